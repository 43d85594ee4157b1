"""The two models that `Adaptive` averages.

One is a ridge with only those large effects that the data clearly show. The other gives many single
effects the first say, and leaves the rest to a ridge. Neither kind wins on all studies, and which
will win is seldom clear from a few hundred samples.
"""

from dataclasses import dataclass

import numpy as np

from multiview.adaptive.codata import Codata
from multiview.adaptive.large_effects import Finder, LargeEffects
from multiview.adaptive.ridges import Ridges, advantage
from multiview.adaptive.scores import Scores
from multiview.arrays import Floats
from multiview.fitting.candidates import Candidates
from multiview.fitting.training import Training
from multiview.fitting.tuner import Tuning

_CLEAR = 4.0  # a gain in log-likelihood that settles whether spread matters
_FEW, _MANY = 10, 30  # single effects
_ROUNDS = 4


@dataclass(frozen=True)
class Member:
    """A ridge fit whose offset holds the effects `used` of those that were `found`."""

    training: Training
    found: LargeEffects
    used: list[int] | slice


class Members:
    """Fits them. `spread` tells afterwards whether prior variances follow the features' spread."""

    def __init__(self, ridges: Ridges, candidates: Candidates, codata: dict[str, Codata]) -> None:
        self._ridges, self._candidates, self._codata = ridges, candidates, codata
        tuner = ridges.tuner
        cold, size = tuner.problem.expand(tuner.problem.cold().z), tuner.data.weights.sum()
        variance = tuner.problem.likelihood.dispersion(min(cold.value[0], -1e-300), size)
        self._finder = Finder(candidates, 1.5 if variance is None else variance**0.5)
        self._spread, self.spread = self._relative_spread(), "averaged"

    def _relative_spread(self) -> Floats:
        """Return what standardizing took from each feature, against its block's median."""
        parts = []
        for block in self._candidates.blocks.values():
            factor = block.scaling.factor
            sd = np.divide(1, factor, out=np.zeros(len(factor)), where=factor > 0)
            if sd.any():
                sd = np.minimum(sd, np.quantile(sd[sd > 0], 0.99)) / np.median(sd[sd > 0])
            parts.append(sd)
        return np.concatenate(parts)

    def _variances(self, by_spread: bool) -> dict[str, Floats]:
        """Return prior variances with a mean of 1 in each block.

        Heavy tails lower them, as a few samples would otherwise decide a coefficient. So does a
        spread that is mere rounding.
        """
        squares, tails = self._spread**2, self._candidates.tails
        values = squares / tails**0.5 if by_spread else np.minimum(1e12 * squares, 1) / tails
        variances = self._candidates.by_block(values)
        for name, codata in self._codata.items():
            variances[name] = variances[name] * codata.multipliers
        return {name: own / (own.mean() or 1.0) for name, own in variances.items()}

    def _tuned(self, by_spread: bool) -> tuple[Training, Tuning]:
        return self._ridges.tuned(self._ridges.tuner.design.reweighted(self._variances(by_spread)))

    def _prior(self, by_spread: bool) -> Floats:
        """Return where single effects are expected; a block counts by the root of its size."""
        spread = self._spread.clip(0.1, None) ** by_spread * np.minimum(1e12 * self._spread**2, 1)
        values = spread * (self._candidates.unit > 0) / self._candidates.tails**1.25
        each = self._candidates.by_block(values)
        for name, codata in self._codata.items():
            each[name] = each[name] * codata.multipliers
        return np.concatenate([v * len(v) ** 0.5 / (v.sum() or 1.0) for v in each.values()])

    def fit(self) -> tuple[Member, Member, Tuning]:
        """Return the dense and the sparse member, and the tuning of the first."""
        even = self._tuned(False)
        for _ in range(_ROUNDS * bool(self._codata)):
            changed, even = self._learn_codata(even[0]), self._tuned(False)
            if not changed:
                break
        spread = self._tuned(True)
        gain = advantage(spread, even)
        if abs(gain) > _CLEAR:
            self.spread = "followed" if gain > 0 else "ignored"
        by_spread = gain >= -_CLEAR
        sparse = self._sparse((spread if by_spread else even)[0], by_spread)
        dense, tuning = self._dense(*(spread if gain > _CLEAR else even), sparse.found)
        return dense, sparse, tuning

    def _learn_codata(self, training: Training) -> bool:
        scores, tuner, changed = Scores.at(training), training.tuner, False
        for name, codata in self._codata.items():
            place = tuner.options.penalized.index(name)
            # A block that is off would say nothing, though its co-data may bring it back.
            level = max(1 / training.penalties[place], 3 / (tuner.scales.traces[place] or np.inf))
            changed |= codata.step(tuner.design.blocks[name], level * scores.noise**2, scores)
        return changed

    def _dense(
        self, training: Training, tuning: Tuning, start: LargeEffects
    ) -> tuple[Member, Tuning]:
        prior, design = self._prior(False), training.tuner.design
        absent, offset, known = 1 - min(0.5, np.count_nonzero(prior) / 100 + 1e-9), None, 0
        # A ridge that was tuned without the large effects has absorbed them, and would hide them.
        if leads := start.leads():
            known, offset = len(leads), start.predictor(leads)
            training, tuning = self._ridges.tuned(design, offset)
        for _ in range(_ROUNDS):
            found = self._finder.find(Scores.at(training), offset, prior, _FEW, absent)
            used = list(found.sets())
            offset = found.predictor(used)
            if len(used) == known:
                break
            known, (training, tuning) = len(used), self._ridges.tuned(design, offset)
        if known:
            training = self._ridges.at(design, training.penalties, offset)
        return Member(training, found, used), tuning

    def _sparse(self, training: Training, by_spread: bool) -> Member:
        prior, design, every = self._prior(by_spread), training.tuner.design, slice(None)
        count, start = min(_MANY, len(prior)), self._ridges.tightened(training, 10)
        offset = self._finder.find(Scores.at(start), None, prior, count, 0.05).predictor(every)
        training = self._ridges.tuned(design, offset)[0]
        found = self._finder.find(Scores.at(training), offset, prior, count, 0.05)
        return Member(
            self._ridges.at(design, training.penalties, found.predictor(every)), found, every
        )
