"""The interval methods that the ridge estimators and the wrappers share."""

from typing import TypeVar

import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from multiview.base.linear_model import LinearModel, has_ability
from multiview.inference.intervals import side_by_side
from multiview.inputs import Blocks, Values
from multiview.results.family import Ability
from multiview.results.model import Model
from multiview.uncertainty.spread import stretched_bounds

M = TypeVar("M", bound=Model)


class ModelWithIntervals(LinearModel[M]):
    """Intervals from the result's `Uncertainty`. A ridge overrides those that it has exactly."""

    def linear_predictor_interval(
        self,
        X: Blocks,
        level: float = 0.95,
        *,
        offset: Values | None = None,
        cohorts: Values | None = None,
    ) -> pd.DataFrame:
        """Return intervals for each sample's true linear predictor.

        They allow for the uncertainty of the penalties, and are wider for a sample that is unusual
        or has missing values. The first call, or ``save``, works them out from the training data.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        level : float
        offset : Series or array of shape (m,), optional
        cohorts : label, Series or array of shape (m,), optional
            The samples' cohorts. By default they are one new cohort, which widens the intervals.

        Returns
        -------
        DataFrame of shape (m, 3)
            ``mean``, ``lower`` and ``upper``; with more than two classes, each by class.
        """
        with self._working() as model:
            samples, spread = model.lead.spread(X, offset, cohorts, level)
        stretch = spread.stretch(spread.averaged)
        lower, upper = stretched_bounds(spread.eta, stretch, spread.half_width)
        bounds = {"mean": spread.eta, "lower": lower, "upper": upper}
        return side_by_side(bounds, samples.views.samples, model.lead.predictor.columns)

    @available_if(has_ability(Ability.INTERVAL))
    def predict_interval(
        self,
        X: Blocks,
        level: float = 0.95,
        *,
        offset: Values | None = None,
        cohorts: Values | None = None,
    ) -> pd.DataFrame:
        """Return intervals for each sample's new response, or for its true probability.

        That of a number is cross-conformal, so it needs no normal errors. That of a probability
        comes from the posterior, averaged over the penalties. With two classes it is the
        probability of ``classes_[1]``.

        Parameters
        ----------
        X, level, offset, cohorts
            As in `linear_predictor_interval`, for m samples.

        Returns
        -------
        DataFrame of shape (m, 3)
            The prediction as ``mean``, with ``lower`` and ``upper``; with more than two classes,
            each by class.
        """
        with self._working() as model:
            samples, spread = model.lead.spread(X, offset, cohorts, level)
            return model.family.offer(Ability.INTERVAL)(samples, spread)

    @available_if(has_ability(Ability.SURVIVAL_INTERVAL))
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
        """Return survival curves with pointwise intervals for each sample's true curve.

        They allow for the uncertainty of the risk score, the penalties and the baseline hazard.

        Parameters
        ----------
        X, times, offset, strata
            As in `predict_survival`, for m samples and t times.
        level, cohorts
            As in `linear_predictor_interval`.

        Returns
        -------
        DataFrame of shape (m x t, 3)
            ``survival``, ``lower`` and ``upper``, by (sample, time).
        """
        with self._working() as model:
            samples, spread = model.lead.spread(X, offset, cohorts, level)
            return model.family.offer(Ability.SURVIVAL_INTERVAL)(samples, spread, times, strata)
