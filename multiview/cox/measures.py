"""The measures of a Cox model's predictions."""

import numpy as np

from multiview.arrays import Floats
from multiview.cox.likelihood import PartialLikelihood
from multiview.measures import calibration
from multiview.measures.survival import SurvivalPredictions


def refit(
    likelihood: PartialLikelihood,
    rows: Floats,
    weights: Floats,
    start: Floats,
    offset: Floats | float = 0.0,
) -> Floats:
    """Return the unpenalized Cox coefficients of covariates of shape (q, n); NaN if infinite."""

    def derivatives(theta: Floats) -> calibration.Derivatives:
        at = likelihood.expand((theta @ rows + offset)[None], weights[None])
        return at.value[0], rows @ at.gradient[0], rows @ at.hessian(rows).T

    return calibration.maximize(derivatives, start)


class CoxPredictions(SurvivalPredictions):
    """Predictions whose risk score is a log hazard ratio."""

    def calibration_slope(self) -> float:
        """Return the coefficient of the risk score in a Cox model under Efron's rule."""
        y, risk, weights = self.follow_up, self.ranking("risk"), self.weights
        if not calibration.has_slope(risk, weights, weights @ y.event):
            return np.nan
        rows = (risk - risk.mean())[None]
        return float(refit(PartialLikelihood(y, True, weights), rows, weights, np.ones(1))[0])
