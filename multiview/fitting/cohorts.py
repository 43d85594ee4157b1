"""An intercept for each cohort, around that of the average training sample."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.fitting.data import Data
from multiview.inputs import Label
from multiview.storage.records import recorded
from multiview.views.container import Views


def cohort_codes(names: list[Label], views: Views) -> Ints:
    """Return each sample's place among these cohorts; -1 for a new or an unnamed one."""
    if views.cohorts is None:
        return np.full(len(views), -1)
    return pd.Index(names, dtype=object, tupleize_cols=False).get_indexer(views.cohorts)


@recorded("cohort_shifts", "names", "shifts")
@dataclass(frozen=True)
class CohortShifts:
    """What each cohort adds to the linear predictor, (cohorts, k). A new cohort adds nothing.

    They are all 0 if each cohort has a baseline hazard instead.
    """

    names: list[Label]
    shifts: Floats

    def of(self, views: Views) -> Floats:
        """Return those of some samples, (m, k)."""
        return np.vstack([self.shifts, 0 * self.shifts[0]])[cohort_codes(self.names, views)]


@dataclass(frozen=True)
class CohortCoding:
    """Unpenalized columns for the cohorts; `columns` gives each cohort's values, (cohorts, q).

    They are indicators less their training means, so the intercept is that of the average sample.
    """

    names: list[Label]
    columns: Floats

    @classmethod
    def learn(cls, data: Data, strata: Ints | None) -> "CohortCoding | None":
        """Code the cohorts; without any column if the likelihood's `strata` each lie in one."""
        if not (names := data.cohort_names):
            return None
        codes = cohort_codes(names, data.views)
        shares = np.bincount(codes[codes >= 0], data.weights[codes >= 0]) / data.weights.sum()
        absorbed = strata is not None and pd.Series(codes).groupby(strata).nunique().max() == 1
        return cls(names, (np.eye(len(names)) - shares)[:, len(names) if absorbed else 1 :])

    @property
    def column_names(self) -> list[str]:
        """For messages."""
        return [f"cohort {name}" for name in self.names[len(self.names) - self.columns.shape[1] :]]

    def rows(self, views: Views) -> Floats:
        """Return the columns of some samples, transposed, (q, m)."""
        return CohortShifts(self.names, self.columns).of(views).T
