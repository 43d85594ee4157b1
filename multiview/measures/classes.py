"""Measures of predictions for classes."""

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.measures import numbers
from multiview.measures.binary import Binary, auc, log_ratio
from multiview.measures.calibration import common_slope
from multiview.measures.predictions import Predictions


def log_odds(probabilities: Floats) -> Floats:
    """Return each class's log odds, (n, classes), which differ where probabilities round to 1."""
    return log_ratio(probabilities, probabilities @ (1 - np.eye(probabilities.shape[1])))


def mean_auc(codes: Ints, scores: Floats, weights: Floats) -> float:
    """Return the AUC of each class against the rest, averaged over the classes present."""
    areas = [auc(codes == k, scores[:, k], weights) for k in np.unique(codes[weights > 0])]
    return float(np.mean(areas))


def brier(codes: Ints, probabilities: Floats, weights: Floats) -> float:
    """Return half the squared distance from the truth: (y - p)^2 for two classes."""
    truth = codes[:, None] == np.arange(probabilities.shape[1])
    return float(np.average(((truth - probabilities) ** 2).sum(axis=1), weights=weights) / 2)


def log_loss(codes: Ints, probabilities: Floats, weights: Floats) -> float:
    """Return minus the mean log probability of the true class."""
    own = np.maximum(probabilities[np.arange(len(codes)), codes], np.finfo(float).tiny)
    return float(-np.average(np.log(own), weights=weights))


def class_codes(found: Predictions, column: str = "observed") -> np.ndarray:
    """Return each row's place among the classes."""
    return pd.Index(found.classes).get_indexer(found[column])


def probability_columns(found: Predictions) -> list[str]:
    """Name the column of each class's probability; none if the model's loss gives none."""
    return [column for name in found.classes or () if (column := f"p({name})") in found]


def class_scores(found: Predictions) -> Floats:
    """Return what ranks the samples for each class, (n, classes)."""
    columns = probability_columns(found)
    if len(columns) <= 2 and "linear_predictor" in found:
        predictor = found.ranking("linear_predictor")
        if columns and found.origin is None:  # folds may differ in their thresholds or scale
            predictor = numbers.ranked(log_odds(found.table[columns].to_numpy())[:, 1], predictor)
        return np.outer(predictor, [-1, 1])
    scores = log_odds(found.table[columns].to_numpy())
    return scores if found.origin is None else scores - log_odds(found.origin[columns].to_numpy())


def one_class(found: Predictions, k: int) -> Binary:
    """Return the class at place k against the others; its probability may be NaN."""
    columns = probability_columns(found)
    case, score = class_codes(found) == k, class_scores(found)[:, k]
    if not columns:
        return Binary(case, np.full(len(case), np.nan), score, found.weights)
    probabilities = found.table[columns].to_numpy()
    others = np.delete(probabilities, k, axis=1).sum(axis=1)
    return Binary(case, probabilities[:, k], score, found.weights, others)


def measures(found: Predictions) -> dict[str, float]:
    """Return the usual measures of classes."""
    codes, weights = class_codes(found), found.weights
    result = {"auc": mean_auc(codes, class_scores(found), weights)}
    if columns := probability_columns(found):
        probabilities = found.table[columns].to_numpy()
        result["log_loss"] = log_loss(codes, probabilities, weights)
        result["brier"] = brier(codes, probabilities, weights)
    result["accuracy"] = float(
        np.average(codes == class_codes(found, "predicted"), weights=weights)
    )
    if "cpo" in found:
        log_cpo = np.log(np.maximum(found["cpo"], np.finfo(float).tiny))
        result["log_cpo"] = float(np.average(log_cpo, weights=weights))
    if len(columns) == 2:
        positive = one_class(found, 1)
        result |= positive.calibration() | positive.at_threshold(found.threshold)
    elif columns:
        result["calibration_slope"] = common_slope(codes, probabilities, weights)
    return result


def ordinal_measures(found: Predictions) -> dict[str, float]:
    """Return the measures that use the order of the classes, then the usual ones."""
    codes, eta, weights = class_codes(found), found.ranking("linear_predictor"), found.weights
    return {
        "spearman": numbers.spearman(codes, eta, weights) if np.ptp(codes) else np.nan,
        "class_error": numbers.absolute_error(codes, class_codes(found, "predicted"), weights),
    } | measures(found)
