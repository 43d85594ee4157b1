"""Measures of predictions for censored times."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Floats, Ints
from multiview.display.numbers import time_in_words
from multiview.errors import count
from multiview.inputs import Label
from multiview.measures.binary import Binary
from multiview.measures.censoring import (
    Censoring,
    StepFunction,
    brier_scores,
    by_cohort,
    censoring_curve,
    inverse_weights,
    uno_weights,
)
from multiview.measures.concordance import comparisons, comparisons_with_competing, share
from multiview.measures.predictions import Predictions
from multiview.measures.ranks import ranked
from multiview.measures.times import SurvivalTimes

_NO_ONE = 1e-9  # a probability of being followed that is rounding
_GRID = 200  # times over which the Brier score is integrated


def horizon_grid(horizon: float) -> Floats:
    """Return the midpoints over which the Brier score is integrated, then the horizon."""
    return np.append((np.arange(_GRID) + 0.5) / _GRID, 1.0) * horizon


def _has_weights(y: SurvivalTimes, censoring: StepFunction, horizon: float) -> Floats:
    """Return 1 for each row, or NaN if late entry leaves those at risk no chance of being seen."""
    is_lost = y.entry is not None and censoring(np.array(horizon), before=True) == 0
    has_any = is_lost and y.at_risk(np.array([horizon]), np.ones(len(y.time)))[0] > 0
    return np.full(len(y.time), np.nan if has_any else 1.0)


@dataclass(frozen=True, eq=False)
class SurvivalPredictions(Predictions):
    """The follow-up, the ``risk`` score, ``survival`` at the horizon, and ``expected`` events.

    Attributes
    ----------
    horizon : float
    curves : (n, times) or None
        Predicted survival at the times of `horizon_grid`.
    cut_points : dict or None
        For 2 to 5 groups, the values of ``relative_risk`` that split the training samples evenly.
    knows_earlier_times : bool
        Whether the curves are the model's own before the horizon too.
    time_unit : str or None
    """

    horizon: float
    curves: Floats | None = None
    cut_points: dict[int, Floats] | None = None
    knows_earlier_times: bool = field(default=True, kw_only=True)
    time_unit: str | None = field(default=None, kw_only=True)

    def in_time_unit(self, unit: str | None) -> Self:
        """Note the unit of its times."""
        return replace(self, time_unit=unit)

    @property
    def horizon_in_words(self) -> str:
        """Such as "5 years"."""
        return time_in_words(self.horizon, self.time_unit)

    @property
    def time_label(self) -> str:
        """That of an axis of time."""
        return "Time" if self.time_unit is None else f"Time ({self.time_unit})"

    @property
    def quantity(self) -> str:
        """What is predicted."""
        return f"risk by {self.horizon_in_words}"

    @property
    def response(self) -> tuple[Label, ...]:
        """What the truth is."""
        return ("survival",)

    @property
    def has_risks(self) -> bool:
        """Whether there is a risk by the horizon."""
        return not self.ranks_only

    def estimated_otherwise(self, other: Predictions) -> list[str]:
        """Name those of expected events, if only one model knows their course over time."""
        assert isinstance(other, SurvivalPredictions)
        if self.knows_earlier_times == other.knows_earlier_times:
            return []
        return ["calibration_intercept", "observed_expected"]

    def outcomes_in_words(self) -> list[str]:
        """Count the events."""
        return [count(int(self["event"].sum()), "event")]

    @property
    def strata(self) -> pd.Series | None:
        """Each row's baseline hazard, if there are several."""
        return self.table.get("stratum")

    @property
    def follow_up(self) -> SurvivalTimes:
        """The times and events, within their strata."""
        return SurvivalTimes.of(self.table, self.strata)

    def take(self, rows: Bools | Ints) -> Self:
        """Keep some of the rows."""
        return replace(
            super().take(rows), curves=None if self.curves is None else self.curves[rows]
        )

    def reweighted(self, weights: Floats) -> Self:
        """Estimate the censoring again, under these weights."""
        return super().reweighted(weights).with_censoring()

    @classmethod
    def stack(cls, folds: Sequence[Self], keys: pd.MultiIndex) -> Self:
        """Join outer folds. Each had cut-points of its own, so none serve for all."""
        each = [fold.curves for fold in folds if fold.curves is not None]
        curves = np.vstack(each) if each else None
        return replace(super().stack(folds, keys), curves=curves, cut_points=None)

    def censoring(self) -> Censoring:
        """Return the censoring of these samples themselves, within each cohort."""
        y, first = SurvivalTimes.of(self.table), self.rows.first
        cohorts = pd.factorize(self.table.get("cohort", np.zeros(len(first))))[0]
        members = [np.flatnonzero(cohorts == code) for code in range(cohorts.max() + 1)]
        return [(at, censoring_curve(y[at], self.weights[at], first[at])) for at in members]

    def status_weights(self, times: Floats, censoring: Censoring) -> Floats:
        """Return each row's weight for its status at each time, (n, t).

        It is NaN in a cohort whose follow-up had ended by then, of which only cases would be known.
        """
        y = SurvivalTimes.of(self.table)

        def weigh(rows: Ints, curve: StepFunction) -> Floats:
            weights = inverse_weights(y[rows], times, curve)
            has_ended = (times > curve.times[-1]) & (curve.values[-1] < _NO_ONE)
            return np.where(has_ended & (self.table.get("cohort") is not None), np.nan, weights)

        return by_cohort(censoring, weigh)

    def with_censoring(self, censoring: Censoring | None = None) -> Self:
        """Add the columns that allow for censoring; by default that of these samples themselves."""
        y, grid = SurvivalTimes.of(self.table), horizon_grid(self.horizon)
        censoring = censoring or self.censoring()
        known = by_cohort(censoring, lambda rows, curve: _has_weights(y[rows], curve, self.horizon))
        columns, ipcw = {}, self.status_weights(grid[-1:], censoring)[:, 0] * known
        if (curves := self.curves) is not None:
            errors = by_cohort(
                censoring,
                lambda rows, curve: brier_scores(y[rows], curves[rows, :-1], grid[:-1], curve).mean(
                    axis=1
                ),
            )
            columns["brier"] = np.where(np.isnan(ipcw), np.nan, errors)
        uno = by_cohort(censoring, lambda rows, curve: uno_weights(y[rows], curve, self.horizon))
        return self.assign(**columns, uno_weight=uno * known, ipcw=ipcw)

    def binary(self) -> Binary:
        """Return an event by the horizon against none. A row with no prediction weighs nothing."""
        case = (self["event"] > 0) & (self["time"] <= self.horizon)
        weights, at_start = (
            self.weights * np.nan_to_num(self["ipcw"]),
            self.at_start(self.ranking("risk")),
        )
        if self.ranks_only:
            return Binary(case, np.full(len(case), np.nan), at_start, weights)
        # From small folds only the risk score can be pooled, and only within one baseline hazard.
        by_score = self.origin is not None and self.strata is None
        score = ranked(-self.ranking("survival") * (not by_score), at_start)
        risk = np.nan_to_num(1 - self["survival"])
        return Binary(case, risk, score, weights * ~np.isnan(self["survival"]))

    def calibration_slope(self) -> float:
        """Return the coefficient of the risk score, which only the model's own kind can fit."""
        return np.nan

    def scores(self) -> dict[str, float]:
        """Return the measures of discrimination, error and calibration."""
        status = self.binary()
        if self.ranks_only:
            return self._concordances() | {"auc": status.auc()}
        weights = self.weights * ~np.isnan(self["brier"])
        total = weights @ self.rows.first or np.nan
        integrated = {"integrated_brier": float(weights @ np.nan_to_num(self["brier"]) / total)}
        return {
            **self._concordances(),
            **(integrated if self.knows_earlier_times else {}),
            "auc": status.auc(),
            "brier": float(status.weights @ (status.case - status.probability) ** 2 / total),
            "calibration_slope": self.calibration_slope(),
            **self._calibration_in_the_large(status.case),
        } | status.at_threshold(self.threshold)

    def _concordances(self) -> dict[str, float]:
        y, risk, weights = self.follow_up, self.ranking("risk"), self.weights
        agree, pairs = comparisons(y, risk, weights)
        # A pair with a competing event is known once both events are seen.
        uno = self["uno_weight"]
        later = comparisons_with_competing(y, risk, weights * np.nan_to_num(self["ipcw"]))
        plain = comparisons_with_competing(y, risk, weights)
        return {
            "c_index": share(weights * y.event, agree + plain[0], pairs + plain[1]),
            "uno_c": share(
                weights, uno * agree + uno**0.5 * later[0], uno * pairs + uno**0.5 * later[1]
            ),
        }

    def _calibration_in_the_large(self, case: Bools) -> dict[str, float]:
        weights = self.weights * ~np.isnan(self["expected"])
        observed, expected = weights @ case, weights @ np.nan_to_num(self["expected"])
        ratio = float(observed / expected) if expected else np.nan
        intercept = float(np.log(ratio)) if ratio > 0 else np.nan
        return {"calibration_intercept": intercept, "observed_expected": ratio}
