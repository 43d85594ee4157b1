"""The tables of other libraries, as pandas tables with their names."""

from typing import Any

import numpy as np
import pandas as pd

from multiview.conventions import names_identifiers
from multiview.errors import InputTypeError

_LABEL_ATTRIBUTES = ("columns", "column_names", "colnames", "rownames", "coords", "index", "axes")


def is_from(value: object, package: str) -> bool:
    """Tell an optional package's object without importing the package."""
    return any(cls.__module__.startswith(package) for cls in type(value).__mro__)


def as_pandas(value: Any, place: str) -> tuple[Any, bool]:
    """Return a table or column in pandas if it has names, and whether its rows have labels.

    Anything without names comes back as it is.
    """
    if isinstance(value, pd.DataFrame | pd.Series):
        return value, True
    if isinstance(value, list | tuple | np.ndarray | pd.Index | pd.api.extensions.ExtensionArray):
        return value, False
    if is_from(value, "xarray") and getattr(value, "ndim", 0) in (1, 2):
        return value.to_pandas(), value.dims[0] in value.indexes
    if is_from(value, "dask.dataframe"):  # unlike other lazy frames, it has an index to keep
        return value.compute(), True
    import narwhals

    table = narwhals.from_native(value, pass_through=True, allow_series=True)
    if isinstance(table, narwhals.LazyFrame):
        table = table.collect()
    if isinstance(table, narwhals.DataFrame | narwhals.Series):
        return _with_labels(_converted(table))
    names = (getattr(value, name, None) for name in _LABEL_ATTRIBUTES)
    if any(labels is not None and not callable(labels) for labels in names):
        raise InputTypeError(
            f"{place} is a {type(value).__name__}, whose labels this library cannot read, and "
            "matching by position could pair the wrong samples. Convert it to a pandas DataFrame."
        )
    return value, False


def _converted(table: Any) -> pd.DataFrame | pd.Series:
    """Convert a narwhals table or column; without pyarrow, a column at a time."""
    import narwhals

    try:
        return table.to_pandas()
    except ImportError:
        if isinstance(table, narwhals.DataFrame):
            return pd.DataFrame(
                {column.name: _converted(column) for column in table.iter_columns()}
            )
    if table.dtype.is_numeric():
        return pd.Series(table.to_numpy(), name=table.name)
    values = pd.Series(table.to_list(), name=table.name)
    if table.dtype == narwhals.Enum:
        return values.astype(pd.CategoricalDtype(table.dtype.categories, ordered=True))
    if table.dtype == narwhals.Categorical:
        return values.astype(pd.CategoricalDtype(values.dropna().unique()))
    return values


def _with_labels(table: pd.DataFrame | pd.Series) -> tuple[pd.DataFrame | pd.Series, bool]:
    """Label the rows by a stored pandas index, or by the one column with a name such as ``id``."""
    if not table.index.equals(pd.RangeIndex(len(table))) or table.index.name is not None:
        return table, True
    names = [name for name in getattr(table, "columns", ()) if names_identifiers(name)]
    names = [name for name in names if table[name].is_unique and table[name].dtype.kind != "f"]
    return (table.set_index(names[0]), True) if names and table.shape[1] > 1 else (table, False)
