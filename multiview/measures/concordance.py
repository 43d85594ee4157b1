"""Concordance of a risk score with censored times, in n log^2 n steps."""

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.measures.times import SurvivalTimes


def c_index(y: SurvivalTimes, risk: Floats, weights: Floats) -> float:
    """Return Harrell's share of comparable pairs in which the higher risk fails first."""
    agree, pairs = np.add(
        comparisons(y, risk, weights), comparisons_with_competing(y, risk, weights)
    )
    return share(weights * y.event, agree, pairs)


def share(weights: Floats, agree: Floats, pairs: Floats) -> float:
    """Return the concordant share of all samples' pairs; NaN if there are none."""
    return float(weights @ agree / total) if (total := weights @ pairs) > 0 else np.nan


def comparisons(y: SurvivalTimes, risk: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return for each event the weight that outlives it with a lower risk, and in all.

    Equal risks count half, and a sample that is censored at the same time outlives the event.
    """
    ends = y.time if y.entry is None else np.append(y.time, y.entry)
    ranks = np.unique(ends, return_inverse=True)[1]
    exits = 2 * ranks[: len(risk)] + ~y.ended
    counts = _later(y, exits, 2 * ranks[: len(risk)], risk, weights)
    if y.entry is not None:  # less those who have not yet entered
        counts -= _later(y, 2 * ranks[len(risk) :] + 1, 2 * ranks[: len(risk)], risk, weights)
    return counts[0], counts[1]


def comparisons_with_competing(
    y: SurvivalTimes, risk: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """Return the same for competing events up to each event, which never have the cause."""
    if y.competing is None:
        return np.zeros(len(risk)), np.zeros(len(risk))
    backward = 2 * np.unique(-y.time, return_inverse=True)[1]
    counts = _later(y, backward + 1, backward, risk, weights * y.competing)
    return counts[0], counts[1]


def _later(
    y: SurvivalTimes, places: Ints, event_places: Ints, risk: Floats, weights: Floats
) -> Floats:
    """Sum over the samples of each event's stratum whose place is beyond its own, (2, n)."""
    span, events = places.max(initial=0) + event_places.max(initial=0) + 1, np.flatnonzero(y.event)
    order = np.argsort(keys := y.strata * span + places)
    first = np.searchsorted(keys[order], y.strata[events] * span + event_places[events], "right")
    last = np.searchsorted(keys[order], (y.strata[events] + 1) * span)
    ranks = np.unique(risk, return_inverse=True)[1]
    below = _below(ranks[order], weights[order], np.array([last, first]), ranks[events])
    total, counts = np.append(0.0, np.cumsum(weights[order])), np.zeros((2, len(risk)))
    counts[:, events] = below[0] - below[1], total[last] - total[first]
    return counts


def _below(ranks: Ints, weights: Floats, ends: Ints, event_ranks: Ints) -> Floats:
    """Return the weight of ranks below each own one, ties half, among the first `ends` samples.

    Those samples are a union of aligned runs whose lengths are powers of 2, each sorted once.
    """
    n, weight_below = len(ranks), np.zeros(ends.shape)
    for bit in range(n.bit_length()):
        order = np.argsort(keys := (np.arange(n) >> bit) * n + ranks)
        sums, run = np.append(0.0, np.cumsum(weights[order])), (ends >> bit) - 1
        low, high = (
            sums[np.searchsorted(keys[order], run * n + event_ranks + tie)] for tie in (0, 1)
        )
        weight_below += np.where(run & 1, 0.0, (low + high) / 2 - sums[run.clip(min=0) << bit])
    return weight_below
