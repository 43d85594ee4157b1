"""Find large effects among all the features: screen them, then fit those that might matter."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from multiview.adaptive import single_effects
from multiview.adaptive.corrections import CandidateEvidence
from multiview.adaptive.large_effects import LargeEffect, Shortlist, predictor
from multiview.adaptive.modes import find_modes
from multiview.adaptive.ridges import Ridges
from multiview.adaptive.score_statistics import Scores
from multiview.adaptive.single_effects import Summaries
from multiview.arrays import TINY, Bools, Floats
from multiview.core.identification import SEPARATION_PRIOR
from multiview.fitting.candidates import Candidates
from multiview.fitting.training import Training

_RESCALED_BY = 100  # features whose information is computed anew at each fit
_UNSEEN = 5.0  # the largest log Bayes factor that a feature off the shortlist is credited with
_TIED = 1e-5  # a difference in log odds that single precision can make
_COLLINEAR = 1e-8  # share of the largest information, below which effects repeat each other
_RESIZING_SD = 3.0  # of the normal prior on the factor by which an effect is resized
_LONGEST = 2.0  # step, in multiples of the one that the summaries propose


@dataclass(frozen=True)
class Expectation:
    """The prior of `count` effects, among the best `shortlist` candidates.

    Each is `absent` with that probability, and else on a feature in proportion to `odds`, (p,).
    """

    count: int
    absent: float
    odds: Floats
    shortlist: int


@dataclass
class Finder:
    """Fits single effects beside one ridge fit after another, under these prior `variances`."""

    candidates: Candidates
    variances: Floats
    _information: Floats = field(default_factory=lambda: np.empty(0))

    def find(
        self,
        training: Training,
        expected: Expectation,
        wanted: Callable[[LargeEffect], bool] = lambda effect: True,
        dispersion: float | None = None,
    ) -> tuple[list[LargeEffect], list[LargeEffect]]:
        """Return the effects that are `wanted`, and the others.

        Together the first raise the true objective of the fit. `dispersion` is that of a fit with
        the effects, if one is known.
        """
        scores = Scores(training)
        # A strong effect on counts passes for noise, which shrinks it, and the expansion is far off
        # at its true size. So such effects are settled one at a time, on the true likelihood.
        settled: list[LargeEffect] = []
        while scores.is_overdispersed and len(settled) < expected.count - 1:
            if (
                effect := self._strongest(training, settled, scores, expected)
            ) is None or not wanted(effect):
                break
            settled, fit = _beside(training, [*settled, effect])
            scores, dispersion = Scores(fit), None
        if len(settled) > 1:
            settled, fit = _without_stand_ins(training, settled, len(expected.odds))
            scores = Scores(fit)
        odds = expected.odds.copy()
        odds[[effect.leader for effect in settled]] = 0.0
        left = replace(expected, count=expected.count - len(settled), odds=odds)
        chosen, others = self._find_together(scores, left, wanted, dispersion)
        if settled and chosen:  # which were sized as if the settled ones gave way to them
            tuner, penalties = training.tuner, training.penalties
            with_chosen = Ridges(tuner, penalties).at(tuner.design, penalties, predictor(chosen))
            settled = _beside(with_chosen, settled).effects
        return settled + chosen, others

    def _strongest(
        self, training: Training, settled: list[LargeEffect], scores: Scores, expected: Expectation
    ) -> LargeEffect | None:
        """Return one more likely effect, placed again under the dispersion that it leaves.

        `scores` are those of the fit with the `settled` effects.
        """
        one = replace(expected, count=1)
        effects, _ = self._find_together(scores, one, lambda effect: effect.is_likely, None)
        if not (effects and effects[0].mean.any()):
            return None
        dispersion = max(Scores(_beside(training, settled + effects).fit).dispersion, 1.0)
        effect = self._find_together(scores, one, lambda effect: True, dispersion)[0][0]
        return effect if effect.mean.any() else None

    def _find_together(
        self,
        scores: Scores,
        expected: Expectation,
        wanted: Callable[[LargeEffect], bool],
        dispersion: float | None,
    ) -> tuple[list[LargeEffect], list[LargeEffect]]:
        shortlist, prior, elsewhere = self._screen(scores, expected)
        evidence = CandidateEvidence(scores, self.variances.max())
        summaries = evidence.summaries(shortlist.rows, shortlist.columns)
        if dispersion is not None and dispersion < scores.dispersion:
            summaries = replace(summaries, power=summaries.power * scores.dispersion / dispersion)
        fit = single_effects.fit(summaries, prior, elsewhere, self.variances, expected.count)
        effects = [LargeEffect(shortlist, *e) for e in zip(fit.probability, fit.mean, strict=True)]
        others = [effect for effect in effects if not wanted(effect)]
        chosen = [effect for effect in effects if effect not in others]
        if chosen:
            length = _step_length(scores, summaries, shortlist, np.sum([e.mean for e in chosen], 0))
            chosen = [replace(effect, mean=length * effect.mean) for effect in chosen]
        return chosen, others

    def resized(
        self, training: Training, effects: list[LargeEffect], noise: float
    ) -> list[LargeEffect]:
        """Fit the sizes of these effects together, beside a fit that lacks them all.

        Updated in turn, correlated effects settle so slowly that a stand-in keeps its share. That
        matters only where effects dwarf the noise: in a linear model, and for large counts.
        `noise` is the dispersion of the fit with them.
        """
        scores = Scores(training)
        if scores.is_overdispersed:
            return _without_stand_ins(training, effects, len(self.candidates.unit)).effects
        if not training.tuner.problem.likelihood.has_scale:
            return effects
        predictors = np.array([effect.among.predictor(effect.mean) for effect in effects])
        directions = scores.along(predictors)
        cross = directions.predictors @ directions.images.T
        score = np.einsum("ckn,kn->c", predictors, scores.residual)
        # Effects on alike features are nearly collinear, and would grow huge to cancel each other.
        prior = noise / _RESIZING_SD**2 * np.eye(len(effects))
        factors = np.linalg.lstsq(cross + prior, score, rcond=_COLLINEAR)[0]
        return [
            replace(e, mean=factor * e.mean) for e, factor in zip(effects, factors, strict=True)
        ]

    def _screen(self, scores: Scores, expected: Expectation) -> tuple[Shortlist, Floats, float]:
        """Return the best candidates, their prior probabilities, and the weight of all else."""
        k, odds = len(scores.residual), expected.odds
        prior = np.repeat(odds * (1 - expected.absent) / k / (odds.sum() or 1.0), k) + TINY
        log_factors = single_effects.log_bayes_factors(
            self.candidates.rough_project(scores.residual).ravel() / scores.dispersion,
            self._rough_information(scores).ravel() / scores.dispersion,
            self.variances,
        )
        log_factors = logsumexp(log_factors, axis=0) - np.log(len(self.variances))
        is_kept = _among_the_best(np.log(prior) + log_factors, expected.shortlist)
        kept, others = np.flatnonzero(is_kept), np.flatnonzero(~is_kept)
        features, columns = np.divmod(kept, k)
        # Features that are left out may be strong only through those that are kept.
        unseen = prior[others] @ np.exp(np.minimum(log_factors[others], _UNSEEN))
        strata = scores.training.tuner.problem.likelihood.several_strata
        shortlist = Shortlist(features, columns, self.candidates.rows(features), k, strata)
        return shortlist, prior[kept], expected.absent + unseen

    def _rough_information(self, scores: Scores) -> Floats:
        """Return x'Px, (p, k). After the first pass, a sample of features rescales that one's."""
        if not len(self._information):
            self._information = scores.information(self.candidates)
            return self._information
        some = np.unique(np.linspace(0, len(self._information) - 1, _RESCALED_BY).astype(int))
        rows, units = self.candidates.rows(some)[:, None], np.eye(len(scores.residual))
        now = [scores.along(unit[:, None] * rows).information.sum() for unit in units]
        return self._information * now / np.maximum(self._information[some].sum(axis=0), TINY)


def _among_the_best(log_odds: Floats, size: int) -> Bools:
    """Mark the largest. Of those that tie for the last places, as copies do, the first count."""
    if size >= len(log_odds):
        return np.ones(len(log_odds), dtype=bool)
    last = np.partition(log_odds, -size)[-size]
    is_kept = log_odds > last + _TIED
    is_kept[np.flatnonzero(~is_kept & (log_odds >= last - _TIED))[: size - is_kept.sum()]] = True
    return is_kept


class _Sized(NamedTuple):
    """Effects at their sizes in a `fit` that has them as further covariates."""

    effects: list[LargeEffect]
    fit: Training


def _beside(training: Training, effects: list[LargeEffect]) -> _Sized:
    """Fit again, with effects on a single predictor as further covariates.

    The carriers of a rare feature may all count 0. Nothing then limits the size of its effect,
    which would grow until its trace of other features fits those. So a wild one loses that trace.
    """
    rows = np.vstack([effect.among.predictor(effect.mean) for effect in effects])
    fit = training.with_covariates(rows)
    factors = fit.duals()[1][0, -len(effects) :]
    is_wild = np.abs(factors) * rows.std(axis=1) > SEPARATION_PRIOR
    pure = [e.on_likeliest if wild else e for e, wild in zip(effects, is_wild, strict=True)]
    if pure != effects:
        return _beside(training, pure)
    sized = [replace(e, mean=factor * e.mean) for e, factor in zip(effects, factors, strict=True)]
    return _Sized(sized, fit)


def _without_stand_ins(training: Training, effects: list[LargeEffect], n_features: int) -> _Sized:
    """Drop each effect that adds no more than the best of so many null features would."""
    by_size = sorted(effects, key=lambda effect: np.abs(effect.mean).sum())
    effects = list({e.leader: e for e in by_size}.values())
    full = _beside(training, effects)
    by_chance = np.log(n_features) * max(Scores(full.fit).dispersion, 1.0)
    for effect in list(effects):
        if others := [other for other in effects if other is not effect]:
            without = _beside(training, others)
            if full.fit.objective - without.fit.objective < by_chance:
                effects, full = others, without
    return full


def _step_length(
    scores: Scores, summaries: Summaries, shortlist: Shortlist, coefficients: Floats
) -> float:
    """Return the multiple of these coefficients that is best on the true likelihood.

    They get the normal prior under which it would be 1 if the summaries were exact.
    """
    precision = float(coefficients @ (summaries.score - summaries.explained(coefficients)))
    direction = scores.along(shortlist.predictor(coefficients)[None])
    # Where the ridge nearly separates the classes, only the prior keeps the size finite.
    precision = max(precision, 0.0) * max(scores.dispersion, scores.nominal_dispersion or 0.0)
    return float(find_modes(scores.training, direction, precision).size[0].clip(0.0, _LONGEST))
