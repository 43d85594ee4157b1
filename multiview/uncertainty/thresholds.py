"""How well the thresholds between ordered classes are known.

A shift of them all is an error of the predictor. What is left decides the probability of an inner
class, and much of that of a rare one.
"""

from collections.abc import Callable

import numpy as np

from multiview.arrays import TINY, Floats
from multiview.core.groups import membership
from multiview.core.likelihood import Likelihood
from multiview.fitting.data import Data

_STEP = 1e-3  # standard deviations, for a derivative


def threshold_covariance(
    likelihood: Likelihood, eta: Floats, thresholds: Floats, data: Data
) -> Floats:
    """Return that of t thresholds, (t, t), less their common shift, beside a predictor, (n,).

    The predictor's scale counts as unknown, as the thresholds spread with it.
    """
    n, identity = len(eta), np.eye(len(thresholds))
    expansion = likelihood.expand(np.concatenate([eta, thresholds])[None], data.weights[None])
    directions = np.zeros((1 + len(thresholds), n + len(thresholds)))
    directions[1:, n:] = identity
    if np.ptp(eta):
        centre = np.average(eta, weights=expansion.diagonal[0, :n] + TINY)
        directions[0, :n] = (eta - centre) / np.ptp(eta)
    information = directions @ expansion.hessian(directions).T
    covariance = np.linalg.pinv(information, hermitian=True)
    if data.clusters is not None:
        influence = membership(data.clusters) @ expansion.by_sample(directions).T @ covariance
        covariance = influence.T @ influence
    on_each = information[1:, 1:].sum(axis=0)
    without_shift = identity - on_each / on_each.sum()
    return without_shift @ covariance[1:, 1:] @ without_shift.T


def variance_through(
    function: Callable[[Floats], Floats], thresholds: Floats, covariance: Floats
) -> Floats:
    """Return that of each value of a function of the thresholds, by the delta method."""
    variances, axes = np.linalg.eigh(covariance)
    steps, at_estimate = _STEP * axes * np.sqrt(variances.clip(min=0.0)), function(thresholds)
    changes = [function(thresholds + step) - at_estimate for step in steps.T]
    return np.square(changes).sum(axis=0) / _STEP**2
