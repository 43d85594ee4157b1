"""Where among the values of some features a predictor is best known, and how well."""

import numpy as np

from multiview.arrays import Floats
from multiview.core.identification import SEPARATION_PRIOR
from multiview.fitting.training import Training


def best_known(training: Training, values: Floats) -> tuple[Floats, Floats]:
    """Return that place for each predictor, (k, g), and the variance there, (k,).

    The `values`, (n, g), are centred. The variance is in units of the noise. With several classes
    the places differ, as a class is best known where it occurs.
    """
    problem, to_columns = training.tuner.problem, training.tuner.response.to_columns
    (n, g), n_outputs = values.shape, problem.likelihood.n_outputs
    if n_outputs == 1:
        curvature = training.curvature.diagonal[0, :n]
        return (curvature @ values / curvature.sum())[None], 1 / curvature.sum(keepdims=True)
    spread = np.where(values.any(axis=0), np.sqrt(np.mean(values**2, axis=0)), 1.0)
    directions = np.kron(np.eye(n_outputs), np.vstack([np.ones(n), (values / spread).T]))
    prior = np.diag(np.tile([0.0] + g * [SEPARATION_PRIOR**-2], n_outputs))
    joint = np.linalg.pinv(directions @ training.curvature.hessian(directions).T + prior)
    joint = joint.reshape(n_outputs, 1 + g, n_outputs, 1 + g)
    covariance = np.einsum("ak,aibj,bk->kij", to_columns, joint, to_columns)
    with_level = covariance[:, 1:, 0]
    place = -np.linalg.solve(covariance[:, 1:, 1:], with_level[..., None])[..., 0]
    return place * spread, covariance[:, 0, 0] + (place * with_level).sum(axis=1)
