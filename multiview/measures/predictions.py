"""`Predictions`: all that a measure, an interval or a held-out plot reads."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Floats, Ints
from multiview.inputs import Label


@dataclass(frozen=True, eq=False)
class Predictions:
    """The truth and a model's predictions, for n rows.

    Attributes
    ----------
    table : DataFrame of shape (n, columns)
        By sample. Predictions from outer folds also have their ``repeat`` and ``fold``.
    weights : (n,)
    measures : callable
        Gives the response's usual measures of such predictions, the headline first.
    classes : list or None
    horizon : float or None
        The time at which survival is judged.
    """

    table: pd.DataFrame
    weights: Floats
    measures: Callable[["Predictions"], dict[str, float]]
    classes: list[Label] | None = None
    horizon: float | None = None

    def __getitem__(self, column: str) -> np.ndarray:
        return self.table[column].to_numpy()

    def __contains__(self, column: str) -> bool:
        return column in self.table

    def scores(self) -> dict[str, float]:
        """Return the measures of all rows together."""
        return self.measures(self)

    def take(self, rows: Bools | Ints) -> "Predictions":
        """Keep some of the rows."""
        return replace(self, table=self.table.iloc[rows], weights=self.weights[rows])

    def assign(self, **columns: np.ndarray) -> "Predictions":
        """Add columns."""
        return replace(self, table=self.table.assign(**columns))

    @staticmethod
    def stack(folds: list["Predictions"], keys: pd.MultiIndex) -> "Predictions":
        """Join the predictions of outer folds, which `keys` name by (repeat, fold)."""
        table = pd.concat([fold.table.reset_index(drop=True) for fold in folds], keys=keys)
        first, *others = (fold.table.index.to_flat_index() for fold in folds)
        table = table.reset_index(keys.names).set_axis(first.append(others).rename("sample"))
        return replace(folds[0], table=table, weights=np.concatenate([f.weights for f in folds]))
