"""`Binary`: one class against the rest, or an event by some time against none."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from multiview.arrays import Bools, Floats
from multiview.measures.calibration import slope_and_intercept
from multiview.measures.ranks import midranks


def auc(case: np.ndarray, score: Floats, weights: Floats) -> float:
    """Return the probability that a case scores above a control; NaN without both."""
    case = case.astype(bool)
    cases, controls = weights[case].sum(), weights[~case].sum()
    if not (cases and controls):
        return np.nan
    rank = np.average(midranks(score, weights)[case], weights=weights[case])
    return float((rank - cases / 2) / controls)


def log_ratio(top: Floats, bottom: Floats) -> Floats:
    """Return the log of a ratio of probabilities, kept finite."""
    tiny = np.finfo(float).tiny
    return np.log(np.maximum(top, tiny)) - np.log(np.maximum(bottom, tiny))


class Binary(NamedTuple):
    """The truth, its predicted probability, what ranks the samples, and weights; each (n,).

    `complement` is 1 less the probability, where it is known more exactly than by subtraction.
    """

    case: Bools
    probability: Floats
    score: Floats
    weights: Floats
    complement: Floats | None = None

    @property
    def log_odds(self) -> Floats:
        """The predicted log odds, kept finite."""
        if self.complement is None:
            return logit(self.probability.clip(1e-15, 1 - 1e-15))
        return log_ratio(self.probability, self.complement)

    def auc(self) -> float:
        """Return the area under the ROC curve."""
        return auc(self.case, self.score, self.weights)

    def auc_deviations(self, copies: Floats) -> Floats:
        """Return each row's part in DeLong's error of the AUC; it stands for `copies` samples."""
        cases, controls = self.weights * self.case, self.weights * ~self.case
        with np.errstate(divide="ignore", invalid="ignore"):
            beaten = midranks(self.score, controls) / controls.sum()
            beaten_by = 1 - midranks(self.score, cases) / cases.sum()
            total = np.zeros(len(cases))
            for weights, placements in ((cases, beaten), (controls, beaten_by)):
                n = copies @ (weights > 0)
                total += weights / weights.sum() * (placements - self.auc()) * np.sqrt(n / (n - 1))
        return total

    def calibration(self) -> dict[str, float]:
        """Return the calibration slope and intercept, and observed over expected cases."""
        line = slope_and_intercept("logit", self.log_odds, self.case * 1.0, self.weights)
        observed, expected = float(self.weights @ self.case), float(self.weights @ self.probability)
        return line | {"observed_expected": observed / expected if expected else np.nan}

    def denominators(self, threshold: float) -> dict[str, Bools]:
        """Mark the samples over which each measure at a threshold is a share."""
        positive = self.probability >= threshold
        return {
            "sensitivity": self.case,
            "specificity": ~self.case,
            "ppv": positive,
            "npv": ~positive,
        }

    def at_threshold(self, threshold: float | None) -> dict[str, float]:
        """Return sensitivity, specificity and the predictive values, if there is a threshold."""
        if threshold is None:
            return {}
        right = self.weights * (self.case == (self.probability >= threshold))
        return {
            name: float(right @ among / total) if (total := self.weights @ among) else np.nan
            for name, among in self.denominators(threshold).items()
        }
