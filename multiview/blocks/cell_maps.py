"""`CellMap`: a change to a block's cells that is made to each chunk as it is read."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from multiview.arrays import Floats
from multiview.blocks.block import Positions
from multiview.blocks.jobs import BadCellError


@dataclass(frozen=True)
class CellMap:
    """A `function` of a chunk, then of each array `by_sample`, then of each array `by_feature`.

    Those arrays have a row for each of the chunk's samples, or for each of its features. The
    function may change the chunk, and leaves NaN as it is.
    """

    function: Callable[..., Floats]
    by_sample: tuple[np.ndarray, ...] = ()
    by_feature: tuple[np.ndarray, ...] = ()

    def __call__(self, chunk: Floats) -> Floats:
        """Return the changed cells."""
        return self.function(chunk, *self.by_sample, *self.by_feature)

    def of_samples(self, rows: Positions) -> "CellMap":
        """Keep some of the samples."""
        return replace(self, by_sample=tuple(values[rows] for values in self.by_sample))

    def of_features(self, columns: Positions) -> "CellMap":
        """Keep some of the features."""
        return replace(self, by_feature=tuple(values[columns] for values in self.by_feature))


def require_within(chunk: Floats, low: float, high: float) -> None:
    """Raise for the first cell that a transform cannot take."""
    if (outside := (chunk < low) | (chunk > high)).any():
        column, row = np.argwhere(outside.T)[0]
        raise BadCellError(row, column, chunk[row, column], 0)
