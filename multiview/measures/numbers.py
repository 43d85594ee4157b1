"""Measures of predictions for numbers and counts."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import xlogy

from multiview.arrays import TINY, Floats
from multiview.inputs import Label
from multiview.measures.calibration import slope_and_intercept
from multiview.measures.predictions import Predictions
from multiview.measures.ranks import midranks

_PAIRS = 4_000_000  # compared at a time


def squared_error(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return the mean squared error."""
    return float(np.average((y - predicted) ** 2, weights=weights))


def absolute_error(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return the mean absolute error."""
    return float(np.average(np.abs(y - predicted), weights=weights))


def poisson_deviance(y: Floats, predicted: Floats, weights: Floats) -> float:
    """Return the mean Poisson deviance."""
    terms = xlogy(y, y) - xlogy(y, np.maximum(predicted, np.finfo(float).tiny)) - y + predicted
    return float(2 * np.average(terms, weights=weights))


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
    for rows in np.array_split(np.arange(len(y)), 1 + len(y) ** 2 // _PAIRS):
        a, b = (np.sign(values[rows, None] - values) for values in (y, predicted))
        agree += weights[rows] @ (a * b) @ weights
        first += weights[rows] @ (a * a) @ weights
        second += weights[rows] @ (b * b) @ weights
    return float(agree / np.sqrt(first * second))


@dataclass(frozen=True, eq=False)
class NumberPredictions(Predictions):
    """The ``observed`` and ``predicted`` values; with `has_intervals`, ``lower`` and ``upper``.

    `are_counts` adds the Poisson deviance, and judges calibration on the log scale.
    """

    are_counts: bool = False
    has_intervals: bool = False

    @property
    def quantity(self) -> str:
        """What is predicted."""
        return "value"

    @property
    def response(self) -> tuple[Label, ...]:
        """What the truth is."""
        return ("number",)

    def events(self) -> Floats | None:
        """Return the counts."""
        return self["observed"] if self.are_counts else None

    def scores(self) -> dict[str, float]:
        """Return the errors, the correlations, the calibration, and the intervals' coverage."""
        if self.ranks_only:
            return self._correlations()
        y, predicted, weights = self["observed"], self["predicted"], self.weights
        scores = {"deviance": poisson_deviance(y, predicted, weights)} if self.are_counts else {}
        errors = {"r2": r_squared, "mse": squared_error, "mae": absolute_error}
        scores |= {name: error(y, predicted, weights) for name, error in errors.items()}
        scores |= self._correlations()
        eta = np.log(np.maximum(predicted, TINY)) if self.are_counts else predicted
        scores |= slope_and_intercept("log" if self.are_counts else "identity", eta, y, weights)
        if (y >= 0).all():  # a ratio says nothing of a response of either sign
            expected = weights @ predicted
            scores["observed_expected"] = weights @ y / expected if expected > 0 else np.nan
        if self.has_intervals:
            covered = (self["lower"] <= y) & (y <= self["upper"])
            scores["coverage"] = float(np.average(covered, weights=weights))
        return scores

    def _correlations(self) -> dict[str, float]:
        y, predicted, weights = self["observed"], self.ranking("predicted"), self.weights
        if not np.ptp(y[weights > 0]):
            return {"pearson": np.nan, "spearman": np.nan}
        return {
            "pearson": pearson(y, predicted, weights),
            "spearman": spearman(y, predicted, weights),
        }
