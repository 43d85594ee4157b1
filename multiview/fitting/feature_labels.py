"""Put (block, feature) labels on vectors of length p."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.errors import NotApplicableError


class NoCoefficientsError(KeyError, AttributeError, ValueError):
    """Coefficients were asked of a kernel block."""

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__(names)

    def __str__(self) -> str:
        return (
            f"The kernel block(s) {', '.join(map(repr, self.args[0]))} have no coefficients. "
            "For what they add to a prediction, use contributions(X)."
        )


class HasForestError(NotApplicableError, AttributeError):
    """Something was asked of an ensemble that only a linear model has."""


class _ExplainsKernels:
    """Tells a user who asks for a kernel block why it is not there."""

    _metadata: ClassVar[list[str]] = ["_kernels"]
    _kernels: Sequence[str] = ()

    def explain_absence_of(self, kernels: Sequence[str]) -> None:
        self._kernels = tuple(kernels)

    def _refuse(self, key: Any) -> None:
        if isinstance(key, str) and key in self._kernels:
            raise NoCoefficientsError([key])

    def __getitem__(self, key: Any) -> Any:
        self._refuse(key)
        return super().__getitem__(key)  # type: ignore[misc]

    def xs(self, key: Any, *args: Any, **kwargs: Any) -> Any:
        self._refuse(key)  # .loc comes through here
        return super().xs(key, *args, **kwargs)  # type: ignore[misc]


class _Series(_ExplainsKernels, pd.Series):
    pass


class _Frame(_ExplainsKernels, pd.DataFrame):
    pass


def feature_index(features: Mapping[str, pd.Index]) -> pd.MultiIndex:
    """Return the (block, feature) index, without making an object for each numbered feature."""
    indexes = list(features.values())
    sizes = [len(index) for index in indexes]
    if all(isinstance(i, pd.RangeIndex) and (i.start, i.step) == (0, 1) for i in indexes):
        level: pd.Index = pd.RangeIndex(max(sizes))
        codes = np.concatenate([np.arange(size, dtype=np.int32) for size in sizes])
    elif len(indexes) == 1:
        level, codes = indexes[0], np.arange(sizes[0], dtype=np.int32)
    else:
        codes, level = pd.factorize(indexes[0].append(indexes[1:]), use_na_sentinel=False)
    blocks = np.repeat(np.arange(len(sizes), dtype=np.min_scalar_type(-len(sizes))), sizes)
    return pd.MultiIndex(
        [list(features), level], [blocks, codes], names=["block", "feature"], verify_integrity=False
    )


def by_feature(
    values: Mapping[str, Floats],
    features: Mapping[str, pd.Index],
    name: str,
    columns: Sequence[object] | None = None,
    kernels: Sequence[str] = (),
) -> pd.Series | pd.DataFrame:
    """Label each block's (p, k) values: a Series, or a DataFrame if `columns` are given."""
    if not values:
        raise NoCoefficientsError(kernels)
    index = feature_index({block: features[block] for block in values})
    stacked = np.concatenate(list(values.values()))
    table: Any
    if columns is None:
        table = (_Series if kernels else pd.Series)(stacked.ravel(), index, name=name, copy=False)
    else:
        table = (_Frame if kernels else pd.DataFrame)(stacked, index, columns, copy=False)
    if kernels:
        table.explain_absence_of(kernels)
    return table
