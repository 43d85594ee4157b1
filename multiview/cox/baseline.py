"""The baseline hazard, and survival curves from it."""

from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.special import exprel

from multiview.arrays import LARGEST_EXPONENT, Floats, Ints
from multiview.cox.likelihood import PartialLikelihood, log_jumps
from multiview.errors import InputError, examples, warn
from multiview.inputs import Label
from multiview.measures.censoring import StepFunction
from multiview.measures.times import SurvivalTimes
from multiview.storage.records import recorded
from multiview.views.container import Views

AVERAGE = "(average)"  # stands for a new cohort
_SMALL_STRATUM = 20  # rows; fewer, such as a matched set, end early by chance


@recorded("baseline", "curves", "strata", "follow_up", "of_cohorts")
@dataclass(frozen=True)
class Baseline:
    """Each stratum's log cumulative hazard at a linear predictor of 0; `strata` names them.

    `follow_up` holds the time up to which each stratum was followed, which is 0 if none of its
    samples had weight. Older files lack it.
    With cohorts, those curves pool them all, and serve for a new cohort. They are followed by one
    for each (cohort, number of a stratum) in `of_cohorts`.
    """

    curves: list[StepFunction]
    strata: list[Label] | None
    follow_up: Floats | None = None
    of_cohorts: list[tuple[Label, int]] = field(default_factory=list)

    @classmethod
    def estimate(
        cls, likelihood: PartialLikelihood, eta: Floats, weights: Floats, strata: list[Label] | None
    ) -> "Baseline":
        """Return Breslow's estimate, or its Efron form for that likelihood."""
        rows, jumps = log_jumps(likelihood, eta, weights)
        y = likelihood.y
        edges = np.searchsorted(y.strata[rows], np.arange(1, y.strata.max() + 1))
        by_curve = zip(np.split(y.time[rows], edges), np.split(jumps, edges), strict=True)
        curves = [
            StepFunction(t[::-1], np.logaddexp.accumulate(h[::-1]), -np.inf) for t, h in by_curve
        ]
        return cls(curves, strata, _follow_up(y, weights))

    def with_cohorts(self, by_cohort: "Baseline") -> "Baseline":
        """Add the curves of an estimate whose strata are (cohort, number of a stratum)."""
        curves, ends = [*self.curves, *by_cohort.curves], np.append(self.ends, by_cohort.ends)
        return Baseline(curves, self.strata, ends, cast(Any, by_cohort.strata))

    @property
    def n_pooled(self) -> int:
        """The number of curves that are no single cohort's."""
        return len(self.curves) - len(self.of_cohorts)

    @property
    def ends(self) -> Floats:
        """The time up to which each stratum's curve is known to hold."""
        if self.follow_up is not None:
            return self.follow_up
        return np.full(len(self.curves), max(c.times.max(initial=0.0) for c in self.curves))

    @property
    def _of_a_stratum(self) -> str:
        return " of a stratum" + " or cohort" * bool(self.of_cohorts)

    def check_times(self, times: Floats, codes: Ints) -> None:
        """Name the times of which the training samples of these strata say nothing.

        Times that start at 0 draw a curve, which rightly begins before the first event.
        """
        asked = np.unique(codes[codes >= 0])
        starts = np.array([curve.times.min(initial=np.inf) for curve in self.curves])
        # A stratum with few events has its first one late by chance.
        first, where = starts.min(), ""
        if (first <= times).all():
            late = [starts[c] for c in asked if len(self.curves[c].times) >= _SMALL_STRATUM]
            first, where = max(late, default=first), self._of_a_stratum
        if len(early := times[times < first]) and times.min() > 0:
            warn(
                f"No training event{where} came before time {first:.4g}, so every predicted risk "
                f"{'there ' * bool(where)}by time {_listed(early)} is 0. "
                "Check the unit of time, or ask for a later one."
            )
        if not len(short := asked[self.ends[asked] < times.max(initial=0.0)]):
            return
        end, what = self.ends[short].min(), "event" if self.follow_up is None else "follow-up"
        where = "" if end == self.ends.max() else self._of_a_stratum
        warn(
            f"Time {_listed(times[times > end])} lies beyond the last {what} of the "
            f"training samples{where}, at {end:.4g}. The risk by then stands in, and may be far "
            "too low. Check the unit of time, or ask for an earlier one."
        )

    def equals(self, other: "Baseline") -> bool:
        """Tell whether two estimates agree up to rounding, whatever the order of their strata."""
        if len(self.curves) != len(other.curves):
            return False
        theirs = dict(zip(other.strata or [None], other.curves, strict=False))
        return all(
            name in theirs
            and np.array_equal(curve.times, theirs[name].times)
            and np.allclose(curve.values, theirs[name].values, atol=1e-4)
            for name, curve in zip(self.strata or [None], self.curves, strict=False)
        )

    def codes(self, strata: pd.Series | None, views: Views) -> Ints:
        """Return the curve of each new sample; -1 for a stratum that the fit never saw."""
        if (strata is None) != (self.strata is None):
            had = "without" if self.strata is None else "with"
            raise InputError(f"The model was fitted {had} strata, so call this {had} strata=.")
        codes = np.zeros(len(views), dtype=int)
        if strata is not None:
            codes = pd.Index(self.strata, tupleize_cols=False).get_indexer(strata)
        was_followed = self.ends > 0
        codes = np.where(was_followed[codes], codes, -1)
        if views.cohorts is None:
            return codes
        of_cohorts = enumerate(self.of_cohorts, self.n_pooled)
        curves = {key: number for number, key in of_cohorts if was_followed[number]}
        keys = zip(views.cohorts, codes.tolist(), strict=True)
        return np.array([curves.get(key, key[1]) for key in keys], dtype=int)

    def survival(
        self, eta: Floats, codes: Ints, times: Floats, entry: Floats | None = None
    ) -> Floats:
        """Return each sample's survival at each time, (n, times); NaN for the code -1.

        With `entry`, (n,), it is that of a sample who is alive then.
        """
        hazard = np.full((len(eta), len(times)), np.nan)
        for code, rows in by_stratum(codes):
            hazard[rows] = self.hazard(code, eta[rows, None], times)
            if entry is not None:
                hazard[rows] -= self.hazard(code, eta[rows], entry[rows])[:, None]
        return np.exp(-np.maximum(hazard, 0.0))

    def hazard(self, code: int, eta: Floats, times: Floats) -> Floats:
        """Return the cumulative hazard in one stratum; eta and the times broadcast."""
        return np.exp(np.minimum(self.curves[code](times) + eta, LARGEST_EXPONENT))

    def expected(
        self, eta: Floats, codes: Ints, y: SurvivalTimes, horizon: float, efron: bool
    ) -> Floats:
        """Return the hazard that each sample gathers in its follow-up, up to the horizon.

        Under Efron's rule tied events came in turn, so each was exposed to only part of that jump.
        """
        expected = np.full(len(eta), np.nan)
        entry = np.full(len(eta), -np.inf) if y.entry is None else y.entry
        for code, rows in by_stratum(codes):
            ends = np.minimum([entry[rows], y.time[rows]], horizon)
            expected[rows] = np.diff(self.hazard(code, eta[rows], ends), axis=0)[0]
            failed = rows[y.event[rows] & (y.time[rows] <= horizon) & efron]
            tied = failed[pd.Index(y.time[failed]).duplicated(keep=False)]
            ends = np.array([np.nextafter(y.time[tied], -np.inf), y.time[tied]])
            jump = np.diff(self.hazard(code, eta[tied], ends), axis=0)[0]
            expected[tied] += 1 - 1 / exprel(np.minimum(jump, LARGEST_EXPONENT)) - jump
        return expected

    def table(self) -> pd.DataFrame:
        """Return the hazard, cumulative hazard and survival at each event time."""
        tables = []
        for curve in self.curves:
            total = np.exp(np.minimum(curve.values, LARGEST_EXPONENT))
            columns = {
                "hazard": np.diff(total, prepend=0.0),
                "cumulative_hazard": total,
                "survival": np.exp(-total),
            }
            tables.append(pd.DataFrame(columns, pd.Index(curve.times, name="time")))
        strata = [str(name) if isinstance(name, tuple) else name for name in self.strata or [0]]
        keys: list[tuple[Label, Label]] = [(AVERAGE, name) for name in strata]
        keys += [(cohort, strata[stratum]) for cohort, stratum in self.of_cohorts]
        table = pd.concat(tables, keys=keys, names=["cohort", "stratum"])
        unused = ["cohort"] * (not self.of_cohorts) + ["stratum"] * (self.strata is None)
        return table.droplevel(unused)


def _listed(times: Floats) -> str:
    return examples(float(f"{time:.4g}") for time in times)


def _follow_up(y: SurvivalTimes, weights: Floats) -> Floats:
    """Return the last time of each stratum, or of the study if the stratum was not cut short."""
    last = np.zeros(y.strata.max() + 1)
    np.maximum.at(last, y.strata, y.time * (weights > 0))
    survivors = np.bincount(y.strata, weights * (~y.ended & (y.time == last[y.strata])))
    cut_short = (survivors > 0) & (np.bincount(y.strata, weights > 0) >= _SMALL_STRATUM)
    return np.where(cut_short, last, last.max()) * (np.bincount(y.strata, weights) > 0)


def by_stratum(codes: Ints) -> list[tuple[int, Ints]]:
    """Return each known stratum with its samples."""
    return [(k, rows) for k, rows in pd.Series(codes).groupby(codes).indices.items() if k >= 0]
