"""Newton's method for a batch of penalized likelihoods.

Conjugate gradients solve each step for the exact Hessian, with a diagonal factor as the
preconditioner. Where the Hessian is that diagonal, the first solve is already exact.
"""

from dataclasses import dataclass

import numpy as np

from multiview.arrays import TINY, Bools, Floats
from multiview.core.factor import Factor
from multiview.core.kernel import Kernel
from multiview.core.likelihood import Expansion
from multiview.core.problem import Problem, State, dot

# Tolerances bound Newton's decrement, relative to the objective. It is the square of the error.
EXACT = 1e-22
_ROUNDING = 1e-11  # below this, a decrement that stops falling has met the rounding floor
_QUADRATIC = 1e-7  # below this, the full step is safe and its gain may be lost in rounding
_MOST_GROWTH = 1e4  # of a residual in conjugate gradients; more would cost too many digits
_HALVINGS = 50  # after which a step is below rounding


@dataclass(frozen=True)
class Point:
    """A state with its expansion and its penalized log-likelihood, (F,)."""

    state: State
    expansion: Expansion
    objective: Floats

    @classmethod
    def at(cls, problem: Problem, state: State) -> "Point":
        """Evaluate the problem at a state."""
        expansion = problem.expand(state.z)
        return cls(state, expansion, problem.objective(state, expansion))

    @property
    def residual(self) -> Floats:
        """What is left of the score equations, (F, N)."""
        return self.expansion.gradient - self.state.alpha


@dataclass(frozen=True)
class Fit(Point):
    """The maximum of each fit, with the last factor and whether each converged, (F,)."""

    factor: Factor
    converged: Bools

    def solve(self, rhs: Floats, tolerance: float) -> State:
        """Solve Newton's system at the maximum for other right-hand sides, (F, N)."""
        return solve(self.expansion, self.factor, rhs, tolerance)


def solve(expansion: Expansion, factor: Factor, rhs: Floats, tolerance: float) -> State:
    """Solve Newton's system for the exact curvature. One fit takes any number of rows."""
    first = factor.solve(rhs)
    return _refine(expansion, factor, rhs, first, tolerance * dot(rhs, first.z))


def maximize(
    problem: Problem,
    kernel: Kernel,
    previous: Point | None = None,
    tolerance: float = EXACT,
    max_steps: int = 200,
) -> Fit:
    """Maximize every fit's penalized likelihood, from a fit under another kernel if given."""
    point = Point.at(problem, problem.cold())
    floor = 1e-12 * np.abs(point.objective) + TINY
    factor = kernel.factor(problem, (previous or point).expansion)
    if previous is not None:
        point = _warm_start(problem, kernel, factor, previous, point)
    converged = np.zeros(len(floor), dtype=bool)
    last = np.full(len(floor), np.inf)
    for steps in range(max_steps):
        if not factor.suits(point.expansion):
            factor = kernel.factor(problem, point.expansion)
        residual = point.residual
        first = factor.solve(residual)
        size = np.abs(point.objective) + floor
        decrement = np.abs(dot(residual, first.z)) / size
        converged |= (decrement <= tolerance) | ((decrement < _ROUNDING) & (decrement > last / 2))
        # At least one step is needed to settle the part of alpha that K does not see.
        if converged.all() and (steps or previous):
            break
        last = decrement
        target = np.maximum(decrement * np.minimum(decrement, 1e-2), tolerance / 4) * size
        step = _refine(point.expansion, factor, residual, first, target)
        step = step.where(dot(residual, step.z) > 0, first)
        point, moved = _line_search(problem, point, step, size)
        if not (moved & ~converged).any():
            break
    return Fit(point.state, point.expansion, point.objective, factor, converged)


def _warm_start(
    problem: Problem, kernel: Kernel, factor: Factor, previous: Point, cold: Point
) -> Point:
    """Maximize the previous fit's quadratic model under the new kernel.

    The predictor moves little when the penalties change, whereas K alpha can move a long way.
    """
    old, expansion = previous.state, previous.expansion
    outputs, thresholds = problem.split(old.alpha)
    z = (
        problem.offset
        + problem.unpenalized(old.gamma)
        + problem.join(kernel.apply(outputs), thresholds)
    )
    rhs = previous.residual - expansion.hessian(z - old.z)
    first = factor.solve(rhs)
    target = 1e-3 * np.minimum(dot(rhs, first.z), 0.1 * np.abs(previous.objective))
    state = State(old.alpha, old.gamma, z).plus(_refine(expansion, factor, rhs, first, target))
    warm = Point.at(problem, state)
    better = warm.objective >= cold.objective
    return warm if better.all() else Point.at(problem, state.where(better, cold.state))


def _refine(
    expansion: Expansion, factor: Factor, rhs: Floats, solution: State, target: Floats
) -> State:
    """Improve the factor's solution by conjugate gradients until the residual's energy is small.

    The energy is blind to the null space of K. Starting from that solution, not from zero, keeps
    most of it out. Where the factor is far off, as in matched sets that differ much, long steps
    make the rest grow. A plain step removes it, and the iteration then starts again.
    """
    if factor.is_exact(expansion):
        return solution
    residual = rhs - solution.alpha - expansion.hessian(solution.z)
    direction = factor.solve(residual)
    energy = dot(residual, direction.z)
    active, largest = energy > np.abs(target), np.abs(residual).max(axis=1)
    for left in reversed(range(50 + min(rhs.shape[1], 500))):
        if not active.any():
            break
        image = direction.alpha + expansion.hessian(direction.z)
        curvature = dot(image, direction.z)
        moves = active & (curvature > 0)  # rounding in what has grown can make it negative
        size = np.divide(energy, curvature, out=np.zeros_like(energy), where=moves)
        solution = solution.plus(direction, size)
        residual = residual - size[:, None] * image
        fresh = factor.solve(residual)
        goes_on = moves & (dot(residual, fresh.z) > np.abs(target)) & (left > 0)
        has_grown = np.abs(residual).max(axis=1) > largest * np.where(goes_on, _MOST_GROWTH, 1.0)
        if (has_grown := has_grown & active).any():
            solution = solution.plus(fresh, 1.0 * has_grown)
            residual = residual - has_grown[:, None] * (fresh.alpha + expansion.hessian(fresh.z))
            fresh = factor.solve(residual)
        before, energy = energy, dot(residual, fresh.z)
        active = (moves | has_grown) & (energy > np.abs(target))
        ratio = np.divide(energy, before, out=np.zeros_like(energy), where=active & ~has_grown)
        direction = fresh.plus(direction, ratio)
    return solution


def _line_search(problem: Problem, point: Point, step: State, size: Floats) -> tuple[Point, Bools]:
    """Halve each fit's step until it improves; return the point and which fits moved."""
    gain = dot(point.residual, step.z)
    slack = np.where(gain < _QUADRATIC * size, 10 * _QUADRATIC * size, 0.0)
    length = np.ones(len(gain))
    for _ in range(_HALVINGS):
        trial = Point.at(problem, point.state.plus(step, length))
        good = trial.objective >= point.objective + 1e-4 * length * gain - slack
        if good.all():
            return trial, good
        length = np.where(good, length, length / 2)
    return Point.at(problem, trial.state.where(good, point.state)), good
