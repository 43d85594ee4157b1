"""Responses that are numbers."""

import warnings

import numpy as np
import pandas as pd
from sklearn.exceptions import DataConversionWarning

from multiview.errors import InputError, examples
from multiview.inputs import Values
from multiview.views.alignment import PerSample


def one_column(y: Values) -> PerSample:
    """Read a response with one value a sample."""
    if y is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")
    read = PerSample.of("y", y)
    if read.table.shape[1] != 1:
        raise InputError(
            f"y should be a 1d array, but has the columns {examples(read.table.columns)}. Choose "
            "one; for a time and an event, use mv.CoxRidge."
        )
    if not read.labelled and isinstance(y, np.ndarray | list) and np.ndim(y) == 2:
        message = "A column-vector y was passed when a 1d array was expected."
        warnings.warn(message, DataConversionWarning, stacklevel=5)
    return read


def as_numbers(column: pd.Series, name: str) -> pd.Series:
    """Return floats, with NaN for gaps; refuse text and infinities."""
    if column.dtype.kind in "cmM":
        raise InputError(
            f"{name} must hold real numbers (Complex data not supported, nor dates), but its type "
            f"is {column.dtype}. For durations, use .dt.days."
        )
    values = column if column.dtype.kind in "biuf" else column.astype(object)
    numbers = pd.to_numeric(values, errors="coerce").astype("Float64")
    numbers = pd.Series(numbers.to_numpy(float, na_value=np.nan), column.index, name=column.name)
    if (text := numbers.isna() & column.notna()).any():
        raise InputError(
            f"{name} must hold numbers, but has {examples(column[text].unique())} (sample(s) "
            f"{examples(column.index[text])}). Replace them by numbers or NaN."
        )
    if (huge := numbers.abs() > 1e140).any():
        raise InputError(
            f"{name} is infinite or too large at sample(s) {examples(column.index[huge])}. "
            "Replace it by a number or by NaN."
        )
    return numbers


def read_numbers(y: Values) -> PerSample:
    """Read a numeric response."""
    read = one_column(y)
    return PerSample("y", as_numbers(read.table.iloc[:, 0], "y").to_frame(), read.labelled)
