"""`recalibrate` and `Recalibrated`."""

from typing import Any, cast

from sklearn.base import clone

from multiview.base.estimator import Estimator, described_fit, is_fitted, keep, learner_of, saved_as
from multiview.base.learner import Learner, WrappingLearner
from multiview.base.linear_model import LinearModel
from multiview.base.wrapper import Wrapper
from multiview.errors import InputError
from multiview.fitting.data import Data
from multiview.fitting.participants import Participants
from multiview.inputs import Blocks, Values
from multiview.recalibration.learner import RecalibratedFindings, RecalibrationLearner
from multiview.results.fitted import FittedModel
from multiview.results.model import Model


@saved_as("Recalibrated")
class Recalibrated(Wrapper):
    """A model with a new level, and perhaps a new slope; `recalibrate` returns it.

    It predicts, checks, saves, exports and reports as the original does, but has no intervals for
    predictions. Its `coef_table` and `summary` still describe the development data. In
    `cross_validate` it is recalibrated again in each fold, which shows what the update is worth.

    Parameters
    ----------
    estimator
        The options of the original model.
    update : {"intercept", "slope"}

    Attributes
    ----------
    coef_ : Series of shape (p,)
    intercept_ : float
    slope_ : float
        The factor on the original coefficients.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 200, {"rna": 20})
    >>> model = mv.LogisticRidge().fit(X["rna"][:100], y[:100])
    >>> mv.recalibrate(model, X["rna"][100:], y[100:]).slope_
    1.0
    """

    def __init__(self, estimator: LinearModel[Any], update: str = "intercept") -> None:
        self.estimator = estimator
        self.update = update

    def _wrap(self, inner: Learner[FittedModel]) -> Learner[Model]:
        if is_fitted(self):
            return RecalibrationLearner(inner, self.result_, self.update)
        return _NothingToUpdate(inner)

    def __learner__(self) -> Learner[Model]:
        """Wrap the whole model, and not each of its members."""
        return self._wrap(learner_of(self.estimator))

    @property
    def slope_(self) -> float:
        """The factor on the original coefficients."""
        return cast(RecalibratedFindings, self._lead.findings).slope


def development_of(model: Estimator[Any]) -> Participants | None:
    """Return those to whom a model was fitted before any recalibration, if it knows them."""
    samples = model.result_.participants
    is_updated = isinstance(model, Recalibrated)
    return samples.development if samples is not None and is_updated else samples


class _NothingToUpdate(WrappingLearner[Model]):
    def learn(self, data: Data) -> Model:
        raise InputError("Recalibration starts from a fitted model: mv.recalibrate(model, X, y).")


def recalibrate(
    model: LinearModel[Any],
    X: Blocks,
    y: Values,
    update: str = "intercept",
    **inputs: Values | None,
) -> Recalibrated:
    """Update a fitted model for the population of these samples.

    Parameters
    ----------
    model : ridge estimator or wrapper
        Fitted or loaded. It is not changed.
    X : mapping, DataFrame, array or Views
        m samples, with the blocks of the fit. Under ``"within_cohort"`` they become the reference
        for later patients.
    y : Series, DataFrame or array of shape (m,)
    update : {"intercept", "slope"}
        A new intercept, thresholds or baseline hazard; or that, and one factor on all
        coefficients. With competing risks each cause is updated.
    **inputs
        ``sample_weight``, ``offset``, ``groups``, ``strata`` or ``cohorts``, as in ``fit``. The
        intercepts of the training cohorts give way to those of these samples.

    Returns
    -------
    Recalibrated

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("cox", 200, {"rna": 20})
    >>> model = mv.CoxRidge().fit(X["rna"][:100], y[:100])
    >>> local = mv.recalibrate(model, X["rna"][100:], y[100:], update="slope")
    >>> local.predict_survival(X["rna"][:3], 1).shape
    (3, 1)
    """
    if not (isinstance(model, LinearModel) and is_fitted(model)):
        raise InputError(
            f"recalibrate needs a fitted ridge estimator or wrapper, not {type(model).__name__}"
            + (
                " before its fit."
                if isinstance(model, LinearModel)
                else ". Of many responses, use model[name]."
            )
        )
    options = model.result_.options
    original = options["estimator"] if isinstance(model, Recalibrated) else type(model)(**options)
    learner = RecalibrationLearner(learner_of(original), model.result_, update)
    recalibrated = Recalibrated(clone(original), update)
    development = development_of(model)
    return keep(
        recalibrated, lambda: described_fit(learner, learner.align(X, y, **inputs), development)
    )
