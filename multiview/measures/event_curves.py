"""Survival and incidence curves with their bands, and the log-rank test.

A weight counts as that many samples. Given a `Sampling` that is not classical, the variances are
the infinitesimal jackknife's, as those of R's ``survfit`` with ``cluster=``.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Floats, Ints
from multiview.measures.sampling import Sampling
from multiview.measures.times import SurvivalTimes

_Z = stats.norm.ppf(0.975)
_MOST_TIMES = 400  # at which a robust variance is computed; a plot shows no more steps


def kaplan_meier(
    y: SurvivalTimes, weights: Floats, sampling: Sampling | None = None
) -> pd.DataFrame:
    """Return ``survival`` from time 0, with Greenwood's 95% band on the log-log scale."""
    times, codes = np.unique(np.append(y.time, 0.0), return_inverse=True)
    events = np.bincount(codes, np.append(weights * y.event, 0.0))
    at_risk = y.at_risk(times, weights)
    with np.errstate(divide="ignore", invalid="ignore"):
        survival = np.cumprod(np.where(events > 0, 1 - events / at_risk, 1.0)).clip(min=0.0)
        if sampling is None or sampling.classical:
            terms = np.where(events > 0, events / at_risk / (at_risk - events), 0.0)
            se = survival * np.sqrt(np.cumsum(terms))
        else:
            se = _Incidence(replace(y, competing=None), weights, times).robust_se(sampling)
    return _with_band("survival", survival, se, times)


def cumulative_incidence(
    y: SurvivalTimes, weights: Floats, sampling: Sampling | None = None
) -> pd.DataFrame:
    """Return Aalen and Johansen's ``incidence`` of the event from time 0, with a 95% band."""
    curve = _Incidence(y, weights, times := np.unique(np.append(y.time, 0.0)))
    se = curve.se() if sampling is None or sampling.classical else curve.robust_se(sampling)
    return _with_band("incidence", curve.values, se, times)


def _with_band(name: str, values: Floats, se: Floats, times: Floats) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        power = np.nan_to_num(np.exp(_Z * se / (values * -np.log(values))), nan=1.0)
        bounds = {"lower": values**power, "upper": values ** (1 / power)}
    return pd.DataFrame({name: values, **bounds}, pd.Index(times, name="time"))


class _Incidence:
    """The cumulative incidence at `times`, which hold every time of y."""

    def __init__(self, y: SurvivalTimes, weights: Floats, times: Floats) -> None:
        self._y, self._weights, self._times = y, weights, times
        self._codes = np.searchsorted(times, y.time)
        self._at_risk = np.maximum(y.at_risk(times, weights), np.finfo(float).tiny)
        self._hazard, self._any_hazard = (
            np.bincount(self._codes, weights * ends, len(times)) / self._at_risk
            for ends in (y.event, y.ended)
        )
        self._free = np.append(1.0, np.cumprod(1 - self._any_hazard)[:-1]).clip(min=0.0)
        self.values = np.cumsum(self._free * self._hazard).clip(max=1.0)
        self._per_survivor = np.divide(
            1 / self._at_risk,
            1 - self._any_hazard,
            out=np.zeros(len(times)),
            where=(self._any_hazard > 0) & (self._any_hazard < 1 - 1e-12),
        )

    def se(self) -> Floats:
        """Return the standard error by the delta method."""
        # Sums of a + b (F(t) - F(s)) + c (F(t) - F(s))^2 over the times s up to t.
        incidence, step = self.values, self._free * self._hazard / self._at_risk
        a, b = self._free * step * (1 - self._hazard), -2 * step
        c = self._any_hazard * self._per_survivor
        terms = (a - b * incidence + c * incidence**2, b - 2 * c * incidence, c)
        variance = sum(np.cumsum(term) * incidence**power for power, term in enumerate(terms))
        return np.sqrt(np.maximum(variance, 0))

    def robust_se(self, sampling: Sampling) -> Floats:
        """Return the standard error from each row's influence."""
        steps = np.flatnonzero(self._hazard)
        steps = steps[:: max(-(-len(steps) // _MOST_TIMES), 1)]
        per_row = np.where(self._hazard > 0, self._free / self._at_risk, 0.0)
        errors = [0.0]
        for step in steps.tolist():
            later = (self.values[step] - self.values) * self._per_survivor
            influence = self._residuals(per_row, self._y.event, self._hazard, step)
            influence -= self._residuals(later, self._y.ended, self._any_hazard, step)
            errors.append(float(sampling.standard_error(influence)))
        return np.array(errors)[np.searchsorted(steps, np.arange(len(self._times)), "right")]

    def _residuals(self, emphasis: Floats, ends: np.ndarray, hazard: Floats, step: int) -> Floats:
        """Return each row's observed less its expected events up to a time, with an emphasis."""
        emphasis = emphasis * (np.arange(len(hazard)) <= step)
        expected = self._y.while_at_risk(self._times, emphasis * hazard)
        return self._weights * (ends * emphasis[self._codes] - expected)


def log_rank(
    y: SurvivalTimes, group: Ints, weights: Floats, sampling: Sampling | None = None
) -> float:
    """Return the p-value of the log-rank test between groups, within strata."""
    inside = group == np.unique(group)[:, None]
    residuals, covariance = np.zeros(inside.shape), np.zeros((len(inside),) * 2)
    for rows in pd.Series(y.strata).groupby(y.strata).indices.values():
        stratum, members = y[rows], inside[:, rows]
        times, codes = np.unique(stratum.time[stratum.event], return_inverse=True)
        at_risk = np.array([stratum.at_risk(times, weights[rows] * member) for member in members])
        total, events = at_risk.sum(axis=0), np.bincount(codes, weights[rows][stratum.event])
        shares, spread = at_risk / total, events * (total - events) / np.maximum(total - 1, 1)
        covariance += np.diag(shares @ spread) - shares * spread @ shares.T
        hazard = events / total
        excess = np.array([stratum.while_at_risk(times, share * hazard) for share in shares])
        excess -= members * stratum.while_at_risk(times, hazard)
        excess[:, stratum.event] += members[:, stratum.event] - shares[:, codes]
        residuals[:, rows] = weights[rows] * excess
    if sampling is not None and not sampling.classical:
        deviations = sampling.deviations(residuals.T)
        covariance = deviations.T @ deviations
    score = residuals.sum(axis=1)
    return float(stats.chi2.sf(score @ np.linalg.pinv(covariance, 1e-10) @ score, len(score) - 1))
