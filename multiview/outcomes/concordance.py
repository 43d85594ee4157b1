"""Measures of predictions for censored times."""

from dataclasses import dataclass

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.storage.registry import storable

_PAIRS = 4_000_000  # compared at once


@dataclass(frozen=True)
class Times:
    """Censored times, each array of shape (n,). Pairs are compared within strata."""

    time: Floats
    event: np.ndarray
    strata: Ints

    def __getitem__(self, rows: np.ndarray) -> "Times":
        return Times(self.time[rows], self.event[rows], self.strata[rows])


@storable("Curve")
@dataclass(frozen=True)
class Curve:
    """A right-continuous step function that starts at `start`."""

    times: Floats
    values: Floats
    start: float = 1.0

    def __call__(self, at: Floats, *, before: bool = False) -> Floats:
        """Return the value at these times, or just before them."""
        steps = np.searchsorted(self.times, at, side="left" if before else "right")
        return np.append(self.start, self.values)[steps]


def censoring_curve(y: Times, weights: Floats) -> Curve:
    """Return the Kaplan-Meier curve of staying uncensored; at a tie the event comes first."""
    times, codes = np.unique(y.time, return_inverse=True)
    censored = np.bincount(codes, weights * ~y.event)
    later = np.append(np.cumsum(np.bincount(codes, weights)[::-1])[::-1][1:], 0.0)
    exposed = later + censored
    return Curve(
        times, np.cumprod(np.divide(later, exposed, out=np.ones(len(times)), where=exposed > 0))
    )


def harrell(y: Times, risk: Floats, weights: Floats, emphasis: Floats | float = 1.0) -> float:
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


def uno_weights(y: Times, censoring: Curve, horizon: float) -> Floats:
    """Return the `emphasis` that makes Harrell's concordance Uno's, up to the horizon."""
    uncensored = censoring(y.time, before=True)
    counted = y.event & (y.time <= horizon) & (uncensored > 0)
    return np.divide(1, uncensored**2, out=np.zeros(len(counted)), where=counted)


def brier_scores(y: Times, alive: Floats, grid: Floats, censoring: Curve) -> Floats:
    """Return each sample's term of Graf's Brier score, for survival chances of shape (n, grid)."""
    past = y.time[:, None] <= grid
    uncensored = np.where(past, censoring(y.time, before=True)[:, None], censoring(grid))
    error = np.where(past, y.event[:, None] * alive**2, (1 - alive) ** 2)
    return np.divide(error, uncensored, out=np.zeros_like(error), where=uncensored > 0)
