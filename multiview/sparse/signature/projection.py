"""Choose features one by one, to reproduce a full model's predictor on new samples.

The distance between two models is (b - beta)' S (b - beta), for the features' covariance S. With
far more features than samples, many sets reproduce the training predictor by chance. So S is the
training covariance plus a multiple of its diagonal.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import solve_triangular

from multiview.arrays import Bools, Floats, Ints, runs
from multiview.core.problem import effective_size
from multiview.fitting.candidates import Candidates

# The largest chance correlation squared falls as log(p) / n, and so does the multiple.
_DIAGONAL, _PER_CHANCE = 0.3, 8.0
# A pass over the data costs little more for many features than for one, so it serves the likeliest.
_MOST_AHEAD, _CELLS_AHEAD = 50, 2**24
_WIDE = 20_000  # features, from which the best of them foretell the choices
_REHEARSED, _CELLS_REHEARSED = 4000, 2**21  # the most of those, and of their values
_TIED = {False: 1e-12, True: 1e-5}  # share of the largest gain, by whether precision is single
_ROUNDING = {False: 1e-14, True: 1e-9}  # share of the gain so far, by whether precision is single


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


@dataclass
class _ForwardSelection:
    """A Cholesky factor of S that grows by a feature a step, in the rows of `columns`, (size, p).

    `left`, (p, k), and `variance`, (p,), are what the chosen features leave of each one's
    covariance with the predictor, and of its variance.
    """

    left: Floats
    variance: Floats
    diagonal: Floats
    is_open: Bools
    columns: Floats
    steps: list[Floats] = field(default_factory=list)

    def gains(self) -> Floats:
        """Return by how much each feature would bring the models closer, (p,)."""
        return (self.left**2).sum(axis=1) / np.maximum(self.variance, 1e-12) * self.is_open

    def add(self, j: int, covariances: Floats) -> None:
        """Choose a feature that has these covariances with all, (p,)."""
        done = self.columns[: len(self.steps)]
        column = covariances - done[:, j] @ done
        column[j] += self.diagonal[j]
        step = self.left[j] / np.sqrt(column[j])
        self.columns[len(self.steps)] = column = column / np.sqrt(column[j])
        self.left -= column[:, None] * step
        self.variance -= column**2
        self.is_open[j] = False
        self.steps.append(step)

    def among(self, features: Ints) -> "_ForwardSelection":
        """Return a copy that has only these features."""
        return _ForwardSelection(
            self.left[features],
            self.variance[features],
            self.diagonal[features],
            self.is_open[features],
            self.columns[:, features],
            list(self.steps),
        )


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

    def weighted(rows: Floats) -> Floats:
        return rows * share - rows @ basis.T @ basis

    chance = np.log1p(len(beta)) / effective_size(weights)
    diagonal = min(_DIAGONAL, _PER_CHANCE * chance) * candidates.tails**0.5
    left = candidates.rough_project(weighted(eta)) + diagonal[:, None] * beta
    centred = basis - basis.sum(axis=1, keepdims=True) * share
    variance = candidates.variance + diagonal
    for some in runs(0, len(centred), max(_CELLS_AHEAD // len(beta), 1)):
        variance -= (candidates.rough_project(centred[some]) ** 2).sum(axis=1)
    columns = np.zeros((min(size, len(left)), len(left)))
    selection = _ForwardSelection(left, variance, diagonal, candidates.unit > 0, columns)
    order: list[int] = []
    rows, rounding = [], _ROUNDING[candidates.is_single]
    ahead: dict[int, tuple[Floats, Floats]] = {}
    room = np.empty((max(min(_MOST_AHEAD, 2 * size, _CELLS_AHEAD // len(left)), 1), len(left)))
    while len(order) < size:
        gains = selection.gains()
        if gains[j := _first_best(gains, candidates)] <= rounding * np.sum(
            np.square(selection.steps)
        ):
            break
        if j not in ahead:
            likeliest = _likeliest(selection, gains, len(room), candidates, weighted)
            values = candidates.rows(np.array(likeliest))
            covariances = candidates.rough_project(weighted(values), room[: len(values)].T).T
            ahead = dict(zip(likeliest, zip(values, covariances, strict=True), strict=True))
        rows.append(ahead[j][0])
        selection.add(j, ahead[j][1])
        order.append(j)
    return Projection(
        np.array(order, dtype=int),
        np.reshape(rows, (len(order), len(share))),
        np.tril(columns[: len(order), order].T),
        np.reshape(selection.steps, (len(order), len(eta))),
    )


def _likeliest(
    selection: _ForwardSelection,
    gains: Floats,
    most: int,
    candidates: Candidates,
    weighted: Callable[[Floats], Floats],
) -> list[int]:
    """Return the best feature, and those that may be chosen soon after it: `most` in all.

    Where a pass is dear, the selection is first tried out among the best features.
    """
    n_wanted, n = len(selection.columns) - len(selection.steps), candidates.n_samples
    first = _first_best(gains, candidates)
    if len(gains) < _WIDE:
        return _best(gains, min(most, 2 * n_wanted), first).tolist()
    best = _best(gains, min(_REHEARSED, max(_CELLS_REHEARSED // n, 1)), first)
    rehearsal, values = selection.among(best), candidates.rows(best)
    chosen: list[int] = []
    while len(chosen) < min(most, n_wanted) and (gains := rehearsal.gains()).any():
        rehearsal.add(j := _first_best(gains, candidates), values @ weighted(values[j]))
        chosen.append(int(best[j]))
    return chosen


def _first_best(gains: Floats, candidates: Candidates) -> int:
    """Return the place of the largest gain, or of the first that differs from it by rounding."""
    return int((gains >= (1 - _TIED[candidates.is_single]) * gains.max()).argmax())


def _best(gains: Floats, size: int, first: int) -> Ints:
    """Return the places of the largest gains in rising order, with the `first` of the very best."""
    size = min(size, len(gains))
    others = np.argpartition(-gains, size - 1)[:size]
    if first not in others:  # a tie
        others[0] = first
    return np.sort(others)
