"""An intercept for each cohort, around that of the average training sample."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.core.likelihood import Likelihood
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
    `column_names` are for messages. With `leaves_some_out`, not all count toward that average.
    """

    names: list[Label]
    columns: Floats
    column_names: list[str]
    leaves_some_out: bool = False

    @classmethod
    def learn(cls, data: Data, likelihood: Likelihood) -> "CohortCoding | None":
        """Code the cohorts; without any column if the likelihood's strata each lie in one."""
        if not (names := data.cohort_names):
            return None
        codes, strata = cohort_codes(names, data.views), likelihood.strata
        if strata is not None and pd.Series(codes).groupby(strata).nunique().max() == 1:
            return cls(names, np.zeros((len(names), 0)), [])
        counted = data.weights > 0
        sizes = np.bincount(codes[counted], data.weights[counted])
        # A cohort with one outcome throughout, or without one of several classes, may have no
        # finite intercept. So it neither joins the average nor is the reference, which would spread
        # its trouble over all the others.
        outcomes = data.y.iloc[counted, 0].groupby(codes[counted]).nunique().to_numpy()
        is_informative = (outcomes > likelihood.n_outputs) | likelihood.has_scale
        leaves_some_out = bool(is_informative.any() and not is_informative.all())
        shares = sizes * is_informative if leaves_some_out else sizes
        shares = shares / shares.sum()
        reference = np.lexsort((sizes, outcomes))[-1]
        others = np.delete(np.arange(len(names)), reference)
        columns = (np.eye(len(names)) - shares)[:, others]
        return cls(names, columns, [f"cohort {names[j]}" for j in others], leaves_some_out)

    def rows(self, views: Views) -> Floats:
        """Return the columns of some samples, transposed, (q, m)."""
        return CohortShifts(self.names, self.columns).of(views).T
