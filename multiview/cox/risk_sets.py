"""Who is at risk at each event time, and sums over those risk sets.

Samples are sorted by stratum and falling time, and so are the distinct event times. Each sample is
then at risk for one run of event times, from `first` up to but not including `last`.
"""

from functools import cached_property
from itertools import pairwise
from typing import Protocol

import numpy as np
from scipy import sparse

from multiview.arrays import Floats, Ints
from multiview.measures.censoring import censoring_curve
from multiview.measures.times import SurvivalTimes

_FEW = 8  # strata for which a loop is the quickest
_CANCELS = 12.0  # a range of log risks beyond which a difference of sums loses too many digits


class Sums(Protocol):
    """Multiplies by the matrix of who is at risk when."""

    def gather(self, values: Floats) -> Floats:
        """Sum values of the samples, (F, n), over each risk set."""

    def scatter(self, values: Floats) -> Floats:
        """Sum values of the event times, (F, times), over those at which each sample is at risk."""


class RiskSets:
    """The order of the samples, and their events.

    Attributes
    ----------
    starts : (strata,)
        Where each stratum starts among the sorted samples.
    events : (d,)
        The sorted positions of the events. Tied ones are neighbours.
    ties : (times,)
        Where each run of tied events starts among the events.
    """

    def __init__(self, y: SurvivalTimes, weights: Floats | None = None) -> None:
        self.order = np.lexsort((y.event, -y.time, y.strata))
        self.inverse = np.argsort(self.order)
        self._y = y = y[self.order]
        self._weights = np.ones(len(y.time)) if weights is None else weights[self.order]
        self.starts = np.flatnonzero(opens := np.diff(y.strata, prepend=-1) != 0)
        self.stratum = np.cumsum(opens) - 1
        self.events = np.flatnonzero(y.event)
        keys = np.stack([y.time[self.events], y.strata[self.events]])
        opens = np.diff(keys, prepend=np.nan).any(axis=0)
        self.ties, self.tie_of = np.flatnonzero(opens), np.cumsum(opens) - 1
        self.tied = len(self.ties) < len(self.events)
        self.ends = self.events[np.append(self.ties[1:], len(self.events))[: len(self.ties)] - 1]
        self._edges = np.searchsorted(self.stratum[self.ends], np.arange(len(self.starts) + 1))
        self._first = np.searchsorted(self.ends, np.arange(len(y.time)))
        self._last = self._edges[self.stratum + 1]
        if y.entry is not None:
            ranks = np.unique(np.append(-y.entry, -y.time[self.ends]), return_inverse=True)[1]
            keys = np.append(self.stratum, self.stratum[self.ends]) * len(ranks) + ranks
            self._last = np.searchsorted(keys[len(y.time) :], keys[: len(y.time)])

    def by_tie(self, values: Floats) -> Floats:
        """Sum values of the events over each run of ties."""
        return np.add.reduceat(values, self.ties, axis=1) if self.tied else values

    def by_event(self, values: Floats) -> Floats:
        """Give each event the value of its time."""
        return values.take(self.tie_of, axis=1) if self.tied else values

    def sums(self, spread: float) -> Sums:
        """Return the quickest way that is accurate for log risks of this range."""
        cancels = self._y.entry is not None and spread > _CANCELS
        plain = self._y.competing is None and len(self.starts) <= _FEW
        return self._running if plain and not cancels else self._tree

    @cached_property
    def _running(self) -> Sums:
        return _RunningSums(self._first, self._last, self.stratum, self._edges)

    @cached_property
    def _tree(self) -> Sums:
        y, size = self._y, len(self.ends)
        tree = _tree(self._first, self._last, size)
        if y.competing is None:
            return _Product(*tree)
        # Fine and Gray keep a sample at risk after its competing event, with the probability
        # that it would still be followed.
        followed = censoring_curve(y, self._weights, events_first=False)  # as in R's cmprsk
        then = followed(y.time, before=True)
        kept = np.divide(y.competing, then, out=np.zeros(len(then)), where=then > 0)
        times, samples = _tree(self._edges[self.stratum], self._first, size)
        times = times * followed(y.time[self.ends], before=True)[:, None]
        return _Product(sparse.hstack([tree[0], times]), sparse.vstack([tree[1], samples * kept]))


class _RunningSums:
    """Running sums within each stratum: over those who leave later, less those who enter later."""

    def __init__(self, first: Ints, last: Ints, stratum: Ints, edges: Ints) -> None:
        n, times, end = len(first), np.arange(edges[-1]), edges[stratum + 1]
        starts = np.searchsorted(stratum, np.arange(len(edges)))
        self._samples, self._times = ([slice(*p) for p in pairwise(e)] for e in (starts, edges))
        # Place -1 holds a zero.
        self._left = np.searchsorted(first, times, "right") - 1
        self._first, self._last = (np.where(at < end, at, -1) for at in (first, last))
        self._entering = self._entered = None
        if (last < end).any():
            self._entering = np.argsort(last, kind="stable")
            counts = np.searchsorted(last[self._entering], times, "right")
            stratum_starts = starts[np.searchsorted(edges, times, "right") - 1]
            self._entered = np.where(counts > stratum_starts, counts - 1, -1)
        self._widths = n + 1, len(times) + 1

    def _from_start(self, values: Floats) -> Floats:
        sums = np.zeros((len(values), self._widths[0]))
        for run in self._samples:
            np.add.accumulate(values[:, run], axis=1, out=sums[:, run])
        return sums

    def gather(self, values: Floats) -> Floats:
        sums = self._from_start(values).take(self._left, axis=1)
        if self._entering is not None and self._entered is not None:
            sums -= self._from_start(values.take(self._entering, axis=1)).take(
                self._entered, axis=1
            )
        return sums

    def scatter(self, values: Floats) -> Floats:
        sums = np.zeros((len(values), self._widths[1]))
        for run in self._times:
            np.add.accumulate(values[:, run][:, ::-1], axis=1, out=sums[:, run][:, ::-1])
        scattered = sums.take(self._first, axis=1)
        return scattered if self._entering is None else scattered - sums.take(self._last, axis=1)


class _Product:
    """The matrix as a product of two sparse ones, (times, nodes) and (nodes, samples)."""

    def __init__(self, times: sparse.sparray, samples: sparse.sparray) -> None:
        times, samples = times.tocsr(), samples.tocsr()
        samples.eliminate_zeros()
        used = np.flatnonzero(np.diff(samples.indptr))
        self._forward = times[:, used], samples[used]
        self._backward = self._forward[1].T.tocsr(), self._forward[0].T.tocsr()

    def gather(self, values: Floats) -> Floats:
        return np.ascontiguousarray((self._forward[0] @ (self._forward[1] @ values.T)).T)

    def scatter(self, values: Floats) -> Floats:
        return np.ascontiguousarray((self._backward[0] @ (self._backward[1] @ values.T)).T)


def _tree(first: Ints, last: Ints, size: int) -> tuple[sparse.sparray, sparse.sparray]:
    """Cut each sample's run into the nodes of a binary tree over the times, and never subtract.

    Return the nodes above each time, and the nodes of each sample.
    """
    leaves = 1 << size.bit_length()
    low, high, nodes, owners = first + leaves, last + leaves, [first[:0]], [first[:0]]
    while (alive := low < high).any():
        left, right = (
            np.flatnonzero(alive & (low % 2 == 1)),
            np.flatnonzero(alive & (high % 2 == 1)),
        )
        nodes += [low[left], high[right] - 1]
        owners += [left, right]
        low, high = (low + 1) // 2, high // 2
    levels = np.arange(len(nodes) // 2)
    above = (np.arange(size)[:, None] + leaves) >> levels
    times = np.repeat(np.arange(size), len(levels)), above.ravel()
    samples = np.concatenate(nodes), np.concatenate(owners)
    return (
        sparse.csr_array((np.ones(above.size), times), (size, 2 * leaves)),
        sparse.csr_array((np.ones(len(samples[0])), samples), (2 * leaves, len(first))),
    )
