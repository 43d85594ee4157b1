"""How well the baseline hazard is known, in a form that holds no sample's row."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from multiview.arrays import LARGEST_EXPONENT, TINY, Floats, Ints
from multiview.cox.baseline import Baseline, by_stratum
from multiview.errors import recording
from multiview.fitting.data import Data
from multiview.measures.censoring import StepFunction
from multiview.uncertainty.new_cohort import new_level_variance
from multiview.uncertainty.spread import sides


def baseline_variances(baseline: Baseline, data: Data) -> list[StepFunction]:
    """Return the variance of each curve's log cumulative hazard, at a known predictor."""
    weights = data.weights * (data.y["event"].to_numpy() > 0)
    squares = weights if data.has_counts else weights**2
    pooled = baseline.codes(data.strata, data.views.in_cohorts(None))
    of_cohorts = baseline.codes(data.strata, data.views)
    variances = []
    for code, curve in enumerate(baseline.curves):
        rows = np.flatnonzero(((pooled == code) | (of_cohorts == code)) & (weights > 0))
        at = np.searchsorted(curve.times, data.y["time"].to_numpy()[rows])
        events, spread = (np.bincount(at, each[rows]) for each in (weights, squares))
        total = np.exp(curve.values - curve.values.max(initial=-LARGEST_EXPONENT))
        jumps = np.diff(total, prepend=0.0)
        variance = np.cumsum(jumps**2 * spread / events**2) / np.maximum(total**2, TINY)
        variances.append(StepFunction(curve.times, variance, 0.0))
    return variances


def log_hazard_variance(
    baseline: Baseline, variances: list[StepFunction], codes: Ints, times: Floats
) -> Floats:
    """Return that of each new sample's baseline, (m, t). A new cohort's may be like any other's."""
    result = np.zeros((len(codes), len(times)))
    for code, rows in by_stratum(codes):
        result[rows] = variances[code](times) + between_cohorts(baseline, code)
    return result


def between_cohorts(baseline: Baseline, code: int) -> float:
    """Return the variance of a new cohort's log hazard about a pooled curve; 0 for another."""
    cohorts = enumerate(baseline.of_cohorts, baseline.n_pooled)
    members = [number for number, (_, stratum) in cohorts if stratum == code]
    members = [number for number in members if len(baseline.curves[number].times)]
    if len(members) < 2:
        return 0.0
    # At its median event time: by the end, cohorts in which everyone has died are all alike.
    curves, pooled = [baseline.curves[number] for number in members], baseline.curves[code]
    middles = np.array([np.median(curve.times) for curve in curves])
    levels = [curve(middle) for curve, middle in zip(curves, middles, strict=True)]
    return float(new_level_variance(np.array(levels) - pooled(middles)))


def survival_bounds(
    alive: pd.DataFrame, half_width: Floats, shift: Floats | float = 0.0
) -> pd.DataFrame:
    """Tabulate curves, (m, t), with intervals of this half width in the log cumulative hazard.

    Their centres lie a `shift` from the curves.
    """
    below, above = np.minimum(sides(half_width, shift), LARGEST_EXPONENT)
    bounds = {"survival": alive, "lower": alive ** np.exp(above), "upper": alive ** np.exp(-below)}
    index = pd.MultiIndex.from_product([alive.index.to_flat_index(), alive.columns])
    columns = {name: table.to_numpy().ravel() for name, table in bounds.items()}
    return pd.DataFrame(columns, index.set_names(["sample", "time"]))


def uncertain_from_the_start(
    interval_at: Callable[[Floats], pd.DataFrame], baseline: Baseline, codes: Ints, times: Floats
) -> pd.DataFrame:
    """Return the `survival_bounds` at these times, of samples on the curves of `codes`, (m,).

    Before a curve's first event its hazard is 0 with no variance. But survival cannot rise, so the
    lower bound at that event holds before it too. Without any event the bound is 0.
    """
    table = interval_at(times)
    first = np.array([curve.times.min(initial=np.inf) for curve in baseline.curves])[codes]
    is_early = (times > 0) & (times < first[:, None])
    bound = np.zeros(len(codes))
    if len(rows := np.flatnonzero(is_early.any(axis=1) & np.isfinite(first))):
        later, which = np.unique(first[rows], return_inverse=True)
        with recording(hold=True):  # nobody asked for these times
            lower = interval_at(later)["lower"].to_numpy().reshape(-1, len(later))
        bound[rows] = lower[rows, which]
    return table.assign(lower=table["lower"].mask(is_early.ravel(), bound.repeat(len(times))))
