"""Chosen rows and columns of a block, read as floats."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.blocks.block import ArrayBlock, Block, Positions, as_slice, renumbered
from multiview.errors import InputError, show
from multiview.storage.records import recorded


@recorded("selection", "name", "block", "rows", "samples", "features", "fill", "own_study")
@dataclass(frozen=True)
class Selection:
    """A block's rows in the order of the samples, and its columns in the order of the features.

    A row or column at position -1 is absent. `fill` says whether gaps may be filled, and
    `own_study` that absent rows are another study's, so are zeros rather than gaps.
    """

    name: str
    block: Block
    rows: Ints
    samples: pd.Index
    features: pd.Index
    columns: Ints | None = None
    fill: bool = False
    own_study: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        """Samples and features."""
        return len(self.rows), len(self.features)

    @cached_property
    def present(self) -> Positions:
        """The block's rows that are read."""
        return as_slice(self.rows[self.rows >= 0])

    def source_columns(self, part: slice) -> Positions:
        """Return the block's columns that are read for a run of features."""
        if self.columns is None:
            return part
        columns = self.columns[part]
        return as_slice(columns[columns >= 0])

    def take(self, features: Ints) -> "Selection":
        """Keep some of the features."""
        columns = features if self.columns is None else self.columns[features]
        return replace(self, columns=columns, features=self.features[features])

    def layout(self, part: slice) -> "Layout":
        """Return where the cells that are read for a run of features belong."""
        wanted = np.ones(part.stop - part.start, dtype=bool)
        columns = wanted if self.columns is None else self.columns[part] >= 0
        return Layout(self.rows >= 0, columns, 0.0 if self.own_study else np.nan)

    def load(self, part: slice) -> Floats:
        """Return a run of features as a fresh array that the caller may change."""
        return self.layout(part).place(self.block.read(self.present, self.source_columns(part)))

    def detached(self) -> "Selection":
        """Return a copy of the chosen cells alone, which can be saved."""
        cells = ArrayBlock(self.load(slice(0, self.shape[1]))[self.rows >= 0])
        return replace(self, block=cells, rows=renumbered(self.rows), columns=None)

    def bad_cell(self, row: int, feature: int, value: float) -> InputError:
        """Return the error for a cell that cannot be used."""
        place = f"at sample {show(self.samples[row])}, feature {show(self.features[feature])}"
        if np.isnan(value):
            return InputError(
                f"Block {self.name!r} has NaN {place}. Pass missing='mean' to fill such cells "
                "with training means, or missing='drop' to leave out incomplete samples."
            )
        what = "an infinity" if np.isinf(value) else f"{value:.3g}, too large to square,"
        return InputError(
            f"Block {self.name!r} has {what} {place}. Replace it by a number or by NaN; the "
            "logarithm of 0 is a common cause."
        )


@dataclass(frozen=True)
class Layout:
    """Which rows and columns of a chunk exist, and the value of an absent row."""

    rows: np.ndarray
    columns: np.ndarray
    absent: float

    def place(self, cells: np.ndarray) -> Floats:
        """Return the whole chunk as floats."""
        if cells.shape == (len(self.rows), len(self.columns)):
            return np.array(cells, dtype=float)
        chunk = np.full((len(self.rows), len(self.columns)), np.nan)
        chunk[~self.rows] = self.absent
        chunk[self.rows if self.columns.all() else np.ix_(self.rows, self.columns)] = cells
        return chunk
