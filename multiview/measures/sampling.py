"""`Sampling`: which rows are independent of each other, as every standard error must know."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Floats, Ints
from multiview.core.groups import membership

_BY_ROW = ("patients", "groups", "first", "copies")


@dataclass(frozen=True, eq=False)
class Sampling:
    """How n rows came about. Each array has shape (n,).

    Attributes
    ----------
    patients, groups : array
        The label of each row's patient, and of the group that is independent of all others.
    first : array
        Marks each patient's earliest row of follow-up.
    copies : array
        The independent samples that a row stands for: its weight if that is a count, and else 1.
    classical : bool
        Whether all patients are independent and all weights are counts, as Greenwood's formula and
        its like assume.
    """

    patients: np.ndarray
    groups: np.ndarray
    first: Bools
    copies: Floats
    classical: bool

    @classmethod
    def independent(cls, samples: pd.Index) -> "Sampling":
        """Take each label for a patient who is unrelated to the others."""
        labels, n = samples.to_flat_index().to_numpy(), len(samples)
        return cls(labels, labels, np.ones(n, dtype=bool), np.ones(n), True)

    def take(self, rows: Bools | Ints) -> "Sampling":
        """Keep some of the rows."""
        patients, groups, first, copies = (getattr(self, name)[rows] for name in _BY_ROW)
        return Sampling(patients, groups, first, copies, self.classical)

    @staticmethod
    def stack(parts: list["Sampling"]) -> "Sampling":
        """Join the rows of several folds."""
        patients, groups, first, copies = (
            np.concatenate([getattr(part, name) for part in parts]) for name in _BY_ROW
        )
        return Sampling(patients, groups, first, copies, all(part.classical for part in parts))

    @cached_property
    def clusters(self) -> Ints:
        """The number of each row's group."""
        return pd.factorize(self.groups)[0]

    @property
    def units(self) -> Ints:
        """The place of each row's group among the sorted groups, whatever the order of the rows."""
        return label_ranks(pd.Index(self.groups, tupleize_cols=False))

    def deviations(self, influence: Floats) -> Floats:
        """Turn each row's part in an error, (n, ...), into terms whose squares sum to its variance.

        There is one for each group.
        """
        return membership(self.clusters, self.copies**-0.5) @ influence

    def standard_error(self, influence: Floats) -> Floats:
        """Return the standard error, (...), from each row's part in the error, (n, ...)."""
        return np.linalg.norm(self.deviations(influence), axis=0)


def label_ranks(labels: pd.Index) -> Ints:
    """Return each label's place among the sorted labels, whatever their types."""
    try:
        return pd.factorize(labels, sort=True)[0]
    except TypeError:
        return pd.factorize(labels.map(repr), sort=True)[0]
