"""Measures of predictions for censored times."""

from dataclasses import dataclass

import numpy as np

from multiview.arrays import Bools, Floats
from multiview.measures.binary import Binary
from multiview.measures.concordance import comparisons, comparisons_with_competing, share
from multiview.measures.numbers import ranked
from multiview.measures.predictions import Predictions
from multiview.measures.times import SurvivalTimes
from multiview.storage.records import recorded

_GRID = 200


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


def censoring_of(found: Predictions) -> StepFunction:
    """Return the censoring curve of these samples themselves."""
    return censoring_curve(SurvivalTimes.of(found.table), found.weights, found.rows.first)


def _ratio(top: Floats | float, bottom: Floats) -> Floats:
    """Divide; the result is 0 where the denominator is."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def brier_scores(y: SurvivalTimes, alive: Floats, grid: Floats, censoring: StepFunction) -> Floats:
    """Return each sample's term of Graf's Brier score, for survival of shape (n, grid)."""
    case = (y.time[:, None] <= grid) & y.event[:, None]
    return (alive - ~case) ** 2 * inverse_weights(y, grid, censoring)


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


def with_censoring(found: Predictions, censoring: StepFunction | None = None) -> Predictions:
    """Add the columns that allow for censoring; by default that of these samples themselves."""
    assert found.curves is not None
    y, grid = SurvivalTimes.of(found.table), found.curves.columns.to_numpy()
    censoring = censoring or censoring_of(found)
    return found.assign(
        brier=brier_scores(y, found.curves.to_numpy()[:, :-1], grid[:-1], censoring).mean(axis=1),
        uno_weight=uno_weights(y, censoring, grid[-1]),
        ipcw=inverse_weights(y, grid[-1:], censoring)[:, 0],
    )


def horizon_grid(horizon: float) -> Floats:
    """Return the midpoints over which the Brier score is integrated, then the horizon."""
    return np.append((np.arange(_GRID) + 0.5) / _GRID, 1.0) * horizon


def at_horizon(found: Predictions) -> Binary:
    """Return an event by the horizon against none. A sample with no prediction weighs nothing."""
    known = ~np.isnan(found["survival"])
    case = (found["event"] > 0) & (found["time"] <= found.horizon)
    # From small folds only the risk score can be pooled, and only within one baseline hazard.
    by_score = found.origin is not None and "stratum" not in found
    score = ranked(
        -found.ranking("survival") * (not by_score), found.at_start(found.ranking("risk"))
    )
    risk = np.nan_to_num(1 - found["survival"])
    return Binary(case, risk, score, found.weights * found["ipcw"] * known)


def measures(found: Predictions, calibration: dict[str, float]) -> dict[str, float]:
    """Return the measures of discrimination and error, beside a model's own of calibration."""
    y, risk = SurvivalTimes.of(found.table, found.table.get("stratum")), found.ranking("risk")
    weights, status = found.weights * ~np.isnan(found["survival"]), at_horizon(found)
    total = weights @ found.rows.first or np.nan
    agree, pairs = comparisons(y, risk, found.weights)
    # A pair with a competing event is known once both events are seen.
    uno = found["uno_weight"]
    later = comparisons_with_competing(y, risk, found.weights * found["ipcw"])
    plain = comparisons_with_competing(y, risk, found.weights)
    return {
        "c_index": share(found.weights * y.event, agree + plain[0], pairs + plain[1]),
        "uno_c": share(
            found.weights, uno * agree + uno**0.5 * later[0], uno * pairs + uno**0.5 * later[1]
        ),
        "integrated_brier": float(weights @ np.nan_to_num(found["brier"]) / total),
        "auc": status.auc(),
        "brier": float(status.weights @ (status.case - status.probability) ** 2 / total),
        **calibration,
    } | status.at_threshold(found.threshold)
