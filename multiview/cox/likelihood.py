"""Cox's partial likelihood, with all derivatives applied in O(n) by cumulative sums."""

from dataclasses import dataclass

import numpy as np

from multiview.arrays import TINY, Bools, Floats, Ints
from multiview.core.likelihood import Expansion, Likelihood
from multiview.cox.risk_sets import RiskSets
from multiview.measures.times import SurvivalTimes
from multiview.tuning.scores import HeldOut, Score

_HEADROOM = 600.0  # the largest log risk; with underflow near -745 this allows a range of 1300


class PartialLikelihood(Likelihood):
    """The partial log-likelihood. Weights enter Efron's form as in R's ``survival::coxph``.

    If y has competing events it is Fine and Gray's, whose censoring curve uses `weights`.
    """

    def __init__(self, y: SurvivalTimes, efron: bool, weights: Floats | None = None) -> None:
        self.y, self.strata, self.sets = y, y.strata, RiskSets(y, weights)
        self.efron = efron and self.sets.tied

    def expand(self, z: Floats, weights: Floats) -> "PartialExpansion":
        """Return the expansion."""
        return PartialExpansion(self.sets, self.efron, z, weights)


class PartialExpansion(Expansion):
    """Each event has a denominator: its risk set, less a fraction of its ties under Efron."""

    def __init__(self, sets: RiskSets, efron: bool, z: Floats, weights: Floats) -> None:
        self._sets = sets
        weights = weights.take(sets.order, axis=1)
        eta = np.where(weights > 0, z.take(sets.order, axis=1), -np.inf)
        top = np.maximum.reduceat(eta, sets.starts, axis=1)
        low = np.minimum.reduceat(np.where(weights > 0, eta, np.inf), sets.starts, axis=1)
        shift = np.where(np.isfinite(top), top, 0) - np.clip((top - low) / 2, 0, _HEADROOM)
        self.shift, self._sums = shift.take(sets.stratum, axis=1), sets.sums((top - low).max())
        eta -= self.shift
        self._risk = weights * np.exp(eta)
        self._failed = failed = weights[:, sets.events]
        self._fraction: Floats | None
        counts, self._fraction = _efron(sets, failed) if efron else (failed, None)
        self._denominator = np.where(counts > 0, self._gather(self._risk), 1.0)
        self.jumps = counts / self._denominator
        of_events = failed * np.where(failed > 0, eta[:, sets.events], 0.0)
        self.value = (of_events - counts * np.log(self._denominator)).sum(axis=1)
        self._expected = self._scatter(self.jumps) * self._risk
        gradient = -self._expected
        gradient[:, sets.events] += failed
        self.gradient = gradient.take(sets.inverse, axis=1)
        self.diagonal = self._expected.take(sets.inverse, axis=1)

    def _gather(self, values: Floats) -> Floats:
        """Sum values of the samples into each event's denominator."""
        sets = self._sets
        sums = sets.by_event(self._sums.gather(values))
        if self._fraction is not None:
            sums -= self._fraction * sets.by_event(sets.by_tie(values.take(sets.events, axis=1)))
        return sums

    def _scatter(self, values: Floats) -> Floats:
        """Apply the transpose of `_gather`."""
        sets = self._sets
        sums = self._sums.scatter(sets.by_tie(values))
        if self._fraction is not None:
            sums[:, sets.events] -= sets.by_event(sets.by_tie(self._fraction * values))
        return sums

    def _mean(self, values: Floats) -> Floats:
        """Average sorted values over each event's denominator."""
        return self._gather(self._risk * values) / self._denominator

    def _share_out(self, means: Floats) -> Floats:
        """Give each sample its share of a value of each event."""
        return self._risk * self._scatter(self.jumps * means)

    def hessian(self, v: Floats) -> Floats:
        """Return H v."""
        v = v.take(self._sets.order, axis=1)
        return (self._expected * v - self._share_out(self._mean(v))).take(
            self._sets.inverse, axis=1
        )

    def by_sample(self, v: Floats, emphasis: Floats | None = None) -> Floats:
        """Return the score residuals of covariates, (q, n), in one fit.

        Each event may count by its sample's `emphasis`, (n,).
        """
        sets, v = self._sets, v.take(self._sets.order, axis=1)
        counts = (
            np.ones_like(self.jumps)
            if emphasis is None
            else emphasis[sets.order][None, sets.events]
        )
        means = tied_means = self._mean(v)
        if self._fraction is not None:
            counted = (self._failed > 0) * 1.0
            sizes = np.maximum(sets.by_tie(counted), 1.0)
            tied_means = sets.by_event(sets.by_tie(counted * means) / sizes)
        residuals = self._share_out(counts * means) - v * self._share_out(counts)
        residuals[:, sets.events] += counts * self._failed * (v[:, sets.events] - tied_means)
        return residuals.take(sets.inverse, axis=1)

    def moments(self, rows: Floats, emphasis: Floats) -> tuple[Floats, Floats]:
        """Return the score and information of covariates, (q, n), in one fit.

        Each event counts by its sample's `emphasis`, (n,).
        """
        sets, rows = self._sets, rows.take(self._sets.order, axis=1)
        emphasis, means = emphasis[sets.order][None, sets.events], self._mean(rows)
        counts = emphasis * self.jumps * self._denominator
        score = (emphasis * self._failed * rows[:, sets.events] - counts * means).sum(axis=1)
        return score, rows * self._share_out(emphasis) @ rows.T - counts * means @ means.T

    def hazard_terms(self, counted: Bools) -> tuple[Floats, Floats]:
        """Describe the log of sums of the baseline hazard's jumps, in one fit.

        Each row of `counted`, (t, n), marks the samples whose events are summed. Return its
        variance at a known predictor, (t,), and minus its gradient in the predictor, (t, n).
        """
        counted = counted[:, self._sets.order[self._sets.events]]
        total = np.maximum((counted * self.jumps).sum(axis=1, keepdims=True), TINY)
        shares = counted / total / self._denominator
        variance = (shares * self.jumps / total).sum(axis=1)
        return variance, self._share_out(shares).take(self._sets.inverse, axis=1)

    def third(self, u: Floats, v: Floats) -> Floats:
        """Return the gradient of u' H v, which is a sum of covariances over risk sets."""
        is_square = u is v
        u = u.take(self._sets.order, axis=1)
        share_u = self._share_out(mean_u := self._mean(u))
        v = u if is_square else v.take(self._sets.order, axis=1)
        mean_v = mean_u if is_square else self._mean(v)
        share_v = share_u if is_square else self._share_out(mean_v)
        result = self._expected * u * v - u * share_v - v * share_u
        result += self._share_out(2 * mean_u * mean_v - self._mean(u * v))
        return result.take(self._sets.inverse, axis=1)


def _efron(sets: RiskSets, failed: Floats) -> tuple[Floats, Floats]:
    """Return each event's weight (the mean among its ties) and its fraction l / d."""
    counted = (failed > 0) * 1.0
    size = np.maximum(sets.by_tie(counted), 1)[:, sets.tie_of]
    before = np.cumsum(counted, axis=1) - counted
    rank = before - before[:, sets.ties[sets.tie_of]]
    return counted * sets.by_tie(failed)[:, sets.tie_of] / size, counted * rank / size


def log_jumps(likelihood: PartialLikelihood, eta: Floats, weights: Floats) -> tuple[Ints, Floats]:
    """Return a sample of each event time, and the log of the baseline hazard's jump there."""
    sets, expansion = likelihood.sets, likelihood.expand(eta[None], weights[None])
    jumps = sets.by_tie(expansion.jumps)[0]
    ends = sets.ends[jumps > 0]
    return sets.order[ends], np.log(jumps[jumps > 0]) - expansion.shift[0, ends]


@dataclass
class PooledLikelihood(Score):
    """The full likelihood of the pooled held-out predictors with Breslow's hazard, over n."""

    breslow: PartialLikelihood

    def __call__(self, z: Floats, held: HeldOut) -> tuple[float, Floats]:
        """Return the score and its gradient."""
        eta, weights = held.pool(z)
        eta, inside = _representable(eta)
        expansion = self.breslow.expand(eta, weights)
        total = weights.sum()
        value = expansion.value.sum() - (weights @ self.breslow.y.event).sum()
        return float(value / total), held.unpool(inside * expansion.gradient) / total


@dataclass
class CrossValidatedPartial(Score):
    """Verweij and van Houwelingen's score: what each fold adds to the partial likelihood."""

    likelihood: PartialLikelihood
    needs_refits = True

    def __call__(self, z: Floats, held: HeldOut) -> tuple[float, Floats]:
        """Return the score and its gradient."""
        z, inside = _representable(z)
        of_all = self.likelihood.expand(z, held.train + held.test)
        train = self.likelihood.expand(z, held.train)
        total = held.test.sum()
        value = (of_all.value - train.value).sum() / total
        return float(value), inside * (of_all.gradient - train.gradient) / total


def _representable(eta: Floats) -> tuple[Floats, Bools]:
    """Clip held-out predictors whose risks would underflow; also mark those left as they were."""
    if np.ptp(eta) < _HEADROOM:
        return eta, np.ones(eta.shape, dtype=bool)
    centre = np.median(eta, axis=1, keepdims=True)
    clipped = eta.clip(centre - _HEADROOM, centre + _HEADROOM)
    return clipped, clipped == eta
