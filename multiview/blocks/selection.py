"""Chosen rows and columns of a block, read as floats."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.blocks.block import ArrayBlock, Block, Positions, as_slice, renumbered
from multiview.blocks.cell_maps import CellMap
from multiview.blocks.chunks import HUGE
from multiview.blocks.jobs import BadCellError
from multiview.errors import InputError, show
from multiview.storage.records import recorded

_HELD = 2**24  # cells: 128 MiB


@recorded("selection", "name", "block", "rows", "samples", "features", "fill", "own_study")
@dataclass(frozen=True)
class Selection:
    """A block's rows in the order of the samples, and its columns in the order of the features.

    A row or column at position -1 is absent. `fill` says whether gaps may be filled, and
    `own_study` that absent rows are another study's, so are zeros rather than gaps. The `maps`
    transform the cells in turn.
    """

    name: str
    block: Block
    rows: Ints
    samples: pd.Index
    features: pd.Index
    columns: Ints | None = None
    fill: bool = False
    own_study: bool = False
    maps: tuple[CellMap, ...] = ()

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
        maps = tuple(each.of_features(features) for each in self.maps)
        return replace(self, columns=columns, features=self.features[features], maps=maps)

    def of_samples(self, at: Positions) -> "Selection":
        """Keep some of the samples."""
        maps = tuple(each.of_samples(at) for each in self.maps)
        return replace(self, rows=self.rows[at], samples=self.samples[at], maps=maps)

    def mapped(self, cell_map: CellMap) -> "Selection":
        """Transform the cells further."""
        return replace(self, maps=(*self.maps, cell_map))

    def for_many_passes(self) -> "Selection":
        """Transform the cells once, if they are in memory and few enough to be held twice."""
        is_small = self.block.storage.is_in_memory and math.prod(self.shape) <= _HELD
        return self.detached() if self.maps and is_small else self

    def for_one_pass(self) -> "Selection":
        """Return the same cells in the form that is fastest to read, to be dropped afterwards."""
        block = self.block.for_one_pass()
        return self if block is self.block else replace(self, block=block)

    def layout(self, part: slice) -> "Layout":
        """Return where the cells that are read for a run of features belong."""
        wanted = np.ones(part.stop - part.start, dtype=bool)
        columns = wanted if self.columns is None else self.columns[part] >= 0
        maps = tuple(each.of_features(part) for each in self.maps)
        return Layout(self.rows >= 0, columns, 0.0 if self.own_study else np.nan, maps)

    def load(self, part: slice) -> Floats:
        """Return a run of features as a fresh array that the caller may change."""
        cells = self.block.read(self.present, self.source_columns(part))
        try:
            return self.layout(part).place(cells)
        except BadCellError as bad:
            row, column, value, _ = bad.args
            raise self.bad_cell(row, part.start + column, value) from None

    def stored(self, part: slice) -> np.ndarray:
        """Do as `load` does, but spare the copy and keep the type where the cells allow it."""
        lacks_columns = self.columns is not None and self.columns[part].min() < 0
        if self.maps or lacks_columns or self.rows.min() < 0:
            return self.load(part)
        return self.block.read(self.present, self.source_columns(part))

    def detached(self) -> "Selection":
        """Return a copy of the chosen cells alone, which can be saved."""
        cells = ArrayBlock(self.load(slice(0, self.shape[1]))[self.rows >= 0])
        return replace(self, block=cells, rows=renumbered(self.rows), columns=None, maps=())

    def bad_cell(self, row: int, feature: int, value: float) -> InputError:
        """Return the error for a cell that cannot be used."""
        place = f"at sample {show(self.samples[row])}, feature {show(self.features[feature])}"
        if np.isnan(value):
            return InputError(
                f"Block {self.name!r} has NaN {place}. Pass missing='mean' to fill such cells "
                "with training means, 'impute' to predict them, or 'drop' to leave out incomplete "
                "samples."
            )
        if abs(value) <= HUGE:
            return InputError(
                f"Block {self.name!r} has {value:.4g} {place}, which its transform cannot take: "
                "'log', 'log_cpm' and 'clr' need values of 0 or more, and 'logit' values from 0 "
                "to 1. Give the values as they were measured, not transformed or in percent."
            )
        what = "an infinity" if np.isinf(value) else f"{value:.3g}, too large to square,"
        return InputError(
            f"Block {self.name!r} has {what} {place}. Replace it by a number or by NaN; the "
            "logarithm of 0 is a common cause."
        )


@dataclass(frozen=True)
class Layout:
    """Which rows and columns of a chunk exist, the value of an absent row, and any transform."""

    rows: np.ndarray
    columns: np.ndarray
    absent: float
    maps: tuple[CellMap, ...]

    def part(self, at: slice) -> "Layout":
        """Return that of some of the columns."""
        maps = tuple(each.of_features(at) for each in self.maps)
        return replace(self, columns=self.columns[at], maps=maps)

    def place(self, cells: np.ndarray) -> Floats:
        """Return the whole chunk as floats."""
        if cells.shape == (len(self.rows), len(self.columns)):
            chunk = np.array(cells, dtype=float)
        else:
            chunk = np.full((len(self.rows), len(self.columns)), np.nan)
            chunk[self.rows if self.columns.all() else np.ix_(self.rows, self.columns)] = cells
        for cell_map in self.maps:
            chunk = cell_map(chunk)
        chunk[~self.rows] = self.absent
        return chunk
