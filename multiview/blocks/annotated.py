"""AnnData objects as blocks."""

from typing import Any

import numpy as np

from multiview.arrays import Ints
from multiview.blocks.block import Block, Positions


class AnnotatedBlock(Block):
    """The matrix X of an AnnData, under its names of observations and variables."""

    def __init__(self, source: Any, matrix: Block) -> None:
        super().__init__(source)
        self._matrix, self.allows_nan = matrix, matrix.allows_nan
        self.samples, self.features = source.obs_names, source.var_names
        self._labels = self.samples, self.features

    @property
    def storage(self) -> Block:
        """The matrix."""
        return self._matrix

    def read(self, rows: Positions, columns: Positions) -> np.ndarray:
        """Return the cells."""
        return self._matrix.read(rows, columns)

    def take(self, rows: Ints) -> Any:
        """Return these rows as an AnnData view."""
        return self.source[rows]

    def relabelled(self) -> bool:
        """Tell whether its labels changed, or X was replaced by another matrix."""
        source, (samples, features) = self.source, self._labels
        held = source.is_view or source.isbacked or source.X is self._matrix.source
        same = source.obs_names.equals(samples) and source.var_names.equals(features)
        return not (held and same) or self._matrix.relabelled()
