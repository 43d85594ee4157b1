"""`Objective`: a criterion and its prior in the coordinates of the search."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from multiview.arrays import Floats
from multiview.errors import InputError
from multiview.progress import Bar
from multiview.tuning.coordinates import Coordinates, jacobian
from multiview.tuning.criterion import Criterion, Evaluation

# A log prior of the levels. It must be analytic, as it is differentiated by complex steps.
Prior: TypeAlias = Callable[[Floats], Any]

_DIFFERENCE = 1e-4  # the step that gives the prior's curvature
_FLATTEST = 0.02  # curvature; less would send a Newton step across the whole box


class Trial(NamedTuple):
    """One evaluation: the coordinates, all penalties, the criterion there, and its slope."""

    x: Floats
    penalties: Floats
    value: float
    objective: float
    slope: Floats
    converged: bool


def best_of(trials: Iterable[Trial]) -> Trial:
    """Return the trial with the highest objective; the first of equals."""
    best = max(trials, key=lambda trial: trial.objective)
    if not np.isfinite(best.objective):
        raise InputError(
            "The tuning criterion is not finite at any penalty tried. Check what scoring= "
            "returns, and look for extreme values in the data."
        )
    return best


class Objective:
    """Evaluates each point once, and advances a progress bar."""

    def __init__(
        self, criterion: Criterion, box: Coordinates, prior: Prior | None, bar: Bar
    ) -> None:
        self.box, self._criterion, self._prior, self._bar = box, criterion, prior, bar
        self._trials: dict[bytes, Trial] = {}

    @property
    def path(self) -> list[Trial]:
        """Every point that was tried, in order."""
        return list(self._trials.values())

    def __call__(self, x: Floats) -> Trial:
        """Evaluate the criterion and, if it is smooth, its slope in the coordinates."""
        if (known := self._trials.get(x.tobytes())) is not None:
            return known
        return self._record(x, self._criterion(self._weights(x), self._criterion.smooth))

    def with_curvature(self, x: Floats) -> tuple[Trial, Floats | None]:
        """Also return a positive approximation to minus the Hessian, if the criterion has one."""
        if (known := self._trials.get(x.tobytes())) is not None:
            return known, None
        evaluation, information = self._criterion.with_information(self._weights(x))
        trial = self._record(x, evaluation)
        if information is None or not np.isfinite(information).all():
            return trial, None
        slopes = jacobian(self._weights, x)
        curvature = slopes @ information @ slopes.T
        if self._prior is not None:
            at = [jacobian(self._log_prior, x + _DIFFERENCE * e) for e in (0, *np.eye(len(x)))]
            curvature -= (np.array(at[1:]) - at[0]) / _DIFFERENCE
        values, axes = np.linalg.eigh((curvature + curvature.T) / 2)
        return trial, axes * np.maximum(values, _FLATTEST) @ axes.T

    def roughly(self, x: Floats) -> float:
        """Return the objective to within a few hundredths, which may be much quicker."""
        self._bar.update()
        return float(self._criterion.rough_objective(self._weights(x)) + self._log_prior(x))

    def _weights(self, x: Floats) -> Floats:
        return self.box.structure.weights(self.box.levels(x))

    def _log_prior(self, x: Floats) -> Any:
        return 0.0 if self._prior is None else self._prior(self.box.levels(x))

    def _record(self, x: Floats, evaluation: Evaluation) -> Trial:
        value, objective, gradient, converged = evaluation
        slope = np.zeros(len(x))
        if gradient is not None and len(x):
            slope = jacobian(self._weights, x) @ gradient
        if self._prior is not None:
            log_prior = self._log_prior(x)
            value, objective = self._criterion.with_prior(value, log_prior), objective + log_prior
            slope = slope + jacobian(self._log_prior, x)
        penalties = self.box.structure.reciprocal(self.box.levels(x))
        self._trials[x.tobytes()] = trial = Trial(
            x.copy(), penalties, value, objective, slope, converged
        )
        self._bar.update()
        return trial
