"""Names for the types of what users pass in and get back."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from os import PathLike
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiview.arrays import Floats, Ints


class Shaped(Protocol):
    """A table of any library: a data frame, a dense, sparse or lazy array, AnnData or `Views`."""

    @property
    def shape(self) -> tuple[int, ...]:
        """Samples and features."""


class Splitter(Protocol):
    """A scikit-learn splitter."""

    def split(self, X: ArrayLike, y: Ints, groups: Ints | None) -> Iterator[tuple[Ints, Ints]]:
        """Yield the training and held-out positions of each fold."""


Table: TypeAlias = Shaped | Sequence[Sequence[Any]]
Blocks: TypeAlias = Mapping[str, Table] | Table
# One value, or one row, for each sample.
Values: TypeAlias = pd.Series | pd.DataFrame | np.ndarray | Sequence[Any]
# A result that has labels if the input had.
Labelled: TypeAlias = pd.Series | pd.DataFrame | np.ndarray
Label: TypeAlias = Hashable
Penalties: TypeAlias = Mapping[str, float] | pd.Series | float
# A rule, a rule with "indicator", or either by block.
Missing: TypeAlias = str | Sequence[str] | Mapping[str, str | Sequence[str]]
Scoring: TypeAlias = str | Callable[[Any, Floats], float]
KernelChoice: TypeAlias = str | Callable[[Floats, Floats], ArrayLike]
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
FilePath: TypeAlias = str | PathLike[str]
# Folds as positions: (train, test) pairs, or the held-out samples alone.
GivenFolds: TypeAlias = Iterable[tuple[ArrayLike, ArrayLike]] | Iterable[ArrayLike]
# An estimator's arguments by name.
Parameters: TypeAlias = Mapping[str, Any]
# Further values of each sample that no fit reads, by name.
Carried: TypeAlias = Mapping[str, Values | None]
