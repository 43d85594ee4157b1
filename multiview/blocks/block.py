"""The kinds of block. A new kind is a subclass of `Block` and a line in `kinds.as_block`."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from multiview.arrays import Ints
from multiview.errors import InputError, InputTypeError
from multiview.inputs import Table
from multiview.storage.records import recorded

Positions: TypeAlias = slice | Ints
_LABELS = ("samples", "features", "alleles", "own_study", "numbered")
_LARGE = 2**20  # cells, which take several chunks


class Block(ABC):
    """A table of samples by features that is read a few columns at a time.

    Attributes
    ----------
    source
        The user's own object, which is never changed and never copied whole.
    samples, features : Index or None
        The labels, if the source has any.
    alleles : array or None
        For genotypes, the allele that each column counts.
    allows_nan : bool
        Whether the type of its values allows NaN.
    own_study : bool
        Whether it covers one study of several, so that absent samples are expected.
    numbered : bool
        Whether its sample labels are only positions in the stacked studies.
    renaming_advice : str
        How to give its features other labels, if they cannot be set on the source.
    grams : dict
        Gram matrices kept from earlier fits.
    """

    samples: pd.Index | None = None
    features: pd.Index | None = None
    alleles: pd.Categorical | None = None
    allows_nan = True
    own_study = False
    numbered = False
    renaming_advice = ""

    def __init__(self, source: Any) -> None:
        self.source = source
        self.shape: tuple[int, int] = source.shape
        self.grams: dict[Any, Any] = {}

    @property
    def storage(self) -> "Block":
        """The block that holds the cells: this one, unless it only adds labels."""
        return self

    @property
    def is_in_memory(self) -> bool:
        """Whether the cells are dense and in memory, so that a copy takes only as much again."""
        return isinstance(self.source, pd.DataFrame) or type(self.source) is np.ndarray

    @property
    def is_single(self) -> bool:
        """Whether the cells are stored in single precision."""
        return False

    @abstractmethod
    def read(self, rows: Positions, columns: Positions) -> np.ndarray:
        """Return these rows and columns as numbers of any type; it may be a view."""

    def for_one_pass(self) -> "Block":
        """Return a block of the same cells that is faster to read, but may miss later changes."""
        return self

    def take(self, rows: Ints) -> Any:
        """Return these rows in the source's own type."""
        return self.source[rows]

    def categorical(self) -> dict[int, pd.Series]:
        """Return the columns that may hold something other than numbers, by position."""
        return {}

    def relabelled(self) -> bool:
        """Tell whether the source's shape or labels have changed since it was wrapped."""
        return bool(self.source.shape != self.shape)

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "grams": {}}

    @classmethod
    def from_record(cls, source: np.ndarray | pd.DataFrame, **labels: object) -> "Block":
        """Wrap saved values, and give them their saved labels."""
        block = cls(source)
        for name, value in labels.items():
            setattr(block, name, value)
        return block

    def detached(self, rows: Ints) -> "Block":
        """Return a copy of these rows in memory, as a kind of block that can be saved."""
        return self._like(ArrayBlock(np.array(self.read(rows, slice(None)))), rows)

    def _like(self, copy: "Block", rows: Ints) -> "Block":
        copy.samples = None if self.samples is None else self.samples[rows]
        copy.features, copy.alleles = self.features, self.alleles
        copy.own_study, copy.numbered = self.own_study, self.numbered
        return copy


@recorded("array_block", *_LABELS, values="source")
class ArrayBlock(Block):
    """A NumPy array or a memory map."""

    def __init__(self, source: np.ndarray) -> None:
        super().__init__(source)
        self.allows_nan = source.dtype.kind == "f"

    @property
    def is_single(self) -> bool:
        """Whether the cells are stored in single precision."""
        return bool(self.source.dtype == np.float32)

    def read(self, rows: Positions, columns: Positions) -> np.ndarray:
        """Return the cells, touching no others."""
        if isinstance(rows, slice) or isinstance(columns, slice):
            return self.source[rows, columns]
        return self.source[np.ix_(rows, columns)]


@recorded("frame_block", *_LABELS, values="source")
class FrameBlock(Block):
    """A DataFrame, or those of its columns that one name of a two-level DataFrame covers."""

    def __init__(self, frame: pd.DataFrame, columns: Ints | None = None) -> None:
        super().__init__(frame)
        self._columns, self._index, self._header = columns, frame.index, frame.columns
        self.samples, self.features = frame.index, frame.columns
        if columns is not None:
            self.features = frame.columns[columns].droplevel(0)
            self.shape = (len(frame), len(columns))
        elif isinstance(frame.columns, pd.MultiIndex):
            self.features = frame.columns.to_flat_index()

    def _has_only(self, *types: type) -> bool:
        """Tell without visiting each column, as pandas keeps those of one type together."""
        header = self.source.iloc[:0]
        header = header if self._columns is None else header.iloc[:, self._columns]
        return bool(header.select_dtypes(list(types)).shape == header.shape)

    @cached_property
    def is_single(self) -> bool:
        """Whether the cells are stored in single precision."""
        return self._has_only(np.float32)

    def _frame(self, columns: Positions = slice(None)) -> pd.DataFrame:
        if self._columns is not None:
            columns = as_slice(self._columns[columns])
        return self.source.iloc[:, columns]

    def read(self, rows: Positions, columns: Positions) -> np.ndarray:
        """Return the cells, with NaN for every kind of missing value."""
        part = self._frame(columns)
        if self.is_single and (cells := part.to_numpy()).dtype == np.float32:
            return cells[rows]
        try:
            return part.to_numpy(dtype=float)[rows]
        except (TypeError, ValueError):  # pd.NA among objects or nullable types
            return part.astype(object).where(part.notna(), np.nan).to_numpy(dtype=float)[rows]

    def for_one_pass(self) -> Block:
        """Return the array behind a large frame, if it has only one: pandas slices slowly."""
        return ArrayBlock(self.source.to_numpy()) if self._is_one_large_array() else self

    def _is_one_large_array(self) -> bool:
        if math.prod(self.shape) < _LARGE or self._columns is not None:
            return False
        head = self.source.iloc[:1]
        is_one_array = np.may_share_memory(cells := head.to_numpy(), head.to_numpy())
        return is_one_array and cells.dtype.kind in "iuf"

    def take(self, rows: Ints) -> pd.DataFrame:
        """Return these rows as a DataFrame."""
        return self._frame().iloc[rows].set_axis(self.features, axis=1)

    def detached(self, rows: Ints) -> Block:
        """Return a copy of these rows, with their column types."""
        return self._like(FrameBlock(self.take(rows)), rows)

    def categorical(self) -> dict[int, pd.Series]:
        """Return the columns whose type is neither a real number nor a boolean."""
        if self._is_one_large_array() or self._has_only(np.float32, np.float64):
            return {}
        types = self.source.dtypes.to_numpy()
        types = types if self._columns is None else types[self._columns]
        if all(kind.kind in "biuf" for kind in set(types)):
            return {}
        odd = [j for j, kind in enumerate(types) if kind.kind not in "biuf"]
        return {j: self._frame(slice(j, j + 1)).iloc[:, 0] for j in odd}

    def relabelled(self) -> bool:
        """Tell whether rows or columns were added, dropped or reordered in place."""
        index, header = self.source.index, self.source.columns
        return not (index.equals(self._index) and header.equals(self._header))


def renumbered(rows: Ints) -> Ints:
    """Return each row's place among those that are present, and -1 for the absent."""
    return np.where(rows >= 0, np.cumsum(rows >= 0) - 1, -1)


def as_slice(positions: Ints) -> Positions:
    """Return a run of consecutive positions as a slice, which indexes without copying."""
    if len(positions) and (np.diff(positions) == 1).all():
        return slice(int(positions[0]), int(positions[-1]) + 1)
    return positions


def from_array(values: Table, name: str) -> Block:
    """Wrap anything that NumPy can read."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(float), np.nan)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"Block {name!r} is not a table: its rows differ in length.") from error
    if array.ndim == 0:
        raise InputTypeError(
            f"Block {name!r} is a {type(values).__name__}, not a table. Give a DataFrame or an "
            "array; to read a file, use mv.read_table."
        )
    if array.ndim != 2:
        raise InputError(
            f"Block {name!r} has {array.ndim} dimension(s), not samples by features. Reshape "
            "your data with .reshape(-1, 1) for one feature or .reshape(1, -1) for one sample."
        )
    if array.dtype.kind == "c":
        raise InputError(f"Complex data not supported: block {name!r} must hold real numbers.")
    if array.dtype.kind in "biuf":
        return ArrayBlock(array)
    block = FrameBlock(pd.DataFrame(array))
    return _Unlabelled(block)


class _Unlabelled(Block):
    """An array of objects or text, read as the DataFrame it would make, without its labels."""

    def __init__(self, frame: FrameBlock) -> None:
        super().__init__(frame.source.to_numpy())
        self._frame = frame

    def read(self, rows: Positions, columns: Positions) -> np.ndarray:
        return self._frame.read(rows, columns)

    def categorical(self) -> dict[int, pd.Series]:
        return self._frame.categorical()

    def detached(self, rows: Ints) -> Block:
        return self._like(self._frame.detached(rows), rows)
