"""`FilledBlock`: a selection whose gaps are filled as it is read."""

import numpy as np

from multiview.arrays import Floats
from multiview.blocks.block import Block, Positions
from multiview.blocks.selection import Selection


class FilledBlock(Block):
    """A gap gets its feature's `mean`, (p,), plus `scores`, (m, r), times `loadings`, (p, r)."""

    def __init__(self, measured: Selection, mean: Floats, scores: Floats, loadings: Floats) -> None:
        super().__init__(measured)
        self._mean, self._scores, self._loadings = mean, scores, loadings

    def read(self, rows: Positions, columns: Positions) -> np.ndarray:
        """Return the cells."""
        features = (
            np.arange(*columns.indices(self.shape[1])) if isinstance(columns, slice) else columns
        )
        cells = self.source.of_samples(rows).take(features).load(slice(0, len(features)))
        gaps = np.isnan(cells)
        some = np.flatnonzero(gaps.any(axis=1))
        predicted = self._mean[features] + self._scores[rows][some] @ self._loadings[features].T
        cells[some] = np.where(gaps[some], predicted, cells[some])
        return cells

    def relabelled(self) -> bool:
        """Ask the underlying block."""
        return bool(self.source.block.relabelled())

    def selection(self) -> Selection:
        """Return all of it."""
        measured, rows = self.source, np.arange(self.shape[0])
        return Selection(measured.name, self, rows, measured.samples, measured.features)


def as_measured(selection: Selection) -> Selection:
    """Undo `FilledBlock.selection`, if that is where a whole selection came from."""
    return selection.block.source if isinstance(selection.block, FilledBlock) else selection
