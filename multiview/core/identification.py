"""Set up the unpenalized terms: find what each fit cannot estimate, and fit the rest."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from multiview.arrays import TINY, Bools, Floats, Ints
from multiview.core.likelihood import Likelihood
from multiview.core.newton import Fit, maximize
from multiview.core.problem import Problem, dot
from multiview.core.thin import ThinKernel

# A covariate that separates the outcome has no finite estimate. It gets a normal prior with this
# standard deviation, per standard deviation of the covariate.
SEPARATION_PRIOR = 2.5
_ALIASED = 1e-7  # the share of a column's length that R's lm takes for none
_FAR = 20.0  # on the predictor's scale; nearer than this, no curvature is lost in rounding
_VANISHED = 1e-7  # the share of its curvature, below which a direction has none left


def build_problem(
    likelihood: Likelihood, covariates: Floats, offset: Floats, weights: Floats
) -> Problem:
    """Return the problem for covariates (q, n), an offset (m n,) and weights (F, n)."""
    thresholds = likelihood.own_start()
    start = np.zeros((len(weights), likelihood.n_outputs * len(covariates) + len(thresholds)))
    informative = informative_weights(likelihood, weights)
    aliased = [find_aliased(covariates, row, likelihood.strata) for row in informative]
    precision = np.where(aliased, np.inf, 0.0)
    problem = Problem(
        likelihood, covariates, np.concatenate([offset, thresholds]), weights, precision, start
    )
    if not start.size:
        return problem
    spread = _standard_deviations(covariates, weights.sum(axis=0))
    prior = (np.where(spread > 0, spread, 1.0) / SEPARATION_PRIOR) ** 2
    nothing = ThinKernel(np.empty((0, problem.n_samples)))
    while True:
        with np.errstate(all="ignore"):  # this fit is meant to run away if it can
            fit = maximize(problem, nothing, tolerance=1e-11, max_steps=40)
            runaway = _runaway(problem, fit, spread)
        if not runaway.any():
            break
        problem = replace(problem, precision=np.where(runaway, prior, problem.precision))
    # Under a prior, gamma is tied to alpha, so those fits start from zero.
    flat = ~separated(problem).any(axis=1) & fit.converged
    return replace(problem, start=fit.state.gamma * flat[:, None])


def fit_unpenalized(problem: Problem) -> Fit:
    """Fit the unpenalized terms alone, beside the problem's offset."""
    return maximize(problem, ThinKernel(np.empty((0, problem.n_samples))))


def separated(problem: Problem) -> Bools:
    """Mark the covariates that separate the outcome in each fit, (F, q)."""
    return np.isfinite(problem.precision) & (problem.precision > 0)


def informative_weights(likelihood: Likelihood, weights: Floats) -> Floats:
    """Take the weight, (F, n), from samples that say nothing, as when at risk at no event."""
    n = weights.shape[1]
    z = np.concatenate([np.zeros(likelihood.n_outputs * n), likelihood.own_start()])
    with np.errstate(all="ignore"):
        curvature = likelihood.expand(np.tile(z, (len(weights), 1)), weights).diagonal
    return weights * (curvature[:, :n] != 0)


def find_aliased(covariates: Floats, weights: Floats, strata: Ints | None) -> Bools:
    """Mark each covariate that earlier ones and the strata explain on the weighted samples."""
    rows = covariates[:, weights > 0]
    sizes = np.linalg.norm(rows, axis=1)
    if strata is not None:
        rows = without_strata(rows, strata[weights > 0])
    basis = np.zeros_like(rows)
    aliased = np.ones(len(rows), dtype=bool)
    for j, row in enumerate(rows):
        for _ in range(2):  # Gram-Schmidt is accurate on the second pass
            row = row - (basis[:j] @ row) @ basis[:j]
        if (left := np.linalg.norm(row)) > _ALIASED * sizes[j]:
            basis[j], aliased[j] = row / left, False
    return aliased


def without_strata(rows: Floats, strata: Ints) -> Floats:
    """Centre each row within the strata."""
    sizes = np.maximum(np.bincount(strata), 1)
    means = [(np.bincount(strata, row) / sizes)[strata] for row in rows]
    return rows - np.reshape(means, rows.shape)


def _standard_deviations(covariates: Floats, weights: Floats) -> Floats:
    shifted = covariates - covariates[:, :1]
    share = weights / weights.sum()
    return np.sqrt((shifted - (shifted @ share)[:, None]) ** 2 @ share)


def _runaway(problem: Problem, fit: Fit, spread: Floats) -> Bools:
    """Mark the covariates whose coefficients are on their way to infinity, (F, q).

    At a true maximum one more step changes nothing. On the way to infinity each step cuts the
    curvature along it by a factor of e.
    """
    step = fit.solve(fit.residual, 1e-8)
    with np.errstate(all="ignore"):
        before = dot(step.z, fit.expansion.hessian(step.z))
        after = dot(step.z, problem.expand(fit.state.z + step.z).hessian(step.z))
    fading = ~(after >= 0.7 * before) & (np.abs(step.z).max(axis=1) > 1e-2)
    # Complete separation takes the whole likelihood, and its curvature, down to rounding.
    start = problem.cold().z
    way, cold = fit.state.z - start, problem.expand(start)
    perfect = fit.objective > -1e-7 * problem.weights.sum(axis=1)
    perfect &= ~(dot(way, fit.expansion.hessian(way)) >= 1e-3 * dot(way, cold.hessian(way)))
    lost = perfect | ~fit.converged
    moving = np.where(lost[:, None], fit.state.gamma, step.gamma)
    moving = problem.split(moving)[0]
    # One long step can also land where the curvature along some covariates is gone already.
    for number in np.flatnonzero(~(fading | lost) & (np.abs(way).max(axis=1) > _FAR)).tolist():
        if (direction := _without_curvature(problem, fit, number)) is not None:
            moving[number], lost[number] = direction, True
    # The intercept has no spread, so it is blamed only when nothing else is left.
    blame = np.abs(moving).max(axis=1) * (spread + 1e-9) + TINY
    blame *= problem.precision == 0
    largest = blame.max(axis=1, keepdims=True, initial=0.0)
    return (fading | lost)[:, None] & (blame > 0.5 * largest)


def _without_curvature(problem: Problem, fit: Fit, number: int) -> Floats | None:
    """Return coefficients, (m, q), along which one of the fits has lost its curvature, if any."""
    if not (is_flat := problem.precision[number] == 0).any():
        return None
    n_outputs = problem.likelihood.n_outputs
    rows = np.kron(np.eye(n_outputs), problem.covariates[is_flat])
    rows = np.pad(rows, [(0, 0), (0, problem.n_own)])
    one = replace(problem, weights=problem.weights[[number]])
    now, cold = (
        rows @ expansion.hessian(rows).T / max(expansion.diagonal.sum(), TINY)
        for expansion in map(one.expand, (fit.state.z[[number]], problem.offset[None]))
    )
    try:
        shares, directions = linalg.eigh(now, cold)
    except (linalg.LinAlgError, ValueError):  # nearly aliased, which is no separation
        return None
    direction = np.zeros((n_outputs, len(is_flat)))
    direction[:, is_flat] = directions[:, 0].reshape(n_outputs, -1)
    return direction if shares[0] < _VANISHED else None
