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
    half = stats.t.ppf((1 + level) / 2, model.dof) * np.sqrt(model.family.noise[0] * variance)
    return {"mean": centre, "lower": centre - half, "upper": centre + half}


def predictor_moments(
    model: FittedModel, X: Blocks, offset: Values | None, what: str
) -> tuple[pd.Index, Floats, Floats]:
    """Return the samples, and the posterior mean and variance of their predictor, (m, k)."""
    model.require_training(what)
    samples = model.predictor.samples(X)
    eta = model.new_eta(samples, offset)
    variance = model.predictor_variance(samples.views, what) * model.design_effect
    return samples.views.samples, eta, variance


def of_predictor(
    model: FittedModel, X: Blocks, offset: Values | None, level: float
) -> pd.DataFrame:
    """Return the interval of each sample's linear predictor."""
    samples, eta, variance = predictor_moments(model, X, offset, "An interval")
    return _side_by_side(central(model, eta, variance, level), samples, model.predictor.columns)


def of_block(model: FittedModel, name: str, level: float) -> dict[str, Floats]:
    """Return the intervals of one block's coefficients, each (p, k)."""
    coef, design = (
        model.predictor.linear[name].coef,
        model.require_training("An interval").tuner.design,
    )
    if name not in design.unpenalized.places:
        variances = model.variances[name] * model.design_effect
        if model.tuning and model.tuning.at_bound.get(name) == "upper":
            # A block that tuning switched off is not known to be 0: its penalty is uncertain.
            factor = design.blocks[name].scaling.factor[:, None]
            prior = model.covariates.prior_variances.get(name, 0.0)
            variances = np.maximum(variances, prior * np.where(factor, factor, 1) ** 2)
        return central(model, coef, variances, level)
    check_level(level)
    place, factor = design.unpenalized.places[name], design.blocks[name].scaling.factor
    mean = (model.covariates.mean[:, place] * factor).T
    sd = (np.sqrt(np.einsum("kaa->ka", model.covariates.covariance))[:, place] * factor).T
    robust = model.covariates.robust_dof
    half = stats.t.ppf((1 + level) / 2, model.dof if robust is None else robust[:, place].T) * sd
    return {
        "mean": coef,
        "lower": np.minimum(mean - half, coef),
        "upper": np.maximum(mean + half, coef),
    }


def of_coefficients(model: FittedModel, level: float) -> pd.DataFrame:
    """Return the interval of each coefficient."""
    coef, parts = pd.DataFrame(model.coef), model.predictor.linear
    blocks = [of_block(model, name, level) for name in parts]
    bounds = {side: np.concatenate([block[side] for block in blocks]) for side in blocks[0]}
    return _side_by_side(bounds, coef.index, coef.columns)


def coefficient_sd(model: FittedModel) -> pd.Series | pd.DataFrame:
    """Return the posterior standard deviation of each coefficient."""
    variances, (scale, dof) = model.variances, model.family.noise
    scale *= 1 + 2 / (dof - 2) if dof > 2 else np.inf
    sd = {name: np.sqrt(scale * values) for name, values in variances.items()}
    return model.predictor.by_feature(sd, "coef_sd")


def _side_by_side(bounds: dict[str, Floats], rows: pd.Index, columns: object) -> pd.DataFrame:
    table = pd.concat({k: pd.DataFrame(v, rows, columns) for k, v in bounds.items()}, axis=1)
    return table.droplevel(1, axis=1) if table.shape[1] == len(bounds) else table
