"""The unit of survival times, which travels in the ``attrs`` of a table."""

import pandas as pd

from multiview.errors import InputError

_UNIT, _LONGEST = "time_unit", "longest_time"
_NEXT_UNIT = 4.0  # a month has over four weeks, and no two other units are as near


def in_unit(table: pd.DataFrame, unit: str | None) -> pd.DataFrame:
    """Note the unit of a table's ``time``, in place."""
    if unit is None:
        return table
    if not (isinstance(unit, str) and unit.strip()):
        raise InputError(f"unit must be a word such as 'days' or 'years', not {unit!r}.")
    table.attrs |= {_UNIT: unit, _LONGEST: float(table["time"].max())}
    return table


def unit_of(values: object) -> str | None:
    """Return the unit of some times, or of a table's ``time``, if it is known.

    pandas keeps ``attrs`` when days are divided into years, so the times must still be in range.
    """
    if not (isinstance(values, pd.DataFrame | pd.Series) and _UNIT in values.attrs):
        return None
    times = values.get("time") if isinstance(values, pd.DataFrame) else values
    if times is None or times.dtype.kind not in "iuf":
        return None
    longest = values.attrs.get(_LONGEST, times.max())
    return str(values.attrs[_UNIT]) if longest / _NEXT_UNIT < times.max() <= longest else None
