"""A block of indicators for what each sample lacks."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Floats, Ints
from multiview.blocks.block import ArrayBlock, Block
from multiview.errors import examples, warn
from multiview.inputs import Label
from multiview.storage.records import recorded
from multiview.views.container import Views

INDICATORS = "(missing)"  # the name of that block
NARROW = 50  # features up to which a block holds separate measurements, each in its own unit
_BINARY = 2  # distinct values
SAMPLED = 200  # features that tell how many gaps a block has
_GROWTH, _CELLS = 8, 2**22  # of the runs of columns that are searched for a value


def lacks_block(views: Views, name: str) -> Bools:
    """Mark the samples that have no row in a block, or only missing values."""
    if name not in views.blocks:
        return np.ones(len(views), dtype=bool)
    block, rows = views.blocks[name], views.rows[name]
    lacks = rows < 0
    empty = np.flatnonzero(~lacks & block.allows_nan)
    start, width = 0, NARROW
    while len(empty) and start < block.shape[1]:
        columns = np.arange(start, min(start + width, block.shape[1]))
        empty = empty[_are_missing(block, rows[empty], columns).all(axis=1)]
        # The first columns settle nearly all rows; an empty one must be read to its end.
        start, width = start + width, min(_GROWTH * width, max(_CELLS // len(rows), NARROW))
    lacks[empty] = True
    return lacks


def measured_parts(views: Views, name: str) -> Bools:
    """Mark who has each column of a narrow block, (n, p), or a wide block at all, (n, 1)."""
    block, has = views.blocks[name], ~lacks_block(views, name)
    if block.shape[1] > NARROW:
        return has[:, None]
    measured = np.zeros((len(views), block.shape[1]), dtype=bool)
    measured[has] = ~_are_missing(block, views.rows[name][has], np.arange(block.shape[1]))
    return measured


def level_indicators(views: Views, name: str, column: int) -> Bools:
    """Mark who has each level of a narrow block's categorical or binary column, (n, levels).

    Any other column has no levels.
    """
    block, rows = views.blocks[name], views.rows[name]
    codes = np.full(len(views), -1)
    if block.shape[1] <= NARROW and (has := ~lacks_block(views, name)).any():
        general = block.categorical().get(column)
        if general is None:
            values = block.read(rows[has], np.array([column]))[:, 0]
        else:
            values = general.to_numpy(object)[rows[has]]
        codes[has], levels = pd.factorize(values)
        if len(levels) > _BINARY and all(isinstance(level, Real) for level in levels):
            codes[:] = -1
    return codes[:, None] == np.arange(codes.max() + 1)


def share_of_gaps(views: Views, name: str) -> float:
    """Estimate the share of missing values among the samples that have a block."""
    shares = gaps_by_sample(views, name)
    return 0.0 if np.isnan(shares).all() else float(np.nanmean(shares))


def gaps_by_sample(views: Views, name: str) -> Floats:
    """Estimate the share of a block's values that each sample lacks; NaN if it lacks them all."""
    block, has = views.blocks[name], ~lacks_block(views, name)
    shares = np.where(has, 0.0, np.nan)
    if block.allows_nan and has.any() and block.shape[1]:
        columns = np.unique(np.linspace(0, block.shape[1] - 1, SAMPLED, dtype=int))
        shares[has] = _are_missing(block, views.rows[name][has], columns).mean(axis=1)
    return shares


def _are_missing(block: Block, rows: Ints, columns: Ints) -> Bools:
    """Mark the missing ones among some cells, which may hold text."""
    general, missing = block.categorical(), np.empty((len(rows), len(columns)), dtype=bool)
    is_general = np.isin(columns, list(general))
    if not is_general.all():
        missing[:, ~is_general] = np.isnan(block.read(rows, columns[~is_general]))
    for j in np.flatnonzero(is_general):
        missing[:, j] = general[columns[j]].isna().to_numpy()[rows]
    return missing


@recorded("indicator", "block", "column", "position")
@dataclass(frozen=True)
class Indicator:
    """It is 1 if a sample lacks a `block`, or the `column` that stood there at this `position`."""

    block: str
    column: Label = None
    position: int | None = None

    @property
    def name(self) -> str:
        """Its name as a feature."""
        return self.block if self.position is None else f"{self.block}: {self.column}"

    def of(self, views: Views) -> Bools:
        """Return its value for these samples."""
        if self.position is None or self.block not in views.blocks:
            return lacks_block(views, self.block)
        block, rows, position = views.blocks[self.block], views.rows[self.block], self.position
        if block.features is not None and self.column in block.features:
            position = block.features.get_loc(self.column)
        elif position >= block.shape[1] or (block.features is not None and self.column != position):
            return np.ones(len(views), dtype=bool)
        lacks = rows < 0
        lacks[~lacks] = _are_missing(block, rows[~lacks], np.array([position]))[:, 0]
        return lacks


def find_indicators(views: Views, positions: Mapping[str, Ints]) -> list[Indicator]:
    """Return one for each pattern of gaps in these blocks, of which these columns are read.

    A wide block has one for its absence alone.
    """
    distinct: dict[bytes, Indicator] = {}
    for name, read in positions.items():
        labels, candidates = views.blocks[name].features, [Indicator(name)]
        if len(read) <= NARROW:
            candidates += [
                Indicator(name, j if labels is None else labels[j], j) for j in read.tolist()
            ]
        for indicator in candidates:
            if (values := indicator.of(views)).any() and not values.all():
                distinct.setdefault(name.encode() + values.tobytes(), indicator)
    return list(distinct.values())


def with_indicators(views: Views, indicators: list[Indicator]) -> Views:
    """Add the block of these indicators, if there are any."""
    if not indicators:
        return views
    if absent := sorted({indicator.block for indicator in indicators} - set(views.names)):
        warn(
            f"X has no block {examples(absent)}, so every sample is predicted as one that lacks it."
        )
    values = np.column_stack([indicator.of(views) for indicator in indicators])
    # A row for each pattern, so that a patient's rows of follow-up share theirs.
    patterns, rows = np.unique(values, axis=0, return_inverse=True)
    block = ArrayBlock(patterns.astype(float))
    block.features = pd.Index([indicator.name for indicator in indicators])
    return views.with_block(INDICATORS, block, rows.ravel())
