"""The two models that `Adaptive` averages.

One is a ridge with only those large effects that the data clearly show. The other gives many single
effects the first say, and leaves the rest to a ridge. Neither kind wins on all studies, and which
will win is seldom clear from a few hundred samples.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from scipy import stats

from multiview.adaptive import large_effects
from multiview.adaptive.codata import Codata
from multiview.adaptive.finder import Expectation, Finder
from multiview.adaptive.large_effects import LargeEffect
from multiview.adaptive.prior import PRIOR
from multiview.adaptive.ridges import Ridges, advantage
from multiview.adaptive.score_statistics import Scores
from multiview.arrays import Floats, Ints
from multiview.blocks.scaled import Scaled
from multiview.fitting.candidates import Candidates
from multiview.fitting.design import Design
from multiview.fitting.held_out import Predicted
from multiview.fitting.training import Training
from multiview.fitting.tuning_record import Tuning
from multiview.views.indicators import NARROW

_ROUNDS = 4  # of tuning and learning in turn; later ones change little
_MOST_ROUNDS, _SEVERAL = 8, 3  # of seeking effects again, once there are several
_NEXT_TO_OFF = 100.0  # times the penalty that would halve a lone coefficient
_SURE = 0.8  # the inclusion in the sparse member, from which a feature should have an effect
_GROWING = 3  # rounds in which effects grow beside a tight ridge
_FALLING = 0.9  # the share of the last noise variance, below which more effects may yet show
_BULK = (0.01, 0.99)  # the quantiles between which a block's usual features lie
_FENCE = 4.0  # robust standard deviations of the log spread, beyond which the unit must differ
_LEAST_LOAD = 3.0  # trace over penalty, at which co-data are judged in a block that is off


@dataclass(frozen=True)
class Member:
    """A ridge fit whose offset holds its large `effects`; the `doubtful` ones are left out."""

    training: Training
    effects: list[LargeEffect]
    doubtful: list[LargeEffect] = field(default_factory=list)


class Members:
    """Fits them. `spread` tells afterwards whether prior variances follow the spread."""

    def __init__(self, ridges: Ridges, candidates: Candidates, codata: dict[str, Codata]) -> None:
        self._ridges, self._candidates, self._codata = ridges, candidates, codata
        problem, size = ridges.tuner.problem, ridges.tuner.data.weights.sum()
        empty = min(problem.expand(problem.cold().z).value[0], -np.finfo(float).tiny)
        likelihood = problem.likelihood
        scale = likelihood.dispersion(empty, size) ** 0.5 if likelihood.has_scale else PRIOR.scale
        self._finder = Finder(candidates, (np.array(PRIOR.sizes) * scale) ** 2)
        self._spread = np.concatenate([_relative_spread(b) for b in candidates.blocks.values()])
        self._may_dwarf_the_noise = likelihood.has_scale or ridges.tuner.response.may_overdisperse
        widths = [len(block.scaling.mean) for block in candidates.blocks.values()]
        self._is_narrow = np.repeat(widths, widths) <= NARROW
        self.spread = "averaged"

    def _informed(self, values: Floats) -> dict[str, Floats]:
        """Cut values by block, and multiply them by what the co-data say."""
        each = self._candidates.by_block(values * (self._candidates.unit > 0))
        return each | {name: each[name] * one.multipliers for name, one in self._codata.items()}

    def _tuned(self, by_spread: bool) -> tuple[Training, Tuning]:
        """Tune a ridge whose prior variances have a mean of 1 in each block."""
        tails = self._candidates.tails
        variances = self._informed(
            self._spread**2 / tails**PRIOR.tail_power_with_spread
            if by_spread
            else tails**-PRIOR.tail_power
        )
        variances = {name: values / (values.mean() or 1.0) for name, values in variances.items()}
        return self._ridges.tuned(self._ridges.tuner.design.reweighted(variances))

    def _odds(self, by_spread: bool) -> Floats:
        """Return where large effects are expected, (p,)."""
        spread = self._spread.clip(min=PRIOR.least_spread) ** by_spread
        each = self._informed(spread / self._candidates.tails**PRIOR.tail_power_of_odds).values()
        return np.concatenate([v * len(v) ** PRIOR.block_power / (v.sum() or 1.0) for v in each])

    @cached_property
    def _odds_of_few(self) -> Floats:
        """Those of the dense member's effects, which are first sought once co-data are learnt."""
        return self._odds(False)

    def fit(self) -> tuple[Member, Member, Tuning]:
        """Return the dense and the sparse member, and the tuning of the first."""
        start = self._tuned(False)
        for _ in range(_ROUNDS * bool(self._codata)):
            changed, start = self._learn_codata(start[0]), self._tuned(False)
            if not changed:
                break
        following = self._tuned(True) if np.ptp(self._spread) else None
        gain = -np.inf if following is None else advantage(following, start)
        if abs(gain) > PRIOR.clear_gain:
            self.spread = "followed" if gain > 0 else "ignored"
        by_spread = following if self.spread != "ignored" else None
        sparse = self._sparse((by_spread or start)[0])
        start = by_spread if by_spread and self.spread == "followed" else start
        dense, tuning = self._dense(*start, self._proposed(sparse))
        if (
            self._may_dwarf_the_noise
            and _n_likely(sparse.effects) >= _SEVERAL
            and not self._earn_their_place(
                dense.effects, advantage((dense.training, tuning), start)
            )
        ):
            # Many effects stood in for a factor that all features share, and put the ridge out.
            dense, tuning = self._dense(*start, [])
        return dense, sparse, tuning

    def _proposed(self, sparse: Member) -> list[LargeEffect]:
        """Return the effects from which the dense member starts.

        A narrow block's ridge takes over effects that it is tuned beside too early. Outside the
        linear model they reach their sizes only together, so they first grow beside a tight ridge.
        """
        is_sure = large_effects.inclusion(sparse.effects, len(self._is_narrow)) > _SURE
        is_linear = sparse.training.tuner.problem.likelihood.has_scale
        if is_linear or (is_sure & self._is_narrow).sum() < 2:
            return sparse.effects
        tight = self._ridges.tightened(sparse.training, _NEXT_TO_OFF, least=_NEXT_TO_OFF)
        held = [effect for effect in sparse.effects if effect.is_likely]
        for _ in range(_GROWING):
            held = self._each_again(tight, held)
            held += self._further(tight, held, _is_clear)[0]
        return held

    def _further(
        self, training: Training, held: list[LargeEffect], keeps: Callable[[LargeEffect], bool]
    ) -> tuple[list[LargeEffect], list[LargeEffect]]:
        """Seek effects beside those that are held: the ones to keep, and the doubtful."""
        count = min(max(PRIOR.few - len(held), PRIOR.spare), max(PRIOR.many - len(held), 0))
        odds, offset = self._odds_of_few, large_effects.predictor(held)
        present = min(PRIOR.few_present, np.count_nonzero(odds) * PRIOR.present_a_feature)
        expected = Expectation(count, 1 - present, odds, PRIOR.few_shortlist)
        beside = self._ridges.at(training.tuner.design, training.penalties, offset)
        return self._finder.find(beside, expected, keeps)

    def _each_again(self, training: Training, held: list[LargeEffect]) -> list[LargeEffect]:
        """Judge each effect at the fit that lacks it alone."""
        held = list(held)
        for effect in list(held):
            held.remove(effect)
            held += self._further(training, held, _is_clear)[0]
        return held

    def _earn_their_place(self, effects: list[LargeEffect], gain: float) -> bool:
        """Tell whether a `gain` over the ridge alone, 0 if unknown, outweighs their selection."""
        leaders = {effect.leader for effect in effects}
        by_chance = len(leaders) * np.log(len(self._candidates.unit))
        return not (gain and effects) or gain > by_chance

    def _learn_codata(self, training: Training) -> bool:
        scores, tuner, changed = Scores(training), training.tuner, False
        for name, codata in self._codata.items():
            place = tuner.options.penalized.index(name)
            # A block that is off would say nothing, though its co-data may bring it back.
            least = _LEAST_LOAD / (tuner.scales.traces[place] or np.inf)
            variance = max(1 / training.penalties[place], least)
            changed |= codata.step(tuner.design.blocks[name], variance, scores)
        return changed

    def _dense(
        self, training: Training, tuning: Tuning, proposed: list[LargeEffect]
    ) -> tuple[Member, Tuning]:
        """Keep the effects that are clear or likely, each judged at the fit that lacks it alone."""
        design = training.tuner.design
        held, tuned_for = [effect for effect in proposed if effect.is_likely], 0
        for _ in range(_ROUNDS):
            if len(held) != tuned_for:
                # A ridge that is tuned beside effects that are too small takes them over.
                held = self._resized(training, held)
                training, tuning = self._ridges.tuned(design, large_effects.predictor(held))
            tuned_for, held = len(held), self._each_again(training, self._resized(training, held))
            clear, doubtful = self._further(training, held, _is_clear)
            held += clear
            if len(held) == tuned_for:
                break
        if any(effect.is_likely for effect in doubtful):  # they count by their probabilities
            likely, doubtful = self._further(training, held, _is_likely)
            held += likely
        training = self._ridges.at(design, training.penalties, large_effects.predictor(held))
        return Member(training, held, doubtful), tuning

    def _resized(self, training: Training, effects: list[LargeEffect]) -> list[LargeEffect]:
        """Fit the sizes of effects together, if there are several and they can dwarf the noise."""
        if len(effects) < _SEVERAL or not self._may_dwarf_the_noise:
            return effects
        at = partial(self._ridges.at, training.tuner.design, training.penalties)
        noise = Scores(at(large_effects.predictor(effects))).dispersion
        return self._finder.resized(at(), effects, noise)

    def _many(self) -> Expectation:
        """Return the prior of the sparse member's effects."""
        odds = self._odds(self.spread != "ignored")
        count = min(PRIOR.many, len(odds))
        return Expectation(count, 1 - PRIOR.many_present, odds, PRIOR.many_shortlist)

    def held_out(self, dense: Member, sparse: Member, rows: Ints) -> Predicted:
        """Predict all training samples by effects that are sought without some `rows`.

        The penalties and prior variances stay as they were tuned, which spares most of a fit.
        """
        ridges = replace(self._ridges, tuner=self._ridges.tuner.without(rows))
        tuned = sparse.training
        effects, _ = self._finder.find(
            ridges.at(tuned.tuner.design, tuned.penalties),
            self._many(),
            dispersion=Scores(tuned).dispersion,
        )
        likely, each = [effect for effect in effects if effect.is_likely], []
        for member, kept in ((dense, likely), (sparse, effects)):
            offset, fit = large_effects.predictor(kept), member.training
            eta, of_cohorts = ridges.at(fit.tuner.design, fit.penalties, offset).predicted()
            each.append((eta if offset is None else eta + offset.T, of_cohorts))
        return Predicted(*np.mean(each, axis=0))

    def _sparse(self, training: Training) -> Member:
        """Seek many effects beside a tight ridge, tune the ridge for them, and seek them again."""
        expected, design = self._many(), training.tuner.design
        effects, _ = self._finder.find(self._ridges.tightened(training, PRIOR.head_start), expected)
        penalties, effects = self._in_turn(design, effects, expected)
        if training.tuner.problem.likelihood.has_scale:
            # A ridge that has absorbed many strong effects hides them from each other for good.
            start = self._without_ridge(training, effects, expected)
            if _n_likely(start) >= _n_likely(effects) + _SEVERAL:
                rival = self._in_turn(design, start, expected)
                if _n_likely(rival[1]) >= _n_likely(effects) + _SEVERAL:
                    penalties, effects = rival
        fit = self._ridges.at(design, penalties, offset := large_effects.predictor(effects))
        if Scores(fit).is_overdispersed:  # the last search may lack effects that put the ridge out
            fit = self._ridges.tuned(design, offset)[0]
        return Member(fit, effects)

    def _in_turn(
        self, design: Design, effects: list[LargeEffect], expected: Expectation
    ) -> tuple[Floats, list[LargeEffect]]:
        """Tune the penalties and seek the effects in turn, while that uncovers more of them."""
        n_likely = 0
        for _ in range(_MOST_ROUNDS):
            training = self._ridges.tuned(design, large_effects.predictor(effects))[0]
            without = self._ridges.at(design, training.penalties)
            effects, _ = self._finder.find(
                without, expected, dispersion=Scores(training).dispersion
            )
            # Many strong effects are each other's noise, so every one that is found uncovers more.
            before, n_likely = n_likely, _n_likely(effects)
            if n_likely <= before or n_likely < _SEVERAL:
                break
        return training.penalties, effects

    def _without_ridge(
        self, training: Training, effects: list[LargeEffect], expected: Expectation
    ) -> list[LargeEffect]:
        """Seek the effects and the noise variance in turn, with the ridge next to off."""
        tight = self._ridges.tightened(training, _NEXT_TO_OFF, least=_NEXT_TO_OFF)
        noise = np.inf
        for _ in range(_MOST_ROUNDS):
            offset = large_effects.predictor(effects)
            fit = self._ridges.at(training.tuner.design, tight.penalties, offset)
            before, noise = noise, Scores(fit).dispersion
            if noise > _FALLING * before:
                break
            effects, _ = self._finder.find(tight, expected, dispersion=noise)
        return effects


def _n_likely(effects: list[LargeEffect]) -> int:
    return sum(effect.is_likely for effect in effects)


def _is_clear(effect: LargeEffect) -> bool:
    return effect.is_clear


def _is_likely(effect: LargeEffect) -> bool:
    return effect.is_likely


def _relative_spread(block: Scaled) -> Floats:
    """Return what standardizing took from each feature, against the block's median.

    It is 1 wherever it cannot be compared, as the units evidently differ.
    """
    factor, spread = block.scaling.factor, np.ones(len(block.scaling.factor))
    if (varies := factor > 0).sum() < PRIOR.one_assay:
        return spread
    logs = np.median(np.log(factor[varies])) - np.log(factor[varies])
    low, high = np.quantile(logs, _BULK)
    if high - low < np.log(PRIOR.same_unit):
        fence = _FENCE * stats.median_abs_deviation(logs, scale="normal")
        spread[varies] = np.exp(np.where(logs < -fence, 0.0, logs.clip(max=min(high, fence))))
    return spread
