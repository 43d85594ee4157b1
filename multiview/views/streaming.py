"""Run a job over a block one chunk of columns at a time, on all cores."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from multiview import progress, threads
from multiview.views.selection import Selection

_CELLS = 2**17  # a chunk of 1 MiB stays in a core's cache between its passes
_NARROWEST = 768  # narrower products leave BLAS waiting on memory
_LARGEST = 2**23
_CHUNKS_A_TASK = 16


class Result(NamedTuple):
    """What a job makes of some columns: arrays with a row a column, and terms to add up."""

    by_column: tuple[np.ndarray, ...] = ()
    sums: tuple[Any, ...] = ()


# A job takes a chunk of each selection, then its part of each vector.
Job: TypeAlias = Callable[..., Result]


class BadCellError(Exception):
    """Raised by a job with the row, column and value of a cell, and which of its chunks has it."""


def chunk_width(n_rows: int) -> int:
    """Return the number of columns in a chunk."""
    return max(_CELLS // n_rows, min(_NARROWEST, _LARGEST // n_rows), 1)


def runs(start: int, stop: int, width: int) -> list[slice]:
    """Cut a range into slices of at most this width."""
    return [slice(at, min(at + width, stop)) for at in range(start, stop, width)]


def sweep(
    job: Job, selections: Sequence[Selection], vectors: Sequence[np.ndarray] = (), title: str = ""
) -> Result:
    """Run a job over selections of equal width, and gather its results.

    Each vector has a row for each column. The order of the sums does not depend on the number of
    threads, so neither does the result.
    """
    width = selections[0].shape[1]
    gathered: list[np.ndarray] = []
    sums: tuple[Any, ...] = ()
    with progress.bar(f"{title} {selections[0].name}", width, "features") as bar:
        for part, result in _on_threads(job, selections, vectors):
            gathered = gathered or [
                np.empty((width, *a.shape[1:]), a.dtype) for a in result.by_column
            ]
            for whole, piece in zip(gathered, result.by_column, strict=True):
                whole[part] = piece
            sums = add(sums, result.sums)
            bar.update(part.stop - part.start)
    return Result(tuple(gathered), sums)


def add(total: tuple[Any, ...], terms: tuple[Any, ...]) -> tuple[Any, ...]:
    """Add terms to running sums, in place."""
    if not total:
        return terms
    return tuple(
        np.add(a, b, out=a) if isinstance(a, np.ndarray) else a + b
        for a, b in zip(total, terms, strict=True)
    )


def merge(results: Iterator[Result]) -> Result:
    """Join the results of neighbouring runs of columns."""
    pieces, sums = [], ()  # type: list[tuple[np.ndarray, ...]], tuple[Any, ...]
    for result in results:
        pieces.append(result.by_column)
        sums = add(sums, result.sums)
    return Result(tuple(np.concatenate(arrays) for arrays in zip(*pieces, strict=True)), sums)


def _on_threads(
    job: Job, selections: Sequence[Selection], vectors: Sequence[np.ndarray]
) -> Iterator[tuple[slice, Result]]:
    """Yield each task's result in order. Each thread converts and multiplies its own chunks."""
    width = selections[0].shape[1]
    step = chunk_width(sum(selection.shape[0] for selection in selections))

    def chunk(part: slice) -> Result:
        try:
            return job(*(s.load(part) for s in selections), *(v[part] for v in vectors))
        except BadCellError as bad:
            row, column, value, which = bad.args
            raise selections[which].bad_cell(row, part.start + column, value) from None

    def task(part: slice) -> Result:
        return merge(map(chunk, runs(part.start, part.stop, step)))

    tasks = runs(0, width, step * int(np.clip(width // step // 12, 1, _CHUNKS_A_TASK)))
    workers = min(threads.available(), len(tasks))
    if workers <= 1:
        yield from zip(tasks, map(task, tasks), strict=True)
        return
    with ExitStack() as stack:
        stack.enter_context(threads.single())
        pool = ThreadPoolExecutor(workers)
        stack.callback(pool.shutdown, cancel_futures=True)
        # A few tasks ahead only, since each result may hold an n x n matrix.
        ahead = [pool.submit(task, part) for part in tasks[: 2 * workers]]
        for i, part in enumerate(tasks):
            result = ahead.pop(0).result()
            ahead += [pool.submit(task, later) for later in tasks[i + 2 * workers :][:1]]
            yield part, result
