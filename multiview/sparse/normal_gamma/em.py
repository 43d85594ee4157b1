"""Kiiveri's EM algorithm, whose M step is a ridge fit with a penalty for each feature."""

import numpy as np
from scipy.linalg import pinv

from multiview import progress
from multiview.arrays import Floats
from multiview.core.newton import Fit, maximize
from multiview.core.primal import RootKernel
from multiview.core.problem import effective_size
from multiview.sparse.normal_gamma.active import Active
from multiview.sparse.normal_gamma.prior import Prior
from multiview.sparse.normal_gamma.solution import Solution, Step, Task

_START = 10.0  # the predictor's prior variance in the ridge fit that the EM starts from
_FLOORED = 100  # iterations for which the prior's floor holds at most
_DROP = 1e-4  # of the largest coefficient
_TOLERANCE = 1e-7  # relative change of every coefficient
_ITERATIONS = 5000  # a coefficient on its way to 0 can take thousands
_DAMPING = 0.5  # keeps the noise variance and the selection from oscillating


def expectation_maximization(task: Task, prior: Prior, rng: np.random.Generator | None) -> Solution:
    """Climb from a lightly penalized ridge fit, moved at random if `rng` is given."""
    problem = task.problem
    n = np.count_nonzero(problem.weights)
    dof = max(effective_size(problem.weights) - len(problem.free_terms[1]), 1.0)
    null = problem.likelihood.dispersion(float(problem.expand(problem.cold().z).value[0]), dof)
    scale = null or 1.0
    active, beta, fit = _start(task, rng)
    history = [Step(active.counts(), float(fit.expansion.value[0]), scale)]
    vanishing, converged = 1e-9 * np.abs(beta).max(initial=0.0), False
    with progress.bar("Selecting", unit="iterations") as bar:
        while not converged and len(history) <= _ITERATIONS:
            size = np.abs(beta)
            live = size > max(_DROP * size.max(initial=0.0), vanishing)
            beta *= live
            if not (kept := live.any(axis=1)).all():
                active, beta = active.keep(kept), beta[kept]
            counts = live.sum(axis=0)
            wide = (counts > n) & (len(history) <= _FLOORED) & (prior.floor > 0)
            deviations = prior.deviations(beta)
            deviations /= np.sqrt(scale)
            fit, updated = _maximize(task, active, deviations, wide * prior.floor, fit)
            value, before = float(fit.expansion.value[0]), scale
            # While the fit can still interpolate, its residuals say nothing of the noise.
            if problem.likelihood.has_scale and null and counts.sum() < dof / 2:
                target = problem.likelihood.dispersion(value, dof - counts.sum())
                scale += _DAMPING * (max(target, 1e-8 * null) - scale)
            # Each relative to itself, so that a coefficient on its way to 0 is not left behind.
            converged = not wide.any() and abs(scale - before) <= _TOLERANCE * scale
            converged = converged and bool(
                (np.abs(updated - beta) <= _TOLERANCE * np.abs(beta)).all()
            )
            beta = updated
            history.append(Step(active.counts(), value, scale))
            bar.update()
    fit = maximize(problem, RootKernel(_root(task, active.roots(deviations))), fit)
    beta = deviations**2 * active.project(task.by_class(fit.state.alpha))
    state = fit.state
    return Solution(
        active.positions, beta, state.gamma, state.z, history, converged and fit.converged[0]
    )


def _root(task: Task, roots: list[Floats]) -> Floats:
    return np.vstack([task.lift(rows, column) for column, rows in enumerate(roots)])


def _maximize(
    task: Task, active: Active, deviations: Floats, floors: Floats, previous: Fit
) -> tuple[Fit, Floats]:
    """Take the M step. With thousands of features each starts tiny, and all may collapse to 0.

    So the deviations of each class are scaled up to its floor, in place.
    """
    roots = active.roots(deviations)
    for column in np.flatnonzero(floors):
        boost = max(np.sqrt(floors[column] / _variance(task, roots[column])), 1.0)
        roots[column] *= boost
        deviations[:, column] *= boost
    fit = maximize(task.problem, RootKernel(_root(task, roots)), previous, tolerance=1e-4)
    beta = active.project(task.by_class(fit.state.alpha))
    beta *= deviations
    beta *= deviations
    return fit, beta


def _variance(task: Task, root: Floats) -> float:
    """Return the prior variance of the predictor about its mean."""
    weights = task.problem.weights[0]
    centred = root - np.average(root, axis=1, weights=weights)[:, None]
    variance = float(np.average((centred**2).sum(axis=0), weights=weights))
    return variance / task.problem.likelihood.unit or 1.0


def _start(task: Task, rng: np.random.Generator | None) -> tuple[Active, Floats, Fit]:
    """Fit a ridge that nearly maximizes the likelihood."""
    active = task.candidates
    if task.grams is None:
        root = active.roots(np.ones((len(active), 1)))[0]
    else:
        root = task.grams.combine(np.ones(len(active.blocks))).root()
    weight = _START / _variance(task, root)
    kernel = RootKernel(_root(task, [np.sqrt(weight) * root] * task.outputs.shape[1]))
    fit = maximize(task.problem, kernel, tolerance=1e-6)
    beta = weight * active.project(task.by_class(fit.state.alpha))
    if rng is not None:
        # A move within the null space of X leaves the likelihood where it was.
        noise = rng.normal(0, beta.std(), beta.shape) * (beta != 0)
        inverse = pinv(root)
        beta += noise - active.project((inverse @ (inverse.T @ active.times(noise))).T)
    return active, beta, fit
