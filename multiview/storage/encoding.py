"""Turn a model into JSON and arrays. Anything but a JSON scalar is ``{"type": tag, ...}``."""

import datetime
import inspect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn import model_selection

from multiview.errors import InputError
from multiview.storage.records import CODECS

SPLITTERS = {
    name: cls
    for name, cls in vars(model_selection).items()
    if inspect.isclass(cls) and hasattr(cls, "split") and not inspect.isabstract(cls)
}


class Encoder:
    """Collects the arrays of one file."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []

    def __call__(self, value: Any, place: str = "the model") -> Any:
        """Encode a value; `place` names it in an error."""
        if isinstance(value, np.datetime64):
            value = pd.Timestamp(value)
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"type": "float", "value": str(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if codec := CODECS.get(type(value)):
            fields = {key: self(item, key) for key, item in codec.write(value).items()}
            return {"type": "object", "class": codec.kind, "fields": fields}
        if isinstance(value, Mapping):
            items = [self(v, k if place == "options" else place) for k, v in value.items()]
            return {"type": "dict", "parts": [self(list(value)), {"type": "list", "parts": items}]}
        tag, parts = self._parts(value, place)
        return {"type": tag, "parts": [self(part, place) for part in parts]} if tag else parts[0]

    def _parts(self, value: Any, place: str) -> tuple[str, Any]:
        """Return a tag and the values that `decoding` rebuilds this one from."""
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.arrays.append(np.asarray(value))
            return "", [{"type": "array", "number": len(self.arrays) - 1}]
        if isinstance(value, np.ndarray):
            return "objects", [value.ravel().tolist(), value.shape]
        if isinstance(
            value, pd.Index | pd.Series | pd.DataFrame | pd.api.extensions.ExtensionArray
        ):
            return _pandas_parts(value)
        if isinstance(value, list | tuple | range | set | frozenset):
            return "tuple" if isinstance(value, tuple) else "list", value
        if value is pd.NA or value is pd.NaT:
            return "missing", []
        if isinstance(value, datetime.date):
            return "timestamp" if isinstance(value, datetime.datetime) else "date", [
                value.isoformat()
            ]
        if isinstance(value, pd.Interval):
            return "interval", [value.left, value.right, value.closed]
        if SPLITTERS.get(type(value).__name__) is type(value):
            settings = vars(value) | getattr(value, "cvargs", {})
            names = [name for name in inspect.signature(type(value)).parameters if name in settings]
            return "splitter", [type(value).__name__, {name: settings[name] for name in names}]
        what = "a function" if callable(value) else f"of type {type(value).__name__}"
        raise InputError(
            f"Cannot save {place}: it is {what}, and a saved model holds no code. If prediction "
            "does not need it (scoring, cv, random_state), reset it with set_params and save "
            "again; otherwise use a named kernel, or pickle."
        )


def can_encode(value: object) -> bool:
    """Tell whether a file can hold this value."""
    try:
        Encoder()(value)
    except InputError:
        return False
    return True


def _pandas_parts(value: Any) -> tuple[str, Any]:
    if isinstance(value, pd.RangeIndex):
        return "range_index", [value.start, value.stop, value.step, value.name]
    if isinstance(value, pd.MultiIndex):
        return "multi_index", [list(value.levels), list(value.codes), list(value.names)]
    if isinstance(value, pd.Index):
        return "index", [_values(value), value.name]
    if isinstance(value, pd.Series):
        return "series", [_values(value), value.index, value.name]
    if isinstance(value, pd.Categorical):
        return "categorical", [value.codes, value.categories, value.ordered]
    if not isinstance(value, pd.DataFrame):
        text = pd.api.types.is_string_dtype(value.dtype)
        return "extension", [value.tolist(), "string" if text else str(value.dtype)]
    kinds = set(value.dtypes)
    if len(kinds) == 1 and isinstance(kinds.pop(), np.dtype):
        return "matrix", [value.to_numpy(), value.index, value.columns]
    return "frame", [[_values(column) for _, column in value.items()], value.index, value.columns]


def _values(column: pd.Index | pd.Series) -> Any:
    # pandas 3's default text is stored as pandas 2's, so that either reads it as its own default.
    plain = isinstance(column.dtype, np.dtype) or str(column.dtype) == "str"
    return column.to_numpy() if plain else column.array
