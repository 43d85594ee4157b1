"""Run a job over a block one chunk of columns at a time, on all cores."""

from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from functools import partial
from typing import TypeVar

import numpy as np

from multiview import progress, threads
from multiview.arrays import Floats, runs
from multiview.blocks import lazy, sparse
from multiview.blocks.jobs import BadCellError, Job, Result, add, chunk_width, in_chunks, outcome_of
from multiview.blocks.selection import Selection
from multiview.progress import Bar

T = TypeVar("T")

_WHOLE_ROWS = 2**21  # cells that are read at a time
_CHUNKS_A_TASK = 16  # more would leave a core idle at the end


def sweep(
    job: Job,
    selections: Sequence[Selection],
    vectors: Sequence[np.ndarray] = (),
    title: str = "",
    sparse_job: Job | None = None,
    out: np.ndarray | None = None,
    *,
    as_stored: bool = False,
) -> Result:
    """Run a job over selections of equal width, and gather its results.

    Each vector has a row for each column. `sparse_job` does the same on a sparse chunk. The order
    of the sums does not depend on the number of threads, so neither does the result. `out`
    receives a job's only array by column. A job that changes nothing may take the cells
    `as_stored`.
    """
    selections = [selection.for_one_pass() for selection in selections]
    load = Selection.stored if as_stored else Selection.load
    first = selections[0]
    width, step = first.shape[1], chunk_width(sum(s.shape[0] for s in selections))

    def dense(part: slice) -> Result:
        parts = runs(part.start, part.stop, step)
        return in_chunks(job, lambda at: (load(s, at) for s in selections), vectors, parts)

    gathered: list[np.ndarray] = [] if out is None else [out]
    sums = Result().sums
    with progress.bar(f"{title} {first.name}", width, "features") as bar:
        if any(isinstance(s.block.storage, lazy.DaskBlock) for s in selections):
            results = lazy.where_stored(job, selections, vectors, bar)
        elif sparse_job and sparse.suits(first):
            results = _on_threads(*sparse.tasks(job, sparse_job, first, vectors), bar)
        else:
            size = step * int(np.clip(width // step // 12, 1, _CHUNKS_A_TASK))
            results = _on_threads(dense, runs(0, width, size), bar)
        try:
            for part, result in results:
                gathered = gathered or [
                    np.empty((width, *a.shape[1:]), a.dtype) for a in result.by_column
                ]
                for array, piece in zip(gathered, result.by_column, strict=False):
                    array[part] = piece
                sums = add(sums, result.sums)
        except BadCellError as bad:
            row, column, value, which = bad.args
            raise selections[which].bad_cell(row, column, value) from None
        finally:
            results.close()
    return Result(tuple(gathered), sums)


def sweep_samples(job: Callable[[Floats], list[T]], selection: Selection) -> list[T]:
    """Run a job that needs whole rows on a few samples at a time; it gives a result for each."""
    n, p = selection.shape
    batches = [selection.of_samples(at) for at in runs(0, n, max(_WHOLE_ROWS // p, 1))]
    if isinstance(selection.block.storage, lazy.DaskBlock):
        outcomes: Iterable[list[T] | BadCellError] = lazy.rows_where_stored(job, batches)
    else:
        outcomes = (outcome_of(job, partial(some.load, slice(0, p))) for some in batches)
    results: list[T] = []
    for some, outcome in zip(batches, outcomes, strict=True):
        if isinstance(outcome, BadCellError):
            raise some.bad_cell(*outcome.args[:3])
        results += outcome
    return results


def _on_threads(
    task: Callable[[slice], Result], parts: list[slice], bar: Bar
) -> Generator[tuple[slice, Result], None, None]:
    """Yield each task's result in order. Each thread converts and multiplies its own chunks."""
    with closing(threads.in_order(task, parts, len(parts))) as results:
        for part, result in zip(parts, results, strict=True):
            yield part, result
            bar.update(part.stop - part.start)
