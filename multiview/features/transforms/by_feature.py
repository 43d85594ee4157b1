"""The steps that take each feature alone."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import logit, ndtr, ndtri

from multiview.arrays import Floats
from multiview.blocks.cell_maps import CellMap, require_within
from multiview.blocks.jobs import Result
from multiview.blocks.selection import Selection
from multiview.blocks.streaming import sweep
from multiview.features.columns import column_quantiles
from multiview.features.transforms.step import CellsOf, Rule, Step, check_cells
from multiview.views.container import Views

_TAIL = 0.01  # of the training samples at each end, which "winsorize" pulls in
_KNOTS = 33  # of "normal_scores": enough for an error far below that of sampling, in a small file


class Log(Rule):
    """The natural logarithm."""

    recipe = "Replace an x of 0 by the feature's constant 'zero'. Then take the natural logarithm."

    def learn(self, step: Step, cells: Selection, views: Views) -> Step:
        """Let 0 stand for half the smallest value that was detected."""
        (zero,) = sweep(_half_the_smallest, [cells], title="Transforming").by_column
        return replace(step, constants={"zero": zero})

    def cell_map(self, step: Step, cells: Selection, views: Views, cells_of: CellsOf) -> CellMap:
        """Return the map."""
        return CellMap(_log, by_feature=(step.constants["zero"],))


def _half_the_smallest(chunk: Floats) -> Result:
    smallest = np.min(chunk, axis=0, where=chunk > 0, initial=np.inf)
    return Result((np.where(smallest < np.inf, smallest, 1.0) / 2,))


def _log(chunk: Floats, zero: Floats) -> Floats:
    require_within(chunk, 0.0, np.inf)
    np.copyto(chunk, zero, where=chunk == 0)
    return np.log(chunk, out=chunk)


class Logit(Rule):
    """The log odds of a share."""

    recipe = (
        "Replace an x of 0 by the feature's constant 'zero', and one of 1 by its constant 'one'. "
        "Then take log(x / (1 - x))."
    )

    def learn(self, step: Step, cells: Selection, views: Views) -> Step:
        """Let each end stand for half the way to the nearest value inside."""
        zero, one = sweep(_inside_the_ends, [cells], title="Transforming").by_column
        return replace(step, constants={"zero": zero, "one": one})

    def cell_map(self, step: Step, cells: Selection, views: Views, cells_of: CellsOf) -> CellMap:
        """Return the map."""
        return CellMap(_logit, by_feature=(step.constants["zero"], step.constants["one"]))


def _inside_the_ends(chunk: Floats) -> Result:
    inside = (chunk > 0) & (chunk < 1)
    zero = np.min(chunk, axis=0, where=inside, initial=0.5) / 2
    one = (1 + np.max(chunk, axis=0, where=inside, initial=0.5)) / 2
    return Result((zero, np.minimum(one, np.nextafter(1.0, 0.0))))


def _logit(chunk: Floats, zero: Floats, one: Floats) -> Floats:
    require_within(chunk, 0.0, 1.0)
    np.copyto(chunk, zero, where=chunk == 0)
    np.copyto(chunk, one, where=chunk == 1)
    return logit(chunk, out=chunk)


def _quantiles(shares: Floats, chunk: Floats) -> Result:
    check_cells(chunk, fill=True)
    return Result((column_quantiles(shares, chunk),))


class Winsorize(Rule):
    """Pulls in the extremes."""

    recipe = "Clip x to lie between the feature's constants 'lowest' and 'highest'."
    hides_shifts = True

    def learn(self, step: Step, cells: Selection, views: Views) -> Step:
        """Find the limits. A rare feature, which they would make constant, keeps its range."""
        job = partial(_quantiles, np.array([0.0, _TAIL, 1 - _TAIL, 1.0]))
        least, low, high, most = sweep(job, [cells], title="Transforming").by_column[0].T
        lowest, highest = np.where(low < high, [low, high], [least, most])
        return replace(step, constants={"lowest": lowest, "highest": highest})

    def cell_map(self, step: Step, cells: Selection, views: Views, cells_of: CellsOf) -> CellMap:
        """Return the map."""
        return CellMap(np.clip, by_feature=(step.constants["lowest"], step.constants["highest"]))


class NormalScores(Rule):
    """The rank-based inverse normal transform, against the training samples."""

    recipe = (
        "Interpolate x linearly from the feature's constants 'value' to its constants 'score'. "
        "Beyond the first or last value, take that one's score. If x equals several values, take "
        "the normal quantile of the mean of pnorm(score) at the first and at the last of them."
    )
    hides_shifts = True

    def learn(self, step: Step, cells: Selection, views: Views) -> Step:
        """Keep the values at ranks whose scores, qnorm((rank - 0.5) / n), are evenly spaced."""
        n = cells.shape[0]
        ranks = np.arange(n)
        if n > _KNOTS:
            spaced = ndtr(np.linspace(-1, 1, _KNOTS) * ndtri(1 - 0.5 / n))
            ranks = np.unique(np.round(spaced * n - 0.5))
        job = partial(_quantiles, ranks / max(n - 1, 1))
        (values,) = sweep(job, [cells], title="Transforming").by_column
        scores = np.broadcast_to(ndtri((ranks + 0.5) / n), values.shape)
        return replace(step, constants={"value": values, "score": scores})

    def cell_map(self, step: Step, cells: Selection, views: Views, cells_of: CellsOf) -> CellMap:
        """Return the map."""
        return CellMap(
            _normal_scores, by_feature=(step.constants["value"], step.constants["score"])
        )


def _normal_scores(chunk: Floats, values: Floats, scores: Floats) -> Floats:
    below, up_to = np.zeros((2, *chunk.shape), dtype=np.int8)
    for knot in values.T:
        below += chunk > knot
        up_to += chunk >= knot
    left, right = np.maximum(up_to - 1, 0), np.minimum(below, values.shape[1] - 1)
    columns = np.arange(chunk.shape[1])
    start, width = values[columns, left], values[columns, right] - values[columns, left]
    along = np.divide(chunk - start, width, out=np.zeros_like(chunk), where=width > 0)
    first, last = scores[columns, left], scores[columns, right]
    result = first + along * (last - first)
    tied = left > right
    result[tied] = ndtri((ndtr(first[tied]) + ndtr(last[tied])) / 2)
    return np.where(np.isnan(chunk), np.nan, result)
