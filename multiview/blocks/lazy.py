"""Dask arrays as blocks: jobs go to the chunks, and only their results come back."""

from collections.abc import Callable, Generator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from multiview import threads
from multiview.arrays import Floats, runs
from multiview.blocks.block import Block, Positions
from multiview.blocks.jobs import BadCellError, Job, Result, chunk_width, in_chunks, outcome_of
from multiview.blocks.selection import Layout, Selection
from multiview.errors import InputError, require
from multiview.progress import Bar

_TASK_CELLS = 2**24  # enough work to outweigh a scheduler's overhead
_FAN_IN = 8  # n x n sums that one task adds up


class DaskBlock(Block):
    """A Dask array, or a Zarr or HDF5 array read through Dask."""

    def __init__(self, source: Any, name: str) -> None:
        super().__init__(source)
        if source.ndim != 2 or source.dtype.kind not in "biuf" or np.isnan(source.shape).any():
            raise InputError(
                f"Block {name!r} must be a two-dimensional array of numbers with a known shape. "
                "For a Dask array, .compute_chunk_sizes() finds it."
            )
        self.allows_nan = True  # whatever its type, a chunk may be a masked array

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        if type(self.source).__module__.startswith("h5py"):  # an open file cannot be pickled
            if self.source.file.mode != "r":
                self.source.file.flush()
            state["source"] = _Reopened(
                str(Path(self.source.file.filename).absolute()), self.source.name
            )
        return state

    def array(self) -> Any:
        """Return the source as a Dask array."""
        if hasattr(self.source, "dask"):
            return self.source
        return require("dask.array", "dask").from_array(self.source, name=False)

    def read(self, rows: Positions, columns: Positions) -> np.ndarray:
        """Fetch the cells."""
        return _dense(self.array()[:, columns][rows].compute())


class _Reopened(NamedTuple):
    """Unpickles as the HDF5 array `name` of a file."""

    path: str
    name: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _open_hdf5, tuple(self)


def _open_hdf5(path: str, name: str) -> Any:
    h5py = require("h5py", "io")
    try:
        return h5py.File(path, "r", locking=False)[name]
    except OSError:  # this process has it open already, under its own settings
        return h5py.File(path, "r")[name]


def _dense(cells: Any) -> np.ndarray:
    if np.ma.is_masked(cells):
        return cells.astype(float).filled(np.nan)
    return cells.toarray() if hasattr(cells, "toarray") else np.asarray(cells)


def where_stored(
    job: Job, selections: Sequence[Selection], vectors: Sequence[np.ndarray], bar: Bar
) -> Generator[tuple[slice, Result], None, None]:
    """Yield the results by column for each run of columns, then all the sums at once."""
    dask = require("dask", "dask")
    parts, cells = _cut(selections)
    tasks = []
    for part, chunks in zip(parts, zip(*cells, strict=True), strict=True):
        plan = _Plan(
            job, part, [(s.present, s.layout(part)) for s in selections], [v[part] for v in vectors]
        )
        tasks.append(dask.delayed(plan.run)(*chunks))
    by_column, sums = [task[0] for task in tasks], [task[1] for task in tasks]
    while len(sums) > 1:
        sums = [dask.delayed(_total)(*sums[at]) for at in runs(0, len(sums), _FAN_IN)]
    *columns, total = _compute([*by_column, sums[0]], parts, bar)
    for number, (part, arrays) in enumerate(zip(parts, columns, strict=True)):
        yield part, Result(arrays, total if number == len(parts) - 1 else ())


def rows_where_stored(job: Callable[[Floats], Any], batches: Sequence[Selection]) -> list[Any]:
    """Return the `outcome_of` a job on each batch of whole rows, which the workers put together."""
    dask, tasks = require("dask", "dask"), []
    for some in batches:
        storage, everything = some.block.storage, slice(0, some.shape[1])
        assert isinstance(storage, DaskBlock)
        cells = storage.array()[some.present][:, some.source_columns(everything)]
        tasks.append(dask.delayed(partial(_on_rows, job, some.layout(everything)))(cells))
    with threads.single():
        return list(dask.compute(*tasks))


def _on_rows(job: Callable[[Floats], Any], layout: Layout, cells: Any) -> Any:
    return outcome_of(job, lambda: layout.place(_dense(cells)))


def _cut(selections: Sequence[Selection]) -> tuple[list[slice], list[Any]]:
    """Return runs of columns that follow the stored chunks, and each selection's cells in them."""
    arrays = {}
    for i, selection in enumerate(selections):
        if isinstance(storage := selection.block.storage, DaskBlock):
            columns, array = selection.columns, storage.array()
            arrays[i] = array if columns is None else array[:, np.maximum(columns, 0)]
    first = next(iter(arrays.values()))
    edges, n = np.cumsum([0, *first.chunks[1]]).tolist(), first.shape[0]
    # A run is never cut smaller than the n x n matrix that it sends on.
    widest = max(_TASK_CELLS // n, 8 * n // first.dtype.itemsize, 1)
    parts = [part for a, b in pairwise(edges) for part in runs(a, b, widest)]
    widths = tuple(part.stop - part.start for part in parts)
    cells = [
        arrays[i].rechunk((-1, widths)).to_delayed().ravel()
        if i in arrays
        else [
            s.block.read(slice(None), np.maximum(s.columns[p], 0) if s.columns is not None else p)
            for p in parts
        ]
        for i, s in enumerate(selections)
    ]
    return parts, cells


class _Plan:
    """All that a worker needs beside the cells."""

    def __init__(
        self,
        job: Job,
        part: slice,
        places: list[tuple[Positions, Layout]],
        vectors: list[np.ndarray],
    ) -> None:
        self._job, self._part, self._places, self._vectors = job, part, places, vectors

    def run(self, *cells: Any) -> tuple[Any, ...]:
        def load(at: slice) -> Generator[np.ndarray, None, None]:
            for stored, (rows, layout) in zip(cells, self._places, strict=True):
                there, values = layout.columns[at], _dense(stored[:, at])[rows]
                yield layout.part(at).place(values if there.all() else values[:, there])

        step = chunk_width(sum(len(layout.rows) for _, layout in self._places))
        parts = runs(0, self._part.stop - self._part.start, step)
        try:
            return tuple(in_chunks(self._job, load, self._vectors, parts))
        except BadCellError as bad:
            raise bad.at(self._part.start + bad.args[1]) from None


def _total(*sums: tuple[Any, ...]) -> tuple[Any, ...]:
    """Add without changing the terms, which a scheduler may use again after losing a worker."""
    return tuple(sum(terms[1:], terms[0]) for terms in zip(*sums, strict=True))


def _compute(wanted: list[Any], parts: list[slice], bar: Bar) -> list[Any]:
    """Compute on the active cluster or else locally, advancing the bar as runs finish."""
    dask = require("dask", "dask")
    widths = {task.key: part.stop - part.start for task, part in zip(wanted, parts, strict=False)}
    client: Any = getattr(dask.base.get_scheduler(), "__self__", None)
    if hasattr(client, "gather"):
        futures = client.compute(wanted)
        try:
            for future in require("distributed", "dask").as_completed(futures):
                if future.status == "error":
                    future.result()
                bar.update(widths.get(future.key, 0))
            return client.gather(futures)
        finally:
            client.cancel(futures)
    advance = require("dask.callbacks", "dask").Callback(
        posttask=lambda key, *_: bar.update(widths.get(key, 0))
    )
    with threads.single(), advance:
        return list(dask.compute(*wanted))
