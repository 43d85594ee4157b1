"""The search for the penalties that maximize a criterion."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
from scipy.optimize import lsq_linear, minimize
from scipy.stats import qmc

from multiview import progress
from multiview.arrays import Floats
from multiview.errors import InputError
from multiview.tuning.coordinates import Coordinates, jacobian
from multiview.tuning.criterion import LARGE, Criterion

# A log prior of the levels. It must be analytic, as it is differentiated by complex steps.
Prior: TypeAlias = Callable[[Floats], Any]

# In units of a total log-likelihood.
_FLAT = 1e-4  # a slope at which the search stops
_NEGLIGIBLE = 1e-6  # a loss that is accepted to switch a block off
_GAIN = 1e-3  # a gain that is worth another search
_MARGIN = 0.05  # allowed for the error of a quick look
_START = 0.5  # prior variance of all blocks together, in units of the noise
_SMALL_GAIN = 5e-7  # a sample; with many of them, a gain that is not worth another evaluation
_QUADRATIC, _NEWTON_STEPS, _RADIUS = 250, 14, 1.5
_LEAP = 7.0  # in log penalty


class Trial(NamedTuple):
    """One evaluation: the coordinates, all penalties, and the criterion there."""

    x: Floats
    penalties: Floats
    value: float
    objective: float
    converged: bool


@dataclass
class Search:
    """A search in one box of coordinates, which remembers every point it tries."""

    criterion: Criterion
    coordinates: Coordinates
    prior: Prior | None = None
    path: list[Trial] = field(default_factory=list)
    converged: bool = True

    def __post_init__(self) -> None:
        self._slopes: dict[bytes, tuple[Trial, Floats]] = {}
        self._bend: Floats | None = None

    def by_gradient(self) -> Trial:
        """Maximize a smooth criterion, from equal shares for the blocks."""
        box = self.coordinates
        share = max(box.is_block.sum(), 1)
        with progress.bar("Tuning", unit="fit") as self._bar:
            start, large = box.at(_START / share), box.scales.size >= LARGE
            best, arrived = (
                self._newton(start) if self._suits_newton else (self._best([start]), False)
            )
            if arrived and large:  # so many samples leave the criterion one peak
                return best
            best = best if arrived else self._ascend(best)
            for _ in range(len(box.free)):
                rivals = self._rivals(best.x, share)
                rival = self._best([x for x in rivals if self._near(x, best.objective)], best)
                if rival.objective < best.objective + _GAIN:
                    break
                best = self._ascend(rival)
            return self._settle(best)

    @property
    def _suits_newton(self) -> bool:
        """Whether the criterion is near enough to a quadratic, and worth the saving."""
        box = self.coordinates
        return bool(
            box.scales.size >= _QUADRATIC
            and not box.structure.pairs
            and (box.lower < box.upper).any()
        )

    def _newton(self, x: Floats) -> tuple[Trial, bool]:
        """Take quasi-Newton steps from the criterion's own curvature; tell whether they arrive."""
        box, size = self.coordinates, self.coordinates.scales.size
        enough = _SMALL_GAIN * size if size >= LARGE else _FLAT**2
        (best, slope), radius = self._evaluate(x, curvature=True), _RADIUS
        if (bend := self._bend) is None or not np.isfinite(best.objective):
            return self._best([x]), False
        trail = [x]
        for _ in range(_NEWTON_STEPS):
            room = np.maximum(box.lower - best.x, -radius), np.minimum(box.upper - best.x, radius)
            step = _quadratic_step(slope, bend, *room)
            length = np.abs(step).max()
            if slope @ step - step @ bend @ step / 2 < enough and length < radius:
                return best, True
            far = length > 0.7
            trial, new = self._evaluate((best.x + step).clip(box.lower, box.upper), curvature=far)
            if not np.isfinite(trial.objective):
                break
            if far and self._bend is not None and trial.objective > best.objective:
                bend = self._bend
            elif (change := slope - new) @ step > 0:  # the update of BFGS
                pushed = bend @ step
                bend = bend + np.outer(change, change) / (change @ step)
                bend -= np.outer(pushed, pushed) / (pushed @ step)
            if trial.objective >= best.objective - enough / 10:
                best, slope = trial, new
                trail.append(best.x)
                if size < LARGE and (landing := self._leap(trail)) is not None:
                    return landing, False
            else:
                radius = length / 2
        return best, False

    def _curvature(self, x: Floats, information: Floats) -> Floats:
        """Carry the information to the coordinates, add the prior's, and keep it positive."""
        box, prior = self.coordinates, self.prior
        slopes = jacobian(lambda v: box.structure.weights(box.levels(v)), x)
        bend = slopes @ information @ slopes.T
        if prior is not None:
            at = [
                jacobian(lambda v: prior(box.levels(v)), x + 1e-4 * e) for e in (0, *np.eye(len(x)))
            ]
            bend -= (np.array(at[1:]) - at[0]) / 1e-4
        values, axes = np.linalg.eigh((bend + bend.T) / 2)
        return axes * np.maximum(values, 0.02) @ axes.T

    def without_gradient(self, start: Floats, rng: np.random.Generator) -> Trial:
        """Maximize a criterion without a gradient: a space-filling design, then a simplex."""
        box = self.coordinates
        reach = box.at(100.0, 0.95)
        if not len(start):
            return self.by_gradient()
        design = qmc.Halton(len(start), seed=rng).random(24 + 12 * len(start))
        with progress.bar("Tuning", unit="fit") as self._bar:
            best = self._best([start, *(box.lower + design * (reach - box.lower))])
            inward = np.where(best.x + 1 < box.upper, 1.0, -1.0)
            simplex = np.vstack([best.x, best.x + np.diag(inward)]).clip(box.lower, box.upper)
            result = minimize(
                lambda x: -max(self._evaluate(x)[0].objective, -1e300),
                best.x,
                method="Nelder-Mead",
                bounds=list(zip(box.lower, box.upper, strict=True)),
                options={"initial_simplex": simplex, "xatol": 0.02, "fatol": np.inf},
            )
        self.converged = bool(result.success)
        # The first of equals, so that a tie keeps the likelihood's optimum.
        return max(self.path, key=lambda trial: trial.objective)

    def _evaluate(self, x: Floats, *, curvature: bool = False) -> tuple[Trial, Floats]:
        """Evaluate the criterion and, if it is smooth, its slope in the coordinates."""
        if (known := self._slopes.get(x.tobytes())) is not None:
            return known
        box, structure = self.coordinates, self.coordinates.structure
        levels = box.levels(x)
        if curvature:
            found, information = self.criterion.with_information(structure.weights(levels))
            known_well = information is not None and np.isfinite(information).all()
            self._bend = self._curvature(x, cast(Floats, information)) if known_well else None
        else:
            found = self.criterion(structure.weights(levels), self.criterion.smooth)
        value, objective, gradient, converged = found
        slope = np.zeros(len(x))
        if gradient is not None and len(x):
            slope = jacobian(lambda v: structure.weights(box.levels(v)), x) @ gradient
        if (prior := self.prior) is not None:
            value, objective = (
                self.criterion.with_prior(value, prior(levels)),
                objective + prior(levels),
            )
            slope = slope + jacobian(lambda v: prior(box.levels(v)), x)
        trial = Trial(x.copy(), structure.reciprocal(levels), value, objective, converged)
        self.path.append(trial)
        self._slopes[x.tobytes()] = trial, slope
        self._bar.update()
        return trial, slope

    def _near(self, x: Floats, objective: float) -> bool:
        """Tell by a quick look whether a point might reach this objective."""
        levels = self.coordinates.levels(x)
        prior = self.prior(levels) if self.prior else 0.0
        self._bar.update()
        weights = self.coordinates.structure.weights(levels)
        return bool(self.criterion.rough_objective(weights) + prior > objective - _MARGIN)

    def _best(self, points: list[Floats], *known: Trial) -> Trial:
        best = max(
            [*known, *(self._evaluate(x)[0] for x in points)], key=lambda trial: trial.objective
        )
        if not np.isfinite(best.objective):
            raise InputError(
                "The tuning criterion is not finite at any penalty tried. Check what scoring= "
                "returns, and look for extreme values in the data."
            )
        return best

    def _ascend(self, start: Trial) -> Trial:
        box = self.coordinates
        if (box.lower == box.upper).all():
            return start

        def descent(x: Floats) -> tuple[float, Floats]:
            trial, slope = self._evaluate(x)
            fall = start.objective - trial.objective
            return (fall if np.isfinite(fall) else 10 * box.scales.size), -slope

        trail, leapt = [start.x], []

        def watch(x: Floats) -> None:
            trail.append(x.copy())
            if (landing := self._leap(trail)) is not None:
                leapt.append(landing)
                raise StopIteration

        result = minimize(
            descent,
            start.x,
            jac=True,
            callback=watch,
            method="L-BFGS-B",
            bounds=list(zip(box.lower, box.upper, strict=True)),
            options={"gtol": _FLAT, "ftol": 1e-8, "maxiter": 500, "maxcor": 30},
        )
        if leapt:
            return self._ascend(leapt[0])
        best = max(self.path, key=lambda trial: trial.objective)
        step = np.clip(best.x + self._evaluate(best.x)[1], box.lower, box.upper) - best.x
        # A line search also fails when the gain left is below rounding.
        self.converged = bool(result.success or np.abs(step).max() < 100 * _FLAT)
        return best

    def _leap(self, trail: list[Floats]) -> Trial | None:
        """Jump ahead when all penalties fall together toward a fit without noise.

        The criterion levels off there, and each quasi-Newton step would only halve what is left.
        """
        box, x = self.coordinates, trail[-1]
        on = box.is_block & (x > 0.5)
        rising = len(trail) > 2 and (np.diff(trail[-3:], axis=0)[:, on] > 0.2).all()
        if not (rising and (x > box.at(10.0))[on].any()):
            return None
        room = min(_LEAP, (box.upper - x)[on].min() - 1)
        if room < 1:
            return None
        landing, slope = self._evaluate(x + room * on)
        trail.clear()
        return (
            landing
            if landing.objective > self._evaluate(x)[0].objective and slope @ on > 0
            else None
        )

    def _rivals(self, x: Floats, share: int) -> list[Floats]:
        """Return points in other basins: each block switched off if it is on, or on if off."""
        box = self.coordinates
        on = box.at(1.0 / share)
        rivals = []
        for j in np.flatnonzero(box.is_block & (box.lower < box.upper)):
            rival = x.copy()
            rival[j] = on[j] if x[j] < 0.5 else box.lower[j]
            rivals.append(rival)
        # A block that is off may help only when coupled, and alone neither has a slope.
        for place, pair in enumerate(box.structure.pairs, box.structure.n_blocks):
            members = np.isin(box.free, [*pair, place])
            if place in box.free and (x[members] < 0.1).any():
                rivals.append(np.where(members & (x < 0.1), box.at(0.1 / share, 0.7), x))
        return rivals

    def _settle(self, best: Trial) -> Trial:
        """Move to their bound the blocks that have all but faded."""
        box = self.coordinates
        x = np.where(best.x < 0.1, box.lower, best.x)
        settled = self._evaluate(x)[0]
        return settled if settled.objective > best.objective - _NEGLIGIBLE else best


def _quadratic_step(slope: Floats, bend: Floats, lower: Floats, upper: Floats) -> Floats:
    """Maximize a concave quadratic in a box."""
    free, step = lower < upper, np.zeros(len(slope))
    root = np.linalg.cholesky(bend[np.ix_(free, free)])
    target = np.linalg.solve(root, slope[free])
    step[free] = lsq_linear(root.T, target, (lower[free], upper[free]), "bvls").x
    return step
