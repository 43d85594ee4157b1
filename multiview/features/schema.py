"""The columns that a block had at fit, and how to find them in new data."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.blocks.block import ArrayBlock, Block
from multiview.blocks.kinds import check_unique
from multiview.blocks.selection import Selection
from multiview.errors import InputError, count, examples, show, warn, without_repeats
from multiview.features.coding import CodedBlock, Levels, find_levels, holds_numbers
from multiview.features.formulas import Formula, Reader
from multiview.features.transforms.filter import Filter
from multiview.features.transforms.transform import Transform
from multiview.inputs import Label, Table
from multiview.storage.records import recorded
from multiview.views.container import Views
from multiview.views.indicators import NARROW


class Imputing(Protocol):
    """Predicts missing features from all that a sample has; see `features.imputation`."""

    def completed(self, measured: Selection, views: Views) -> Selection:
        """Return these features of these samples without gaps."""


@recorded(
    "schema",
    "columns",
    "named",
    "width",
    "levels",
    "own_study",
    "positions",
    "alleles",
    "formula",
    "transform",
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
    formula : Formula or None
        Makes the features from the columns, if they are not the features themselves.
    transform : Transform or None
        Does the same by the steps of ``transforms=``.
    imputer : Imputing or None
        Fills the features' gaps. All blocks share one, so a file holds it with the predictor.
    """

    name: str
    columns: pd.Index
    named: bool
    width: int
    levels: dict[int, Levels]
    own_study: bool = False
    positions: Ints | None = None
    alleles: pd.Categorical | None = None
    formula: Formula | None = None
    transform: Transform | None = None
    imputer: Imputing | None = None

    @classmethod
    def learn(cls, views: Views, name: str, formula: str | None = None) -> "Schema":
        """Describe a block as its rows in `views` have it."""
        block, rows = views.blocks[name], views.rows[name]
        if formula is not None:
            return cls._of_formula(name, block, rows[rows >= 0], formula)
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

    @classmethod
    def _of_formula(cls, name: str, block: Block, rows: Ints, text: str) -> "Schema":
        if (columns := block.features) is None or block.own_study:
            raise InputError(
                f"formulas: block {name!r} must be a DataFrame with named columns, and cover all "
                "studies."
            )
        read_all = _reader(name, block, {str(column): j for j, column in enumerate(columns)})
        formula = Formula.learn(
            text, columns, lambda v: read_all(v).iloc[np.unique(rows)], read_all
        )
        at = columns.astype(str).get_indexer(list(formula.grids))
        alleles = None if block.alleles is None else block.alleles[at]
        return cls(name, columns[at], True, len(columns), {}, False, at, alleles, formula)

    def transformed(
        self, steps: list[str | Filter], views: Views, weights: Floats, fill: bool
    ) -> "Schema":
        """Learn these steps from the training samples, each of which counts once."""
        if self.levels:
            raise InputError(
                f"transforms: block {self.name!r} has the categorical column(s) "
                f"{examples(self.columns[list(self.levels)])}. Put them in a block of their own."
            )
        rows = np.where(weights > 0, views.rows[self.name], -1)
        first = np.unique(rows, return_index=True)[1]
        if not len(counted := np.sort(first[rows[first] >= 0])):
            raise InputError(f"transforms: no training sample has block {self.name!r}.")
        transform = Transform.learn(steps, views[counted], partial(self.cells, fill=fill))
        return replace(self, transform=transform).narrowed(np.arange(len(transform.outputs)))[0]

    @property
    def is_narrow(self) -> bool:
        """Whether the features are separate measurements, to be taken one by one."""
        return len(self.features) <= NARROW or self.formula is not None

    @property
    def unimputed(self) -> "Schema":
        """The schema that leaves gaps as they are."""
        return self if self.imputer is None else replace(self, imputer=None)

    @property
    def needs_a_reference(self) -> bool:
        """Whether the features are standardized within cohorts."""
        return self.transform is not None and any(step.cohorts for step in self.transform.steps)

    def with_reference(self, views: Views, fill: bool) -> "Schema":
        """Standardize the cohorts of these samples by them from now on, if the block is so."""
        if self.transform is None or self.name not in views.blocks:
            return self
        transform = self.transform.with_reference(views, partial(self.cells, fill=fill))
        return replace(self, transform=transform)

    @property
    def terms(self) -> dict[Label, Ints]:
        """The features of each term: of a formula's, or else of each column."""
        if self.transform is not None:
            return {name: np.array([j]) for j, name in enumerate(self.features)}
        if self.formula is None:
            return {name: np.flatnonzero(self.origin == j) for j, name in enumerate(self.columns)}
        return {k: self.features.get_indexer(v) for k, v in self.formula.names.items()}

    @cached_property
    def features(self) -> pd.Index:
        """The names of the coded features."""
        if self.formula is not None:
            return pd.Index([name for term in self.formula.names.values() for name in term])
        if self.transform is not None:
            return self.columns[self.transform.outputs]
        if not self.levels:
            return self.columns
        names: list[Label] = []
        for j, column in enumerate(self.columns):
            names += self.levels[j].names(column) if j in self.levels else [column]
        return pd.Index(names, tupleize_cols=False)

    @property
    def origin(self) -> Ints:
        """The place in `columns` of each coded feature; in a formula, of its first variable."""
        if self.transform is not None:
            return self.transform.outputs
        if self.formula is not None:
            first = [list(self.formula.grids).index(t[0].variables[0]) for t in self.formula.terms]
            return np.repeat(first, [len(names) for names in self.formula.names.values()])
        widths = np.ones(len(self.columns), dtype=int)
        widths[list(self.levels)] = [len(levels.names("")) for levels in self.levels.values()]
        return np.repeat(np.arange(len(widths)), widths)

    def narrowed(self, features: Ints) -> tuple["Schema", Ints]:
        """Keep the columns behind these coded features; also return all features they make."""
        if self.formula is not None and len(features):
            return self, np.arange(len(self.features))
        kept, made, transform = features, features, None
        if self.transform is not None and len(features):
            transform, kept = self.transform.narrowed(features)
        if self.levels:
            origin = self.origin
            kept = np.unique(origin[features])
            made = np.flatnonzero(np.isin(origin, kept))
        levels = {int(np.searchsorted(kept, j)): v for j, v in self.levels.items() if j in kept}
        positions = kept if self.positions is None else self.positions[kept]
        alleles = None if self.alleles is None else self.alleles[kept]
        plain = replace(self, columns=self.columns[kept], formula=None, transform=transform)
        return replace(plain, levels=levels, positions=positions, alleles=alleles), made

    def select(self, views: Views, fill: bool, model: str = "the model") -> Selection:
        """Return the features of these samples. With `fill`, absent ones are read as missing."""
        measured = self._measured(views, fill, model)
        return measured if self.imputer is None else self.imputer.completed(measured, views)

    def _measured(self, views: Views, fill: bool, model: str) -> Selection:
        if self.transform is None:
            return self.cells(views, fill, model)
        if self.name not in views.blocks:
            return self.cells(views, fill, model).take(self.transform.outputs)
        with without_repeats():
            return self.transform.apply(views, partial(self.cells, fill=fill, model=model))

    def cells(self, views: Views, fill: bool, model: str = "the model") -> Selection:
        """Find the columns in `views`, coded but not yet transformed."""
        block: Block
        names = self.features if self.transform is None else self.columns
        if self.name in views.blocks:
            block, rows = views.blocks[self.name], views.rows[self.name]
            places = self._find(block, fill, model)
            self._check_alleles(block, places)
            block, columns = self._coded(block, rows, places)
        else:
            block = ArrayBlock(np.empty((0, len(names))))
            rows, columns = np.full(len(views), -1), None
        return Selection(
            self.name, block, rows, views.samples, names, columns, fill, self.own_study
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
        places = block.features.get_indexer(self.columns)
        if len(absent := self.columns[places < 0]):
            lacks = (
                f"Block {self.name!r} lacks {len(absent):,} of the model's "
                f"{count(len(self.columns), 'feature')}: {examples(absent)}"
            )
            if not fill or len(absent) == self.width:
                raise InputError(
                    f"{lacks}. It has {examples(block.features, 3)}. Supply them under the same "
                    "names; a model with missing='mean' fills in those that a block lacks."
                )
            how = "filled with training means" if self.imputer is None else "imputed"
            warn(f"{lacks}. They are {how}.")
        return places

    def _check_alleles(self, block: Block, places: Ints | None) -> None:
        if self.alleles is None or block.alleles is None or block.alleles is self.alleles:
            return
        at = np.arange(len(self.columns)) if places is None else places
        flipped = (np.asarray(block.alleles)[at] != np.asarray(self.alleles)) & (at >= 0)
        if flipped.any():
            raise InputError(
                f"Block {self.name!r} counts another allele than at fit for "
                f"{examples(self.columns[flipped])}. Write it with PLINK's --a1-allele set to the "
                "training .bim file."
            )

    def _coded(self, block: Block, rows: Ints, places: Ints | None) -> tuple[Block, Ints | None]:
        """Put indicators in place of categorical columns, and refuse text among numbers."""
        columns = np.arange(len(self.columns)) if places is None else places
        if self.formula is not None:
            read = _reader(self.name, block, dict(zip(self.formula.grids, columns, strict=True)))
            values, used = np.full((block.shape[0], len(self.features)), np.nan), rows[rows >= 0]
            if len(used):
                values[used] = self.formula.matrix(
                    lambda v: read(v).iloc[used].reset_index(drop=True)
                )
            return CodedBlock(block, columns[:1], {0: values}), None
        general = block.categorical()
        if not general and not self.levels:
            return block, places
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
        return (CodedBlock(block, columns, indicators), None) if indicators else (block, places)


def _reader(name: str, block: Block, places: dict[str, int]) -> Reader:
    """Return what reads a block's columns by name; one at place -1 is missing throughout."""
    general = block.categorical()

    def read(variable: str) -> pd.Series:
        if variable not in places:
            raise InputError(
                f"The formula of block {name!r} names {variable!r}, and the block has "
                f"{examples(places, 8)}. Write a name with spaces or signs in `backticks`."
            )
        if (j := places[variable]) < 0:
            return pd.Series(np.full(block.shape[0], np.nan))
        if j in general and not holds_numbers(general[j]):
            return general[j].reset_index(drop=True)
        values = pd.Series(block.read(slice(None), np.array([j]))[:, 0], dtype=float)
        are_integers = (
            values.abs().max() < 2**31 and not (values % 1).any() and values.notna().all()
        )
        return values.astype("int64") if are_integers else values

    return read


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
