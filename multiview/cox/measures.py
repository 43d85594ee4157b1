"""The measures of a Cox model's predictions."""

import numpy as np

from multiview.arrays import Floats
from multiview.cox.likelihood import PartialLikelihood
from multiview.measures import calibration, survival
from multiview.measures.predictions import Predictions
from multiview.measures.times import SurvivalTimes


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


def measures(found: Predictions) -> dict[str, float]:
    """Add the slope of the risk score, and observed over expected events with its log."""
    y, risk = SurvivalTimes.of(found.table, found.table.get("stratum")), found.ranking("risk")
    slope, weights = np.nan, found.weights * ~np.isnan(found["expected"])
    if calibration.has_slope(risk, found.weights, found.weights @ y.event):
        rows = (risk - risk.mean())[None]
        slope = refit(PartialLikelihood(y, True, found.weights), rows, found.weights, np.ones(1))[0]
    assert found.horizon is not None
    observed = weights @ (y.event & (y.time <= found.horizon))
    expected = weights @ np.nan_to_num(found["expected"])
    intercept = np.log(observed / expected) if observed and expected else np.nan
    figures = {"calibration_slope": float(slope), "calibration_intercept": float(intercept)}
    figures["observed_expected"] = float(observed / expected) if expected else np.nan
    return survival.measures(found, figures)
