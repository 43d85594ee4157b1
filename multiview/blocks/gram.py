"""`Gram`: a precomputed kernel as a block."""

from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.blocks.block import ArrayBlock
from multiview.errors import InputError, examples
from multiview.inputs import Table, Values
from multiview.storage.records import recorded


@recorded("gram_block", "samples", "features", "diagonal", values="source")
class Gram(ArrayBlock):
    """A precomputed kernel matrix, to use as a block. It is used as given.

    Parameters
    ----------
    matrix : DataFrame or array
        Of shape (n, n) at fit, and (new, n) at prediction. A DataFrame is matched by the sample
        labels of its rows and columns. Cross-validation slices a square matrix by itself.
    diagonal : array of shape (new,), optional
        The kernel of each new sample with itself, in the order of the rows. Only intervals
        need it.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 80, {"clinical": 2, "rna": 40})
    >>> old, new = X["rna"][:60], X["rna"][60:]
    >>> model = mv.LinearRidge().fit({"rna": mv.Gram(old @ old.T)}, y[:60])
    >>> model.predict({"rna": mv.Gram(new @ old.T)}).shape
    (20,)
    """

    def __init__(self, matrix: Table, diagonal: Values | None = None) -> None:
        values = np.asarray(matrix, dtype=float)
        if values.ndim != 2 or not np.isfinite(values).all():
            raise InputError("mv.Gram needs a two-dimensional matrix without NaN or infinity.")
        super().__init__(values)
        self.allows_nan = False
        if isinstance(matrix, pd.DataFrame):
            self.samples, self.features = matrix.index, matrix.columns
        if isinstance(diagonal, pd.Series) and self.samples is not None:
            diagonal = diagonal.loc[self.samples]
        self.diagonal = None if diagonal is None else np.asarray(diagonal, dtype=float)
        if self.diagonal is not None and self.diagonal.shape != values.shape[:1]:
            raise InputError(f"mv.Gram: diagonal needs one value for each of {len(values)} rows.")

    def take(self, rows: Ints) -> Any:
        """Return these rows, with every column."""
        if self.samples is None:
            return self.source[rows]
        return pd.DataFrame(self.source[rows], self.samples[rows], self.features)

    def detached(self, rows: Ints) -> "Gram":
        """Return itself whole, since its columns are known by position."""
        return self

    def own_columns(self, name: str) -> Ints:
        """Return the column of each row's own sample, in a square matrix."""
        if self.shape[0] != self.shape[1]:
            raise InputError(
                f"The Gram block {name!r} has shape {self.shape}, but must be square at fit."
            )
        if self.samples is None or self.features is None:
            return np.arange(self.shape[0])
        columns = self.features.get_indexer(self.samples)
        if (columns < 0).all() and self.features.equals(pd.RangeIndex(self.shape[0])):
            return np.arange(self.shape[0])
        if (columns < 0).any():
            raise InputError(
                f"The Gram block {name!r} has no column for {examples(self.samples[columns < 0])}."
                " Label its rows and columns alike."
            )
        return columns

    def own_values(self, name: str, rows: Ints) -> Floats:
        """Return each row's kernel with itself."""
        if self.diagonal is not None:
            return self.diagonal[rows]
        if self.shape[0] == self.shape[1]:
            same = self.samples is None or self.samples.isin(self.features).all()
            square = self.source[:, self.own_columns(name)] if same else None
            if square is not None and np.allclose(square, square.T):
                return np.diag(square)[rows]
        raise InputError(
            f"Intervals need each new sample's kernel with itself. Give block {name!r} as "
            "mv.Gram(matrix, diagonal=...)."
        )

    def __dir__(self) -> list[str]:
        """List what the manual shows; the other members are those of any `Block`."""
        return ["diagonal", "shape"]

    def __repr__(self) -> str:
        return f"Gram(<{self.shape[0]} x {self.shape[1]}>)"
