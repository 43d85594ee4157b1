"""Tell whether rows that have one label in two tables are the same patient's."""

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Bools, Ints

_ROUNDING = 1e-5  # relative; a copy in single precision has the same values
_NEIGHBOURS = 6  # rows apart, which spans a matched set
_COINCIDENCE = 1e-3  # the chance below which equal rows are none


def equal_values(first: pd.Series, second: pd.Series) -> Bools:
    """Compare two columns by position, up to rounding. Missing values are equal."""
    if first.dtype.kind in "biuf" and second.dtype.kind in "biuf":
        numbers = [column.to_numpy(float, na_value=np.nan) for column in (first, second)]
        return np.isclose(numbers[0], numbers[1], _ROUNDING, 0.0, equal_nan=True)
    values = [column.astype(object).to_numpy(na_value=None) for column in (first, second)]
    return np.asarray(values[0] == values[1])


def equal_rows(first: pd.DataFrame, second: pd.DataFrame) -> Bools:
    """Mark the rows in which two tables of one shape have `equal_values`."""
    is_equal = np.ones(len(first), dtype=bool)
    for (_, one), (_, other) in zip(first.items(), second.items(), strict=True):
        is_equal &= equal_values(one, other)
    return is_equal


def recognized(first: pd.DataFrame, second: pd.DataFrame, rows: tuple[Ints, Ints]) -> Bools:
    """Mark the pairs of `rows` that are equal, unless chance could make as many so.

    Labels may be mere positions, in tables that both list the cases first. So chance is judged by
    how often nearby rows of the second table are equal.
    """
    is_equal = equal_rows(first.iloc[rows[0]], second.iloc[rows[1]])
    if not is_equal.any():
        return is_equal
    lags = range(1, min(_NEIGHBOURS + 1, len(second)))
    rates = [equal_rows(second.iloc[lag:], second.iloc[:-lag]).mean() for lag in lags]
    chance = max([*rates, 1 / len(second)])
    is_telling = stats.binom.sf(is_equal.sum() - 1, len(is_equal), chance) < _COINCIDENCE
    return np.asarray(is_equal & is_telling)
