"""Three ways to climb an `Objective`. Each returns its best trial, and whether it arrived."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear, minimize
from scipy.stats import qmc

from multiview.arrays import TINY, Floats
from multiview.tuning.objective import Objective, Trial, best_of

FLAT = 1e-4  # a slope at which a climb stops, in units of a total log-likelihood
ON = 0.5  # the coordinate above which a block counts as switched on

_NEWTON_STEPS = 14  # a criterion that needs more is not near a quadratic
_RADIUS = 1.5  # the longest step that a quadratic is trusted for
_FAR = 0.7  # a step after which the curvature is computed afresh
_LEAP = 7.0  # in log penalty
_STEADY = 0.2  # the rise of each coordinate, twice in a row, that shows all penalties falling
_STRONG, _VERY_STRONG = 10.0, 100.0  # prior variances of a block, in units of the noise
_TIGHT = 0.95  # the largest prior correlation that a design tries
_DESIGN, _DESIGN_A_PENALTY = 24, 12  # points that a search without gradients starts from
_RESOLUTION = 0.02  # in log penalty; a score of ranks is flat over less


class Climb(NamedTuple):
    """The end of a climb."""

    best: Trial
    arrived: bool


def newton(objective: Objective, start: Floats, enough: float, *, may_leap: bool) -> Climb:
    """Take quasi-Newton steps from the criterion's curvature, until the gain is not `enough`."""
    box, radius = objective.box, _RADIUS
    best, curvature = objective.with_curvature(start)
    if curvature is None or not np.isfinite(best.objective):
        return Climb(best_of([best]), False)
    trail = [start]
    for _ in range(_NEWTON_STEPS):
        room = np.maximum(box.lower - best.x, -radius), np.minimum(box.upper - best.x, radius)
        step = _quadratic_step(best.slope, curvature, *room)
        length = np.abs(step).max()
        if best.slope @ step - step @ curvature @ step / 2 < enough and length < radius:
            return Climb(best, True)
        x = (best.x + step).clip(box.lower, box.upper)
        trial, afresh = objective.with_curvature(x) if length > _FAR else (objective(x), None)
        if not np.isfinite(trial.objective):
            break
        if afresh is not None and trial.objective > best.objective:
            curvature = afresh
        else:
            curvature = _bfgs_update(curvature, step, best.slope - trial.slope)
        if trial.objective >= best.objective - enough / 10:
            best = trial
            trail.append(best.x)
            if may_leap and (landing := _leap(objective, trail)) is not None:
                return Climb(landing, False)
        else:
            radius = length / 2
    return Climb(best, False)


def _quadratic_step(slope: Floats, curvature: Floats, lower: Floats, upper: Floats) -> Floats:
    """Maximize a concave quadratic in a box."""
    free, step = lower < upper, np.zeros(len(slope))
    root = np.linalg.cholesky(curvature[np.ix_(free, free)])
    target = np.linalg.solve(root, slope[free])
    step[free] = lsq_linear(root.T, target, (lower[free], upper[free]), "bvls").x
    return step


def _bfgs_update(curvature: Floats, step: Floats, change: Floats) -> Floats:
    if change @ step <= 0:
        return curvature
    pushed = curvature @ step
    gained = np.outer(change, change) / (change @ step)
    return curvature + gained - np.outer(pushed, pushed) / (pushed @ step)


def l_bfgs(objective: Objective, start: Trial) -> Climb:
    """Climb by line searches, which need no curvature."""
    box = objective.box
    if (box.lower == box.upper).all():
        return Climb(start, True)
    wall = 10 * box.scales.size  # stands in for an infinite loss, which would end the search

    def descent(x: Floats) -> tuple[float, Floats]:
        trial = objective(x)
        fall = start.objective - trial.objective
        return (fall if np.isfinite(fall) else wall), -trial.slope

    trail, landings = [start.x], []

    def watch(x: Floats) -> None:
        trail.append(x.copy())
        if (landing := _leap(objective, trail)) is not None:
            landings.append(landing)
            raise StopIteration

    result = minimize(
        descent,
        start.x,
        jac=True,
        callback=watch,
        method="L-BFGS-B",
        bounds=list(zip(box.lower, box.upper, strict=True)),
        options={"gtol": FLAT, "ftol": 1e-8, "maxiter": 500, "maxcor": 30},
    )
    if landings:
        return l_bfgs(objective, landings[0])
    best = best_of(objective.path)
    step = np.clip(best.x + best.slope, box.lower, box.upper) - best.x
    # A line search also fails when the gain left is below rounding.
    return Climb(best, bool(result.success or np.abs(step).max() < 100 * FLAT))


def _leap(objective: Objective, trail: list[Floats]) -> Trial | None:
    """Jump ahead when all penalties fall together toward a fit without noise.

    The criterion levels off there, and each quasi-Newton step would only halve what is left.
    """
    box, x = objective.box, trail[-1]
    on = box.is_block & (x > ON)
    rising = len(trail) > 2 and (np.diff(trail[-3:], axis=0)[:, on] > _STEADY).all()
    if not (rising and (x > box.at(_STRONG))[on].any()):
        return None
    room = min(_LEAP, (box.upper - x)[on].min() - 1)
    if room < 1:
        return None
    landing = objective(x + room * on)
    trail.clear()
    is_better = landing.objective > objective(x).objective and landing.slope @ on > 0
    return landing if is_better else None


def simplex(objective: Objective, start: Floats, rng: np.random.Generator) -> Climb:
    """Climb without a gradient: a space-filling design, then Nelder and Mead's method."""
    box = objective.box
    design = qmc.Halton(len(start), seed=rng).random(_DESIGN + _DESIGN_A_PENALTY * len(start))
    points = box.lower + design * (box.at(_VERY_STRONG, _TIGHT) - box.lower)
    best = best_of(map(objective, [start, *points]))
    inward = np.where(best.x + 1 < box.upper, 1.0, -1.0)
    corners = np.vstack([best.x, best.x + np.diag(inward)]).clip(box.lower, box.upper)
    result = minimize(
        lambda x: -max(objective(x).objective, -1 / TINY),
        best.x,
        method="Nelder-Mead",
        bounds=list(zip(box.lower, box.upper, strict=True)),
        options={"initial_simplex": corners, "xatol": _RESOLUTION, "fatol": np.inf},
    )
    # The first of equals is the start, so a tie keeps the likelihood's optimum.
    return Climb(best_of(objective.path), bool(result.success))
