"""Random-effects meta-analysis by REML, with Hartung and Knapp's intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.optimize import brentq

from multiview.arrays import TINY, Floats

_GRID = 200  # variances at which the likelihood is looked at, as it can have two peaks


@dataclass(frozen=True)
class RandomEffects:
    """The mean with its interval, the heterogeneity, and the interval for one further study."""

    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    tau: float = np.nan
    i2: float = np.nan
    prediction_lower: float = np.nan
    prediction_upper: float = np.nan


def pool(estimates: Floats, variances: Floats, level: float) -> RandomEffects:
    """Pool two or more estimates, as metafor's ``rma(test="knha")`` and its ``predict`` do."""
    k, tau2 = len(estimates), between_study_variance(estimates, variances)
    weights = 1 / (variances + tau2)
    mean = float(np.average(estimates, weights=weights))
    variance = np.average((estimates - mean) ** 2, weights=weights) / (k - 1)
    t = stats.t.ppf((1 + level) / 2, k - 1)
    margin, reach = t * np.sqrt(variance), t * np.sqrt(variance + tau2)
    precisions = 1 / variances
    typical = (k - 1) / (precisions.sum() - precisions @ precisions / precisions.sum())
    heterogeneity = np.sqrt(tau2), tau2 / (tau2 + typical)
    return RandomEffects(
        mean, mean - margin, mean + margin, *heterogeneity, mean - reach, mean + reach
    )


def between_study_variance(estimates: Floats, variances: Floats) -> float:
    """Return the tau squared that maximizes the restricted likelihood."""

    def likelihood_and_score(tau2: float) -> tuple[float, float]:
        weights = 1 / (variances + tau2)
        squares = (estimates - np.average(estimates, weights=weights)) ** 2
        value = np.log(weights).sum() - np.log(weights.sum()) - weights @ squares
        return value, weights**2 @ squares - weights.sum() + weights @ weights / weights.sum()

    # No maximum lies beyond the squared range of the estimates.
    largest = np.ptp(estimates) ** 2 + variances.max()
    grid = np.append(0.0, np.geomspace(variances.min() / _GRID, largest, _GRID))
    rising = np.array([likelihood_and_score(tau2)[1] > 0 for tau2 in grid])
    peaks = [0.0] + [
        brentq(lambda tau2: likelihood_and_score(tau2)[1], grid[j], grid[j + 1], xtol=TINY)
        for j in np.flatnonzero(rising[:-1] & ~rising[1:])
    ]
    return float(max(peaks, key=lambda tau2: likelihood_and_score(tau2)[0]))
