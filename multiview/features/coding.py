"""Code text and categorical columns as indicators against a reference level."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.blocks.block import Block, Positions
from multiview.errors import InputError, InputTypeError, examples, show, warn
from multiview.inputs import Label
from multiview.storage.records import recorded

_NUMERIC = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_FEW = 10  # distinct values that are plainly levels


@recorded("levels", "trained", "spare")
@dataclass(frozen=True)
class Levels:
    """A column's levels among the training samples, the reference first.

    `spare` are levels that its table has only in other rows, as happens in an outer fold.
    """

    trained: list[Label]
    spare: list[Label]

    def indicators(self, column: pd.Series, rows: Ints, place: str) -> Floats:
        """Return one column for each level but the reference; NaN where the value is missing."""
        values = pd.Index(column.astype(object), dtype=object)
        codes = pd.Index(self.trained, dtype=object).get_indexer(values)
        unseen = values[rows][(codes[rows] < 0) & values[rows].notna()].unique()
        if len(new := unseen[~unseen.isin(self.spare)]):
            raise InputError(
                f"{place} has the unseen level(s) {examples(new)}; the model knows "
                f"{examples(self.trained, 8)}. Recode them, or fit again on data that has them."
            )
        if len(unseen):
            warn(
                f"{place}: no training sample has {examples(unseen)}, so it is predicted as the "
                f"reference level {show(self.trained[0])}."
            )
        indicators = codes[:, None] == np.arange(1, max(len(self.trained), 2))
        return np.where(values.isna()[:, None], np.nan, indicators)

    def names(self, feature: Label) -> list[Label]:
        """Name the indicators. A column with one level keeps its name, and is all zeros."""
        return [f"{feature}={level}" for level in self.trained[1:]] or [feature]


def holds_numbers(column: pd.Series) -> bool:
    """Tell whether a column of a general type holds only numbers, booleans and gaps."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    return pd.api.types.infer_dtype(column.dropna().astype(object)) in _NUMERIC


def find_levels(column: pd.Series, rows: Ints, place: str) -> Levels:
    """Return the levels of a column that does not hold numbers, or say why it has none."""
    values = column.dropna()
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = list(values.cat.remove_unused_categories().cat.categories)
    else:
        _refuse_non_text(values.astype(object), place)
        levels = sorted(set(values), key=str)
    if len(levels) > max(_FEW, len(values) / 2) or len(levels) == len(values) > 4:
        raise InputError(
            f"{place} has {len(levels)} different values in {len(values)} rows "
            f"({examples(levels, 3)}), so it looks like identifiers. Make it the index with "
            ".set_index, or drop it."
        )
    trained = set(column.iloc[rows].dropna()) or set(levels[:1])
    return Levels([v for v in levels if v in trained], [v for v in levels if v not in trained])


def _refuse_non_text(values: pd.Series, place: str) -> None:
    is_text = values.map(lambda value: isinstance(value, str)).astype(bool)
    odd = values[~is_text & ~values.map(lambda v: isinstance(v, int | float | np.integer))]
    if len(odd):
        raise InputTypeError(
            f"{place} holds a {type(odd.iloc[0]).__name__}, but each argument must be a string "
            "or a real number. Convert it (dates to days, for instance), or drop it."
        )
    numbers = pd.to_numeric(values.astype(str).str.replace(",", "."), errors="coerce")
    stray = values[numbers.isna()].unique()
    if len(stray) and (numbers.notna().mean() >= 0.5 or numbers.nunique() > _FEW):
        raise InputError(
            f"{place} holds numbers, but also {examples(stray)}. Replace those by numbers or "
            "NaN; if the values are levels, use .astype('category')."
        )
    if not len(stray) and (numbers.nunique() > _FEW or (numbers % 1).any()):
        raise InputError(
            f"{place} holds numbers stored as text ({examples(values, 3)}). Convert them with "
            "pd.to_numeric; if they are identifiers, make them the index."
        )


class CodedBlock(Block):
    """Some columns of a block, with indicators in place of the categorical ones.

    `columns` gives the position in `block` of each wanted column (-1 if it is absent), and
    `indicators` the replacement of some of them, by their place in `columns`.
    """

    def __init__(self, block: Block, columns: Ints, indicators: dict[int, Floats]) -> None:
        super().__init__(block.source)
        self.samples, self.own_study, self._block = block.samples, block.own_study, block
        widths = np.ones(len(columns), dtype=int)
        widths[list(indicators)] = [values.shape[1] for values in indicators.values()]
        self._origin = np.repeat(columns, widths)
        coded = np.repeat(np.isin(np.arange(len(columns)), list(indicators)), widths)
        self._indicator = np.where(coded, np.cumsum(coded) - 1, -1)
        self._values = np.hstack([indicators[j] for j in sorted(indicators)])
        self.shape = (block.shape[0], len(self._origin))

    def read(self, rows: Positions, columns: Positions) -> np.ndarray:
        """Return the cells."""
        origin, indicator = self._origin[columns], self._indicator[columns]
        values = self._values[rows]
        cells = np.full((len(values), len(origin)), np.nan)
        cells[:, indicator >= 0] = values[:, indicator[indicator >= 0]]
        if (plain := (indicator < 0) & (origin >= 0)).any():
            cells[:, plain] = self._block.read(rows, origin[plain])
        return cells

    def relabelled(self) -> bool:
        """Ask the underlying block."""
        return self._block.relabelled()
