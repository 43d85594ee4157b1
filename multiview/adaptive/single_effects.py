"""The sum of single effects (Wang, Sarkar, Carbonetto and Stephens, 2020), beside a ridge.

Each effect is on exactly one feature, or is absent. They are updated in turn, each given the
posterior mean of the others.
"""

from dataclasses import dataclass

import numpy as np

from multiview.arrays import Floats

_SWEEPS, _SETTLED = 30, 1e-3  # probabilities are reported to about three digits


@dataclass(frozen=True)
class Summaries:
    """What the data say of c candidates: their `score`, (c,), and information, `cross`, (c, c).

    A candidate's own log-likelihood has `stretch` times that curvature, and counts `power` times.
    Both are 1 where the log-likelihood is quadratic.
    """

    score: Floats
    cross: Floats
    stretch: Floats | float = 1.0
    power: Floats | float = 1.0

    def explained(self, coefficients: Floats) -> Floats:
        """Return the part of each score that these coefficients, (c,), account for."""
        return self.cross @ (self.stretch * coefficients)


@dataclass(frozen=True)
class SingleEffects:
    """For each effect and candidate, (effects, c): that it is there, and its posterior mean."""

    probability: Floats
    mean: Floats

    @property
    def inclusion(self) -> Floats:
        """The probability that each candidate has any effect, (c,)."""
        return 1 - np.prod(1 - self.probability, axis=0)


def log_bayes_factors(score: Floats, information: Floats, variances: Floats) -> Floats:
    """Return the evidence for an effect with each prior variance against none, (variances, c)."""
    ratio = variances[:, None] * information
    return 0.5 * (score**2 * variances[:, None] / (1 + ratio) - np.log1p(ratio))


def fit(
    summaries: Summaries, prior: Floats, elsewhere: float, variances: Floats, count: int
) -> SingleEffects:
    """Fit `count` effects, each with one of these prior variances.

    `prior` holds each candidate's prior probability, and `elsewhere` that of all other outcomes,
    times their Bayes factor.
    """
    score, power = summaries.score, summaries.power
    probability, mean = np.zeros((2, count, len(score)))
    fitted = np.zeros_like(mean)
    information = np.maximum(summaries.cross.diagonal(), 0.0) * summaries.stretch * power
    shrunk = variances[:, None] / (1 + variances[:, None] * information)
    base = np.log(prior / len(variances)) + log_bayes_factors(0 * score, information, variances)
    for _ in range(_SWEEPS):
        before = probability.copy()
        for effect in range(count):
            unexplained = power * (score - fitted.sum(axis=0) + fitted[effect])
            logs = base + 0.5 * unexplained**2 * shrunk
            top = max(logs.max(), np.log(elsewhere))
            weights = np.exp(logs - top)
            weights /= weights.sum() + elsewhere * np.exp(-top)
            probability[effect] = weights.sum(axis=0)
            mean[effect] = (weights * shrunk).sum(axis=0) * unexplained
            fitted[effect] = summaries.explained(mean[effect])
        if np.abs(probability - before).max(initial=0.0) < _SETTLED:
            break
    return SingleEffects(probability, mean)
