"""The error of a coefficient that separates the outcome.

The curvature at its estimate is little more than the weak prior's, and would allow even the
opposite effect. The likelihood itself shows how far back it can go.
"""

import numpy as np

from multiview.arrays import Floats
from multiview.core.identification import separated
from multiview.fitting.training import Training

# The outcomes are the most extreme that can be, so an exact 95% bound gives them this probability.
_TAIL, _MULTIPLE = 0.025, 1.96
_SHARES = np.geomspace(0.01, 1.0, 150)  # of the standard deviation that the curvature gives


def within_likelihood(
    covariance: Floats, values: Floats, training: Training, scale: float, stretch: float
) -> Floats:
    """Shrink the covariance, (k, g, g), of the last covariates, along each that separates.

    Their `values`, (n, g), are measured from where the predictor is best known. The log-likelihood
    is divided by `scale`. An interval's centre is moved outward by a `stretch`, so the way back
    grows by that too. Several classes keep their covariance, as one class's carriers say nothing of
    how the others differ.
    """
    problem, (n, g) = training.tuner.problem, values.shape
    if problem.likelihood.n_outputs > 1:
        return covariance
    separates, at_estimate = separated(problem)[0], problem.expand(training.state.z).value
    for j in np.flatnonzero(separates[len(separates) - g :] & (covariance[0].diagonal() > 0)):
        along = covariance[0, j] / np.sqrt(covariance[0, j, j])
        step = np.zeros(len(problem.offset))
        step[:n] = _MULTIPLE * values @ along
        z = training.state.z + np.outer([_SHARES, -_SHARES], step)
        with np.errstate(all="ignore"):  # a far step overflows, and is ruled out
            lost = at_estimate - problem.likelihood.expand(z, problem.weights).value
        is_allowed = (lost / scale < -np.log(_TAIL)).reshape(2, -1).all(axis=0)
        share = np.min(stretch * _SHARES[~is_allowed], initial=1.0)
        covariance = covariance - (1 - share**2) * np.outer(along, along)
    return covariance
