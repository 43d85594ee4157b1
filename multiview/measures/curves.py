"""The curves that judge predictions, as tables."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from multiview.errors import require


def binned_rates(truth: pd.Series, probability: pd.Series, bins: int, repeats: int) -> pd.DataFrame:
    """Return the predicted and observed rate in bins of equal size, with Jeffreys intervals."""
    groups = pd.DataFrame({"predicted": probability, "observed": truth}).groupby(
        equal_groups(probability, bins)
    )
    table, n = groups.mean(), groups.size() / repeats  # repeats add no samples
    lower, upper = stats.beta.interval(
        0.95, n * table["observed"] + 0.5, n * (1 - table["observed"]) + 0.5
    )
    return table.assign(
        lower=np.minimum(lower, table["observed"]), upper=np.maximum(upper, table["observed"])
    )


def binned_survival(rows: pd.DataFrame, horizon: float, bins: int) -> pd.DataFrame:
    """Return the predicted and Kaplan-Meier survival at the horizon, in bins of equal size."""
    found = []
    for _, group in rows.groupby(equal_groups(rows["survival"], bins)):
        curve = kaplan_meier(group)
        bounds = curve.confidence_interval_.loc[:horizon].iloc[-1]
        found.append([group["survival"].mean(), curve.predict(horizon), *bounds])
    return pd.DataFrame(found, columns=["predicted", "observed", "lower", "upper"])


def equal_groups(values: pd.Series, groups: int) -> np.ndarray:
    """Return each value's quantile group, from 0; equal values stay together."""
    return ((values.rank() - 0.5) * groups // len(values)).to_numpy(int)


def kaplan_meier(rows: pd.DataFrame) -> Any:
    """Return lifelines' estimate."""
    return require("lifelines", "notebook").KaplanMeierFitter().fit(rows["time"], rows["event"])
