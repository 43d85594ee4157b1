"""Effective degrees of freedom, from the factor that a fit leaves behind."""

import numpy as np

from multiview.arrays import Floats
from multiview.core.factor import DiagonalFactor
from multiview.core.kernel import Grams
from multiview.core.laplace import by_sample, over_outputs
from multiview.core.likelihood import Expansion
from multiview.core.newton import solve
from multiview.core.problem import Problem

_EXACT_WORK = 1e9  # rows to solve for, times the cost of one solve
_PROBES = 64  # random vectors behind an estimated trace


def is_cheap(problem: Problem, grams: Grams) -> bool:
    """Tell whether `traces` can afford a solve for each row of the Gram matrices."""
    return (grams.order * problem.likelihood.n_outputs) ** 2 * problem.n_samples <= _EXACT_WORK


def traces(problem: Problem, grams: Grams, curvature: Expansion, factor: DiagonalFactor) -> Floats:
    """Return the trace of P S_t for each term, with P = H - H Cov(z) H, for one fit.

    Times the term's weight it is its degrees of freedom. The factor's own diagonal curvature gives
    them exactly. In a large problem with another curvature, random probes estimate the difference.
    """
    outputs = problem.likelihood.n_outputs

    def exact(rows: Floats) -> Floats:
        return solve(curvature, factor, curvature.hessian(rows), 1e-20).alpha

    if factor.is_exact(curvature):
        return grams.inner(factor.projection())
    if is_cheap(problem, grams):
        return grams.trace(lambda rows: over_outputs(problem, exact, rows))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, len(problem.offset)))
    problem.split(signs)[1][:] = 0.0
    difference = by_sample(problem, exact(signs) - factor.project(signs))
    estimate = grams.bilinear(difference, by_sample(problem, signs)) / _PROBES
    return outputs * grams.inner(factor.projection()) + estimate
