"""The curves that judge predictions, as tables. A weight counts as that many samples."""

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Floats
from multiview.measures import calibration
from multiview.measures.binary import Binary
from multiview.measures.ranks import equal_groups, ranked
from multiview.measures.sampling import Sampling
from multiview.measures.survival import SurvivalPredictions, horizon_grid
from multiview.measures.times import SurvivalTimes

_Z = 1.96  # for 95% bands
_SHOWN = slice(8, None, 8)  # 25 of the times up to the horizon draw a smooth enough line
_FEWEST = 3  # cases and controls behind an AUC that is drawn
_TAIL, _POINTS = 0.01, 80  # a spline is not drawn over the last few predictions at each end
# Harrell's places for a spline's knots, by the fewest cases that can bear them.
_KNOTS = {60: [0.05, 0.35, 0.65, 0.95], 15: [0.1, 0.5, 0.9], 0: [0.0, 1.0]}


def binned_rates(status: Binary, weights: Floats, sampling: Sampling, bins: int) -> pd.DataFrame:
    """Return the predicted and observed rate in bins of equal weight, with Jeffreys intervals.

    `weights` are those of the samples before any allowance for censoring.
    """
    weights, followed = weights * sampling.first, status.weights / weights
    group = np.unique(equal_groups(status.probability, weights, bins), return_inverse=True)[1]
    size, predicted = (np.bincount(group, weights * v) for v in (1.0, status.probability))
    known, cases = (np.bincount(group, status.weights * v) for v in (1.0, status.case))
    with np.errstate(invalid="ignore", divide="ignore"):
        n, rate = known**2 / np.bincount(group, status.weights * followed), cases / known
        if not sampling.classical:  # the independent samples that would be as precise
            shares = (group[:, None] == np.arange(len(known))) * status.weights[:, None] / known
            variance = sampling.standard_error(shares * (status.case[:, None] - rate)) ** 2
            n = np.where(
                (rate > 0) & (rate < 1) & (variance > 0),
                rate * (1 - rate) / variance,
                sampling.standard_error(shares) ** -2,
            )
    lower, upper = stats.beta.interval(0.95, n * rate + 0.5, n * (1 - rate) + 0.5)
    bounds = {"lower": np.minimum(lower, rate), "upper": np.maximum(upper, rate)}
    return pd.DataFrame({"predicted": predicted / size, "observed": rate, **bounds})


def smooth_calibration(
    link: str, eta: Floats, y: Floats, weights: Floats, sampling: Sampling
) -> pd.DataFrame:
    """Regress y on a natural spline of the predictor; the 95% band is the sandwich estimate's.

    The spline has fewer knots where there are few cases. The table is empty if no fit is finite.
    """
    counted = eta[weights > 0]
    grid = np.linspace(np.quantile(counted, _TAIL), np.quantile(counted, 1 - _TAIL), _POINTS)
    counts = weights if sampling.classical else weights * len(counted) / weights.sum()
    size = min(counts @ y, counts @ (1 - y)) if link == "logit" else counts.sum() / 3
    for quantiles in (knots for fewest, knots in _KNOTS.items() if size >= fewest):
        if len(knots := np.unique(np.quantile(counted, quantiles))) < len(quantiles):
            continue
        design, new = _natural_spline(eta, knots), _natural_spline(grid, knots)
        if np.isfinite(theta := calibration.canonical(link, design, y, weights, eta.mean())).all():
            _, mean, variance = calibration.moments(link, design @ theta + eta.mean())
            scores = sampling.deviations(design * (weights * (y - mean))[:, None])
            errors = new @ np.linalg.solve(design.T * (weights * variance) @ design, scores.T)
            centre, half = new @ theta + eta.mean(), _Z * np.linalg.norm(errors, axis=1)
            lines = {
                "predicted": grid,
                "observed": centre,
                "lower": centre - half,
                "upper": centre + half,
            }
            return pd.DataFrame({k: calibration.moments(link, v)[1] for k, v in lines.items()})
    return pd.DataFrame(columns=["predicted", "observed", "lower", "upper"], dtype=float)


def _natural_spline(x: Floats, knots: Floats) -> Floats:
    """Return a basis that is cubic between the knots and linear beyond them."""
    x, knots = ((v - knots[0]) / np.ptp(knots) for v in (x, knots))
    cubes = np.maximum(x[:, None] - knots, 0) ** 3
    steps = (cubes[:, :-1] - cubes[:, -1:]) / (1 - knots[:-1])
    return np.column_stack([np.ones(len(x)), x, steps[:, :-1] - steps[:, -1:]])


def net_benefit(status: Binary, thresholds: Floats) -> pd.DataFrame:
    """Return the net benefit of treating by the ``model``, and of treating ``all``."""
    gains = np.where(status.case, 1.0, -(thresholds / (1 - thresholds))[:, None]) * status.weights
    treated = status.probability >= thresholds[:, None]
    columns = {"model": (gains * treated).sum(axis=1), "all": gains.sum(axis=1)}
    return pd.DataFrame(columns, thresholds) / status.weights.sum()


def auc_over_time(predictions: SurvivalPredictions) -> pd.DataFrame:
    """Return the AUC for an event by each time up to the horizon, with a 95% band."""
    y, rows = SurvivalTimes.of(predictions.table), {}
    times = horizon_grid(predictions.horizon)[_SHOWN]
    curves = (
        np.zeros((len(y.time), len(times)))
        if predictions.curves is None
        else predictions.curves[:, _SHOWN]
    )
    at_start = predictions.at_start(predictions.ranking("risk"))
    known = np.nan_to_num(predictions.status_weights(times, predictions.censoring()))
    for time, alive, weights in zip(times, curves.T, known.T * predictions.weights, strict=True):
        risk = 1 - alive if predictions.origin is None else at_start
        score = ranked(risk, at_start)
        status = Binary(y.event & (y.time <= time), risk, score, weights * ~np.isnan(risk))
        counts = predictions.rows.copies * (status.weights > 0)
        if min(counts @ status.case, counts @ ~status.case) >= _FEWEST:
            error = predictions.rows.standard_error(status.auc_deviations(predictions.rows.copies))
            rows[time] = (status.auc() + np.array([0, -_Z, _Z]) * error).clip(0, 1)
    return pd.DataFrame.from_dict(rows, "index", float, ["auc", "lower", "upper"])
