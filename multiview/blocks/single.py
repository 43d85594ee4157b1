"""Jobs in single precision. They take the cells as they are stored, and never change them."""

import numpy as np

from multiview.arrays import Floats
from multiview.blocks import chunks
from multiview.blocks.chunks import Treatment
from multiview.blocks.jobs import Result

_MOST_DIGITS = 20  # of a scale factor, either way; single precision ends at 38


def _is_plain(how: Treatment, cells: np.ndarray, mean: Floats, factor: Floats) -> bool:
    """Tell whether the cells can be centred and scaled as they are, without losing digits."""
    return (
        cells.dtype == np.float32
        and how.blank is None
        and chunks.has_modest_means(mean, factor)
        and bool(np.abs(np.log10(factor[factor > 0])).max(initial=0.0) < _MOST_DIGITS)
    )


def _treated(how: Treatment, cells: np.ndarray, mean: Floats, factor: Floats) -> np.ndarray:
    """Return a fresh array of the filled, centred and scaled cells."""
    if _is_plain(how, cells, mean, factor):
        with np.errstate(over="ignore", invalid="ignore"):
            columns = cells - mean.astype(np.float32)
            columns *= factor.astype(np.float32)
            if np.isfinite(np.ones(len(columns), np.float32) @ columns).all():
                return columns
    return chunks.scaled_by(how.shift(np.array(cells, dtype=float), mean), factor, single=True)


def gram(how: Treatment, cells: np.ndarray, mean: Floats, factor: Floats) -> Result:
    """Add up X X'."""
    return Result(sums=(chunks.row_products(_treated(how, cells, mean, factor)),))


def shape(how: Treatment, share: Floats, cells: np.ndarray, mean: Floats, factor: Floats) -> Result:
    """Return each treated column's variance and kurtosis."""
    columns, weights = _treated(how, cells, mean, factor), share.astype(np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        variance = (weights @ np.square(columns, out=columns)).astype(float)
        fourth = weights @ np.square(columns, out=columns)
    if not np.isfinite(fourth).all():  # a sample without weight may lie anywhere
        return chunks.shape(how, share, np.array(cells, dtype=float), mean, factor)
    return Result((variance, fourth / np.where(variance > 0, variance**2, 1.0)))


def project(
    how: Treatment, rows: np.ndarray, unit: Floats, cells: np.ndarray, *by_column: Floats
) -> Result:
    """Return each treated column's inner product with each row of a (k, n) array.

    The rows are in this `unit`, (k,). Each column has a mean, a factor and a further multiplier.
    """
    mean, factor, by = by_column
    if _is_plain(how, cells, mean, factor):
        with np.errstate(over="ignore", invalid="ignore"):
            products = rows @ cells - np.outer(rows.sum(axis=1, dtype=float), mean)
        if np.isfinite(products).all():
            return Result(((products * np.outer(unit, factor * by)).T,))
    return Result(((rows @ _treated(how, cells, mean, factor) * np.outer(unit, by)).T,))


def squares(
    how: Treatment, panels: list[np.ndarray], cells: np.ndarray, mean: Floats, factor: Floats
) -> Result:
    """Return the squared length of what `project` gives, for `panels` without their leading 0s."""
    columns = _treated(how, cells, mean, factor)
    each = (panel @ columns[-panel.shape[1] :] for panel in panels)
    return Result((np.sum([np.einsum("ij,ij->j", x, x) for x in each], axis=0, dtype=float),))
