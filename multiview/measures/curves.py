"""The curves that judge predictions, as tables. A weight counts as that many samples."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Floats, Ints
from multiview.measures import regression
from multiview.measures.binary import Binary
from multiview.measures.numbers import midranks
from multiview.measures.predictions import Predictions
from multiview.measures.survival import censoring_curve, inverse_weights
from multiview.measures.times import SurvivalTimes


def equal_groups(values: Floats, weights: Floats, groups: int) -> Ints:
    """Return each value's quantile group, from 0; equal values stay together."""
    return np.minimum(midranks(values, weights) * groups // weights.sum(), groups - 1).astype(int)


def kaplan_meier(y: SurvivalTimes, weights: Floats) -> pd.DataFrame:
    """Return ``survival`` from time 0, with Greenwood's 95% band on the log-log scale."""
    times, codes = np.unique(np.append(y.time, 0.0), return_inverse=True)
    events = np.bincount(codes, np.append(weights * y.event, 0.0))
    at_risk = y.at_risk(times, weights)
    with np.errstate(divide="ignore", invalid="ignore"):
        survival = np.cumprod(np.where(events > 0, 1 - events / at_risk, 1.0)).clip(min=0.0)
        terms = np.where(events > 0, events / at_risk / (at_risk - events), 0.0)
        power = np.nan_to_num(np.exp(1.96 * np.sqrt(np.cumsum(terms)) / -np.log(survival)), nan=1.0)
        bounds = {"lower": survival**power, "upper": survival ** (1 / power)}
    return pd.DataFrame({"survival": survival, **bounds}, pd.Index(times, name="time"))


def cumulative_incidence(y: SurvivalTimes, weights: Floats) -> pd.DataFrame:
    """Return Aalen and Johansen's ``incidence`` of the event from time 0, with a 95% band."""
    free = kaplan_meier(replace(y, event=y.ended), weights)["survival"]
    times, before = free.index.to_numpy(), np.append(1.0, free.to_numpy()[:-1])
    codes, at_risk = np.searchsorted(times, y.time), np.maximum(y.at_risk(times, weights), 1e-300)
    own, ended = (np.bincount(codes, weights * v, len(times)) / at_risk for v in (y.event, y.ended))
    incidence = np.cumsum(before * own).clip(max=1.0)
    # The delta method: sums of a + b (F(t) - F(s)) + c (F(t) - F(s))^2 over the times s up to t.
    a, b = before**2 * own * (1 - own) / at_risk, -2 * before * own / at_risk
    c = np.divide(ended / at_risk, 1 - ended, out=np.zeros(len(times)), where=ended < 1 - 1e-12)
    terms = (a - b * incidence + c * incidence**2, b - 2 * c * incidence, c)
    variance = sum(np.cumsum(term) * incidence**power for power, term in enumerate(terms))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        spread = np.sqrt(np.maximum(variance, 0)) / (incidence * -np.log(incidence))
        power = np.nan_to_num(np.exp(1.96 * spread), nan=1.0)
        bounds = {"lower": incidence**power, "upper": incidence ** (1 / power)}
    return pd.DataFrame({"incidence": incidence, **bounds}, free.index)


def log_rank(y: SurvivalTimes, group: Ints, weights: Floats) -> float:
    """Return the p-value of the log-rank test between groups, within strata."""
    groups = np.unique(group)
    excess, covariance = np.zeros(len(groups)), np.zeros((len(groups),) * 2)
    for rows in pd.Series(y.strata).groupby(y.strata).indices.values():
        own, members = y[rows], weights[rows] * (group[rows] == groups[:, None])
        times, codes = np.unique(own.time[own.event], return_inverse=True)
        at_risk = np.array([own.at_risk(times, member) for member in members])
        total, events = at_risk.sum(axis=0), np.bincount(codes, weights[rows][own.event])
        shares, spread = at_risk / total, events * (total - events) / np.maximum(total - 1, 1)
        excess += members @ own.event - shares @ events
        covariance += np.diag(shares @ spread) - shares * spread @ shares.T
    return float(
        stats.chi2.sf(excess @ np.linalg.pinv(covariance, 1e-10) @ excess, len(groups) - 1)
    )


def binned_rates(status: Binary, weights: Floats, bins: int) -> pd.DataFrame:
    """Return the predicted and observed rate in bins of equal weight, with Jeffreys intervals.

    `weights` are those of the samples before any allowance for censoring.
    """
    group = np.unique(equal_groups(status.probability, weights, bins), return_inverse=True)[1]
    size, predicted = (np.bincount(group, weights * v) for v in (1.0, status.probability))
    known, cases = (np.bincount(group, status.weights * v) for v in (1.0, status.case))
    with np.errstate(invalid="ignore"):
        n, rate = known**2 / np.bincount(group, status.weights**2 / weights), cases / known
    lower, upper = stats.beta.interval(0.95, n * rate + 0.5, n * (1 - rate) + 0.5)
    bounds = {"lower": np.minimum(lower, rate), "upper": np.maximum(upper, rate)}
    return pd.DataFrame({"predicted": predicted / size, "observed": rate, **bounds})


def smooth_calibration(
    link: str, eta: Floats, y: Floats, weights: Floats, sample: Ints
) -> pd.DataFrame:
    """Regress y on a natural spline of the predictor; the 95% band is the sandwich estimate's.

    The spline has fewer knots where there are few cases. The table is empty if no fit is finite.
    """
    counted = eta[weights > 0]
    grid = np.linspace(np.quantile(counted, 0.01), np.quantile(counted, 0.99), 80)
    size = min(weights @ y, weights @ (1 - y)) if link == "logit" else weights.sum() / 3
    for quantiles in ([0.05, 0.35, 0.65, 0.95], [0.1, 0.5, 0.9], [0.0, 1.0])[
        int(size < 60) + int(size < 15) :
    ]:
        if len(knots := np.unique(np.quantile(counted, quantiles))) < len(quantiles):
            continue
        design, new = _natural_spline(eta, knots), _natural_spline(grid, knots)
        if np.isfinite(theta := regression.canonical(link, design, y, weights, eta.mean())).all():
            _, mean, variance = regression.moments(link, design @ theta + eta.mean())
            scores = pd.DataFrame(design * (weights * (y - mean))[:, None]).groupby(sample).sum()
            errors = new @ np.linalg.solve(design.T * (weights * variance) @ design, scores.T)
            centre, half = new @ theta + eta.mean(), 1.96 * np.linalg.norm(errors, axis=1)
            lines = {
                "predicted": grid,
                "observed": centre,
                "lower": centre - half,
                "upper": centre + half,
            }
            return pd.DataFrame({k: regression.moments(link, v)[1] for k, v in lines.items()})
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


def auc_over_time(found: Predictions) -> pd.DataFrame:
    """Return the AUC for an event by each time up to the horizon, with a 95% band."""
    assert found.curves is not None
    y, curves, rows = SurvivalTimes.of(found.table), found.curves.iloc[:, 8::8], {}
    known = inverse_weights(y, curves.columns.to_numpy(), censoring_curve(y, found.weights))
    for (time, alive), weights in zip(curves.items(), known.T * found.weights, strict=True):
        risk = 1 - alive.to_numpy() if found.origin is None else found.ranking("risk")
        status = Binary(y.event & (y.time <= time), risk, risk, weights * ~np.isnan(risk))
        if min(status.weights @ status.case, status.weights @ ~status.case) >= 3:
            error = np.linalg.norm(np.bincount(found.samples, status.auc_deviations()))
            rows[time] = (status.auc() + np.array([0, -1.96, 1.96]) * error).clip(0, 1)
    return pd.DataFrame.from_dict(rows, "index", columns=["auc", "lower", "upper"])
