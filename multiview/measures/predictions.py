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
    origin : DataFrame or None
        For small folds, the table as each row's own fit would have it at the training means.
    """

    table: pd.DataFrame
    weights: Floats
    measures: Callable[["Predictions"], dict[str, float]]
    classes: list[Label] | None = None
    horizon: float | None = None
    origin: pd.DataFrame | None = None

    def __getitem__(self, column: str) -> np.ndarray:
        return self.table[column].to_numpy()

    def __contains__(self, column: str) -> bool:
        return column in self.table

    def ranking(self, column: str | list[str]) -> np.ndarray:
        """Return predictions in the form by which they are ranked.

        Leaving out a high response lowers its fit's intercept. Pooled over small folds, that alone
        ranks the samples backwards, so each prediction is measured from its own fit's origin.
        """
        values = self.table[column].to_numpy()
        return values if self.origin is None else values - self.origin[column].to_numpy()

    def scores(self) -> dict[str, float]:
        """Return the measures of all rows together."""
        return self.measures(self)

    def take(self, rows: Bools | Ints) -> "Predictions":
        """Keep some of the rows."""
        origin = None if self.origin is None else self.origin.iloc[rows]
        return replace(self, table=self.table.iloc[rows], weights=self.weights[rows], origin=origin)

    def counted(self) -> "Predictions":
        """Keep the rows that have weight, and share each sample's weight among its repeats."""
        found = self.take(self.weights > 0)
        rows = found.table.groupby(level=0).transform("size").to_numpy() if "repeat" in found else 1
        return replace(found, weights=found.weights / rows)

    def by_sample(self, values: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
        """Average a table with these rows over each sample's repeats; also return the weights."""
        samples = pd.factorize(self.table.index)[0]
        return values.groupby(samples).mean(), np.bincount(samples, self.weights).astype(float)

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
