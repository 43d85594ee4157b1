"""Joint posterior draws with nothing p x p: draw from the prior, then correct in n-space."""

import numpy as np

from multiview import memory
from multiview.arrays import Floats
from multiview.core.kernel import DenseKernel
from multiview.core.penalty import term_order
from multiview.fitting.training import Training


def draw_deviations(
    training: Training, n_draws: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """Return each block's deviations from its posterior mean at unit noise, (p, draws)."""
    design, data = training.tuner.design, training.tuner.data
    p = sum(block.selection.shape[1] for block in design.blocks.values())
    memory.require(3 * n_draws * (p + len(data)), f"{n_draws:,} draws", "Ask for fewer.")
    for block in design.blocks.values():
        block.require_unchanged()
    prior = _from_prior(training, n_draws, rng)
    fitted = np.zeros((n_draws, len(data)))
    for name, values in prior.items():
        fitted += design.blocks[name].times(values).T
    for t, (term, weight) in enumerate(zip(design.terms, training.weights, strict=True)):
        if term.left in design.kernels:
            root = DenseKernel(weight * design.grams.apply(t, np.eye(len(data)))).root()
            fitted += rng.standard_normal((n_draws, len(root))) @ root
    noise = np.sqrt(data.weights) * rng.standard_normal(fitted.shape)
    step = training.posterior().solve(noise - data.weights * fitted)
    deviations = design.coefficients(training.weights, step.alpha, step.gamma)
    for name, values in deviations.items():
        values += prior.pop(name, 0.0)
        values *= design.blocks[name].scaling.factor[:, None]
    return deviations


def _from_prior(training: Training, n_draws: int, rng: np.random.Generator) -> dict[str, Floats]:
    """Draw each term's share of the prior; coupled features are drawn together."""
    design, weights = training.tuner.design, training.weights
    n_blocks = len(training.tuner.options.penalized)
    draws: dict[str, Floats] = {
        term.left: rng.normal(
            0, np.sqrt(weight), (design.blocks[term.left].selection.shape[1], n_draws)
        )
        for term, weight in zip(design.terms[:n_blocks], weights, strict=False)
        if term.left in design.blocks
    }
    names = training.tuner.options.penalized
    added = iter(weights[n_blocks:])
    for _, places in training.tuner.options.matches:
        covariance = np.diag([weights[names.index(name)] for name in places])
        for at in term_order(len(places)):
            covariance[at] += next(added)
        shape = len(next(iter(places.values()))), n_draws
        joint = rng.multivariate_normal(np.zeros(len(places)), covariance, shape, method="eigh")
        for j, (name, features) in enumerate(places.items()):
            draws[name][features] = joint[..., j]
    return draws
