"""Work on many long rows a few at a time, so that its intermediate results stay in the cache."""

from collections.abc import Callable, Iterator
from contextlib import closing

import numpy as np

from multiview import threads
from multiview.arrays import Floats, runs

_AT_ONCE = 2**20  # cells that gain nothing from being cut
_CELLS = 2**16


def batches(rows: Floats, cells: int) -> list[slice]:
    """Cut rows into runs of about so many cells."""
    return runs(0, max(len(rows), 1), max(cells // max(rows.shape[1], 1), 1))


def _each(work: Callable[[slice], Floats], rows: Floats) -> Iterator[tuple[slice, Floats]]:
    parts = batches(rows, _CELLS)
    with closing(threads.in_order(work, parts, len(parts))) as results:
        yield from zip(parts, results, strict=True)


def map_rows(operator: Callable[[Floats], Floats], rows: Floats) -> Floats:
    """Apply an operator that takes each row alone, and keeps its length."""
    if rows.size <= _AT_ONCE:
        return operator(rows)
    result = np.empty(rows.shape)
    for at, part in _each(lambda at: operator(rows[at]), rows):
        result[at] = part
    return result


def sum_over_rows(terms: Callable[[slice], Floats], rows: Floats) -> Floats:
    """Add up what `terms` makes of each run of these rows."""
    if rows.size <= _AT_ONCE:
        return terms(slice(None))
    return np.sum([part for _, part in _each(terms, rows)], axis=0)
