"""`CompetingRisks`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.base import clone

from multiview.base.estimator import saved_as
from multiview.base.fitted import FittedModel
from multiview.base.linear_model import LinearModel
from multiview.base.wrapper import Wrapper
from multiview.cox.family import CoxFamily
from multiview.cox.incidence import CompetingFamily
from multiview.errors import InputError, check_choice, recording, show, warn
from multiview.fitting.data import Data
from multiview.inputs import Label
from multiview.measures.times import SurvivalTimes

_COARSE = 0.15  # the share that fails at once, from which the incidence is over 5% too high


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
        self, estimator: LinearModel, cause: Label = 1, model: str = "cause_specific"
    ) -> None:
        self.estimator = estimator
        self.cause = cause
        self.model = model

    def family(self) -> CompetingFamily:
        """Return the response."""
        if not isinstance(cox := super().family(), CoxFamily):
            raise InputError(f"CompetingRisks needs an mv.CoxRidge, not {self.estimator!r}.")
        check_choice("model", self.model, ["cause_specific", "fine_gray"])
        return CompetingFamily(cox, self.cause, self.model == "fine_gray")

    def around(self, wrap: Callable[[LinearModel], LinearModel]) -> LinearModel:
        """Return a copy that fits each cause with the wrapped estimator."""
        return clone(self).set_params(estimator=wrap(self.estimator))

    def _learn(self, data: Data) -> FittedModel:
        family, models = self.family(), {}
        found = family.found_in(data)
        if family.fine_gray:
            _refuse_changing_covariates(data)
        elif family.cox.ties == "efron":
            _warn_of_coarse_times(data)
        for cause in [self.cause] if family.fine_gray else found:
            with recording(hold=True) as notes:
                models[cause] = self.estimator.learn(family.of_cause(data, cause, family.fine_gray))
            for note in notes:
                warn(note if cause == self.cause else f"Cause {show(cause)}: {note}")
        own = models[self.cause]
        return replace(
            own,
            family=replace(family, cox=cast(CoxFamily, own.family), causes=models, known=found),
            description=family.response(data).description,
            blocks=own.table,
            training=None,
            data=data,
            find_effects=partial(attrgetter("covariate_effects"), own) if own.has_effects else None,
        )

    @property
    def estimators_(self) -> dict[Label, LinearModel]:
        """The fitted estimator of each cause that has one."""
        estimators = {}
        for cause, model in self._result.family.models.items():
            estimators[cause] = estimator = clone(self._result.options["estimator"])
            estimator.result_ = replace(model, options=estimator.get_params(deep=False))
        return estimators

    def __getattr__(self, name: str) -> Any:
        """Offer the fitted attributes of the estimator inside, such as ``penalties_``."""
        if name.endswith("_") and not name.startswith("_") and "result_" in vars(self):
            return getattr(self.estimators_[self.result_.options["cause"]], name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def summary(self) -> pd.DataFrame:
        """Tabulate the blocks, as the estimator of `cause` does."""
        return self._result.summary()


def _warn_of_coarse_times(data: Data) -> None:
    """Efron's hazard takes tied events in turn, and Aalen and Johansen's formula at once."""
    y = SurvivalTimes.of(data.y)
    times, events = np.unique(y.time[y.event], return_counts=True)
    share = (events - 1) / y.at_risk(times, np.ones(len(data))) @ events / events.sum()
    if share > _COARSE:
        warn(
            f"The times are coarse: typically {share:.0%} of those at risk fail together. Under "
            "Efron's rule the cumulative incidence is then too high. Use ties='breslow'."
        )


def _refuse_changing_covariates(data: Data) -> None:
    for name in data.views:
        if data.changes_with_time(name):
            raise InputError(
                f"Block {name!r} changes with time, and a Fine-Gray model would need its values "
                "after a competing event. Use model='cause_specific'."
            )
