"""Joint posterior draws with nothing p x p: draw from the prior, then correct in n-space."""

import numpy as np

from multiview import memory
from multiview.arrays import Floats
from multiview.core.kernel import DenseKernel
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
    """Draw each term's share of the prior; a pair's extra terms make one bivariate draw."""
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
    for t in range(n_blocks, len(weights), 4):
        a, b, i, j = design.terms[t + 2]
        own = np.diag([weights[names.index(a)], weights[names.index(b)]])
        covariance = own + weights[[t, t + 2, t + 3, t + 1]].reshape(2, 2)
        pair = rng.multivariate_normal([0, 0], covariance, draws[a][i].shape, method="eigh")
        draws[a][i], draws[b][j] = pair[..., 0], pair[..., 1]
    return draws
