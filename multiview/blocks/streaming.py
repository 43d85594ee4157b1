"""Run a job over a block one chunk of columns at a time, on all cores."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing

import numpy as np

from multiview import progress, threads
from multiview.blocks import lazy, sparse
from multiview.blocks.jobs import BadCellError, Job, Result, add, chunk_width, in_chunks, runs
from multiview.blocks.selection import Selection
from multiview.progress import Bar

_CHUNKS_A_TASK = 16  # more would leave a core idle at the end


def sweep(
    job: Job,
    selections: Sequence[Selection],
    vectors: Sequence[np.ndarray] = (),
    title: str = "",
    sparse_job: Job | None = None,
    out: np.ndarray | None = None,
) -> Result:
    """Run a job over selections of equal width, and gather its results.

    Each vector has a row for each column. `sparse_job` does the same on a sparse chunk. The order
    of the sums does not depend on the number of threads, so neither does the result. `out`
    receives a job's only array by column.
    """
    first = selections[0]
    width, step = first.shape[1], chunk_width(sum(s.shape[0] for s in selections))

    def dense(part: slice) -> Result:
        parts = runs(part.start, part.stop, step)
        return in_chunks(job, lambda at: (s.load(at) for s in selections), vectors, parts)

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


def _on_threads(
    task: Callable[[slice], Result], parts: list[slice], bar: Bar
) -> Generator[tuple[slice, Result], None, None]:
    """Yield each task's result in order. Each thread converts and multiplies its own chunks."""
    with closing(threads.in_order(task, parts, len(parts))) as results:
        for part, result in zip(parts, results, strict=True):
            yield part, result
            bar.update(part.stop - part.start)
