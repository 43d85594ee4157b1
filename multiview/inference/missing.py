"""The variance of the part of a new sample's predictor that its missing values hide.

The missing values are taken to vary as they do among the training samples, less what imputation
predicts of them.
"""

from functools import partial

import numpy as np

from multiview.arrays import TINY, Floats, runs
from multiview.blocks.chunks import Treatment
from multiview.blocks.filled import as_measured
from multiview.blocks.jobs import Result
from multiview.blocks.scaled import count_missing
from multiview.blocks.streaming import sweep
from multiview.fitting.predictor import Predictor
from multiview.fitting.training import Training
from multiview.inference.variances import Variances
from multiview.views.container import Views

_CELLS = 10_000_000  # held at a time


def hidden_variance(
    training: Training, predictor: Predictor, variances: Variances, views: Views, noise: float
) -> Floats:
    """Return that variance in units of the `noise` variance, (m, k)."""
    total = np.zeros((len(views), len(predictor.at_means)))
    shares = {
        name: _missing_share(training, views, name)
        for name in filter(predictor.rules.fills, predictor.parts)
    }
    shares = {name: share for name, share in shares.items() if share.any()}
    incomplete = np.flatnonzero(sum(shares.values(), np.zeros(len(views))))
    data = training.tuner.data
    weights = data.weights / data.weights.sum()
    for name, share in shares.items():
        if len(have := np.flatnonzero(weights * (_missing_share(training, data.views, name) < 1))):
            total += share[:, None] * variances.of_block_contribution(name, have)
    for batch in runs(0, len(incomplete), max(_CELLS // len(weights) // total.shape[1], 1)):
        rows = incomplete[batch]
        # Summed before squaring, as the blocks that a sample lacks may be correlated.
        parts = (_hidden(training, predictor, views[rows], k, s[rows]) for k, s in shares.items())
        total[rows] += np.einsum("n,knm->mk", weights, sum(parts) ** 2) / noise
    return total


def _missing_share(training: Training, views: Views, name: str) -> Floats:
    """Return the share of a block's features that each sample lacks."""
    design = training.tuner.design
    schema = design.schemas[name] if name in design.schemas else design.kernels[name].features
    absent = views.rows[name] < 0 if name in views.blocks else np.ones(len(views), dtype=bool)
    if schema is None:
        return absent * 1.0
    selection = schema.cells(views, True)
    cells = count_missing(selection) / selection.shape[1]
    return np.where(absent, not schema.own_study, cells)


def _hidden(
    training: Training, predictor: Predictor, views: Views, name: str, share: Floats
) -> Floats:
    """Return what each new sample's missing features give on each training sample, (k, n, m)."""
    design, data = training.tuner.design, training.tuner.data
    weights = data.weights / data.weights.sum()
    if name in design.kernels:
        values = training.contributions()[name]
        observed = max(weights @ (1 - _missing_share(training, data.views, name)), TINY)
        values = (values - (values @ weights)[:, None]) / np.sqrt(observed)
        return values[..., None] * np.sqrt(share)
    part, block = predictor.linear[name], design.blocks[name]
    job = partial(_hidden_by_chunk, block.treatment, weights)
    selections = [as_measured(block.selection), part.schema.unimputed.select(views, True)]
    (values,) = sweep(job, selections, (part.mean, part.coef), "Missing values of").sums
    variance = np.einsum("n,knm->mk", weights, values**2)
    return values * np.sqrt(predictor.unexplained(name, views, variance)).T[:, None]


def _hidden_by_chunk(
    how: Treatment, weights: Floats, old: Floats, new: Floats, mean: Floats, coef: Floats
) -> Result:
    observed = np.maximum(weights @ ~np.isnan(old), TINY)
    old = how.centred(np.where(np.isnan(old), mean, old), mean) / np.sqrt(observed)
    return Result(sums=(np.array([old @ (np.isnan(new) * column).T for column in coef.T]),))
