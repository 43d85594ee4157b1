"""SciPy sparse matrices as blocks.

A column that is mostly zero has a mean far below its spread, so centring it by formula loses
nothing, and it stays sparse. The other columns are made dense a chunk at a time.
"""

import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csc_array, sparray

from multiview.arrays import Floats, Ints, runs
from multiview.blocks.block import Block, Positions
from multiview.blocks.chunks import HUGE, Counts, Treatment
from multiview.blocks.jobs import BadCellError, Job, Result, add, chunk_width, in_chunks
from multiview.blocks.selection import Selection

_LIGHT = 0.05  # the share of a column's cells up to which sparse products are the faster
_STORED = 1_000_000  # values in one task
_WIDEST = 2**17  # columns of a task; the fingerprint has this many weights


class SparseBlock(Block):
    """A sparse matrix. Any format but CSC is copied to that, still sparse."""

    def __init__(self, source: sparray) -> None:
        super().__init__(source)
        self.columns, self._checksum = source.tocsc(), self._current()
        self.allows_nan = source.dtype.kind == "f"

    def _current(self) -> int:
        if self.source.format == "csc":
            return 0
        stored = self.source.tocsr()
        return zlib.crc32(stored.indptr, zlib.crc32(stored.indices, zlib.crc32(stored.data)))

    def read(self, rows: Positions, columns: Positions) -> np.ndarray:
        """Return the cells as a dense array."""
        return self.columns[:, columns][rows].toarray()

    def take(self, rows: Ints) -> Any:
        """Return these rows as a sparse matrix."""
        return self.source.tocsr()[rows]

    def relabelled(self) -> bool:
        """Tell whether the source has changed, so that the copy is out of date."""
        return super().relabelled() or self._current() != self._checksum


def suits(selection: Selection) -> bool:
    """Tell whether a selection can stay sparse: gaps and transforms make it dense."""
    is_complete = selection.columns is None or (selection.columns >= 0).all()
    return isinstance(selection.block.storage, SparseBlock) and bool(
        is_complete and selection.rows.min() >= 0 and not selection.maps
    )


def tasks(
    job: Job, sparse_job: Job, selection: Selection, vectors: Sequence[np.ndarray]
) -> tuple[Callable[[slice], Result], list[slice]]:
    """Return the task that gives each column to one of the two jobs, and its runs of columns."""
    assert isinstance(selection.block.storage, SparseBlock)
    matrix, (n, p) = selection.block.storage.columns, selection.shape

    def task(part: slice) -> Result:
        cells = matrix[:, selection.source_columns(part)][selection.present].astype(float)
        cells.sum_duplicates()
        counts = np.diff(cells.indptr)
        heavy = counts > _LIGHT * n
        heavy[np.repeat(np.arange(len(counts)), counts)[~(np.abs(cells.data) < HUGE)]] = True
        light, heavy = np.flatnonzero(~heavy), np.flatnonzero(heavy)
        result = sparse_job(cells[:, light], *(vector[part][light] for vector in vectors))
        if not len(heavy):
            return result
        parts, of_heavy = runs(0, len(heavy), chunk_width(n)), [v[part][heavy] for v in vectors]
        try:
            dense = in_chunks(job, lambda at: [cells[:, heavy[at]].toarray()], of_heavy, parts)
        except BadCellError as bad:
            raise bad.at(part.start + heavy[bad.args[1]]) from None
        back = np.argsort(np.append(light, heavy))
        pairs = zip(result.by_column, dense.by_column, strict=True)
        return Result(
            tuple(np.concatenate(pair)[back] for pair in pairs), add(result.sums, dense.sums)
        )

    width = int(np.clip(_STORED * matrix.shape[1] / max(matrix.nnz, 1), 1, _WIDEST))
    return task, runs(0, p, width)


# The jobs of `chunks`, for a sparse chunk without gaps.


def measure(how: Treatment, share: Floats, counts: Counts, gram: bool, chunk: csc_array) -> Result:
    """Find each column's mean and scale factor, and add up the fingerprint and the Gram matrix."""
    mean, square = share @ chunk, share @ chunk.power(2)
    factor = how.factor(square - mean**2, 1e-13 * square, counts.correction())
    sums = list(fingerprint(how, chunk, mean, factor).sums)
    if gram:
        scaled, centre = chunk.multiply(factor).tocsr(), how.centre * mean * factor
        half = scaled @ centre - centre @ centre / 2
        sums.append((scaled @ scaled.T).toarray() - half - half[:, None])
    return Result((mean, factor), tuple(sums))


def fingerprint(how: Treatment, chunk: csc_array, mean: Floats, factor: Floats) -> Result:
    """Add up the fingerprint."""
    return combine(how, chunk, mean, how.signature(mean, factor))


def project(how: Treatment, rows: Floats, chunk: csc_array, mean: Floats, factor: Floats) -> Result:
    """Return each treated column's inner product with each row."""
    return Result((((rows @ chunk - how.centre * np.outer(rows.sum(axis=1), mean)) * factor).T,))


def combine(how: Treatment, chunk: csc_array, mean: Floats, coefficients: Floats) -> Result:
    """Add up the shifted columns times their coefficients."""
    return Result(sums=(chunk @ coefficients - how.centre * (mean @ coefficients),))
