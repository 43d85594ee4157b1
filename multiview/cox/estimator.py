"""`CoxRidge`."""

from collections.abc import Mapping, Sequence
from typing import Self

import pandas as pd
from numpy.typing import ArrayLike

from multiview.base.estimator import saved_as
from multiview.base.ridge import RidgeEstimator
from multiview.cox.curve_intervals import survival_interval
from multiview.cox.family import CoxFamily
from multiview.features.transforms.filter import Steps
from multiview.inputs import (
    Blocks,
    KernelChoice,
    Missing,
    Penalties,
    Scoring,
    Seed,
    Values,
)
from multiview.tuning.folds import CV


@saved_as("CoxRidge")
class CoxRidge(RidgeEstimator):
    """Cox regression with a ridge penalty for each block.

    The scores are ``"loglik"`` (the default: the full likelihood of the pooled held-out
    predictors, as in R multiridge), ``"partial"`` (Verweij and van Houwelingen's) and
    ``"c_index"``; a callable receives a DataFrame with ``time`` and ``event`` as ``y``.

    Parameters
    ----------
    {parameters}
    ties : {"efron", "breslow"}
        How tied event times enter the likelihood, as in R's ``survival::coxph``.

    Attributes
    ----------
    {attributes}
    baseline_hazard_ : DataFrame of shape (event times, 3)

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("cox", 80, {"clinical": 2, "rna": 40})
    >>> model = mv.CoxRidge(unpenalized=["clinical"]).fit(X, y)
    >>> model.predict_survival(X, times=[1, 5]).shape
    (80, 2)
    """

    def __init__(
        self,
        penalties: Penalties | None = None,
        *,
        ties: str = "efron",
        unpenalized: Sequence[str] = (),
        tuning: str = "auto",
        cv: CV = 10,
        scoring: Scoring | None = None,
        prefer: Sequence[str] = (),
        pairs: Sequence[tuple[str, ...]] = (),
        kernels: Mapping[str, KernelChoice] | None = None,
        formulas: Mapping[str, str] | None = None,
        transforms: Mapping[str, Steps] | None = None,
        standardize: bool | Mapping[str, bool] = True,
        missing: Missing = "raise",
        random_state: Seed = 0,
        progress: bool | str = "auto",
    ) -> None:
        self.ties = ties
        self._store(locals())

    def _family(self) -> CoxFamily:
        return CoxFamily(self.ties)

    def fit(
        self,
        X: Blocks,
        y: Values,
        *,
        sample_weight: Values | None = None,
        offset: Values | None = None,
        groups: Values | None = None,
        strata: Values | None = None,
        cohorts: Values | None = None,
    ) -> Self:
        """Tune the penalties and fit.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            Blocks of shape (n, p_b). Labelled rows are matched by label, others by position.
        y : DataFrame or structured array of shape (n,)
            With ``time``, ``event`` and, for late entry, ``entry``; see `survival`. With ``entry``
            a patient may have several rows, and so may a block that changes with time.
        sample_weight, offset, groups : Series or array of shape (n,), optional
            Case weights, a known part of the linear predictor, and groups of related patients.
        strata, cohorts : Series or array of shape (n,), optional
            Each stratum, and each study or centre, has its own baseline hazard. A new cohort gets
            the average one; a new stratum gets none.

        Returns
        -------
        self
        """
        inputs = {"offset": offset, "groups": groups, "strata": strata, "cohorts": cohorts}
        return self._fit(X, y, sample_weight=sample_weight, **inputs)

    def score(
        self,
        X: Blocks,
        y: Values,
        sample_weight: Values | None = None,
        *,
        offset: Values | None = None,
        strata: Values | None = None,
        cohorts: Values | None = None,
    ) -> float:
        """Return Harrell's C-index on X and y of shape (m,), matched by label."""
        return self._score(
            X, y, sample_weight=sample_weight, offset=offset, strata=strata, cohorts=cohorts
        )

    def predict_survival_interval(
        self,
        X: Blocks,
        times: ArrayLike | None = None,
        level: float = 0.95,
        *,
        offset: Values | None = None,
        strata: Values | None = None,
        cohorts: Values | None = None,
    ) -> pd.DataFrame:
        """Return survival curves with pointwise intervals, given the penalties.

        They allow for the uncertainty of the coefficients and of the baseline hazard, as R's
        ``survfit(conf.type="log-log")`` does. They need the training blocks.

        Parameters
        ----------
        X, times, offset, strata
            As in `predict_survival`, for m samples and t times.
        level : float
        cohorts : label, Series or array of shape (m,), optional
            The samples' cohorts. By default they are one new cohort, which widens the intervals.

        Returns
        -------
        DataFrame of shape (m x t, 3)
            ``survival``, ``lower`` and ``upper``, by (sample, time).
        """
        with self._working() as model:
            samples, eta = model.new_eta(X, offset, cohorts)
            return survival_interval(model, samples, eta, times, strata, level)
