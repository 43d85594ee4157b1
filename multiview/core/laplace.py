"""The Gaussian approximation to the posterior of one fit; exact for the linear model."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from multiview import memory
from multiview.arrays import Floats
from multiview.core.batches import map_rows, sum_over_rows
from multiview.core.factor import invert_triangle
from multiview.core.identification import separated
from multiview.core.kernel import Grams, SharedKernel
from multiview.core.likelihood import Expansion
from multiview.core.primal import PrimalFactor
from multiview.core.problem import Problem, State, dot

_RESOLVED = 1e-5  # a share of the prior variance that a difference from 1 gives to ten digits


class Variance(NamedTuple):
    """The posterior variance of f + c' gamma, for any f that is linear in the coefficients.

    Attributes
    ----------
    explained : (r, n)
    cross : (n, q)
    covariates : (q, q)
        The covariance of gamma.
    """

    explained: Floats
    cross: Floats
    covariates: Floats

    def of(self, prior: Floats, kernel: Floats, covariates: Floats) -> Floats:
        """Return k variances.

        They follow from each f's prior variance, (k,), its prior covariance with the training
        predictor, (k, n), and each c, (k, q).
        """
        explained = kernel @ self.explained.T
        unpenalized = dot(2 * kernel @ self.cross + covariates @ self.covariates, covariates)
        return np.maximum(prior - dot(explained, explained) + unpenalized, 0.0)

    def between(
        self, prior: Floats, first: tuple[Floats, Floats], second: tuple[Floats, Floats]
    ) -> Floats:
        """Return the covariances, (k, l), of two sets, each a `kernel` with its `covariates`."""
        (k1, c1), (k2, c2) = first, second
        explained = (k1 @ self.explained.T) @ (k2 @ self.explained.T).T
        return (
            prior
            - explained
            + (k1 @ self.cross + c1 @ self.covariates) @ c2.T
            + c1 @ (k2 @ self.cross).T
        )


class Laplace(PrimalFactor):
    """The posterior of z under a curvature H; the factored matrix A is its precision."""

    def __init__(self, problem: Problem, kernel: SharedKernel, expansion: Expansion) -> None:
        self._kernel = kernel
        root, outputs = kernel.root(), problem.likelihood.n_outputs
        super().__init__(
            problem, np.kron(np.eye(outputs), root) if outputs > 1 else root, expansion
        )
        self.log_determinant = float(
            2 * np.log(np.diag(self.lower)).sum() - np.log(self.prior[self.prior > 0]).sum()
        )

    @cached_property
    def root(self) -> Floats:
        """Rows whose outer products sum to the posterior covariance of z, (r, N)."""
        if not len(self.design):
            return self.design
        return blas.dtrsm(1.0, self.lower, self.design.T, side=1, lower=1, trans_a=1).T

    @cached_property
    def curved_root(self) -> Floats:
        """H times each row of `root`."""
        return map_rows(self.expansion.hessian, self.root)

    @cached_property
    def bend(self) -> Floats:
        """The gradient in z of the log determinant, (1, N)."""

        def of_rows(at: slice) -> Floats:
            rows = self.root[at]
            return self.expansion.third(rows, rows).sum(0, keepdims=True)

        return sum_over_rows(of_rows, self.root)

    def skew(self) -> State:
        """Return the posterior mean less the mode, to first order.

        A covariate that separates the outcome stays at its mode: the expansion fails along it.
        """
        if not (separates := separated(self.problem)).any():
            return self.solve(-0.5 * self.bend)
        held = replace(self.problem, precision=np.where(separates, np.inf, self.problem.precision))
        return Laplace(held, self._kernel, self.expansion).skew()

    def adjoint(self, u: Floats) -> Floats:
        """Return v with u' dz = v' dK alpha, for each row u: how the mode follows the kernel."""
        return u - self.expansion.hessian(u @ self.root.T @ self.root)

    def traces(self, grams: Grams, weights: Floats) -> Floats:
        """Return the slope of the log determinant in each term's weight, at a fixed H.

        Times that weight, it is the term's effective degrees of freedom.
        """
        if rows := grams.rows_of_terms(weights):
            lost = self._lost_variances()
            if min(lost[at].mean() for at in rows) > _RESOLVED:
                return np.array([lost[at].sum() for at in rows]) / weights
        curved = by_sample(self.problem, self.curved_root)
        over_all = partial(over_outputs, self.problem, self.expansion.hessian)
        prior_traces = grams.trace(partial(map_rows, over_all))
        return prior_traces - grams.bilinear(curved, curved)

    def _lost_variances(self) -> Floats:
        """Return the prior variance that the data take from each row of the kernel's root, (r,)."""
        invert_triangle(inverse := self.lower.copy(order="F"))
        lost = 1 - np.einsum("ij,ij->j", inverse, inverse)[: self.rank]
        return lost.reshape(self.problem.likelihood.n_outputs, -1).sum(axis=0)

    def covariates(self, direction: Floats) -> Floats:
        """Return what picks the q covariates of a combination of outputs from all coordinates."""
        q = len(self.problem.covariates)
        gamma = np.kron(direction[:, None], np.eye(q))
        free = np.vstack([gamma, np.zeros((self.problem.n_own, q))])[self.free]
        return np.vstack([np.zeros((self.rank, q)), free])

    def of_covariates(self, direction: Floats) -> Floats:
        """Return the covariance of gamma for one combination of the outputs, (q, q)."""
        pick = self.covariates(direction)
        return pick.T @ self.inverse_times(pick)

    def variance(self, direction: Floats) -> Variance:
        """Return the variances for one combination of the outputs, given with shape (m,)."""
        rank, q = self.rank // len(direction), len(self.problem.covariates)
        pick = np.zeros((len(self.design), rank + q))
        pick[: self.rank, :rank] = np.kron(direction[:, None], np.eye(rank))
        pick[:, rank:] = self.covariates(direction)
        covariance = pick.T @ self.inverse_times(pick)
        lost = direction @ direction * np.eye(rank) - covariance[:rank, :rank]
        values, vectors = np.linalg.eigh(lost)
        projector = self._kernel.projector()
        return Variance(
            np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T @ projector,
            projector.T @ covariance[:rank, rank:],
            covariance[rank:, rank:],
        )


def require_memory(problem: Problem, grams: Grams, remedy: str) -> None:
    """Refuse a `Laplace` that cannot fit in memory."""
    rows, columns = grams.order * problem.likelihood.n_outputs, len(problem.offset)
    memory.require(5 * rows * (rows + columns), f"a posterior of order {rows:,}", remedy)


def by_sample(problem: Problem, rows: Floats) -> Floats:
    """Turn rows of length N into m times as many rows of length n, as `Grams` takes them."""
    return problem.split(rows)[0].reshape(-1, problem.n_samples)


def over_outputs(problem: Problem, operator: Callable[[Floats], Floats], rows: Floats) -> Floats:
    """Multiply rows of length n by the sum of an operator's diagonal blocks, one an output."""
    n, total = problem.n_samples, np.zeros_like(rows)
    for start in range(0, n * problem.likelihood.n_outputs, n):
        padded = np.zeros((len(rows), len(problem.offset)))
        padded[:, start : start + n] = rows
        total += operator(padded)[:, start : start + n]
    return total
