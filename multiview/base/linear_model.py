"""`LinearModel`: what users ask of any estimator whose result is a `FittedModel`."""

import copy
from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.metaestimators import available_if

from multiview.base.estimator import (
    Estimator,
    is_fitted,
    learner_of,
    property_if,
)
from multiview.errors import InputError
from multiview.fitting.feature_labels import NoCoefficientsError
from multiview.inputs import Blocks, FilePath, Label, Labelled, Values
from multiview.interpretation import covariate_tables, export, proportional_hazards
from multiview.interpretation.explanations import explain
from multiview.interpretation.inspection import Inspection
from multiview.plots.models import ModelPlots
from multiview.results.family import Ability
from multiview.results.fitted import FittedModel
from multiview.results.model import Model
from multiview.views.indicators import INDICATORS

M = TypeVar("M", bound=Model)


def has_ability(ability: Ability) -> Callable[["LinearModel[Any]"], bool]:
    """Return the test of whether an estimator's family, fitted or not, offers this."""

    def has_it(estimator: "LinearModel[Any]") -> bool:
        family = estimator.result_.family if is_fitted(estimator) else learner_of(estimator).family
        return ability in family.abilities

    return has_it


class LinearModel(Estimator[M]):
    """Coefficients and predictions, of the ridge estimators and of their wrappers alike."""

    @property
    def _lead(self) -> FittedModel:
        return self._result.lead

    @property
    def coef_(self) -> pd.Series | pd.DataFrame:
        """Coefficients in the input's own units: a Series by (block, feature), of shape (p,).

        With more than two classes, a DataFrame of shape (p, classes).
        """
        return self._lead.coef

    @property
    def intercept_(self) -> float | pd.Series:
        """The linear predictor where every feature is 0; a Series for more than two classes."""
        predictor = self._lead.predictor
        if predictor.columns:
            return pd.Series(predictor.intercept, predictor.columns, name="intercept")
        return float(predictor.intercept[0])

    @property
    def cohort_intercepts_(self) -> pd.Series | pd.DataFrame | None:
        """What each training cohort adds to `intercept_`, (cohorts,); None without cohorts.

        A Cox model has them in `baseline_hazard_` instead. Several classes have a column each.
        """
        predictor = self._lead.predictor
        if predictor.cohorts is None or has_ability(Ability.BASELINE_HAZARD)(self):
            return None
        names = pd.Index(predictor.cohorts.names, name="cohort")
        table = pd.DataFrame(predictor.cohorts.shifts, names, predictor.columns or ["intercept"])
        return table if predictor.columns else table["intercept"]

    @property
    def feature_importances_(self) -> np.ndarray:
        """The size of each input column's effect, (columns,), for scikit-learn's selectors.

        It is the root sum of squares over classes and indicators, per standard deviation where
        the block is standardized.
        """
        predictor = self._lead.predictor
        predictor.require_linear("coefficients")
        if kernels := [name for name in predictor.parts if name not in predictor.linear]:
            raise NoCoefficientsError(kernels)
        return np.concatenate(
            [part.importances() for name, part in predictor.linear.items() if name != INDICATORS]
        )

    @property_if(has_ability(Ability.CLASSES))
    def classes_(self) -> np.ndarray:
        """The classes of a classifier, (classes,)."""
        return self._result.family.offer(Ability.CLASSES)

    @property_if(has_ability(Ability.THRESHOLDS))
    def thresholds_(self) -> pd.Series:
        """The thresholds of an ordinal model, (classes - 1,)."""
        return self._result.family.offer(Ability.THRESHOLDS).copy()

    @property_if(has_ability(Ability.BASELINE_HAZARD))
    def baseline_hazard_(self) -> pd.DataFrame:
        """A Cox model's ``hazard``, ``cumulative_hazard`` and ``survival`` at each event time.

        They hold at a linear predictor of 0, which for standardized blocks is the average
        training sample. Cohorts and strata add levels to the index.
        """
        return self._result.family.offer(Ability.BASELINE_HAZARD).table()

    def linear_predictor(
        self, X: Blocks, *, offset: Values | None = None, cohorts: Values | None = None
    ) -> Labelled:
        """Return the linear predictor.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples, with the blocks and features of the fit.
        offset : Series or array of shape (m,), optional
            Added to the result. Without it the offset is 0, whatever it was at fit.
        cohorts : label, Series or array of shape (m,), optional
            The samples' cohorts. By default they are one new cohort, which is the average one.

        Returns
        -------
        Series or array of shape (m,)
            Labelled if X is. Of shape (m, classes) for more than two classes.
        """
        with self._working() as model:
            return model.family.linear_predictor(*model.new_eta(X, offset, cohorts))

    def predict(
        self, X: Blocks, *, offset: Values | None = None, cohorts: Values | None = None
    ) -> Labelled:
        """Return the expected response, the likeliest class, or a Cox model's risk score.

        The risk score is the linear predictor: higher means an earlier event.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples. A sparse model reads only its selected features.
        offset : Series or array of shape (m,), optional
        cohorts : label, Series or array of shape (m,), optional
            The samples' cohorts. By default they are one new cohort, which is the average one.

        Returns
        -------
        Series or array of shape (m,)
            Labelled if X is.
        """
        with self._working() as model:
            return model.family.predict(*model.new_eta(X, offset, cohorts))

    @available_if(has_ability(Ability.PROBABILITIES))
    def predict_proba(
        self, X: Blocks, *, offset: Values | None = None, cohorts: Values | None = None
    ) -> Labelled:
        """Return the probability of each class.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        offset : Series or array of shape (m,), optional
        cohorts : label, Series or array of shape (m,), optional
            The samples' cohorts. By default they are one new cohort, which is the average one.

        Returns
        -------
        DataFrame or array of shape (m, classes)
            Labelled if X is; the columns follow `classes_`.
        """
        with self._working() as model:
            return model.family.offer(Ability.PROBABILITIES)(*model.new_eta(X, offset, cohorts))

    @available_if(has_ability(Ability.DECISION_FUNCTION))
    def decision_function(self, X: Blocks) -> np.ndarray:
        """Return `linear_predictor` as an array of shape (m,) or (m, classes), for scikit-learn."""
        with self._working() as model:
            return model.family.offer(Ability.DECISION_FUNCTION)(*model.new_eta(X, None, None))

    @available_if(has_ability(Ability.SURVIVAL))
    def predict_survival(
        self,
        X: Blocks,
        times: ArrayLike | None = None,
        *,
        offset: Values | None = None,
        cohorts: Values | None = None,
        strata: Values | None = None,
        entry: Values | None = None,
    ) -> pd.DataFrame:
        """Return each sample's probability of being free of the event beyond each time.

        A time before the first training event, or past the training follow-up, gets a warning.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        times : float or array of shape (t,), optional
            By default, every training event time.
        offset, strata : Series or array of shape (m,), optional
            Strata are needed if the fit had them.
        entry : float, Series or array of shape (m,), optional
            A time at which the sample is known to be free of the event, such as its age today.
        cohorts : label, Series or array of shape (m,), optional
            The samples' cohorts. By default they are one new cohort, which is the average one.

        Returns
        -------
        DataFrame of shape (m, t)
        """
        with self._working() as model:
            samples, eta = model.new_eta(X, offset, cohorts)
            return model.family.offer(Ability.SURVIVAL)(samples, eta, times, strata, entry)

    @available_if(has_ability(Ability.INCIDENCE))
    def predict_incidence(
        self,
        X: Blocks,
        times: ArrayLike | None = None,
        *,
        offset: Values | None = None,
        cohorts: Values | None = None,
        strata: Values | None = None,
        entry: Values | None = None,
    ) -> pd.DataFrame:
        """Return each sample's probability of an event of the cause of interest by each time.

        Parameters
        ----------
        X, times, offset, strata, entry
            As in ``predict_survival``, for m samples and t times.
        cohorts : label, Series or array of shape (m,), optional
            The samples' cohorts. By default they are one new cohort, which is the average one.

        Returns
        -------
        DataFrame of shape (m, t)
        """
        with self._working() as model:
            samples, eta = model.new_eta(X, offset, cohorts)
            return model.family.offer(Ability.INCIDENCE)(samples, eta, times, strata, entry)

    def score(
        self,
        X: Blocks,
        y: Values,
        sample_weight: Values | None = None,
        *,
        offset: Values | None = None,
        cohorts: Values | None = None,
    ) -> float:
        """Return R squared, or for classes the accuracy, on X and y of shape (m,)."""
        return self._score(X, y, sample_weight=sample_weight, offset=offset, cohorts=cohorts)

    def _score(self, X: Blocks, y: Values, **inputs: Values | None) -> float:
        with self._working() as model:
            learner_of(self).check_inputs(inputs)
            data = model.align(X, y, inputs)
            return model.family.score(data, model.eta(data))

    def check(self, X: Blocks, *, cohorts: Values | None = None) -> pd.DataFrame:
        """Compare new samples with the training data, block by block.

        It warns of another scale, platform or unit, and of values far outside the training data.
        Every prediction and `validate` give the same warnings.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples; one is enough, but a modest shift shows only in ten or more.
        cohorts : label, Series or array of shape (m,), optional

        Returns
        -------
        DataFrame of shape (blocks, 6)
            The ``samples`` that have the block; the ``shift`` of a typical feature's mean, in
            training standard deviations; its ``spread``, against 1 in training; the
            ``predictor_shift``, which is what the block adds to the mean linear predictor; and
            the ``status`` with any ``finding``. All are measured after any transform, but before
            one that clips, such as ``"winsorize"``.
        """
        with self._working() as model:
            return model.check(model.reader.samples(X, cohorts).views)

    def with_reference(self, X: Blocks, *, cohorts: Values | None = None) -> Self:
        """Return a model that can predict a lone patient of a new cohort by ``"within_cohort"``.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            At least 10 samples of the cohort, with its usual case mix. No outcomes are needed.
        cohorts : label, Series or array of shape (m,), optional
            Names the cohort. Without it, the reference serves every prediction that names none.

        Returns
        -------
        A fitted copy. This model is not changed.
        """
        with self._working() as model:
            model.reader.require_reference_step()
            result = model.with_reference(model.reader.samples(X, cohorts).views)
        adopted = copy.copy(self)
        adopted.result_ = result
        return adopted

    def impute(self, X: Blocks, *, cohorts: Values | None = None) -> dict[str, pd.DataFrame]:
        """Return the blocks under ``missing="impute"`` as the model reads them, gaps filled.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        cohorts : label, Series or array of shape (m,), optional

        Returns
        -------
        dict of DataFrame of shape (m, features)
            The features are coded and transformed. A missing category has a probability for each
            level. A sparse model gives those that it reads.
        """
        with self._working() as model:
            if "impute" not in model.reader.rules.actions:
                raise InputError("The model imputes nothing. Fit it with missing='impute'.")
            views, tables = model.reader.samples(X, cohorts).views, {}
            for name, schema in model.lead.predictor.schemas.items():
                if schema.imputer is not None and name != INDICATORS:
                    values = schema.select(views, True).load(slice(0, len(schema.features)))
                    tables[name] = pd.DataFrame(values, views.samples, schema.features)
        return tables

    def contributions(self, X: Blocks, *, cohorts: Values | None = None) -> pd.DataFrame:
        """Split the linear predictor by block.

        A standardized block is measured from its training mean, as in R's
        ``predict(type="terms")``. Each row sums to the linear predictor less one constant, which
        is in ``.attrs["constant"]``.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        cohorts : label, Series or array of shape (m,), optional
            The samples' cohorts. By default they are one new cohort, which is the average one.

        Returns
        -------
        DataFrame of shape (m, blocks)
            With more than two classes the columns are (block, class).
        """
        with self._working() as model:
            return model.lead.predictor.contributions(X, cohorts)

    def explain(
        self, X: Blocks, top: int = 10, *, column: Label = None, cohorts: Values | None = None
    ) -> pd.DataFrame:
        """Return the features that add most to each sample's linear predictor.

        A contribution is the coefficient times the feature's distance from its training mean. An
        `Ensemble` adds what the feature's splits change on the sample's way through the trees. It
        describes the model, and is no causal effect. The intercept and a cohort's own level belong
        to no feature; `contributions` has them.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        top : int
        column : optional
            The class, with more than two; by default each sample's likeliest.
        cohorts : label, Series or array of shape (m,), optional
            The samples' cohorts. By default they are one new cohort, which is the average one.

        Returns
        -------
        DataFrame of shape (m x top, 4)
            ``block``, ``feature``, ``value`` and ``contribution``, by (sample, rank).
        """
        with self._working() as model:
            return explain(model.lead.predictor, X, top, column, cohorts)

    def coef_table(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the effects of the unpenalized covariates, in their own units.

        The penalty that predicts best adjusts too little for the wide blocks. So each effect is
        averaged over the penalties that the data allow, and can differ from the coefficient that
        the model predicts with. A selection of features is taken as given. With ``groups`` or
        sampling weights the errors are robust. No penalty removes confounding
        by a few strong features.

        Parameters
        ----------
        level : float

        Returns
        -------
        DataFrame of shape (covariates, 6 to 10)
            The effect ``coef``, its ``se``, ``lower``, ``upper`` and ``p``, by (block, feature).
            ``p`` tests ``coef / se``; robust errors add their degrees of freedom, ``df``.
            A log or logit link adds ``ratio``, ``ratio_lower`` and ``ratio_upper``. The last
            column, ``model_coef``, is that of `coef_`. With more than two classes, each class but
            the first has rows that compare it with the first.
        """
        with self._working() as model:
            return covariate_tables.coef_table(model.lead, level)

    def joint_tests(self) -> pd.DataFrame:
        """Test each unpenalized term as a whole, such as a factor or a spline, by Wald's test.

        Returns
        -------
        DataFrame of shape (terms, 3 or 5)
            ``chi2``, ``df`` and ``p``, by (block, term). With robust errors ``p`` is that of the
            small-sample statistic ``F``, on ``df`` and ``df_denominator`` degrees of freedom.
        """
        with self._working() as model:
            return covariate_tables.joint_tests(model.lead)

    @available_if(has_ability(Ability.PROPORTIONAL_HAZARDS))
    def check_proportional_hazards(
        self,
        X: Blocks | None = None,
        y: Values | None = None,
        *,
        transform: str = "km",
        **inputs: Values | None,
    ) -> pd.DataFrame:
        """Test whether hazard ratios change with time, as R's ``cox.zph`` does.

        Each unpenalized term is tested. On new samples the risk score of the penalized blocks is
        tested too. On the training samples it is fitted too closely for that, and is held fixed.

        Parameters
        ----------
        X, y : optional
            m samples; by default the training samples, unless the model was saved without them.
        transform : {"km", "rank", "identity", "log"}
            The scale of time along which a change is sought.
        **inputs
            ``sample_weight``, ``offset``, ``strata`` or ``cohorts``, as in ``fit``.

        Returns
        -------
        DataFrame of shape (terms + 1, 3)
            ``chi2``, ``df`` and ``p``, by (block, term); the last row tests all together. A small
            p speaks against proportional hazards: consider ``strata`` for that covariate.
        """
        with self._working() as model:
            learner_of(self).check_inputs(inputs)
            return proportional_hazards.check(model, X, y, inputs, transform)

    def export(self, path: FilePath | None = None) -> pd.DataFrame:
        """Return the whole model as a table, from which a reader can compute any prediction.

        Parameters
        ----------
        path : str or Path, optional
            A .csv, .tsv, .txt or .xlsx file to write. In a text file, a name that a spreadsheet
            would turn into a date or a formula, such as MARCH1, gets an apostrophe before it.

        Returns
        -------
        DataFrame
            ``kind`` tells the intercept from the coefficients that are not 0, any thresholds or
            baseline hazard, each formula with its knots, and the recipe in words.
        """
        table = export.model_table(self._result)
        if path is not None:
            export.write(table, path)
        return table

    @property
    def plot(self) -> ModelPlots:
        """Plots: ``blocks``, ``coefficients``, ``forest``, ``term`` and ``terms``."""
        return ModelPlots(Inspection(self._result))
