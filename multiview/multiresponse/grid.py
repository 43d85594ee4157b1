"""Cross-validate many linear responses at once, on a grid of penalties.

For one way of sharing the variance among the blocks, one eigendecomposition gives every response's
held-out residuals at every overall penalty.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats
from scipy.spatial.distance import cdist
from scipy.special import softmax

from multiview import progress, threads
from multiview.arrays import TINY, Bools, Floats, Ints
from multiview.fitting.tuner import Tuner

# The blocks' prior variance together, in units of the noise.
STRENGTHS = np.concatenate([np.geomspace(1e-3, 1e3, 16), [1e4, 1e5, 1e6]])
_SHARINGS = {1: 0, 2: 8, 3: 32}  # points of the design, by the number of blocks
_MOST_SHARINGS = 64
_SPREAD, _ALONE = 2.0, 6.0  # of the blocks' log variances in that design, and a lone block's lead
_PRIOR_RESPONSES = 10  # how many responses the default prior is worth beside those at hand
_EM_STEPS = 10
_JITTER = 1e-9  # for a fold that holds out all samples of some level


class Solution(NamedTuple):
    """Fits of k responses: alpha, (k, n), gamma, (k, q), and the penalized sum of squares, (k,)."""

    alpha: Floats
    gamma: Floats
    rss: Floats


@dataclass(frozen=True)
class Grid:
    """The design, folds, weights and prior of a linear model's `tuner`."""

    tuner: Tuner

    @cached_property
    def _rows(self) -> Ints:
        return np.flatnonzero(self.tuner.data.weights)

    @cached_property
    def _root(self) -> Floats:
        return np.sqrt(self.tuner.data.weights[self._rows])

    @cached_property
    def _free(self) -> Bools:
        return np.isfinite(self.tuner.problem.precision[0])

    @cached_property
    def _covariates(self) -> Floats:
        """The unpenalized columns that are not redundant, times the roots of the weights."""
        return (self.tuner.problem.covariates[self._free][:, self._rows] * self._root).T

    @cached_property
    def _grams(self) -> Floats:
        """Each block's, between the roots of the weights, (blocks, n, n)."""
        grams, roots = self.tuner.design.grams, np.zeros((len(self._rows), len(self.tuner.data)))
        roots[np.arange(len(roots)), self._rows] = self._root
        each = range(len(self.tuner.design.terms))
        return np.array([grams.apply(t, roots)[:, self._rows] * self._root for t in each])

    @cached_property
    def _basis(self) -> Floats:
        """An orthonormal one of the unpenalized columns, (n, q)."""
        return np.linalg.qr(self._covariates)[0]

    @cached_property
    def _folds(self) -> Ints:
        """Each fold's held-out rows, (folds, size), padded with n."""
        folds = [np.flatnonzero(np.isin(self._rows, test)) for _, test in self.tuner.folds()]
        size = max(map(len, folds))
        return np.array(
            [np.pad(f, (0, size - len(f)), constant_values=len(self._rows)) for f in folds]
        )

    def sharings(self) -> Floats:
        """Return the blocks' shares of the variance, (points, blocks); the first are equal."""
        n_blocks = len(self._grams)
        logs = [np.zeros((1, n_blocks))]
        if size := _SHARINGS.get(n_blocks, _MOST_SHARINGS):
            points = stats.qmc.Sobol(n_blocks, seed=0).random(size)
            logs += [_SPREAD * stats.norm.ppf(points), _ALONE * np.eye(n_blocks)]
        return softmax(np.vstack(logs), axis=1)

    def residuals(self, Y: Floats) -> Floats:
        """Return weighted residuals from the unpenalized terms, for the samples with weight."""
        weighted = Y[self._rows] * self._root[:, None]
        return weighted - self._basis @ (self._basis.T @ weighted)

    def filled(self, Y: Floats) -> Floats:
        """Put in each gap of Y, (n, k), what the unpenalized terms predict."""
        complete, basis = np.nan_to_num(Y), self._basis / self._root[:, None]
        for j in np.flatnonzero(np.isnan(Y[self._rows]).any(axis=0)):
            gaps = np.isnan(y := Y[self._rows, j])
            gamma = np.linalg.lstsq(self._basis[~gaps], (y * self._root)[~gaps], rcond=None)[0]
            complete[self._rows[gaps], j] = basis[gaps] @ gamma
        return complete

    def identifies(self, observed: Bools) -> bool:
        """Tell whether these samples, (n,), determine every unpenalized term that all do."""
        return bool(
            np.linalg.matrix_rank(self._basis[observed[self._rows]]) == self._basis.shape[1]
        )

    def losses(self, Y: Floats, sharings: Floats, measure: Callable[[Floats], Floats]) -> Floats:
        """Return what `measure` makes of the held-out residuals of Y at each point of the grid."""
        task = partial(_along_strengths, self._basis, self._folds, self.residuals(Y), measure)
        kernels = (
            np.tensordot(self._weights(self._size * one), self._grams, 1) for one in sharings
        )
        losses = []
        with (
            progress.bar("Tuning", len(sharings)) as bar,
            closing(threads.in_order(task, kernels, len(sharings))) as results,
        ):
            for result in results:
                losses += result
                bar.update()
        return np.array(losses, dtype=float)

    def held_out(self, Y: Floats, sharings: Floats, weights: Floats) -> Floats:
        """Return Y's held-out residuals, (n, k), at the point nearest each row of weights."""
        points = np.log1p(self._loads(sharings))
        nearest = cdist(np.log1p(weights * self.tuner.scales.traces), points).argmin(axis=1)
        sharing_of, strength_of = np.divmod(nearest, len(STRENGTHS))
        residuals, places = self.residuals(Y), self._folds.ravel()
        sums = np.zeros((len(self._rows) + 1, Y.shape[1]))
        for sharing in np.unique(sharing_of):
            some = np.flatnonzero(sharing_of == sharing)
            kernel = np.tensordot(self._weights(self._size * sharings[sharing]), self._grams, 1)
            each = _along_strengths(
                self._basis, self._folds, residuals[:, some], np.asarray, kernel
            )
            chosen = np.column_stack([each[s][:, j] for j, s in enumerate(strength_of[some])])
            np.add.at(sums, np.ix_(places, some), chosen)
        times_held_out = np.bincount(places, minlength=len(sums)).clip(min=1)
        by_sample = np.zeros(Y.shape)
        by_sample[self._rows] = (sums / times_held_out[:, None])[:-1]
        return by_sample

    def _loads(self, sharings: Floats) -> Floats:
        """Return each block's trace over its penalty at each point of the grid."""
        return (sharings[:, None] * STRENGTHS[:, None]).reshape(-1, sharings.shape[1]) * self._size

    @property
    def _size(self) -> float:
        return self.tuner.scales.size

    def _weights(self, loads: Floats) -> Floats:
        """Turn each block's trace over its penalty into 1 over that penalty."""
        traces = self.tuner.scales.traces
        return loads / np.where(traces > 0, traces, np.inf)

    def chosen(self, losses: Floats, sharings: Floats, share_prior: bool) -> Floats:
        """Return each response's posterior mean of 1 over the penalties, (k, blocks).

        The criterion and the prior are those of a single fit. With `share_prior`, the prior moves
        toward what suits these responses.
        """
        loads = self._loads(sharings)
        assert self.tuner.prior is not None
        prior = default = softmax([self.tuner.prior(self._weights(load)) for load in loads])
        evidence = -self._size / 2 * np.log(np.maximum(losses, TINY))
        likelihood = np.exp(evidence - evidence.max(axis=0))
        for _ in range(_EM_STEPS * share_prior):
            counts = prior * (likelihood @ (1 / (prior @ likelihood)))
            prior = (counts + _PRIOR_RESPONSES * default) / (counts.sum() + _PRIOR_RESPONSES)
        means = likelihood.T @ (prior[:, None] * np.log1p(loads)) / (prior @ likelihood)[:, None]
        return self._weights(np.expm1(means))

    def solve(self, Y: Floats, weights: Floats) -> Solution:
        """Fit each column of Y, (n, k), which may have gaps, at its row of `weights`."""
        k, n = len(weights), len(self.tuner.data)
        solution = Solution(np.zeros((k, n)), np.zeros((k, len(self._free))), np.zeros(k))
        columns = zip((Y[self._rows] * self._root[:, None]).T, weights, strict=True)
        task = partial(_solve, self._grams, self._covariates)
        with closing(threads.in_order(task, columns, k)) as results:
            for j, (alpha, gamma, rss) in enumerate(results):
                solution.alpha[j, self._rows], solution.gamma[j, self._free] = (
                    alpha * self._root,
                    gamma,
                )
                solution.rss[j] = rss
        return solution


def _along_strengths(
    basis: Floats, folds: Ints, Y: Floats, measure: Callable[[Floats], Floats], kernel: Floats
) -> list[Floats]:
    """With A = (I + K)^-1 beside the covariates, a fold's residuals are A[o,o]^-1 (AY)[o]."""
    # The covariates get the eigenvalue -1, which sets them apart from the kernel's null space.
    kernel = kernel - basis @ (basis.T @ kernel)
    kernel -= (kernel @ basis + basis) @ basis.T
    values, vectors = np.linalg.eigh(kernel)
    values, vectors = values[basis.shape[1] :].clip(min=0), vectors[:, basis.shape[1] :]
    rotated = (vectors.T @ Y).astype(np.float32)  # half the digits are enough to choose by
    held, losses = np.vstack([vectors, 0 * vectors[0]])[folds], []
    for strength in STRENGTHS:
        kept = 1 / (1 + strength * values)
        rows = held * kept
        corner = rows @ held.swapaxes(1, 2) + _JITTER * kept.mean() * np.eye(folds.shape[1])
        operator = (np.linalg.inv(corner) @ rows).reshape(-1, len(values))
        losses.append(measure(operator.astype(np.float32) @ rotated))
    return losses


def _solve(
    grams: Floats, covariates: Floats, column: tuple[Floats, Floats]
) -> tuple[Floats, Floats, float]:
    y, weights = column
    system, alpha, observed = np.tensordot(weights, grams, 1), np.zeros(len(y)), ~np.isnan(y)
    if not observed.all():
        system, covariates, y = (
            system[np.ix_(observed, observed)],
            covariates[observed],
            y[observed],
        )
    system.flat[:: len(system) + 1] += 1.0
    lower = np.linalg.cholesky(system)
    sides = linalg.solve_triangular(lower, np.c_[covariates, y], lower=True, check_finite=False)
    lengths = np.linalg.norm(sides[:, :-1], axis=0)  # covariates may be in very different units
    gamma = np.linalg.lstsq(sides[:, :-1] / lengths, sides[:, -1], rcond=None)[0] / lengths
    residual = sides[:, -1] - sides[:, :-1] @ gamma
    alpha[observed] = linalg.solve_triangular(
        lower, residual, lower=True, trans="T", check_finite=False
    )
    return alpha, gamma, float(residual @ residual)
