"""The probability of being under observation, and the weights that allow for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from multiview.arrays import Bools, Floats, Ints
from multiview.measures.times import SurvivalTimes
from multiview.storage.records import recorded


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


def censoring_curve(
    y: SurvivalTimes, weights: Floats, first: Bools | None = None, *, events_first: bool = True
) -> StepFunction:
    """Return the Kaplan-Meier curve of staying uncensored.

    With `events_first`, an event is no longer at risk of a censoring at the same time.
    With late entry it is the probability of being under observation, so it can rise. `first`
    marks one row of each patient, if some have several.
    """
    times = np.unique(y.time if y.entry is None else np.append(y.time, y.entry))
    codes, at_risk = np.searchsorted(times, y.time), y.at_risk(times, weights)
    later = np.append(at_risk[1:], 0.0)
    if y.entry is None:
        censored = np.bincount(codes, weights * ~y.ended) * 1.0
        exposed = later + censored if events_first else at_risk
        return StepFunction(times, np.cumprod(1 - _ratio(censored, exposed)).clip(min=0.0))
    hazard = _ratio(np.bincount(codes, weights * y.ended, len(times)) * 1.0, at_risk)
    patients = weights.sum() if first is None else weights @ first
    return StepFunction(times, _ratio(later, patients * np.cumprod(1 - hazard)), 0.0)


def first_extinction(y: SurvivalTimes, weights: Floats) -> float:
    """Return the first time at which all at risk have an event, though others enter later."""
    if y.entry is None:
        return np.inf
    times, codes = np.unique(y.time, return_inverse=True)
    ended = np.bincount(codes, weights * y.ended)
    is_extinct = (ended > 0) & np.isclose(ended, y.at_risk(times, weights))
    return float(times[is_extinct & (times <= y.entry.max())].min(initial=np.inf))


def _ratio(top: Floats | float, bottom: Floats) -> Floats:
    """Divide; the result is 0 where the denominator is."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def inverse_weights(y: SurvivalTimes, grid: Floats, censoring: StepFunction) -> Floats:
    """Return 1 over the probability that a status at each time is known; 0 if it is not, (n, t).

    Someone who is censored at that very time is known to have survived it.
    """
    ended = _ratio(y.ended * 1.0, censoring(y.time, before=True))
    followed = _ratio(1.0, censoring(grid, before=True)) * (y.time[:, None] >= grid)
    if y.entry is not None:
        followed *= y.entry[:, None] < grid
    return np.where((y.time[:, None] <= grid) & y.ended[:, None], ended[:, None], followed)


def uno_weights(y: SurvivalTimes, censoring: StepFunction, horizon: float) -> Floats:
    """Return the `emphasis` that makes Harrell's concordance Uno's, up to the horizon."""
    return _ratio(1.0 * (y.event & (y.time <= horizon)), censoring(y.time, before=True) ** 2)


def brier_scores(y: SurvivalTimes, alive: Floats, grid: Floats, censoring: StepFunction) -> Floats:
    """Return each sample's term of Graf's Brier score, for survival of shape (n, grid)."""
    case = (y.time[:, None] <= grid) & y.event[:, None]
    return (alive - ~case) ** 2 * inverse_weights(y, grid, censoring)


# The rows of each cohort, with its censoring curve.
Censoring: TypeAlias = list[tuple[Ints, StepFunction]]


def by_cohort(censoring: Censoring, weigh: Callable[[Ints, StepFunction], Floats]) -> Floats:
    """Compute something of each cohort's rows under its curve, and return it for all rows."""
    order = np.argsort(np.concatenate([rows for rows, _ in censoring]))
    return np.concatenate([weigh(rows, curve) for rows, curve in censoring])[order]
