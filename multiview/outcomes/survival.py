"""Responses that are censored times."""

import re
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from multiview.arrays import Floats
from multiview.blocks.frames import as_pandas
from multiview.conventions import MISSING_CODES
from multiview.errors import InputError, check_choice, examples, warn
from multiview.inputs import Label, Values
from multiview.outcomes.numbers import as_numbers
from multiview.outcomes.time_units import in_unit, unit_of
from multiview.views.alignment import PerSample
from multiview.views.episodes import has_episodes

_ENTRY = re.compile(r"(?i)(.*[\W_])?(t?start|entry|enter|trunc\w*)([\W_].*)?|t(ime)?_?0")
_CENSORED = re.compile(
    r"(?i)0(\.0)?(\s*[:=].*)?|(.*[\W_])?censor(ed|ing)?([\W_].*)?|cens|alive|living|none|no|false|ltfu"
    r"|no[\W_]?event|event[\W_]?free|lost([\W_]to[\W_]follow[\W_]?up)?"
    r"|withdr[ae]w.*|drop(ped)?[\W_]?out|end[\W_]of[\W_](study|follow[\W_]?up)"
)
_UNKNOWN = {code.lower() for code in MISSING_CODES} | {"unknown", "not available", "missing", "?"}


def survival(
    time: Values,
    event: Values,
    event_value: Label | list[Label] = None,
    *,
    entry: Values | None = None,
    unit: str | None = None,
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
    entry : Series or array of shape (n,), optional
        When each sample came under observation, on the scale of `time`: its age at recruitment,
        say, if `time` is an age. It is at risk from just after then.
    unit : str, optional
        Of the times, such as ``"years"``. Plots and reports show it; nothing is converted.

    Returns
    -------
    DataFrame or structured array of shape (n,)
        With ``time``, ``event`` and any ``entry``; a DataFrame if there are labels or a `unit`.

    Examples
    --------
    >>> survival([3.0, 8.5], ["dead", "alive"], event_value="dead")["event"]
    array([1., 0.])
    """
    unit = unit_of(time) if unit is None else unit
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
    if entry is not None:
        entry, labelled = as_pandas(entry, "entry")
        if labelled and labels and np.ndim(entry) == 1 and not entry.index.equals(index):
            entry = entry.reindex(index)
        if np.shape(entry) != (len(index),):
            raise InputError("entry must have one value for each sample.")
        table["entry"] = _entries(pd.Series(entry).set_axis(index), table["time"])
    return (
        in_unit(table, unit)
        if labels or unit is not None
        else table.to_records(index=False).view(np.ndarray)
    )


def read_survival(y: Values, *, late_entry: bool = True) -> PerSample:
    """Read a DataFrame or a structured array into the float columns time, event and any entry."""
    table, labelled = _table(y)
    if "entry" in table and not late_entry:
        raise InputError("y has entry times, which only mv.CoxRidge can allow for.")
    return _read(table, table["event"], labelled)


def read_competing(y: Values) -> PerSample:
    """Read events of several causes: `event` marks any of them, and `cause` names it."""
    table, labelled = _table(y)
    causes = _known(table["event"])
    codes = causes.dropna().unique().tolist()
    censored = causes.isin([code for code in codes if _means_censored(code)])
    if not censored.any() and len(codes) > (1 if causes.dtype.kind == "O" else 2):
        warn(
            f"No sample is censored: all of {examples(codes, 8)} are taken as causes. If one "
            "means that follow-up ended without an event, recode it as 0."
        )
    read = _read(table, (~censored * 1.0).where(causes.notna()), labelled)
    return replace(
        read, table=read.table.assign(cause=causes.astype(object).mask(censored, 0).array)
    )


def _means_censored(code: object) -> bool:
    return bool(_CENSORED.fullmatch(code.strip())) if isinstance(code, str) else code == 0


def _read(table: pd.DataFrame, event: pd.Series, labelled: bool) -> PerSample:
    outcome = pd.DataFrame(survival(table["time"], event, entry=table.get("entry")))
    outcome = in_unit(outcome, unit_of(table))
    if episodes := labelled and "entry" in outcome and has_episodes(outcome.index):
        _check_episodes(outcome)
    return PerSample("y", outcome, labelled, episodes)


def _table(y: Values) -> tuple[pd.DataFrame, bool]:
    y, labelled = as_pandas(y, "y")
    if isinstance(y, np.ndarray) and (fields := list(y.dtype.names or ())):
        # scikit-survival's format: the event first, as booleans, under any names.
        foreign = len(fields) == 2 and y.dtype[0].kind == "b"
        y = pd.DataFrame(y).set_axis(["event", "time"] if foreign else fields, axis=1)
    if isinstance(y, pd.DataFrame) and "time" not in y and "stop" in y:
        y = y.rename(columns={"stop": "time"} | ({} if "entry" in y else {"start": "entry"}))
    if not isinstance(y, pd.DataFrame) or not {"time", "event"} <= set(y.columns):
        has = f" It has the columns {examples(y.columns)}." if isinstance(y, pd.DataFrame) else ""
        raise InputError(
            "A survival y must be a DataFrame with the columns 'time' and 'event', or a "
            f"structured array.{has} Build it with mv.survival(time, event)."
        )
    if others := [name for name in y.columns if name != "entry" and _ENTRY.fullmatch(str(name))]:
        raise InputError(
            f"y has the column {examples(others)}, which looks like an entry time. If it is one, "
            "name it 'entry'; if not, leave it out of y."
        )
    return y, labelled


def _entries(column: pd.Series, time: pd.Series) -> Floats:
    entry = as_numbers(_known(column), "entry").to_numpy()
    if (late := (entry >= time.to_numpy()) | (entry < 0)).any():
        raise InputError(
            f"entry is negative, or not before the exit time, for {examples(time.index[late])}. "
            "Give both on one scale, and leave out rows with no time at risk."
        )
    return entry


def _check_episodes(y: pd.DataFrame) -> None:
    """Refuse a patient's rows if they overlap, or go on after an event."""
    patients = y.index.get_level_values(0)
    order = np.lexsort((y["entry"], codes := pd.factorize(patients)[0]))
    same, (time, event, entry) = np.diff(codes[order]) == 0, y.to_numpy()[order].T
    faults = {
        "overlap. Let each row start where the last one stops": entry[1:] < time[:-1],
        "go on after an event. Recurrent events are not modelled: keep the first": event[:-1] > 0,
    }
    for fault, rows in faults.items():
        if len(names := patients[order[1:][same & rows]].unique()):
            raise InputError(f"In y, the rows of {examples(names)} {fault}.")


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
                "means an event: mv.survival(time, event, event_value=...). If the values are "
                "competing causes, and 0 is censoring, use mv.CompetingRisks."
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
