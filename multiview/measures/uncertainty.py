"""Standard errors and intervals of the measures of one set of predictions.

Each measure gets a deviation for each sample or group, whose squares sum to its variance. Those of
two models on the same samples can be subtracted, which gives the error of a paired difference.
"""

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Floats, Ints
from multiview.measures.catalogue import MEASURES
from multiview.measures.classes import ClassPredictions
from multiview.measures.predictions import Predictions

_ROUNDING = 1e-9  # a smaller standard error is 0
_BUNDLES = 150  # the jackknife leaves out at most this many bundles of samples in turn


def bundles(units: Ints, weights: Floats) -> Ints:
    """Deal the samples or groups at random into the bundles that the jackknife leaves out."""
    counted = np.unique(units[weights > 0])
    dealt = np.zeros(units.max() + 1, dtype=int)
    dealt[counted] = np.random.default_rng(0).permutation(len(counted)) % _BUNDLES
    return dealt[units]


def jackknife(predictions: Predictions, bundle: Ints) -> pd.DataFrame:
    """Return the deviations of every measure, (bundles, measures).

    Of a row that stands for c samples only the root of c are left out, so that the square of its
    deviation is that of c samples left out one by one.
    """
    size, copies = bundle.max() + 1, predictions.rows.copies
    without = pd.DataFrame(
        predictions.reweighted(predictions.weights * (1 - (bundle == b) / np.sqrt(copies))).scores()
        for b in range(size)
    )
    centre = without.mean() if (copies == 1).all() else pd.Series(predictions.scores())
    deviations = (centre - without) * np.sqrt((size - 1) / size)
    return deviations.loc[:, without.notna().all()].reindex(columns=without.columns)


def deviations(predictions: Predictions, units: Ints) -> dict[str, Floats]:
    """Return each measure's deviations: the jackknife's, or for the AUC of two classes DeLong's."""
    table = jackknife(predictions, bundles(units, predictions.weights))
    result = {name: column.to_numpy() for name, column in table.items()}
    if _has_delong(predictions):
        copies = predictions.rows.copies
        by_row = predictions.binary().auc_deviations(copies) / np.sqrt(copies)
        result["auc"] = np.bincount(units, by_row)[np.unique(units[predictions.weights > 0])]
    return result


def _has_delong(predictions: Predictions) -> bool:
    return isinstance(predictions, ClassPredictions) and len(predictions.classes) == 2


def quantile(measure: str, predictions: Predictions, deviations: Floats, level: float) -> float:
    """Return the multiple of the standard error that an interval spans on each side."""
    return float(stats.t.ppf((1 + level) / 2, degrees_of_freedom(measure, predictions, deviations)))


def degrees_of_freedom(measure: str, predictions: Predictions, deviations: Floats) -> float:
    """Return those of a standard error. DeLong's counts as known, as in pROC."""
    delong = (
        measure == "auc"
        and _has_delong(predictions)
        and len(deviations) == np.count_nonzero(predictions.weights)
    )
    return np.inf if delong else len(deviations) - 1


def interval(name: str, predictions: Predictions, estimate: float, se: float, z: float) -> Floats:
    """Return a measure's bounds, worked out on a scale where the estimate is nearly normal."""
    measure, sides = MEASURES[name], np.array([-z, z])
    if measure.is_share and not np.isnan(estimate):  # Wilson's, which also serves at 0 and 1
        n = estimate * (1 - estimate) / se**2 if se > _ROUNDING else _count(name, predictions)
        half = sides * np.sqrt(estimate * (1 - estimate) / n + z**2 / (4 * n**2))
        return measure.within_limits((estimate + z**2 / (2 * n) + half) / (1 + z**2 / n))
    centre, stretch = measure.scale.forward(np.array(estimate))
    if measure.plain_interval or not np.isfinite(centre):
        return measure.within_limits(estimate + sides * se)
    return measure.within_limits(measure.scale.back(centre + sides * se * stretch))


def _count(measure: str, predictions: Predictions) -> float:
    """Count the independent samples over which a measure is a share."""
    among = predictions.weights > 0
    if predictions.threshold is not None:
        status = predictions.binary()
        if (denominator := status.denominators(predictions.threshold).get(measure)) is not None:
            among = (status.weights > 0) & denominator
    rows = predictions.rows.take(among)
    return float(rows.copies[np.unique(rows.clusters, return_index=True)[1]].sum())


def paired(difference: pd.Series, se: pd.Series, dof: pd.Series, level: float) -> pd.DataFrame:
    """Return the interval of each measure's difference, and the p-value of its t test."""
    half = se * stats.t.ppf((1 + level) / 2, dof)
    p = 2 * stats.t.sf(difference.abs() / se.where(se > 0), dof)
    return pd.DataFrame(
        {"difference_lower": difference - half, "difference_upper": difference + half, "p": p}
    )
