"""Moments and quantiles of columns that may have gaps."""

import numpy as np

from multiview.arrays import Floats


def moments(chunk: Floats) -> tuple[Floats, Floats]:
    """Return the mean and variance of each column's observed cells; 0 where there are too few."""
    observed = (~np.isnan(chunk)).sum(axis=0)
    with np.errstate(invalid="ignore", over="ignore"):  # an infinity is named when the fit reads it
        mean = np.nansum(chunk, axis=0) / np.maximum(observed, 1)
        return mean, np.nansum((chunk - mean) ** 2, axis=0) / np.maximum(observed - 1, 1)


def column_quantiles(shares: Floats, chunk: Floats) -> Floats:
    """Return those of each column's observed cells, as R's default does, (columns, shares)."""
    last = np.maximum((~np.isnan(chunk)).sum(axis=0) - 1, 0)
    chunk = np.sort(chunk, axis=0)
    places = (shares[:, None] * last).round(9)  # so that a rank gives its very value
    below = np.floor(places).astype(int)
    low, high = (np.take_along_axis(chunk, at, 0) for at in (below, np.minimum(below + 1, last)))
    return np.nan_to_num(low + (places - below) * (high - low)).T
