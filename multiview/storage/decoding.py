"""Rebuild what `encoding` took apart. A file chooses only among the builders listed here."""

import datetime
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from multiview.storage.encoding import SPLITTERS
from multiview.storage.records import Record

_DEEPEST = 64  # no model nests nearly so deep


def _objects(items: list[Any], shape: tuple[int, ...]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _frame(columns: list[Any], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(dict(enumerate(columns)), index).set_axis(names, axis=1)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "list": lambda *items: list(items),
    "tuple": lambda *items: items,
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "objects": _objects,
    "missing": lambda: pd.NA,
    "timestamp": pd.Timestamp,
    "date": datetime.date.fromisoformat,
    "interval": pd.Interval,
    "range_index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "multi_index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "index": lambda values, name: pd.Index(values, name=name, tupleize_cols=False),
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "categorical": pd.Categorical.from_codes,
    "extension": pd.array,
    "matrix": pd.DataFrame,
    "frame": _frame,
    "splitter": lambda name, settings: SPLITTERS[name](**settings),
}


def decode(value: Any, array: Callable[[int], np.ndarray], depth: int = 0) -> Any:
    """Decode a value; `array` fetches an array by its number."""
    if not isinstance(value, dict):
        return value
    if depth > _DEEPEST:
        raise ValueError(f"its values are nested more than {_DEEPEST} deep")
    if value["type"] == "float":
        return float(value["value"])
    if value["type"] == "array":
        return array(value["number"])
    if value["type"] == "object":
        return Record(
            value["class"],
            {k: decode(item, array, depth + 1) for k, item in value["fields"].items()},
        )
    return _BUILDERS[value["type"]](*(decode(part, array, depth + 1) for part in value["parts"]))
