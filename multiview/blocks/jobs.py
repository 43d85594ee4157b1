"""What a job is, and how its results on neighbouring chunks combine."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from multiview.arrays import Floats

T = TypeVar("T")

_CELLS = 2**17  # a chunk of 1 MiB stays in a core's cache between its passes
_NARROWEST = 768  # narrower products leave BLAS waiting on memory
_LARGEST = 2**23  # cells of a chunk: 64 MiB


class Result(NamedTuple):
    """What a job makes of some columns: arrays with a row a column, and terms to add up."""

    by_column: tuple[np.ndarray, ...] = ()
    sums: tuple[Any, ...] = ()


# A job takes a chunk of each selection, then its part of each vector.
Job: TypeAlias = Callable[..., Result]


class BadCellError(Exception):
    """Raised by a job with the row, column and value of a cell, and which of its chunks has it."""

    def at(self, column: int) -> "BadCellError":
        """Return the same error for a column counted otherwise."""
        return BadCellError(self.args[0], column, *self.args[2:])


def outcome_of(job: Callable[[Floats], T], load: Callable[[], Floats]) -> T | BadCellError:
    """Return a job's result or its bad cell, which only the caller can name."""
    try:
        return job(load())
    except BadCellError as bad:
        return bad


def chunk_width(n_rows: int) -> int:
    """Return the number of columns in a chunk."""
    return max(_CELLS // n_rows, min(max(_NARROWEST, n_rows // 3), _LARGEST // n_rows), 1)


def add(total: tuple[Any, ...], terms: tuple[Any, ...]) -> tuple[Any, ...]:
    """Add terms to running sums, in place."""
    if not (total and terms):
        return total or terms
    return tuple(np.add(a, b, out=a) for a, b in zip(total, terms, strict=True))


def in_chunks(
    job: Job,
    load: Callable[[slice], Iterable[Floats]],
    vectors: Sequence[np.ndarray],
    parts: list[slice],
) -> Result:
    """Run a job on one chunk after another, and join the results."""
    pieces, sums = [], Result().sums
    for part in parts:
        try:
            result = job(*load(part), *(vector[part] for vector in vectors))
        except BadCellError as bad:
            raise bad.at(part.start + bad.args[1]) from None
        pieces.append(result.by_column)
        sums = add(sums, result.sums)
    if len(pieces) == 1:
        return Result(pieces[0], sums)
    return Result(tuple(np.concatenate(arrays) for arrays in zip(*pieces, strict=True)), sums)
