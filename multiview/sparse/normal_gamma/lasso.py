"""The case k = 1, which is the lasso.

It is convex, but there the EM converges only linearly and cannot take back a feature that it
dropped. So it is solved directly: proximal Newton steps on a working set, which grows until one
pass over the blocks finds no feature that would enter.
"""

import warnings

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lasso_path

from multiview.arrays import Floats
from multiview.sparse.normal_gamma.solution import Solution, Step, Task

_ROUNDS = 200  # of adding the features that violate optimality
_STEPS = 100  # of Newton's method in each round
_SLACK = 1e-7  # in the optimality conditions, relative to delta


def lasso(task: Task, delta: float, start: Solution | None = None) -> Solution:
    """Maximize the log-likelihood less delta times the sum of absolute coefficients."""
    problem, everything, k = task.problem, task.candidates, task.outputs.shape[1]
    free, fixed_rows, _ = problem.free_terms
    gamma, z = problem.start.copy(), problem.cold().z
    beta: Floats = np.empty(0)
    cells, history = np.empty(0, dtype=int), []  # a cell is a feature in one class
    if start is not None:
        features, columns = np.nonzero(start.beta)
        cells = np.searchsorted(everything.positions, start.positions)[features] * k + columns
        beta, gamma, z = start.beta[features, columns], start.gamma.copy(), start.z
    converged = solved = False
    for _ in range(_ROUNDS):
        expansion = problem.expand(z)
        active = everything.keep(np.unique(cells // k))
        history.append(Step(active.counts(), float(expansion.value[0]), 1.0))
        pull = np.abs(everything.project(task.by_class(expansion.gradient))).ravel()
        pull[cells] = 0.0
        entering = np.flatnonzero(pull > delta * (1 + _SLACK))
        if converged := solved and not len(entering):
            break
        entering = entering[np.argsort(-pull[entering])[: max(20, len(cells))]]
        cells, beta = np.append(cells, entering), np.append(beta, np.zeros(len(entering)))
        features, places = np.unique(cells // k, return_inverse=True)
        values = everything.keep(features).values()[places]
        rows = np.zeros((len(cells), z.shape[1]))
        for column in range(k):
            in_column = cells % k == column
            rows[in_column, : z.shape[1] - problem.n_own] = task.lift(values[in_column], column)
        theta = np.append(gamma[0, free], beta)
        theta, z, solved = _proximal_newton(task, np.vstack([fixed_rows, rows]), theta, delta)
        gamma[0, free], beta = np.split(theta, [len(fixed_rows)])
        cells, beta = cells[beta != 0], beta[beta != 0]
    features, places = np.unique(cells // k, return_inverse=True)
    table = np.zeros((len(features), k))
    table[places, cells % k] = beta
    return Solution(everything.positions[features], table, gamma, z, history, converged)


def _proximal_newton(
    task: Task, rows: Floats, theta: Floats, delta: float
) -> tuple[Floats, Floats, bool]:
    """Solve over the unpenalized rows, which come first, and the working set."""
    problem, q = task.problem, len(task.problem.free_terms[2])
    prior = np.append(problem.free_terms[2], np.zeros(len(rows) - q))

    def objective(theta: Floats) -> float:
        value = problem.expand(problem.offset + theta[None] @ rows).value[0]
        return float(value - prior @ theta**2 / 2 - delta * np.abs(theta[q:]).sum())

    for _ in range(_STEPS):
        z = problem.offset + theta[None] @ rows
        expansion = problem.expand(z)
        gradient = rows @ expansion.gradient[0] - prior * theta
        gap = np.abs(gradient - delta * np.sign(theta) * (np.arange(len(theta)) >= q))
        gap[q:] -= delta * (theta[q:] == 0)
        if gap.max(initial=0.0) <= _SLACK * delta:
            return theta, z, True
        information = rows @ expansion.hessian(rows).T + np.diag(prior)
        information += 1e-10 * np.diag(np.diag(information) + 1e-100)
        root = cholesky(information)
        target = root @ theta + solve_triangular(root, gradient, trans="T")
        step = _quadratic_lasso(root, target, theta, q, delta) - theta
        floor = objective(theta) - 1e-12 * abs(objective(theta))
        while not objective(theta + step) >= floor:
            step /= 2
        theta = theta + step
    return theta, problem.offset + theta[None] @ rows, False


def _quadratic_lasso(root: Floats, target: Floats, start: Floats, q: int, delta: float) -> Floats:
    """Minimize |target - root theta|^2 / 2 + delta |theta[q:]| for an upper triangular root."""
    beta = start[q:].copy()
    if len(beta):
        with warnings.catch_warnings():
            # The caller checks the optimality conditions itself.
            warnings.simplefilter("ignore", ConvergenceWarning)
            options = {"coef_init": beta, "tol": 1e-16, "max_iter": 2000}
            beta = lasso_path(root[q:, q:], target[q:], alphas=[delta / len(beta)], **options)[1][
                :, 0
            ]
    return np.append(np.linalg.solve(root[:q, :q], target[:q] - root[:q, q:] @ beta), beta)
