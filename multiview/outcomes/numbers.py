"""Responses that are numbers."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.exceptions import DataConversionWarning

from multiview.arrays import Floats
from multiview.errors import InputError, examples
from multiview.views.alignment import PerSample


def one_column(y: Any) -> PerSample:
    """Read a response with one value a sample."""
    if y is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")
    read = PerSample.of("y", y)
    if read.table.shape[1] != 1:
        raise InputError(
            f"y should be a 1d array, but has the columns {examples(read.table.columns)}. Choose "
            "one; for a time and an event, use mv.CoxRidge."
        )
    if not read.labelled and np.asarray(y).ndim == 2:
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


def read_numbers(y: Any) -> PerSample:
    """Read a numeric response."""
    read = one_column(y)
    return PerSample("y", as_numbers(read.table.iloc[:, 0], "y").to_frame(), read.labelled)


def squared_error(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return the mean squared error."""
    return float(np.average((y - predicted) ** 2, weights=weights))


def absolute_error(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return the mean absolute error."""
    return float(np.average(np.abs(y - predicted), weights=weights))


def r_squared(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return the share of the variance of y that is explained; NaN if y is constant."""
    spread = np.cov(y, aweights=weights, ddof=0) if np.ptp(y) else np.nan
    return float(1 - squared_error(y, predicted, weights) / spread)


def pearson(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return Pearson's correlation, 0 if either side is constant."""
    if not (np.ptp(y) and np.ptp(predicted)):
        return 0.0
    covariance = np.cov(y, predicted, aweights=weights, ddof=0)
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))


def spearman(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return Spearman's correlation."""
    return pearson(midranks(y, weights), midranks(predicted, weights), weights)


def kendall(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return Kendall's tau-b, in which a pair weighs the product of its weights."""
    if not (np.ptp(y) and np.ptp(predicted)):
        return 0.0
    if not np.ptp(weights):
        return float(stats.kendalltau(y, predicted).statistic)
    a, b = (np.sign(values[:, None] - values) for values in (y, predicted))
    agree, first, second = (weights @ pairs @ weights for pairs in (a * b, a * a, b * b))
    return float(agree / np.sqrt(first * second))


def midranks(values: Floats, weights: Floats) -> Floats:
    """Return the weight below each value plus half the weight that ties with it."""
    codes = np.unique(values, return_inverse=True)[1]
    tied = np.bincount(codes, weights)
    return (np.cumsum(tied) - tied / 2)[codes]


def measures(held_out: pd.DataFrame, weights: Floats) -> dict[str, float]:
    """Return the usual measures of the columns ``observed`` and ``predicted``."""
    y, predicted = held_out["observed"].to_numpy(), held_out["predicted"].to_numpy()
    usual = {
        "r2": r_squared,
        "mse": squared_error,
        "mae": absolute_error,
        "pearson": pearson,
        "spearman": spearman,
    }
    result = {name: measure(y, predicted, weights) for name, measure in usual.items()}
    return result if np.ptp(y) else result | {"pearson": np.nan, "spearman": np.nan}
