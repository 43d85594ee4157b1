"""What every kind of evaluation is asked: at which horizons, and in which subgroups."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd

from multiview.errors import InputError, count, warn
from multiview.fitting.data import Data, labels_of
from multiview.results.family import Family

Horizon: TypeAlias = float | Sequence[float] | np.ndarray | None

_MOST_SUBGROUPS = 50  # more distinct numbers are a measurement, not categories


def are_several(horizon: Horizon) -> bool:
    """Tell a list of horizons from one."""
    return np.ndim(cast(Any, horizon)) > 0


def checked_horizons(family: Family, data: Data, horizon: Horizon) -> list[float | None]:
    """Return each horizon that is asked for, or the default one."""
    if not are_several(horizon):
        return [family.horizon(data, cast(Any, horizon))]
    if not (given := list(dict.fromkeys(cast(Any, horizon)))):
        raise InputError("horizon is an empty list. Give a time, or several.")
    return [family.horizon(data, time) for time in given]


def with_subgroups(data: Data) -> Data:
    """Settle the categories of ``by=``, which by default are the cohorts, once for all samples."""
    labels = labels_of(data.carried.get("by", data.carried.get("cohorts")))
    if labels is None:
        return data
    if "by" in data.carried:
        table = data.carried["by"]
        if table.shape[1] > 1:
            labels = table.astype(str).agg(", ".join, axis=1).where(table.notna().all(axis=1))
        if labels.nunique() > _MOST_SUBGROUPS or not labels.nunique():
            raise InputError(
                f"by has {count(labels.nunique(), 'different value')} among these samples. Give "
                "categories; pd.cut makes them of a measurement."
            )
        if (gaps := labels.isna()).any():
            warn(
                f"by is missing for {count(gaps.sum(), 'sample')}, which count in the summary but "
                "in no subgroup.",
                samples=data.views.samples[gaps],
            )
    return replace(data, carried=data.carried | {"by": labels.astype("category").to_frame()})


def subgroups_of(data: Data) -> pd.Series | None:
    """Return each sample's subgroup, after `with_subgroups`."""
    return data.carried["by"].iloc[:, 0] if "by" in data.carried else None


def one_horizon(horizon: float | None) -> float | None:
    """Refuse a list where only one horizon makes sense."""
    if are_several(horizon):
        raise InputError(f"horizon must be one number here, not {horizon!r}. Call once for each.")
    return horizon
