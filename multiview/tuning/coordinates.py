"""The coordinates in which penalties are searched.

A block's coordinate is x = log(1 + trace / penalty), where the trace is that of its Gram matrix
under the likelihood's curvature. While the block matters this is minus the log penalty. As the
block fades x goes to 0 at a finite slope, where the log penalty would run along a plateau, so a
block can be switched off, and on again.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.core import groups
from multiview.core.kernel import Grams
from multiview.core.penalty import Structure, room, tightness
from multiview.core.problem import Problem, effective_size

_FAINTEST = 1e-8  # degrees of freedom left to a block at its largest penalty
_TIGHTEST = 0.999  # prior correlation of a pair's coefficients


@dataclass(frozen=True)
class Scales:
    """Each block's trace, (B,), the number of samples, and the largest variance to search."""

    traces: Floats
    size: float
    strongest: float

    @classmethod
    def of(
        cls,
        problem: Problem,
        grams: Grams,
        n_blocks: int,
        shift_free: bool,
        strata: Ints | None = None,
    ) -> "Scales":
        """Measure the blocks at the fit without them; `shift_free` discounts their means.

        With `strata`, (n,), it discounts each stratum's, as only the differences within them count.
        """
        curvature = problem.expand(problem.cold().z).diagonal[0, : problem.n_samples]
        uncentred = grams.trace(lambda rows: rows * curvature)[:n_blocks]
        if strata is not None:
            traces = grams.trace(partial(_within_strata, strata, curvature))[:n_blocks]
        else:
            mean = curvature[None] / np.sqrt(curvature.sum())
            traces = uncentred - shift_free * grams.bilinear(mean, mean)[:n_blocks]
        traces = np.where(traces > 1e-13 * uncentred, traces, 0.0)
        return cls(traces, effective_size(problem.weights), problem.likelihood.strongest)


def _within_strata(strata: Ints, curvature: Floats, rows: Floats) -> Floats:
    """Centre rows of shape (k, n) in each stratum, and weight them by the curvature."""
    return (rows - groups.means(strata, curvature, rows)) * curvature


@dataclass(frozen=True)
class Coordinates:
    """The free penalties as a box. `fixed` holds every penalty, NaN where it is free."""

    structure: Structure
    scales: Scales
    fixed: Floats

    @cached_property
    def free(self) -> Ints:
        """The positions of the free penalties."""
        return np.flatnonzero(np.isnan(self.fixed))

    @cached_property
    def is_block(self) -> np.ndarray:
        """Which coordinates belong to blocks, not couplings."""
        return self.free < self.structure.n_blocks

    @cached_property
    def _power(self) -> Floats:
        # A coupling acts through the roots of two variances, so these are kept smooth at 0.
        paired = [block for pair in self.structure.pairs for block in pair]
        return np.where(np.isin(self.free[self.is_block], paired), 2.0, 1.0)

    def at(self, strength: float, correlation: float = 0.25) -> Floats:
        """Return the point where each block's prior variance is `strength` times the noise."""
        x = np.full(len(self.free), -np.log1p(-correlation))
        load = strength * self.scales.size * (self.scales.traces[self.free[self.is_block]] > 0)
        x[self.is_block] = self._power * np.log1p(np.maximum(load, _FAINTEST) ** (1 / self._power))
        return x

    @cached_property
    def lower(self) -> Floats:
        """The corner where every block is off and no pair is coupled."""
        return self.at(0.0, 0.0)

    @cached_property
    def upper(self) -> Floats:
        """The opposite corner."""
        return self.at(self.scales.strongest, _TIGHTEST)

    def bounds_met(self, x: Floats) -> list[tuple[int, str]]:
        """Return each penalty at a bound, and the side: a block that is off is at its upper."""
        ends = ((x <= self.lower + 1e-12), (x >= self.upper - 1e-9))
        return [
            (int(place), "upper" if low == block else "lower")
            for place, block, low, high in zip(self.free, self.is_block, *ends, strict=True)
            if low or high
        ]

    def levels(self, x: Floats) -> Floats:
        """Return the levels of all penalties; every pair's penalty matrix is positive definite."""
        levels = self.structure.reciprocal(self.fixed).astype(x.dtype)
        levels[self.free] = x
        blocks = self.free[self.is_block]
        traces = self.scales.traces[blocks]
        load = np.expm1(x[self.is_block] / self._power)
        levels[blocks] = np.where(self._power == 2, load * load, load) / np.where(traces, traces, 1)
        for place, group in enumerate(map(list, self.structure.pairs), self.structure.n_blocks):
            movable = [block for block in group if block in blocks]
            if place in self.free:
                correlation = -np.expm1(-levels[place])
                levels[movable] *= 1 - correlation**2
                scale = tightness(levels[group])
                levels[place] = correlation / scale if scale.real > 0 else 0.0
                continue
            # Each block in turn stays within what a fixed coupling leaves it.
            settled = [block for block in group if block not in movable]
            for block in movable:
                loads = levels[place] * levels[settled]
                odds = (loads / (1 + loads)).sum() / room(loads)
                levels[block] /= 1 + levels[place] * levels[block] * odds / _TIGHTEST
                settled.append(block)
        return levels


def jacobian(function: Callable[[Floats], Floats], x: Floats) -> Floats:
    """Differentiate an analytic function to rounding by complex steps, (len(x), outputs)."""
    return np.array([np.imag(function(x + 1e-30j * unit)) for unit in np.eye(len(x))]) / 1e-30
