"""Credible intervals of a ridge fit, from its Gaussian posterior."""

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Floats
from multiview.errors import check_level
from multiview.fitting.predictor import Predictor
from multiview.inference.posterior import Posterior


def central(
    posterior: Posterior, centre: Floats, variance: Floats, level: float
) -> dict[str, Floats]:
    """Return the central interval for variances in units of the noise."""
    check_level(level)
    sd = np.sqrt(posterior.noise.variance * variance)
    half = stats.t.ppf((1 + level) / 2, posterior.dof) * sd
    return {"mean": centre, "lower": centre - half, "upper": centre + half}


def of_block(posterior: Posterior, name: str, coef: Floats, level: float) -> dict[str, Floats]:
    """Return the intervals of one block's coefficients, each (p, k)."""
    design = posterior.training.tuner.design
    factor = design.blocks[name].scaling.factor
    if name not in design.unpenalized.places:
        variances = posterior.coefficient_variances[name] * posterior.excess_variance
        if posterior.tuning.at_bound.get(name) == "upper":
            # A block that tuning switched off is not known to be 0: its penalty is uncertain.
            prior = posterior.covariates.prior_variances.get(name, 0.0)
            variances = np.maximum(variances, prior * np.where(factor, factor, 1)[:, None] ** 2)
        return central(posterior, coef, variances, level)
    check_level(level)
    place, covariates = design.unpenalized.places[name], posterior.covariates
    mean = (covariates.mean[:, place] * factor).T
    sd = (np.sqrt(np.einsum("kaa->ka", covariates.covariance))[:, place] * factor).T
    robust = covariates.robust_dof
    dof = posterior.dof if robust is None else robust.by_column[:, place].T
    half = stats.t.ppf((1 + level) / 2, dof) * sd
    return around(coef, mean - half, mean + half)


def around(estimate: Floats, lower: Floats, upper: Floats) -> dict[str, Floats]:
    """Return an estimate with bounds, which are stretched to it if they are centred elsewhere."""
    return {
        "mean": estimate,
        "lower": np.minimum(lower, estimate),
        "upper": np.maximum(upper, estimate),
    }


def of_coefficients(posterior: Posterior, predictor: Predictor, level: float) -> pd.DataFrame:
    """Return the interval of each coefficient."""
    coef = pd.DataFrame(predictor.labelled_coefficients())
    blocks = [
        of_block(posterior, name, part.coef, level) for name, part in predictor.linear.items()
    ]
    bounds = {side: np.concatenate([block[side] for block in blocks]) for side in blocks[0]}
    return side_by_side(bounds, coef.index, coef.columns)


def coefficient_sd(posterior: Posterior, predictor: Predictor) -> pd.Series | pd.DataFrame:
    """Return the posterior standard deviation of each coefficient, which is Student's t."""
    scale, dof = posterior.noise
    scale *= 1 + 2 / (dof - 2) if dof > 2 else np.inf
    sd = {name: np.sqrt(scale * values) for name, values in posterior.coefficient_variances.items()}
    return predictor.by_feature(sd, "coef_sd")


def side_by_side(bounds: dict[str, Floats], rows: pd.Index, columns: object) -> pd.DataFrame:
    """Tabulate bounds of shape (m, k); with several classes, each by class."""
    table = pd.concat({k: pd.DataFrame(v, rows, columns) for k, v in bounds.items()}, axis=1)
    return table.droplevel(1, axis=1) if table.shape[1] == len(bounds) else table
