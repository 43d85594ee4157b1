"""Where among the values of some features a predictor is best known, and how well."""

import numpy as np

from multiview.arrays import Bools, Floats
from multiview.core.identification import SEPARATION_PRIOR
from multiview.fitting.training import Training

_ROUNDING = 1e-12  # the share of all information that cannot be told from none


def common_centre(training: Training, values: Floats) -> Floats:
    """Return the mean of values, (n, g), by each sample's information on all predictors."""
    curvature = training.curvature.diagonal[0, : len(values)]
    return curvature @ values / curvature.sum()


def level_variances(training: Training, members: Bools) -> Floats:
    """Return the variance of each predictor's level, (c, k), in each of c sets of samples, (c, n).

    It is in units of the noise, and takes all coefficients as known.
    """
    to_columns = training.tuner.response.to_columns
    curvature = training.curvature.diagonal[0, : members.shape[1]]
    least, n_outputs = _ROUNDING * curvature.sum(), len(to_columns)
    if n_outputs == 1:
        return 1 / np.maximum(members @ curvature, least)[:, None]
    shifts = np.eye(n_outputs).repeat(members.shape[1], axis=1)
    by_sample = training.curvature.hessian(shifts).reshape(n_outputs, n_outputs, -1)
    information, axes = np.linalg.eigh((by_sample @ members.T).transpose(2, 0, 1))
    squares = (axes.swapaxes(1, 2) @ to_columns) ** 2
    return (squares / np.maximum(information, least)[..., None]).sum(axis=1)


def variance_of_all(training: Training) -> Floats:
    """Return `level_variances` of all samples together, (k,)."""
    return level_variances(training, np.ones((1, len(training.tuner.data)), dtype=bool))[0]


def best_known(training: Training, values: Floats) -> tuple[Floats, Floats]:
    """Return that place for each predictor, (k, g), and the variance there, (k,).

    The `values`, (n, g), are centred. The variance is in units of the noise. With several classes
    the places differ, as a class is best known where it occurs.
    """
    to_columns = training.tuner.response.to_columns
    (n, g), n_outputs = values.shape, len(to_columns)
    if n_outputs == 1:
        return common_centre(training, values)[None], variance_of_all(training)
    spread = np.where(values.any(axis=0), np.sqrt(np.mean(values**2, axis=0)), 1.0)
    directions = np.kron(np.eye(n_outputs), np.vstack([np.ones(n), (values / spread).T]))
    prior = np.diag(np.tile([0.0] + g * [SEPARATION_PRIOR**-2], n_outputs))
    joint = np.linalg.pinv(directions @ training.curvature.hessian(directions).T + prior)
    joint = joint.reshape(n_outputs, 1 + g, n_outputs, 1 + g)
    covariance = np.einsum("ak,aibj,bk->kij", to_columns, joint, to_columns)
    with_level = covariance[:, 1:, 0]
    place = -np.linalg.solve(covariance[:, 1:, 1:], with_level[..., None])[..., 0]
    return place * spread, covariance[:, 0, 0] + (place * with_level).sum(axis=1)
