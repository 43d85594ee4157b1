"""`CompetingRisks`."""

from typing import Any, cast

from sklearn.base import clone

from multiview.base.estimator import ConditionalProperty, saved_as, with_result
from multiview.base.learner import Learner
from multiview.base.linear_model import LinearModel
from multiview.base.wrapper import Wrapper
from multiview.cox.causes import CompetingRisksLearner
from multiview.inputs import Label
from multiview.results.composite import Composite
from multiview.results.fitted import FittedModel


def _of_the_cause(name: str) -> ConditionalProperty:
    """Offer a fitted attribute of the estimator inside, for the cause of interest."""

    def get(model: "CompetingRisks") -> Any:
        estimators = model.estimators_
        return getattr(estimators[model.result_.options["cause"]], name)

    get.__doc__ = "That of the estimator of `cause`."
    return ConditionalProperty(get, lambda model: name in dir(model.estimator))


@saved_as("CompetingRisks")
class CompetingRisks(Wrapper):
    """The cumulative incidence of one cause, when events of other causes can come first.

    ``y`` has ``time``, and ``event`` holding 0 for censoring or else a cause. Every result, such
    as ``coef_``, ``coef_table()`` and ``predict_incidence``, is that of `cause`.

    Parameters
    ----------
    estimator : CoxRidge, or a wrapper of one
        An offset applies to `cause` alone.
    cause : int or str
    model : {"cause_specific", "fine_gray"}
        A Cox model for each cause, each with its own penalties; or one model of the
        subdistribution hazard, whose coefficients act on the cumulative incidence directly.

    Attributes
    ----------
    coef_ : Series of shape (p,)
    estimators_ : dict
        The fitted estimator of each cause that has one.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("cox", 120, {"rna": 20})
    >>> y["event"] = y["event"] * ([1, 1, 2] * 40)
    >>> mv.CompetingRisks(mv.CoxRidge(), cause=1).fit(X, y).predict_incidence(X, [1, 2]).shape
    (120, 2)
    """

    def __init__(
        self, estimator: LinearModel[Any], cause: Label = 1, model: str = "cause_specific"
    ) -> None:
        self.estimator = estimator
        self.cause = cause
        self.model = model

    def _wrap(self, inner: Learner[FittedModel]) -> CompetingRisksLearner:
        return CompetingRisksLearner(inner, self.cause, self.model)

    @property
    def estimators_(self) -> dict[Label, LinearModel[Any]]:
        """The fitted estimator of each cause that has one."""
        result = cast(Composite, self._result)
        inner = result.options["estimator"]
        return {cause: with_result(clone(inner), model) for cause, model in result.members.items()}

    penalties_ = _of_the_cause("penalties_")
    tuning_ = _of_the_cause("tuning_")
    coef_sd_ = _of_the_cause("coef_sd_")
    inclusion_ = _of_the_cause("inclusion_")
    credible_sets_ = _of_the_cause("credible_sets_")
    codata_ = _of_the_cause("codata_")
    spread_ = _of_the_cause("spread_")
    weights_ = _of_the_cause("weights_")
    estimator_ = _of_the_cause("estimator_")
    size_ = _of_the_cause("size_")
    path_ = _of_the_cause("path_")
    frequency_ = _of_the_cause("frequency_")
    k_ = _of_the_cause("k_")
    delta_ = _of_the_cause("delta_")
    floor_ = _of_the_cause("floor_")
    shrinkage_ = _of_the_cause("shrinkage_")
    grid_ = _of_the_cause("grid_")
    history_ = _of_the_cause("history_")
