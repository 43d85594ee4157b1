"""The likeliest size of a further effect, on the true likelihood.

The curvature at a ridge fit can be far too small along a rare or heavy-tailed feature, and a Newton
step then overshoots many times over. Here no step is taken that lowers the objective.
"""

from typing import NamedTuple

import numpy as np

from multiview.adaptive.score_statistics import Directions
from multiview.arrays import Floats, Ints
from multiview.core.problem import dot
from multiview.fitting.training import Training

_STEPS = 60  # Newton steps and halvings together
_SETTLED = 1e-3  # the share of its gain that a further step may still promise


class Modes(NamedTuple):
    """For each direction, (c,): the size, the gain without the prior, and that gain's slope."""

    size: Floats
    gain: Floats
    slope: Floats


def find_modes(training: Training, directions: Directions, precision: Floats | float) -> Modes:
    """Maximize the penalized log-likelihood along each direction, under a normal prior on its size.

    The ridge gives way linearly, so a refit at that size gains at least as much.
    """
    problem, start, moves = training.tuner.problem, training.curvature, directions.moves
    score, information = directions.predictors @ training.state.alpha[0], directions.information
    # The ridge's own penalty is a parabola along each line.
    penalty_slope = moves @ start.gradient[0] - score
    penalty_curvature = np.maximum(information - dot(moves, start.hessian(moves)), 0.0)
    precision = np.broadcast_to(precision, score.shape)

    def evaluate(at: Ints, size: Floats) -> tuple[Floats, Floats, Floats]:
        along = moves[at]
        weights = np.broadcast_to(problem.weights, (len(at), problem.n_samples))
        with np.errstate(all="ignore"):
            trial = problem.likelihood.expand(training.state.z + size[:, None] * along, weights)
            penalty = size * (penalty_slope[at] + size * penalty_curvature[at] / 2)
            return (
                trial.value - start.value[0] - penalty,
                dot(trial.gradient, along) - penalty_slope[at] - size * penalty_curvature[at],
                dot(along, trial.hessian(along)) + penalty_curvature[at],
            )

    size, gain, slope = np.zeros(len(score)), np.zeros(len(score)), score.copy()
    total = information + precision
    step = np.divide(score, total, out=np.zeros(len(score)), where=total > 0)
    for _ in range(_STEPS):
        objective = gain - precision * size**2 / 2
        promised = step * (slope - precision * size) / 2
        if not len(at := np.flatnonzero(promised > _SETTLED * objective)):
            break
        trial = size[at] + step[at]
        new_gain, new_slope, curvature = evaluate(at, trial)
        with np.errstate(all="ignore"):
            newton = (new_slope - precision[at] * trial) / (curvature + precision[at])
            better = (new_gain - precision[at] * trial**2 / 2 > objective[at]) & np.isfinite(newton)
        moved = at[better]
        size[moved], gain[moved], slope[moved] = trial[better], new_gain[better], new_slope[better]
        step[at] = np.where(better, newton, step[at] / 2)
    return Modes(size, gain, slope)
