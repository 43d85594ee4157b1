"""How far the level of a new cohort may lie from those of the training cohorts."""

from scipy import stats

from multiview.arrays import Floats

_UPPER = 0.975  # the quantile at which the normal is matched to Student's t


def new_level_variance(levels: Floats) -> Floats:
    """Return the variance of a further level about the mean of two or more, (c,) or (c, k).

    Few cohorts leave their spread uncertain, so it is widened to give Student's 95% interval.
    """
    n = len(levels)
    widening = stats.t.ppf(_UPPER, n - 1) / stats.norm.ppf(_UPPER)
    return levels.var(axis=0, ddof=1) * (1 + 1 / n) * widening**2
