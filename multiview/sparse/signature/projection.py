"""Choose features one by one, to reproduce a full model's predictor on new samples.

The distance between two models is (b - beta)' S (b - beta), for the features' covariance S. With
far more features than samples, many sets reproduce the training predictor by chance. So S is the
training covariance plus a multiple of its diagonal.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from multiview.arrays import Floats, Ints
from multiview.blocks.jobs import runs
from multiview.core.problem import effective_size
from multiview.fitting.candidates import Candidates

# The largest chance correlation squared falls as log(p) / n, and so does the multiple.
_DIAGONAL, _PER_CHANCE = 0.3, 8.0
# A pass over the data costs little more for many features than for one, so it serves the likeliest.
_MOST_AHEAD, _CELLS_AHEAD = 32, 2**23


@dataclass(frozen=True)
class Projection:
    """The s features in their order, their values, (s, n), and the factored normal equations."""

    order: Ints
    rows: Floats
    lower: Floats
    steps: Floats

    def coefficients(self, size: int) -> Floats:
        """Return those of the first features at unit variance, (size, k)."""
        lower, steps = self.lower[:size, :size], self.steps[:size]
        return solve_triangular(lower, steps, lower=True, trans="T") if len(steps) else steps


def project(
    candidates: Candidates,
    eta: Floats,
    beta: Floats,
    covariates: Floats,
    weights: Floats,
    size: int,
) -> Projection:
    """Select up to `size` features for a predictor, (k, n), with coefficients `beta`, (p, k).

    What the unpenalized `covariates`, (q, n), explain is left to them.
    """
    share = weights / weights.sum()
    forced = np.vstack([np.ones(len(share)), covariates]) * share**0.5
    axes, values, _ = np.linalg.svd(forced.T, full_matrices=False)
    basis = axes[:, values > 1e-9 * values[0]].T * share**0.5

    def covariances(rows: Floats) -> Floats:
        return candidates.project(rows * share - rows @ basis.T @ basis)

    chance = np.log1p(len(beta)) / effective_size(weights)
    diagonal = min(_DIAGONAL, _PER_CHANCE * chance) * candidates.tails**0.5
    left = covariances(eta) + diagonal[:, None] * beta
    centred = basis - basis.sum(axis=1, keepdims=True) * share
    variance = candidates.variance + diagonal
    for some in runs(0, len(centred), max(_CELLS_AHEAD // len(beta), 1)):
        variance -= (candidates.project(centred[some]) ** 2).sum(axis=1)
    order: list[int] = []
    steps: list[Floats] = []
    columns, rows = np.empty((min(size, len(left)), len(left))), []
    ahead: dict[int, tuple[Floats, Floats]] = {}
    while len(order) < size:
        gains = (left**2).sum(axis=1) / np.maximum(variance, 1e-12) * (candidates.unit > 0)
        gains[order] = 0.0
        if gains[j := int(gains.argmax())] <= 1e-14 * np.sum(np.square(steps)):
            break
        if j not in ahead:
            likeliest = _likeliest(gains, size - len(order))
            ahead = {feature: ahead[feature] for feature in likeliest if feature in ahead}
            unread = [feature for feature in likeliest if feature not in ahead]
            values = candidates.rows(np.array(unread))
            each = zip(values, map(np.copy, covariances(values).T), strict=True)
            ahead |= zip(unread, each, strict=True)
        rows.append(ahead[j][0])
        done = columns[: len(order)]
        column = ahead[j][1] - done[:, j] @ done
        column[j] += diagonal[j]
        steps.append(left[j] / np.sqrt(column[j]))
        columns[len(order)] = column = column / np.sqrt(column[j])
        left, variance = left - column[:, None] * steps[-1], variance - column**2
        order.append(j)
    return Projection(
        np.array(order, dtype=int),
        np.reshape(rows, (len(order), len(share))),
        np.tril(columns[: len(order), order].T),
        np.reshape(steps, (len(order), len(eta))),
    )


def _likeliest(gains: Floats, n_wanted: int) -> list[int]:
    """Return the best feature, and those that may be chosen soon after it."""
    n_ahead = max(min(_MOST_AHEAD, 2 * n_wanted, _CELLS_AHEAD // len(gains), len(gains)), 1)
    return np.union1d(np.argpartition(-gains, n_ahead - 1)[:n_ahead], gains.argmax()).tolist()
