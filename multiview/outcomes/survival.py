"""Responses that are censored times."""

import re
from typing import Any, cast

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from multiview.blocks.frames import as_pandas
from multiview.conventions import MISSING_CODES
from multiview.errors import InputError, check_choice, examples, warn
from multiview.inputs import Label, Values
from multiview.outcomes.numbers import as_numbers
from multiview.views.alignment import PerSample

_ENTRY = re.compile(r"(?i)(.*[\W_])?(t?start|entry|enter|trunc\w*)([\W_].*)?|t(ime)?_?0")
_UNKNOWN = {code.lower() for code in MISSING_CODES} | {"unknown", "not available", "missing", "?"}


def survival(
    time: Values, event: Values, event_value: Label | list[Label] = None
) -> pd.DataFrame | np.ndarray:
    """Build a survival response.

    Parameters
    ----------
    time : Series or array of shape (n,)
        The time to the event or to censoring; 0 or more.
    event : Series or array of shape (n,)
        0 and 1 or booleans, or any codes together with `event_value`.
    event_value : value or list, optional
        The code or codes that mean an event, such as ``2`` or ``"dead"``. Case and spaces do
        not matter. A status such as ``"[Not Available]"`` or ``"Unknown"`` is missing, and all
        others are censored, with a warning if there are several.

    Returns
    -------
    DataFrame or structured array of shape (n,)
        With the fields ``time`` and ``event``; a DataFrame if either input has labels.

    Examples
    --------
    >>> survival([3.0, 8.5], ["dead", "alive"], event_value="dead")["event"]
    array([1., 0.])
    """
    (time, first), (event, second) = as_pandas(time, "time"), as_pandas(event, "event")
    labels = [
        pd.Series(part).index
        for part, labelled in ((time, first), (event, second))
        if labelled and np.ndim(part) == 1
    ]
    if np.ndim(time) != 1 or np.ndim(event) != 1 or (len(labels) < 2 and len(time) != len(event)):
        raise InputError("time and event must each have one value for each sample.")
    if len(labels) == 2 and not labels[0].equals(labels[1]):
        if len(odd := labels[0].symmetric_difference(labels[1], sort=False)):
            raise InputError(f"Only one of time and event has the sample(s) {examples(odd)}.")
        event = pd.Series(event).loc[labels[0]]
    index = labels[0] if labels else pd.RangeIndex(len(time))
    time, event = (pd.Series(part).set_axis(index) for part in (time, event))
    table = pd.DataFrame({"time": _times(time), "event": _events(event, event_value)})
    return table if labels else table.to_records(index=False).view(np.ndarray)


def read_survival(y: Values) -> PerSample:
    """Read a DataFrame or a structured array into the float columns time and event."""
    y, labelled = as_pandas(y, "y")
    if isinstance(y, np.ndarray) and len(fields := list(y.dtype.names or ())) == 2:
        # scikit-survival's format: the event first, as booleans, under any names.
        swap = {fields[0]: "event", fields[1]: "time"} if y.dtype[0].kind == "b" else {}
        y = pd.DataFrame(y).rename(columns=swap)
    if not isinstance(y, pd.DataFrame) or not {"time", "event"} <= set(y.columns):
        has = f" It has the columns {examples(y.columns)}." if isinstance(y, pd.DataFrame) else ""
        raise InputError(
            "A survival y must be a DataFrame with the columns 'time' and 'event', or a "
            f"structured array.{has} Build it with mv.survival(time, event)."
        )
    if entries := [name for name in y.columns if _ENTRY.fullmatch(str(name))]:
        raise InputError(
            f"y has the column {examples(entries)}, but late entry is not supported. If it is no "
            "entry time, leave it out of y."
        )
    return PerSample("y", pd.DataFrame(survival(y["time"], y["event"])), labelled)


def _times(column: pd.Series) -> pd.Series:
    time = as_numbers(_known(column), "time")
    if (negative := time < 0).any():
        raise InputError(
            f"time is negative at sample(s) {examples(time.index[negative])}. Measure it from the "
            "start of follow-up, or set these to NaN and pass missing='drop'."
        )
    return time


def _events(column: pd.Series, event_value: Label | list[Label]) -> pd.Series:
    column = _known(column)
    codes = column.dropna().unique().tolist()
    if event_value is None:
        if not set(codes) <= {0, 1}:
            raise InputError(
                f"event has the values {examples(codes)}, not 0 and 1 or booleans. Say which "
                "means an event: mv.survival(time, event, event_value=...)."
            )
        return as_numbers(column, "event")
    wanted = list(cast(Any, event_value)) if is_list_like(event_value) else [event_value]
    events = [code for code in codes if _plain(code) in map(_plain, wanted)]
    for value in wanted:
        if _plain(value) not in map(_plain, events):
            check_choice("event_value", value, codes)
    if len(others := [code for code in codes if code not in events]) > 1:
        warn(
            f"The statuses {examples(others, 8)} are all taken as censored. Add any that mean an "
            "event to event_value, and replace any that mean unknown by NaN."
        )
    return column.isin(events).astype(float).where(column.notna())


def _plain(code: object) -> object:
    return code.strip().lower() if isinstance(code, str) else code


def _known(column: pd.Series) -> pd.Series:
    """Replace the words for a missing value by NaN."""
    if column.dtype.kind in "biufmM":
        return column
    column = column.astype(object)
    return column.mask(column.map(_plain).isin(_UNKNOWN))
