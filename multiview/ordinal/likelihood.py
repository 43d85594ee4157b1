"""Two likelihoods of ordered classes. In both a higher predictor means a higher class."""

import numpy as np
from scipy.special import expit, log_expit, logit

from multiview.arrays import Bools, Floats, Ints
from multiview.base.categorical import ClassLikelihood
from multiview.core.likelihood import Expansion


class Continuation(ClassLikelihood):
    """logit P(Y = g | Y <= g) = theta_g + eta, for each class g but the first.

    The likelihood is a sum of binary logistic terms in theta + `direction` eta.
    """

    direction = 1.0

    def __init__(self, codes: Ints, n_classes: int, weights: Floats) -> None:
        super().__init__(codes, n_classes)
        self.strata = np.zeros(len(codes), dtype=int)  # the thresholds absorb a shift
        self._totals = np.bincount(codes, weights, n_classes)

    def own_start(self) -> Floats:
        """Return the thresholds of the model without features."""
        return logit(self._totals[1:] / np.cumsum(self._totals)[1:])

    def signs(self) -> Floats:
        """Return for each threshold and sample 1 for a success, -1 for a failure, else 0."""
        upper = np.arange(1, self.n_classes)[:, None]
        return (self.codes == upper) * 1.0 - (self.codes < upper)

    def between_thresholds(self) -> Bools | None:
        """Mark the samples in the gap between each two thresholds, if these must be ordered."""
        return None

    def expand(self, z: Floats, weights: Floats) -> Expansion:
        """Return the expansion."""
        return _Thresholded(self, z, weights)

    def probabilities(self, z: Floats) -> Floats:
        """Return each class's probability."""
        return self.at_thresholds(z[:, : len(self.codes), None], z[:, None, len(self.codes) :])

    @staticmethod
    def at_thresholds(eta: Floats, thresholds: Floats) -> Floats:
        """Return the probabilities, classes last, for a predictor of shape (..., 1)."""
        stays, ones = expit(thresholds + eta), np.ones_like(eta)
        reaches = np.cumprod(expit(-thresholds - eta)[..., ::-1], axis=-1)[..., ::-1]
        return np.concatenate([ones, stays], axis=-1) * np.concatenate([reaches, ones], axis=-1)


class Cumulative(Continuation):
    """logit P(Y <= g) = theta_g - eta, for each class g but the last.

    As expit(b) - expit(a) = expit(b) expit(-a) (1 - exp(a - b)), it is a sum of binary terms too,
    plus a term in each gap between thresholds.
    """

    direction = -1.0

    def own_start(self) -> Floats:
        """Return the thresholds of the model without features."""
        return logit(np.cumsum(self._totals)[:-1] / self._totals.sum())

    def signs(self) -> Floats:
        """Return 1 for the threshold above a sample's class, and -1 for that below."""
        lower = np.arange(self.n_classes - 1)[:, None]
        return (self.codes == lower) * 1.0 - (self.codes == lower + 1)

    def between_thresholds(self) -> Bools:
        """Mark the samples of each inner class, (n, classes - 2)."""
        return self.codes[:, None] == np.arange(1, self.n_classes - 1)

    @staticmethod
    def at_thresholds(eta: Floats, thresholds: Floats) -> Floats:
        """Return the probabilities, classes last."""
        end = np.full((*thresholds.shape[:-1], 1), np.inf)
        upper, lower = (np.concatenate(p, axis=-1) for p in ([thresholds, end], [-end, thresholds]))
        return expit(upper - eta) * expit(eta - lower) * -np.expm1(lower - upper)


class _Thresholded(Expansion):
    """Arrays of binary terms are (rows, thresholds, n), and of gaps (rows, thresholds - 1)."""

    def __init__(self, likelihood: Continuation, z: Floats, weights: Floats) -> None:
        self._direction, self._n = likelihood.direction, weights.shape[1]
        signs, (terms, gaps) = likelihood.signs(), self._apart(z)
        counted = weights[:, None] * np.abs(signs)
        value = log_expit(signs * terms)
        right, wrong = np.exp(value), -np.expm1(value)
        self._curvature = counted * right * wrong
        self._slope = self._curvature * signs * (wrong - right)
        if (inner := likelihood.between_thresholds()) is None:
            on_gaps, gaps = np.zeros_like(gaps), np.ones_like(gaps)
        else:
            on_gaps = weights @ inner
        pull = np.exp(-gaps) / -np.expm1(-gaps)
        self._gap_curvature = on_gaps * pull * (1 + pull)
        self._gap_slope = -self._gap_curvature * (1 + 2 * pull)
        self.value = (counted * value).sum(axis=(1, 2)) + (on_gaps * np.log(-np.expm1(-gaps))).sum(
            1
        )
        self._pulls, self._gap_pull = counted * signs * wrong, pull
        self._likelihood, self._weights = likelihood, weights
        self.gradient = self._together(self._pulls, on_gaps * pull)
        by_threshold = self._curvature.sum(axis=2)
        by_threshold[:, 1:] += self._gap_curvature
        by_threshold[:, :-1] += self._gap_curvature
        self.diagonal = np.hstack([self._curvature.sum(axis=1), by_threshold])

    def _apart(self, z: Floats) -> tuple[Floats, Floats]:
        eta, thresholds = z[:, : self._n], z[:, self._n :]
        return thresholds[:, :, None] + self._direction * eta[:, None], np.diff(thresholds, axis=1)

    def _together(self, terms: Floats, gaps: Floats) -> Floats:
        """Apply the transpose of `_apart`."""
        by_threshold = terms.sum(axis=2)
        by_threshold[:, 1:] += gaps
        by_threshold[:, :-1] -= gaps
        return np.hstack([self._direction * terms.sum(axis=1), by_threshold])

    def hessian(self, v: Floats) -> Floats:
        terms, gaps = self._apart(v)
        return self._together(self._curvature * terms, self._gap_curvature * gaps)

    def by_sample(self, v: Floats) -> Floats:
        (terms, gaps), inner = self._apart(v), self._likelihood.between_thresholds()
        slopes = (self._pulls * terms).sum(axis=1)
        if inner is None:
            return slopes
        return slopes + (self._gap_pull * gaps) @ inner.T * self._weights

    def third(self, u: Floats, v: Floats) -> Floats:
        (a, a_gaps), (b, b_gaps) = self._apart(u), self._apart(v)
        return self._together(self._slope * a * b, self._gap_slope * a_gaps * b_gaps)
