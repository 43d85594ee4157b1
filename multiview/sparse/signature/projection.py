"""Choose features one by one, to reproduce a full model's predictor on new samples.

The distance between two models is (b - beta)' S (b - beta), for the features' covariance S. With
far more features than samples, many sets reproduce the training predictor by chance. So S is the
training covariance plus a multiple of its diagonal.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import solve_triangular

from multiview.arrays import Bools, Floats, Ints
from multiview.blocks.jobs import runs
from multiview.core.problem import effective_size
from multiview.fitting.candidates import Candidates

# The largest chance correlation squared falls as log(p) / n, and so does the multiple.
_DIAGONAL, _PER_CHANCE = 0.3, 8.0
# A pass over the data costs little more for many features than for one, so it serves the likeliest.
_MOST_AHEAD, _CELLS_AHEAD = 32, 2**23
_REHEARSED, _WIDE = 1000, 20_000  # the features that foretell the choices, among at least so many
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
    while len(order) < size:
        gains = selection.gains()
        if gains[j := int(gains.argmax())] <= rounding * np.sum(np.square(selection.steps)):
            break
        if j not in ahead:
            likeliest = _likeliest(selection, candidates, weighted)
            ahead = {feature: ahead[feature] for feature in likeliest if feature in ahead}
            unread = [feature for feature in likeliest if feature not in ahead]
            values = candidates.rows(np.array(unread))
            covariances = map(np.copy, candidates.rough_project(weighted(values)).T)
            ahead |= zip(unread, zip(values, covariances, strict=True), strict=True)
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
    selection: _ForwardSelection, candidates: Candidates, weighted: Callable[[Floats], Floats]
) -> list[int]:
    """Return the best feature, and those that may be chosen soon after it.

    Where a pass is dear, the selection is first tried out among the best features.
    """
    gains, n_wanted = selection.gains(), len(selection.columns) - len(selection.steps)
    n_ahead = max(min(_MOST_AHEAD, 2 * n_wanted, _CELLS_AHEAD // len(gains), len(gains)), 1)
    n_best = n_ahead if len(gains) < _WIDE else _REHEARSED
    best = np.union1d(np.argpartition(-gains, n_best - 1)[:n_best], gains.argmax())
    if len(gains) < _WIDE:
        return best.tolist()
    rehearsal, values, chosen = selection.among(best), candidates.rows(best), {int(gains.argmax())}
    for _ in range(min(n_ahead, n_wanted)):
        if not (gains := rehearsal.gains()).any():
            break
        rehearsal.add(j := int(gains.argmax()), values @ weighted(values[j]))
        chosen.add(int(best[j]))
    return sorted(chosen)
