"""The columns that a block had at fit, and how to find them in new data."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from multiview.arrays import Ints
from multiview.blocks.block import ArrayBlock, Block
from multiview.blocks.kinds import check_unique
from multiview.blocks.selection import Selection
from multiview.errors import InputError, count, examples, show, warn
from multiview.inputs import Label, Table
from multiview.storage.records import recorded
from multiview.views.coding import CodedBlock, Levels, find_levels, holds_numbers
from multiview.views.container import Views


@recorded(
    "schema",
    "columns",
    "named",
    "width",
    "levels",
    "own_study",
    "positions",
    "alleles",
    block="name",
)
@dataclass(frozen=True)
class Schema:
    """A block's columns as the model knows them.

    Attributes
    ----------
    columns : Index
        The columns that are read: names, or positions if the block had no names.
    width : int
        The columns that the block had. It exceeds those read in a sparse model.
    positions : array or None
        Where the columns that are read stood, if they are not all.
    alleles : array or None
        For genotypes, the allele that each column counts.
    levels : dict
        The levels of each categorical column, by its place in `columns`.
    """

    name: str
    columns: pd.Index
    named: bool
    width: int
    levels: dict[int, Levels]
    own_study: bool = False
    positions: Ints | None = None
    alleles: pd.Categorical | None = None

    @classmethod
    def learn(cls, views: Views, name: str) -> "Schema":
        """Describe a block as its rows in `views` have it."""
        block, rows = views.blocks[name], views.rows[name]
        width = block.shape[1]
        columns = pd.RangeIndex(width) if block.features is None else block.features
        levels = {
            j: find_levels(column, rows[rows >= 0], _place(name, columns[j]))
            for j, column in block.categorical().items()
            if not holds_numbers(column)
        }
        schema = cls(
            name,
            columns,
            block.features is not None,
            width,
            levels,
            block.own_study,
            None,
            block.alleles,
        )
        check_unique(schema.features, f"With its indicators, block {name!r}", "feature")
        return schema

    @cached_property
    def features(self) -> pd.Index:
        """The names of the coded features."""
        if not self.levels:
            return self.columns
        names: list[Label] = []
        for j, column in enumerate(self.columns):
            names += self.levels[j].names(column) if j in self.levels else [column]
        return pd.Index(names, tupleize_cols=False)

    @property
    def origin(self) -> Ints:
        """The place in `columns` of each coded feature."""
        widths = np.ones(len(self.columns), dtype=int)
        widths[list(self.levels)] = [len(levels.names("")) for levels in self.levels.values()]
        return np.repeat(np.arange(len(widths)), widths)

    def narrowed(self, features: Ints) -> tuple["Schema", Ints]:
        """Keep the columns behind these coded features; also return all features they make."""
        kept, made = features, features
        if self.levels:
            origin = self.origin
            kept = np.unique(origin[features])
            made = np.flatnonzero(np.isin(origin, kept))
        levels = {int(np.searchsorted(kept, j)): v for j, v in self.levels.items() if j in kept}
        positions = kept if self.positions is None else self.positions[kept]
        alleles = None if self.alleles is None else self.alleles[kept]
        return replace(
            self, columns=self.columns[kept], levels=levels, positions=positions, alleles=alleles
        ), made

    def select(self, views: Views, fill: bool, model: str = "the model") -> Selection:
        """Find these columns in `views`. With `fill`, absent ones are read as missing."""
        block: Block
        if self.name in views.blocks:
            block, rows = views.blocks[self.name], views.rows[self.name]
            found = self._find(block, fill, model)
            self._check_alleles(block, found)
            block, columns = self._coded(block, rows, found)
        else:
            block = ArrayBlock(np.empty((0, len(self.features))))
            rows, columns = np.full(len(views), -1), None
        return Selection(
            self.name, block, rows, views.samples, self.features, columns, fill, self.own_study
        )

    def _find(self, block: Block, fill: bool, model: str) -> Ints | None:
        """Return the position of each column, or None if they are all there, in order."""
        if not self.named or block.features is None:
            if block.shape[1] != self.width:
                raise InputError(
                    f"In block {self.name!r}, X has {block.shape[1]} features, but {model} is "
                    f"expecting {self.width} features as input. Columns without names are "
                    "matched by position, so give the same columns as at fit."
                )
            return self.positions
        if block.features is self.columns or block.features.equals(self.columns):
            return None
        found = block.features.get_indexer(self.columns)
        if len(absent := self.columns[found < 0]):
            lacks = (
                f"Block {self.name!r} lacks {len(absent):,} of the model's "
                f"{count(len(self.columns), 'feature')}: {examples(absent)}"
            )
            if not fill or len(absent) == self.width:
                raise InputError(
                    f"{lacks}. It has {examples(block.features, 3)}. Supply them under the same "
                    "names; a model with missing='mean' fills in those that a block lacks."
                )
            warn(f"{lacks}. They are filled with training means.")
        return found

    def _check_alleles(self, block: Block, found: Ints | None) -> None:
        if self.alleles is None or block.alleles is None or block.alleles is self.alleles:
            return
        at = np.arange(len(self.columns)) if found is None else found
        flipped = (np.asarray(block.alleles)[at] != np.asarray(self.alleles)) & (at >= 0)
        if flipped.any():
            raise InputError(
                f"Block {self.name!r} counts another allele than at fit for "
                f"{examples(self.columns[flipped])}. Write it with PLINK's --a1-allele set to the "
                "training .bim file."
            )

    def _coded(self, block: Block, rows: Ints, found: Ints | None) -> tuple[Block, Ints | None]:
        """Put indicators in place of categorical columns, and refuse text among numbers."""
        general = block.categorical()
        if not general and not self.levels:
            return block, found
        columns = np.arange(len(self.columns)) if found is None else found
        indicators = {}
        for j in sorted({*self.levels, *np.flatnonzero(np.isin(columns, list(general))).tolist()}):
            place = _place(self.name, self.columns[j])
            if columns[j] in general:
                column = general[columns[j]]
            elif columns[j] >= 0:
                column = pd.Series(block.read(slice(None), columns[j : j + 1])[:, 0])
            else:
                column = pd.Series(np.full(block.shape[0], np.nan))
            if j in self.levels:
                indicators[j] = self.levels[j].indicators(column, rows[rows >= 0], place)
            elif not holds_numbers(column.astype(object)):
                raise InputError(
                    f"{place} held numbers at fit, but now holds {examples(column.unique(), 3)}."
                    " Convert it with pd.to_numeric."
                )
        return (CodedBlock(block, columns, indicators), None) if indicators else (block, found)


def one_row(values: pd.Series) -> pd.DataFrame:
    """Turn one sample's values into a table."""
    return values.to_frame().T.infer_objects()


def as_sample(table: Table, schema: Schema | None) -> Table:
    """Take a Series that is labelled by a block's features for one sample, not one feature."""
    if not isinstance(table, pd.Series) or schema is None:
        return table
    by_feature = table.index.isin(schema.columns).any()
    lone = schema.width == 1 and (len(table) > 1 or table.name in schema.columns)
    return one_row(table) if by_feature and not lone else table


def _place(block: str, column: Label) -> str:
    return f"Column {show(column)} of block {block!r}"
