"""`Binary`: one class against the rest, or an event by some time against none."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from multiview.arrays import Bools, Floats
from multiview.measures import regression
from multiview.measures.numbers import midranks


def auc(case: np.ndarray, score: Floats, weights: Floats) -> float:
    """Return the probability that a case scores above a control; NaN without both."""
    case = case.astype(bool)
    cases, controls = weights[case].sum(), weights[~case].sum()
    if not (cases and controls):
        return np.nan
    rank = np.average(midranks(score, weights)[case], weights=weights[case])
    return float((rank - cases / 2) / controls)


class Binary(NamedTuple):
    """The truth, its predicted probability, what ranks the samples, and weights; each (n,)."""

    case: Bools
    probability: Floats
    score: Floats
    weights: Floats

    @property
    def log_odds(self) -> Floats:
        """The predicted log odds, kept finite."""
        return logit(self.probability.clip(1e-15, 1 - 1e-15))

    def auc(self) -> float:
        """Return the area under the ROC curve."""
        return auc(self.case, self.score, self.weights)

    def auc_deviations(self) -> Floats:
        """Return each sample's part in the AUC's error; their squares sum to DeLong's variance."""
        cases, controls = self.weights * self.case, self.weights * ~self.case
        with np.errstate(divide="ignore", invalid="ignore"):
            beaten = midranks(self.score, controls) / controls.sum()
            beaten_by = 1 - midranks(self.score, cases) / cases.sum()
            total = np.zeros(len(cases))
            for weights, placements in ((cases, beaten), (controls, beaten_by)):
                n = np.float64(np.count_nonzero(weights))
                total += weights / weights.sum() * (placements - self.auc()) * np.sqrt(n / (n - 1))
        return total

    def calibration(self) -> dict[str, float]:
        """Return the calibration slope and intercept, and observed over expected cases."""
        found = regression.calibration("logit", self.log_odds, self.case * 1.0, self.weights)
        observed, expected = float(self.weights @ self.case), float(self.weights @ self.probability)
        return found | {"observed_expected": observed / expected if expected else np.nan}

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
