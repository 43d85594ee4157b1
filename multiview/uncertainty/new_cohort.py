"""How far the level of a new cohort may lie from those of the training cohorts."""

import numpy as np
from scipy import stats

from multiview.arrays import Bools, Floats
from multiview.fitting.cohorts import CohortShifts, cohort_codes
from multiview.fitting.training import Training
from multiview.uncertainty.best_known import level_variances

_UPPER = 0.975  # the quantile at which the normal is matched to Student's t
_LEAST_INFORMATION = 0.5  # on a cohort's intercept: half an event's


def cohort_members(cohorts: CohortShifts, training: Training) -> Bools:
    """Mark the training samples of each cohort, (c, n)."""
    codes = cohort_codes(cohorts.names, training.tuner.data.views)
    return codes == np.arange(len(cohorts.names))[:, None]


def between_cohorts(cohorts: CohortShifts, training: Training) -> Floats:
    """Return the variance of a new cohort's intercept, (k,)."""
    # The intercept of a cohort that lacks one of the outcomes says nothing of a new cohort's.
    variances = level_variances(training, cohort_members(cohorts, training))
    is_known = variances.max(axis=1) < 1 / _LEAST_INFORMATION
    is_known |= training.tuner.response.likelihood.has_scale
    return new_level_variance(cohorts.shifts[is_known] if is_known.sum() > 1 else cohorts.shifts)


def new_level_variance(levels: Floats) -> Floats:
    """Return the variance of a further level about the mean of two or more, (c,) or (c, k).

    Few cohorts leave their spread uncertain, so it is widened to give Student's 95% interval.
    """
    n = len(levels)
    widening = stats.t.ppf(_UPPER, n - 1) / stats.norm.ppf(_UPPER)
    return levels.var(axis=0, ddof=1) * (1 + 1 / n) * widening**2
