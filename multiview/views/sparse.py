"""SciPy sparse matrices as blocks."""

from typing import Any

import numpy as np

from multiview.arrays import Ints
from multiview.views.blocks import Block, Positions


class SparseBlock(Block):
    """A sparse matrix, made dense one chunk of columns at a time."""

    def __init__(self, source: Any) -> None:
        super().__init__(source)
        self._columns = source.tocsc()
        self.has_gaps = source.dtype.kind == "f"

    def read(self, rows: Positions, columns: Positions) -> np.ndarray:
        """Return the cells as a dense array."""
        return self._columns[:, columns].toarray()[rows]

    def take(self, rows: Ints) -> Any:
        """Return these rows as a sparse matrix."""
        return self.source.tocsr()[rows]
