"""`Predictions`: all that a measure, an interval or a held-out plot reads."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Floats, Ints
from multiview.errors import InputError, NotApplicableError
from multiview.inputs import Label
from multiview.measures.binary import Binary
from multiview.measures.ranks import from_origins
from multiview.measures.sampling import Sampling


@dataclass(frozen=True, eq=False)
class Predictions(ABC):
    """The truth and a model's predictions, for n rows. Numbers, classes and times each have a kind.

    Attributes
    ----------
    table : DataFrame of shape (n, columns)
        By sample, as users see it.
    weights : (n,)
    from_folds : bool
        Whether they come from outer folds, whose ``repeat`` and ``fold`` are in the table.
    ranks_only : bool
        Whether they are a score on no known scale, which has only measures of discrimination.
    origin : DataFrame or None
        For small folds, the table as each row's own fit would have it at the training means.
    threshold : float or None
        The predicted probability from which a sample counts as positive.
    sampling : Sampling or None
        How the rows are related; by default they are not.
    """

    table: pd.DataFrame
    weights: Floats
    _: KW_ONLY
    from_folds: bool = False
    ranks_only: bool = False
    origin: pd.DataFrame | None = None
    threshold: float | None = None
    sampling: Sampling | None = None

    @abstractmethod
    def scores(self) -> dict[str, float]:
        """Return the usual measures of all rows together, the headline first."""

    @property
    @abstractmethod
    def quantity(self) -> str:
        """What is predicted, in words for an axis."""

    @property
    def has_risks(self) -> bool:
        """Whether each row has the probability of one event: of a class, or of one by a time."""
        return False

    def binary(self) -> Binary:
        """Return that event against its absence."""
        raise NotApplicableError("This needs a survival response, or two classes.")

    def events(self) -> Floats | None:
        """Return each row's events, (n,), or of two classes the rarer; None if it counts none."""
        if not self.has_risks:
            return None
        case = self.binary().case * 1.0
        return case if case[self.weights > 0].mean() <= 0.5 else 1 - case

    def outcomes_in_words(self) -> list[str]:
        """Count the events, or the samples of each class."""
        return []

    def check_comparable(self, other: "Predictions") -> None:
        """Refuse to judge these beside the predictions of another response."""
        if other.response != self.response:
            raise InputError(
                "The models predict different responses or classes, so cannot be compared."
            )

    def estimated_otherwise(self, other: "Predictions") -> list[str]:
        """Name the measures whose difference from another model's would be one of method."""
        return []

    @property
    @abstractmethod
    def response(self) -> tuple[Label, ...]:
        """What the truth is; equal for predictions that can be compared."""

    def __getitem__(self, column: str) -> np.ndarray:
        return self.table[column].to_numpy()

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
        Equal predictions stay equal: they had no such intercept, and the truth would part them.
        """
        values = self.table[column].to_numpy()
        if self.origin is None:
            return values
        return from_origins(values, self.origin[column].to_numpy())

    def at_start(self, values: np.ndarray) -> np.ndarray:
        """Give each row of follow-up the value of its patient's first row."""
        if (rows := self.rows).first.all():
            return values
        patients = pd.factorize(rows.patients)[0]
        keys = patients + (patients.max() + 1) * np.asarray(self.table.get("repeat", 0))
        first = np.arange(keys.max() + 1)
        first[keys[rows.first]] = np.flatnonzero(rows.first)
        return values[first[keys]]

    def take(self, rows: Bools | Ints) -> Self:
        """Keep some of the rows."""
        return replace(
            self,
            table=self.table.iloc[rows],
            weights=self.weights[rows],
            origin=None if self.origin is None else self.origin.iloc[rows],
            sampling=self.rows.take(rows),
        )

    def reweighted(self, weights: Floats) -> Self:
        """Return the predictions under other sample weights."""
        return replace(self, weights=weights)

    def at_threshold(self, threshold: float | None) -> Self:
        """Ask for the measures at a threshold too, if one is given."""
        if threshold is None or self.ranks_only:
            return self
        if not isinstance(threshold, float | np.floating) or not 0 < threshold < 1:
            raise InputError(f"threshold must be a probability between 0 and 1, not {threshold!r}.")
        if not self.has_risks:
            raise InputError(
                "threshold= needs a survival response, or probabilities of two classes."
            )
        return replace(self, threshold=threshold)

    def counted(self) -> Self:
        """Keep the rows that have weight, and share each sample's weight among its repeats."""
        kept = self.take(self.weights > 0)
        repeats = kept.table.groupby(level=0).transform("size").to_numpy() if self.from_folds else 1
        return replace(kept, weights=kept.weights / repeats)

    def by_sample(self, values: pd.DataFrame) -> tuple[pd.DataFrame, Floats]:
        """Average a table with these rows over each sample's repeats; also return the weights."""
        weights = np.bincount(self.samples, self.weights).astype(float)
        return values.groupby(self.samples).mean(), weights

    def in_subgroups(self, subgroups: pd.Series | None) -> Self:
        """Note each row's ``group``, by which performance is reported."""
        return self if subgroups is None else self.assign(group=subgroups.array)

    def in_time_unit(self, unit: str | None) -> Self:
        """Note the unit of its times, if it has any."""
        return self

    @property
    def subgroups(self) -> pd.Series | None:
        """Each row's subgroup, as a category; NaN where it is not known."""
        return self.table.get("group")

    def assign(self, **columns: np.ndarray) -> Self:
        """Add columns."""
        return replace(self, table=self.table.assign(**columns))

    @classmethod
    def stack(cls, folds: Sequence[Self], keys: pd.MultiIndex) -> Self:
        """Join the predictions of outer folds, which `keys` name by (repeat, fold)."""
        table = pd.concat([fold.table.reset_index(drop=True) for fold in folds], keys=keys)
        first, *others = (fold.table.index.to_flat_index() for fold in folds)
        return replace(
            folds[0],
            table=table.reset_index(keys.names).set_axis(first.append(others).rename("sample")),
            weights=np.concatenate([fold.weights for fold in folds]),
            from_folds=True,
            sampling=Sampling.stack([fold.rows for fold in folds]),
        )
