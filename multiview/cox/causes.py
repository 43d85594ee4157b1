"""How `CompetingRisks` is fitted: a Cox model for each cause."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from multiview.base.learner import Learner, WrappingLearner
from multiview.cox.family import CoxFamily
from multiview.cox.incidence import CompetingFamily
from multiview.errors import InputError, check_choice, introduced, pass_on, recording, show, warn
from multiview.fitting.data import Data
from multiview.inputs import Label
from multiview.measures.times import SurvivalTimes
from multiview.results.composite import Composite
from multiview.results.fitted import with_cohorts

_COARSE = 0.15  # the share that fails at once, from which the incidence is over 5% too high


@dataclass(frozen=True, eq=False)
class CompetingRisksLearner(WrappingLearner[Composite]):
    """Lets the inner learner fit each cause; under Fine and Gray's `model`, one `cause` alone."""

    cause: Label
    model: str

    @property
    def family(self) -> CompetingFamily:
        """The response."""
        if not isinstance(cox := self.inner.family, CoxFamily):
            raise InputError(f"CompetingRisks needs an mv.CoxRidge, not {self.inner.name}.")
        check_choice("model", self.model, ["cause_specific", "fine_gray"])
        return CompetingFamily(cox, self.cause, self.model == "fine_gray")

    def refined(self, wrap: Callable[[Learner[Any]], Learner[Any]]) -> Self:
        """Put a wrapper around the learner of each cause."""
        return replace(self, inner=wrap(self.inner))

    def learn(self, data: Data) -> Composite:
        """Fit aligned data."""
        family, members = self.family, {}
        causes = family.causes_in(data)
        if family.fine_gray:
            _refuse_changing_covariates(data)
        elif family.cox.ties == "efron":
            _warn_of_coarse_times(data)
        for cause in [self.cause] if family.fine_gray else causes:
            with recording(hold=True) as notes:
                members[cause] = self.inner.learn(family.for_member(data, cause))
            prefix = "" if cause == self.cause else f"Cause {show(cause)}: "
            pass_on(introduced(note, prefix) for note in notes)
        description = with_cohorts(family.response(data).description, data)
        return Composite.of(replace(family, known=causes), members, description=description)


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
