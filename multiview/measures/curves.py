"""The curves that judge predictions, as tables. A weight counts as that many samples."""

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Floats, Ints
from multiview.measures.numbers import midranks
from multiview.measures.survival import SurvivalTimes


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


def binned_rates(truth: Floats, probability: Floats, weights: Floats, bins: int) -> pd.DataFrame:
    """Return the predicted and observed rate in bins of equal weight, with Jeffreys intervals."""
    group = np.unique(equal_groups(probability, weights, bins), return_inverse=True)[1]
    n, predicted, cases = (np.bincount(group, weights * v) for v in (1.0, probability, truth))
    lower, upper = stats.beta.interval(0.95, cases + 0.5, n - cases + 0.5)
    rate = cases / n
    bounds = {"lower": np.minimum(lower, rate), "upper": np.maximum(upper, rate)}
    return pd.DataFrame({"predicted": predicted / n, "observed": rate, **bounds})


def binned_survival(
    y: SurvivalTimes, survival: Floats, weights: Floats, horizon: float, bins: int
) -> pd.DataFrame:
    """Return the predicted and Kaplan-Meier survival at the horizon, in bins of equal weight."""
    group, found = equal_groups(survival, weights, bins), []
    for rows in (group == number for number in np.unique(group)):
        observed = kaplan_meier(y[rows], weights[rows]).loc[:horizon].iloc[-1]
        found.append([np.average(survival[rows], weights=weights[rows]), *observed])
    return pd.DataFrame(found, columns=["predicted", "observed", "lower", "upper"])
