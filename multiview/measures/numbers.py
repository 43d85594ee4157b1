"""Measures of predictions for numbers and counts."""

import numpy as np
from scipy import stats
from scipy.special import xlogy

from multiview.arrays import Floats
from multiview.measures import calibration
from multiview.measures.predictions import Predictions


def squared_error(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return the mean squared error."""
    return float(np.average((y - predicted) ** 2, weights=weights))


def absolute_error(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return the mean absolute error."""
    return float(np.average(np.abs(y - predicted), weights=weights))


def r_squared(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return the share of the variance of y that is explained; NaN if y is constant."""
    spread = np.cov(y, aweights=weights, ddof=0) if np.ptp(y[weights > 0]) else np.nan
    return float(1 - squared_error(y, predicted, weights) / spread)


def pearson(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return Pearson's correlation, 0 if either side is constant."""
    if not (np.ptp(y[weights > 0]) and np.ptp(predicted[weights > 0])):
        return 0.0
    covariance = np.cov(y, predicted, aweights=weights, ddof=0)
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))


def spearman(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return Spearman's correlation."""
    return pearson(midranks(y, weights), midranks(predicted, weights), weights)


def kendall(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return Kendall's tau-b, in which a pair weighs the product of its weights."""
    if not (np.ptp(y) and np.ptp(predicted)):
        return 0.0
    if not np.ptp(weights):
        return float(stats.kendalltau(y, predicted).statistic)
    agree = first = second = 0.0
    for rows in np.array_split(np.arange(len(y)), 1 + len(y) ** 2 // 4_000_000):
        a, b = (np.sign(values[rows, None] - values) for values in (y, predicted))
        agree += weights[rows] @ (a * b) @ weights
        first += weights[rows] @ (a * a) @ weights
        second += weights[rows] @ (b * b) @ weights
    return float(agree / np.sqrt(first * second))


def midranks(values: Floats, weights: Floats) -> Floats:
    """Return the weight below each value plus half the weight that ties with it."""
    codes = np.unique(values, return_inverse=True)[1]
    tied = np.bincount(codes, weights)
    return (np.cumsum(tied) - tied / 2)[codes]


def ranked(probability: Floats, predictor: Floats) -> Floats:
    """Rank by a probability, and where that has been rounded to a tie, by the predictor."""
    return np.unique(np.nan_to_num(probability) + 1j * predictor, return_inverse=True)[1] * 1.0


def measures(found: Predictions, link: str = "identity") -> dict[str, float]:
    """Return the usual measures of numbers, and the coverage of any prediction intervals."""
    y, predicted = found["observed"], found["predicted"]
    errors = {"r2": r_squared, "mse": squared_error, "mae": absolute_error}
    result = {name: measure(y, predicted, found.weights) for name, measure in errors.items()}
    for name, measure in {"pearson": pearson, "spearman": spearman}.items():
        result[name] = measure(y, found.ranking("predicted"), found.weights)
    eta = predicted if link == "identity" else np.log(np.maximum(predicted, 1e-300))
    result |= calibration.calibration(link, eta, y, found.weights)
    if (y >= 0).all():  # a ratio says nothing of a response of either sign
        expected = found.weights @ predicted
        result["observed_expected"] = found.weights @ y / expected if expected > 0 else np.nan
    if "lower" in found:
        covered = (found["lower"] <= y) & (y <= found["upper"])
        result["coverage"] = float(np.average(covered, weights=found.weights))
    return (
        result if np.ptp(y[found.weights > 0]) else result | {"pearson": np.nan, "spearman": np.nan}
    )


def count_measures(found: Predictions) -> dict[str, float]:
    """Return the mean Poisson deviance, then the measures of numbers."""
    y, mean = found["observed"], found["predicted"]
    terms = xlogy(y, y) - xlogy(y, np.maximum(mean, np.finfo(float).tiny)) - y + mean
    return {"deviance": float(2 * np.average(terms, weights=found.weights))} | measures(
        found, "log"
    )
