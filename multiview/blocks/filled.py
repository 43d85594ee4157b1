"""`FilledBlock`: a selection whose gaps are filled as it is read."""

from typing import NamedTuple

import numpy as np

from multiview.arrays import Bools, Floats, Ints
from multiview.blocks.block import Block, Positions
from multiview.blocks.selection import Selection

_WELL_PREDICTED = 0.5  # share of its variance, from which a filled value stands for the true one


class Predictability(NamedTuple):
    """The `reliability` of each score, (m, r), and its `shares` of each feature, (p, r)."""

    reliability: Floats
    shares: Floats


class FilledBlock(Block):
    """A gap gets its feature's `mean`, (p,), plus `scores`, (m, r), times `loadings`, (p, r)."""

    def __init__(
        self,
        measured: Selection,
        mean: Floats,
        scores: Floats,
        loadings: Floats,
        predictability: Predictability,
    ) -> None:
        super().__init__(measured)
        self._mean, self._scores, self._loadings = mean, scores, loadings
        self.predictability = predictability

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


def unknown_cells(whole: Selection, samples: slice, features: Ints) -> Bools:
    """Mark the gaps among some cells of a whole selection, but for those that are imputed well."""
    cells = as_measured(whole).take(features).of_samples(samples).load(slice(0, len(features)))
    if not isinstance(whole.block, FilledBlock):
        return np.isnan(cells)
    reliability, shares = whole.block.predictability
    return np.isnan(cells) & (reliability[samples] @ shares[features].T < _WELL_PREDICTED)
