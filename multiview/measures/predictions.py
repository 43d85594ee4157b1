"""`Predictions`: all that a measure, an interval or a held-out plot reads."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Floats, Ints
from multiview.inputs import Label
from multiview.measures.sampling import Sampling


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
    curves : DataFrame of shape (n, times) or None
        Predicted survival, at even steps up to the horizon and then at the horizon.
    cut_points : dict or None
        For 2 to 5 groups, the values of ``relative_risk`` that split the training samples evenly.
    threshold : float or None
        The predicted probability from which a sample counts as positive.
    refresh : callable or None
        Computes again the columns that depend on the weights of all rows.
    sampling : Sampling or None
        How the rows are related; by default they are not.
    """

    table: pd.DataFrame
    weights: Floats
    measures: Callable[["Predictions"], dict[str, float]]
    classes: list[Label] | None = None
    horizon: float | None = None
    origin: pd.DataFrame | None = None
    curves: pd.DataFrame | None = None
    cut_points: dict[int, Floats] | None = None
    threshold: float | None = None
    refresh: Callable[["Predictions"], "Predictions"] | None = None
    sampling: Sampling | None = None

    def __getitem__(self, column: str) -> np.ndarray:
        return self.table[column].to_numpy()

    def __contains__(self, column: str) -> bool:
        return column in self.table

    @property
    def samples(self) -> Ints:
        """The number of each row's sample, which repeated folds predict several times."""
        return pd.factorize(self.table.index)[0]

    @property
    def rows(self) -> Sampling:
        """How the rows are related."""
        return self.sampling or Sampling.independent(self.table.index)

    def ranking(self, column: str | list[str]) -> np.ndarray:
        """Return predictions in the form by which they are ranked.

        Leaving out a high response lowers its fit's intercept. Pooled over small folds, that alone
        ranks the samples backwards, so each prediction is measured from its own fit's origin.
        """
        values = self.table[column].to_numpy()
        return values if self.origin is None else values - self.origin[column].to_numpy()

    def at_start(self, values: np.ndarray) -> np.ndarray:
        """Give each row of follow-up the value of its patient's first row."""
        if (rows := self.rows).first.all():
            return values
        patients = pd.factorize(rows.patients)[0]
        keys = patients + (patients.max() + 1) * np.asarray(self.table.get("repeat", 0))
        first = np.arange(keys.max() + 1)
        first[keys[rows.first]] = np.flatnonzero(rows.first)
        return values[first[keys]]

    def scores(self) -> dict[str, float]:
        """Return the measures of all rows together."""
        return self.measures(self)

    def take(self, rows: Bools | Ints) -> "Predictions":
        """Keep some of the rows."""
        tables = {name: getattr(self, name) for name in ("table", "origin", "curves")}
        kept = {name: table.iloc[rows] for name, table in tables.items() if table is not None}
        return replace(self, weights=self.weights[rows], sampling=self.rows.take(rows), **kept)

    def reweighted(self, weights: Floats) -> "Predictions":
        """Return the predictions under other sample weights."""
        found = replace(self, weights=weights)
        return found if self.refresh is None else self.refresh(found)

    def counted(self) -> "Predictions":
        """Keep the rows that have weight, and share each sample's weight among its repeats."""
        found = self.take(self.weights > 0)
        rows = found.table.groupby(level=0).transform("size").to_numpy() if "repeat" in found else 1
        return replace(found, weights=found.weights / rows)

    def by_sample(self, values: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
        """Average a table with these rows over each sample's repeats; also return the weights."""
        return values.groupby(self.samples).mean(), np.bincount(self.samples, self.weights).astype(
            float
        )

    def assign(self, **columns: np.ndarray) -> "Predictions":
        """Add columns."""
        return replace(self, table=self.table.assign(**columns))

    @staticmethod
    def stack(folds: list["Predictions"], keys: pd.MultiIndex) -> "Predictions":
        """Join the predictions of outer folds, which `keys` name by (repeat, fold)."""
        table = pd.concat([fold.table.reset_index(drop=True) for fold in folds], keys=keys)
        first, *others = (fold.table.index.to_flat_index() for fold in folds)
        table = table.reset_index(keys.names).set_axis(first.append(others).rename("sample"))
        weights = np.concatenate([fold.weights for fold in folds])
        curves = None if folds[0].curves is None else pd.concat([fold.curves for fold in folds])
        sampling = Sampling.stack([fold.rows for fold in folds])
        stacked = replace(folds[0], table=table, weights=weights, curves=curves, sampling=sampling)
        return replace(stacked, cut_points=None, refresh=None)
