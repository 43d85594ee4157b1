"""Standard errors and intervals of the measures of one set of predictions.

Each measure gets a deviation for each sample or group, whose squares sum to its variance. Those of
two models on the same samples can be subtracted, which gives the error of a paired difference.
"""

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Floats, Ints
from multiview.measures.classes import one_class
from multiview.measures.predictions import Predictions
from multiview.measures.status import binary

_BUNDLES = 150  # the jackknife leaves out at most this many bundles of samples in turn
_RATIOS = ("mse", "mae", "deviance", "log_loss", "observed_expected")
_SHARES = ("accuracy", "coverage", "sensitivity", "specificity", "ppv", "npv")
_UNIT = (*_SHARES, "auc", "c_index", "uno_c", "brier", "integrated_brier")


def bundles(units: Ints, weights: Floats) -> Ints:
    """Deal the samples or groups at random into the bundles that the jackknife leaves out."""
    counted = np.unique(units[weights > 0])
    dealt = np.zeros(units.max() + 1, dtype=int)
    dealt[counted] = np.random.default_rng(0).permutation(len(counted)) % _BUNDLES
    return dealt[units]


def jackknife(found: Predictions, bundle: Ints) -> pd.DataFrame:
    """Return the deviations of every measure, (bundles, measures).

    Of a row that stands for c samples only the root of c are left out, so that the square of its
    deviation is that of c samples left out one by one.
    """
    size, copies = bundle.max() + 1, found.rows.copies
    without = pd.DataFrame(
        found.reweighted(found.weights * (1 - (bundle == b) / np.sqrt(copies))).scores()
        for b in range(size)
    )
    centre = without.mean() if (copies == 1).all() else pd.Series(found.scores())
    deviations = (centre - without) * np.sqrt((size - 1) / size)
    return deviations.loc[:, without.notna().all()].reindex(columns=without.columns)


def deviations(found: Predictions, units: Ints) -> dict[str, Floats]:
    """Return each measure's deviations: the jackknife's, or for the AUC of two classes DeLong's."""
    table = jackknife(found, bundles(units, found.weights))
    result = {name: column.to_numpy() for name, column in table.items()}
    if len(found.classes or ()) == 2:
        copies = found.rows.copies
        by_row = one_class(found, 1).auc_deviations(copies) / np.sqrt(copies)
        result["auc"] = np.bincount(units, by_row)[np.unique(units[found.weights > 0])]
    return result


def quantile(measure: str, found: Predictions, deviations: Floats, level: float) -> float:
    """Return the multiple of the standard error that an interval spans on each side."""
    return float(stats.t.ppf((1 + level) / 2, degrees_of_freedom(measure, found, deviations)))


def degrees_of_freedom(measure: str, found: Predictions, deviations: Floats) -> float:
    """Return those of a standard error. DeLong's counts as known, as in pROC."""
    delong = (
        measure == "auc"
        and len(found.classes or ()) == 2
        and len(deviations) == np.count_nonzero(found.weights)
    )
    return np.inf if delong else len(deviations) - 1


def interval(measure: str, found: Predictions, estimate: float, se: float, z: float) -> Floats:
    """Return the bounds, worked out on a scale where the estimate is nearly normal."""
    sides = np.array([-z, z])
    if measure in _SHARES and not np.isnan(estimate):  # Wilson's, which also serves at 0 and 1
        n = estimate * (1 - estimate) / se**2 if se > 1e-9 else _count(measure, found)
        half = sides * np.sqrt(estimate * (1 - estimate) / n + z**2 / (4 * n**2))
        return ((estimate + z**2 / (2 * n) + half) / (1 + z**2 / n)).clip(0, 1)
    if measure in _RATIOS and estimate > 0:
        return estimate * np.exp(np.minimum(sides * se / estimate, 700))
    if measure == "r2" and estimate < 1:
        return 1 - (1 - estimate) * np.exp(np.minimum(-sides * se / (1 - estimate), 700))
    if measure in ("pearson", "spearman") and abs(estimate) < 1:
        return np.tanh(np.arctanh(estimate) + sides * se / (1 - estimate**2))
    return within_range(measure, estimate + sides * se)


def within_range(measure: str, bounds: Floats) -> Floats:
    """Clip bounds to the values that a measure can take."""
    if measure in ("pearson", "spearman", "r2"):
        return bounds.clip(-np.inf if measure == "r2" else -1, 1)
    if measure in (*_UNIT, *_RATIOS, "class_error"):
        return bounds.clip(0, 1 if measure in _UNIT else np.inf)
    return bounds


def _count(measure: str, found: Predictions) -> float:
    """Count the independent samples over which a measure is a share."""
    among = found.weights > 0
    if found.threshold is not None and measure not in ("accuracy", "coverage"):
        status = binary(found)
        among = (status.weights > 0) & status.denominators(found.threshold)[measure]
    rows = found.rows.take(among)
    return float(rows.copies[np.unique(rows.clusters, return_index=True)[1]].sum())


def paired(difference: pd.Series, se: pd.Series, dof: pd.Series, level: float) -> pd.DataFrame:
    """Return the interval of each measure's difference, and the p-value of its t test."""
    half = se * stats.t.ppf((1 + level) / 2, dof)
    p = 2 * stats.t.sf(difference.abs() / se.where(se > 0), dof)
    return pd.DataFrame(
        {"difference_lower": difference - half, "difference_upper": difference + half, "p": p}
    )
