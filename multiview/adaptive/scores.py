"""What the data say of any further effect, once a ridge fit is integrated out.

For a further predictor f the log marginal likelihood gains about a'f - f'Pf / 2, with
P = (I + HK)^-1 H. A feature x thus has the score x'a and the information x'Px.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular

from multiview import memory
from multiview.arrays import Floats
from multiview.core.newton import solve
from multiview.core.problem import effective_size
from multiview.core.thin import ThinGrams
from multiview.fitting.training import Training


@dataclass(frozen=True)
class Scores:
    """For each of k predictors, a, (k, n), and a root of P, (k, r, n).

    `noise` is the standard deviation of a linear model's errors, and else 1. Both are divided by
    it as often as a likelihood needs.
    """

    residual: Floats
    root: Floats
    noise: float

    @classmethod
    def at(cls, training: Training) -> "Scores":
        """Expand around a fit."""
        tuner, curvature = training.tuner, training.curvature
        problem, grams, outputs = tuner.problem, tuner.design.grams, tuner.response.to_columns
        # With few features, P is needed only on their span.
        basis = grams.features if isinstance(grams, ThinGrams) else np.eye(problem.n_samples)
        size = len(basis) * len(outputs)
        memory.require(12 * size * len(problem.offset), "Adaptive", "Use fewer samples or classes.")
        rows = np.zeros((size, len(problem.offset)))
        rows[:, : len(outputs) * problem.n_samples] = np.kron(np.eye(len(outputs)), basis)
        images = solve(curvature, training.factor, curvature.hessian(rows), 1e-8).alpha
        inner = images @ rows.T if isinstance(grams, ThinGrams) else images[:, :size]
        lower, pivots, rank, _ = lapack.dpstrf(inner, lower=1, tol=1e-6 * inner.diagonal().max())
        root = solve_triangular(lower[:rank, :rank], images[pivots[:rank] - 1], lower=True)
        dof = effective_size(problem.weights) - problem.n_flat
        variance = problem.likelihood.dispersion(min(training.objective, -1e-300), dof) or 1.0
        by_class = np.einsum("mk,rmn->krn", outputs, problem.split(root)[0])
        return cls(training.duals()[0] / variance, by_class / variance**0.5, variance**0.5)

    def without(self, predictor: Floats) -> Floats:
        """Return a as it would be without this part of the offset, (k, n)."""
        return self.residual + np.einsum("krn,kn->r", self.root, predictor) @ self.root
