"""Credible intervals of a fitted model, from its Gaussian posterior."""

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Floats
from multiview.base.fitted import FittedModel
from multiview.errors import check_level
from multiview.inputs import Blocks, Values


def central(
    model: FittedModel, centre: Floats, variance: Floats, level: float
) -> dict[str, Floats]:
    """Return the central interval for variances in units of the noise."""
    check_level(level)
    scale, dof = model.family.noise
    half = stats.t.ppf((1 + level) / 2, dof) * np.sqrt(scale * variance)
    return {"mean": centre, "lower": centre - half, "upper": centre + half}


def predictor_moments(
    model: FittedModel, X: Blocks, offset: Values | None, what: str
) -> tuple[pd.Index, Floats, Floats]:
    """Return the samples, and the posterior mean and variance of their predictor, (m, k)."""
    posterior, samples = model.posterior(what), model.predictor.samples(X)
    eta = model.predictor.eta(samples, offset)
    return samples.views.samples, eta, posterior.of_new(samples.views)


def of_predictor(
    model: FittedModel, X: Blocks, offset: Values | None, level: float
) -> pd.DataFrame:
    """Return the interval of each sample's linear predictor."""
    samples, eta, variance = predictor_moments(model, X, offset, "An interval")
    return _side_by_side(central(model, eta, variance, level), samples, model.predictor.columns)


def of_coefficients(model: FittedModel, level: float) -> pd.DataFrame:
    """Return the interval of each coefficient."""
    coef, variance = pd.DataFrame(model.coef), np.concatenate(list(model.variances.values()))
    return _side_by_side(central(model, coef.to_numpy(), variance, level), coef.index, coef.columns)


def coefficient_sd(model: FittedModel) -> pd.Series | pd.DataFrame:
    """Return the posterior standard deviation of each coefficient."""
    variances, (scale, dof) = model.variances, model.family.noise
    scale *= 1 + 2 / (dof - 2) if dof > 2 else np.inf
    sd = {name: np.sqrt(scale * values) for name, values in variances.items()}
    return model.predictor.by_feature(sd, "coef_sd")


def _side_by_side(bounds: dict[str, Floats], rows: pd.Index, columns: object) -> pd.DataFrame:
    table = pd.concat({k: pd.DataFrame(v, rows, columns) for k, v in bounds.items()}, axis=1)
    return table.droplevel(1, axis=1) if table.shape[1] == len(bounds) else table
