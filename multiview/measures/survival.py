"""Measures of predictions for censored times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.measures.predictions import Predictions
from multiview.storage.records import recorded

_PAIRS = 4_000_000  # compared at once


@dataclass(frozen=True)
class SurvivalTimes:
    """Censored times, each array of shape (n,). Pairs are compared within strata."""

    time: Floats
    event: np.ndarray
    strata: Ints

    @classmethod
    def of(cls, y: pd.DataFrame, strata: pd.Series | None = None) -> "SurvivalTimes":
        """Read the columns time and event."""
        codes = np.zeros(len(y), dtype=int) if strata is None else pd.factorize(strata)[0]
        return cls(y["time"].to_numpy(), y["event"].to_numpy() > 0, codes)

    def at_risk(self, times: Floats, weights: Floats) -> Floats:
        """Return the weight of the samples that are still followed at each time."""
        order = np.argsort(self.time)
        later = np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
        return later[np.searchsorted(self.time[order], times)]

    def __getitem__(self, rows: np.ndarray) -> "SurvivalTimes":
        return SurvivalTimes(self.time[rows], self.event[rows], self.strata[rows])


@recorded("step_function", "times", "values", "start")
@dataclass(frozen=True)
class StepFunction:
    """A right-continuous step function that starts at `start`."""

    times: Floats
    values: Floats
    start: float = 1.0

    def __call__(self, at: Floats, *, before: bool = False) -> Floats:
        """Return the value at these times, or just before them."""
        steps = np.searchsorted(self.times, at, side="left" if before else "right")
        return np.append(self.start, self.values)[steps]


def censoring_curve(y: SurvivalTimes, weights: Floats) -> StepFunction:
    """Return the Kaplan-Meier curve of staying uncensored; at a tie the event comes first."""
    times, codes = np.unique(y.time, return_inverse=True)
    censored = np.bincount(codes, weights * ~y.event)
    later = np.append(np.cumsum(np.bincount(codes, weights)[::-1])[::-1][1:], 0.0)
    exposed = later + censored
    return StepFunction(
        times, np.cumprod(np.divide(later, exposed, out=np.ones(len(times)), where=exposed > 0))
    )


def c_index(
    y: SurvivalTimes, risk: Floats, weights: Floats, emphasis: Floats | float = 1.0
) -> float:
    """Return the share of comparable pairs in which the higher risk fails first; NaN if none."""
    first = weights * y.event * emphasis
    failures = np.flatnonzero(first)
    agree = total = 0.0
    for rows in np.array_split(failures, 1 + len(failures) * len(risk) // _PAIRS):
        time = y.time[rows, None]
        outlive = (y.time > time) | ((y.time == time) & ~y.event)
        outlive &= y.strata == y.strata[rows, None]
        agree += first[rows] @ (outlive * (1 + np.sign(risk[rows, None] - risk))) @ weights / 2
        total += first[rows] @ outlive @ weights
    return float(agree / total) if total else np.nan


def uno_weights(y: SurvivalTimes, censoring: StepFunction, horizon: float) -> Floats:
    """Return the `emphasis` that makes Harrell's concordance Uno's, up to the horizon."""
    uncensored = censoring(y.time, before=True)
    counted = y.event & (y.time <= horizon) & (uncensored > 0)
    return np.divide(1, uncensored**2, out=np.zeros(len(counted)), where=counted)


def brier_scores(y: SurvivalTimes, alive: Floats, grid: Floats, censoring: StepFunction) -> Floats:
    """Return each sample's term of Graf's Brier score, for survival of shape (n, grid)."""
    past = y.time[:, None] <= grid
    uncensored = np.where(past, censoring(y.time, before=True)[:, None], censoring(grid))
    error = np.where(past, y.event[:, None] * alive**2, (1 - alive) ** 2)
    return np.divide(error, uncensored, out=np.zeros_like(error), where=uncensored > 0)


def measures(found: Predictions) -> dict[str, float]:
    """Return the usual measures of censored times."""
    y, weights = SurvivalTimes.of(found.table, found.table.get("stratum")), found.weights
    known = ~np.isnan(found["brier"]) & (weights > 0)
    brier = np.average(found["brier"][known], weights=weights[known]) if known.any() else np.nan
    return {
        "c_index": c_index(y, found.ranking("risk"), weights),
        "uno_c": c_index(y, found.ranking("risk"), weights, found["uno_weight"]),
        "integrated_brier": float(brier),
    }
