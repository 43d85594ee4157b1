"""Measures of predictions for censored times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Floats, Ints
from multiview.errors import count
from multiview.inputs import Label
from multiview.measures.binary import Binary
from multiview.measures.censoring import (
    StepFunction,
    brier_scores,
    censoring_curve,
    inverse_weights,
    uno_weights,
)
from multiview.measures.concordance import comparisons, comparisons_with_competing, share
from multiview.measures.predictions import Predictions
from multiview.measures.ranks import ranked
from multiview.measures.times import SurvivalTimes

_GRID = 200  # times over which the Brier score is integrated


def horizon_grid(horizon: float) -> Floats:
    """Return the midpoints over which the Brier score is integrated, then the horizon."""
    return np.append((np.arange(_GRID) + 0.5) / _GRID, 1.0) * horizon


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
    """

    horizon: float
    curves: Floats | None = None
    cut_points: dict[int, Floats] | None = None

    @property
    def quantity(self) -> str:
        """What is predicted."""
        return f"risk by time {self.horizon:,.4g}"

    @property
    def response(self) -> tuple[Label, ...]:
        """What the truth is."""
        return ("survival",)

    @property
    def has_risks(self) -> bool:
        """Whether there is a risk by the horizon."""
        return True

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
        curves = np.vstack([fold.curves for fold in folds if fold.curves is not None])
        return replace(super().stack(folds, keys), curves=curves, cut_points=None)

    def censoring(self) -> StepFunction:
        """Return the censoring curve of these samples themselves."""
        return censoring_curve(SurvivalTimes.of(self.table), self.weights, self.rows.first)

    def with_censoring(self, censoring: StepFunction | None = None) -> Self:
        """Add the columns that allow for censoring; by default that of these samples themselves."""
        assert self.curves is not None
        y, grid = SurvivalTimes.of(self.table), horizon_grid(self.horizon)
        censoring = censoring or self.censoring()
        return self.assign(
            brier=brier_scores(y, self.curves[:, :-1], grid[:-1], censoring).mean(axis=1),
            uno_weight=uno_weights(y, censoring, self.horizon),
            ipcw=inverse_weights(y, grid[-1:], censoring)[:, 0],
        )

    def binary(self) -> Binary:
        """Return an event by the horizon against none. A row with no prediction weighs nothing."""
        known = ~np.isnan(self["survival"])
        case = (self["event"] > 0) & (self["time"] <= self.horizon)
        # From small folds only the risk score can be pooled, and only within one baseline hazard.
        by_score = self.origin is not None and self.strata is None
        at_start = self.at_start(self.ranking("risk"))
        score = ranked(-self.ranking("survival") * (not by_score), at_start)
        risk = np.nan_to_num(1 - self["survival"])
        return Binary(case, risk, score, self.weights * self["ipcw"] * known)

    def calibration_slope(self) -> float:
        """Return the coefficient of the risk score, which only the model's own kind can fit."""
        return np.nan

    def scores(self) -> dict[str, float]:
        """Return the measures of discrimination, error and calibration."""
        weights, status = self.weights * ~np.isnan(self["survival"]), self.binary()
        total = weights @ self.rows.first or np.nan
        return {
            **self._concordances(),
            "integrated_brier": float(weights @ np.nan_to_num(self["brier"]) / total),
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
        later = comparisons_with_competing(y, risk, weights * self["ipcw"])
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
