"""Fit a new intercept, and perhaps a slope, to a model's linear predictor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from multiview.arrays import Floats
from multiview.core.identification import build_problem, fit_unpenalized
from multiview.core.newton import Fit
from multiview.core.problem import Problem
from multiview.errors import ConvergenceWarning, InputError, warn
from multiview.fitting.cohorts import CohortShifts
from multiview.fitting.data import Data
from multiview.fitting.response import Response
from multiview.fitting.unpenalized import Unpenalized, refuse_too_many_cohorts

_STEEPEST = 64.0  # a slope beyond which the predictor separates the outcomes


class Update(NamedTuple):
    """The slope, the level at the centre, (k,), any cohorts' shifts, and the whole fit, (N,)."""

    slope: float
    level: Floats
    cohorts: CohortShifts | None
    z: Floats


def fit_update(response: Response, data: Data, centred: Floats, slope: float | None) -> Update:
    """Fit the level beside a centred predictor, (n, k), with this slope or else the likeliest."""
    likelihood, outputs = response.likelihood, response.to_columns
    # A baseline hazard or thresholds take the intercept's place.
    has_intercept = likelihood.strata is None and not len(likelihood.own_start())
    refuse_too_many_cohorts(data)
    terms = Unpenalized.build({}, has_intercept, data, likelihood)
    offset, direction = response.flat_offset(data.offset, len(data)), (outputs @ centred.T).ravel()

    def at(trial: float) -> tuple[Problem, Fit]:
        problem = build_problem(
            likelihood, terms.rows, offset + trial * direction, data.weights[None]
        )
        return problem, fit_unpenalized(problem)

    if slope is None:
        slope = _likeliest_slope(
            lambda b: float(at(b)[1].expansion.gradient[0, : len(direction)] @ direction)
        )
    problem, fit = at(slope)
    terms.warn_of_separation(problem)
    if not fit.converged.all():
        warn("The recalibration did not converge. Look for extreme values.", ConvergenceWarning)
    gamma = outputs.T @ problem.split(fit.state.gamma)[0][0]
    level = gamma[:, 0] if has_intercept else np.zeros(len(gamma))
    return Update(slope, level, terms.cohort_shifts(gamma), fit.state.z[0])


def _likeliest_slope(score: Callable[[float], float]) -> float:
    """Find the root of the profile score, which falls with the slope."""
    at_zero = score(0.0)
    if not at_zero:
        raise InputError(
            "The model predicts the same for all these samples, so it has no slope. Use "
            "update='intercept'."
        )
    near, far = 0.0, float(np.sign(at_zero)) / _STEEPEST**2
    while (beyond := score(far)) * at_zero > 0:
        near, far = far, 4 * far
        if abs(far) > _STEEPEST or not np.isfinite(beyond):
            raise InputError(
                "The slope has no finite estimate: the predictor separates these outcomes, or "
                "hardly varies. Use more samples, or update='intercept'."
            )
    return float(brentq(score, near, far, xtol=1e-14, rtol=1e-12))
