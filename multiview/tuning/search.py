"""The search for the penalties: where it starts, which optimizer climbs, and when it stops."""

from typing import NamedTuple

import numpy as np

from multiview import progress
from multiview.arrays import Floats
from multiview.tuning.coordinates import Coordinates
from multiview.tuning.criterion import LARGE, Criterion
from multiview.tuning.objective import Objective, Prior, Trial, best_of
from multiview.tuning.optimizers import FLAT, ON, Climb, l_bfgs, newton, simplex

# In units of a total log-likelihood.
_NEGLIGIBLE = 1e-6  # a loss that is accepted to switch a block off
_GAIN = 1e-3  # a gain that is worth another climb
_MARGIN = 0.05  # allowed for the error of a quick look
_SMALL_GAIN = 5e-7  # a sample; with many of them, a gain that is not worth another evaluation

_START = 0.5  # prior variance of all blocks together, in units of the noise
_QUADRATIC = 250  # samples from which the criterion is near enough a quadratic for Newton's method
_FADED = 0.1  # the coordinate below which a block adds next to nothing
_COUPLED = 0.7  # the prior correlation at which a pair that is off is tried again


class Search(NamedTuple):
    """A finished search: its best trial, all trials, and the penalties that lie at a bound."""

    best: Trial
    path: list[Trial]
    converged: bool
    bounds_met: list[tuple[int, str]]


def by_gradient(criterion: Criterion, box: Coordinates, prior: Prior | None = None) -> Search:
    """Maximize a smooth criterion, from equal shares for the blocks."""
    with progress.bar("Tuning", unit="fit") as bar:
        objective = Objective(criterion, box, prior, bar)
        return _finished(objective, _highest_peak(objective))


def without_gradient(
    criterion: Criterion,
    box: Coordinates,
    prior: Prior | None,
    start: Floats,
    rng: np.random.Generator,
) -> Search:
    """Maximize a criterion that is not smooth, such as the AUC."""
    if not len(start):
        return by_gradient(criterion, box, prior)
    with progress.bar("Tuning", unit="fit") as bar:
        objective = Objective(criterion, box, prior, bar)
        return _finished(objective, simplex(objective, start, rng))


def _finished(objective: Objective, climb: Climb) -> Search:
    best, arrived = climb
    return Search(
        best, objective.path, arrived and best.converged, objective.box.bounds_met(best.x)
    )


def _highest_peak(objective: Objective) -> Climb:
    box, size = objective.box, objective.box.scales.size
    blocks, is_large = max(box.is_block.sum(), 1), size >= LARGE
    start = box.at(_START / blocks)
    if size >= _QUADRATIC and not box.structure.pairs and (box.lower < box.upper).any():
        enough = _SMALL_GAIN * size if is_large else FLAT**2
        climb = newton(objective, start, enough, may_leap=not is_large)
    else:
        climb = Climb(best_of([objective(start)]), False)
    if climb.arrived and is_large:  # so many samples leave the criterion one peak
        return climb
    climb = climb if climb.arrived else l_bfgs(objective, climb.best)
    for _ in range(len(box.free)):
        height = climb.best.objective
        near = [
            x
            for x in _other_basins(box, climb.best.x, blocks)
            if objective.roughly(x) > height - _MARGIN
        ]
        rival = best_of([climb.best, *map(objective, near)])
        if rival.objective < height + _GAIN:
            break
        climb = l_bfgs(objective, rival)
    return Climb(_settled(objective, climb.best), climb.arrived)


def _other_basins(box: Coordinates, x: Floats, blocks: int) -> list[Floats]:
    """Return points with each block switched off if it is on, or on if it is off."""
    on, points = box.at(1.0 / blocks), []
    for j in np.flatnonzero(box.is_block & (box.lower < box.upper)):
        point = x.copy()
        point[j] = on[j] if x[j] < ON else box.lower[j]
        points.append(point)
    # A block that is off may help only when coupled, and alone neither has a slope.
    for place, pair in enumerate(box.structure.pairs, box.structure.n_blocks):
        faded = np.isin(box.free, [*pair, place]) & (x < _FADED)
        if place in box.free and faded.any():
            points.append(np.where(faded, box.at(_FADED / blocks, _COUPLED), x))
    return points


def _settled(objective: Objective, best: Trial) -> Trial:
    """Move to their bound the blocks that have all but faded."""
    settled = objective(np.where(best.x < _FADED, objective.box.lower, best.x))
    return settled if settled.objective > best.objective - _NEGLIGIBLE else best
