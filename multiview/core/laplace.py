"""The Gaussian approximation to the posterior of one fit; exact for the linear model."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, cho_solve, lapack, solve_triangular

from multiview.arrays import Floats
from multiview.core.factor import TOO_SMALL
from multiview.core.kernel import Grams, SharedKernel
from multiview.core.likelihood import Expansion
from multiview.core.problem import Problem, dot
from multiview.errors import InputError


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
        seen = kernel @ self.explained.T
        unpenalized = dot(2 * kernel @ self.cross + covariates @ self.covariates, covariates)
        return np.maximum(prior - dot(seen, seen) + unpenalized, 0.0)


class Laplace:
    """The posterior of z under a curvature H.

    With K = R' R, z is linear in independent standard normal coordinates and gamma. Their
    posterior precision is A = G H G' + prior, where the rows of G are those of R and of Z'.
    """

    def __init__(self, problem: Problem, kernel: SharedKernel, expansion: Expansion) -> None:
        self._problem, self._kernel, self.expansion = problem, kernel, expansion
        self._free = np.isfinite(problem.precision[0])
        root = kernel.root()
        self._rank = len(root)
        rows = np.vstack([root, problem.covariates[self._free]])
        outputs, own = problem.likelihood.n_outputs, problem.n_own
        self._design = block_diag(*[rows] * outputs, np.eye(own))
        prior = np.concatenate([np.ones(self._rank), problem.precision[0, self._free]])
        prior = np.concatenate([np.tile(prior, outputs), np.zeros(own)])
        precision = self._design @ expansion.hessian(self._design).T
        precision.flat[:: len(precision) + 1] += prior
        self._lower, failed = lapack.dpotrf(precision.T, lower=1, overwrite_a=1, clean=1)
        if failed:
            raise InputError(TOO_SMALL)
        self.n_flat = int((prior == 0).sum())
        self.log_determinant = float(
            2 * np.log(np.diag(self._lower)).sum() - np.log(prior[prior > 0]).sum()
        )

    @cached_property
    def root(self) -> Floats:
        """Rows whose outer products sum to the posterior covariance of z, (r, N)."""
        return solve_triangular(self._lower, self._design, lower=True, check_finite=False)

    @cached_property
    def curved_root(self) -> Floats:
        """H times each row of `root`."""
        return self.expansion.hessian(self.root)

    def adjoint(self, u: Floats) -> Floats:
        """Return v with u' dz = v' dK alpha, for each row u: how the mode follows the kernel."""
        return u - u @ self.root.T @ self.curved_root

    def traces(self, grams: Grams) -> Floats:
        """Return the slope of the log determinant in each term's weight, at a fixed H.

        Times that weight, it is the term's effective degrees of freedom.
        """
        curved = by_sample(self._problem, self.curved_root)
        return grams.trace(self._summed_hessian) - grams.bilinear(curved, curved)

    def _summed_hessian(self, rows: Floats) -> Floats:
        """Multiply rows of length n by the sum of H's diagonal blocks, one an output."""
        n = self._problem.n_samples
        total = np.zeros_like(rows)
        for start in range(0, n * self._problem.likelihood.n_outputs, n):
            padded = np.zeros((len(rows), len(self._problem.offset)))
            padded[:, start : start + n] = rows
            total += self.expansion.hessian(padded)[:, start : start + n]
        return total

    def variance(self, direction: Floats) -> Variance:
        """Return the variances for one combination of the outputs, given with shape (m,)."""
        rank, width = self._rank, self._rank + int(self._free.sum())
        pick = np.kron(direction[:, None], np.eye(width))
        pick = np.vstack([pick, np.zeros((self._problem.n_own, width))])
        covariance = pick.T @ cho_solve((self._lower, True), pick)
        lost = direction @ direction * np.eye(rank) - covariance[:rank, :rank]
        values, vectors = np.linalg.eigh(lost)
        projector = self._kernel.projector()
        place = np.eye(len(self._free))[self._free]
        return Variance(
            np.sqrt(np.maximum(values, 0.0))[:, None] * vectors.T @ projector,
            projector.T @ covariance[:rank, rank:] @ place,
            place.T @ covariance[rank:, rank:] @ place,
        )


def by_sample(problem: Problem, rows: Floats) -> Floats:
    """Turn rows of length N into m times as many rows of length n, as `Grams` takes them."""
    return problem.split(rows)[0].reshape(-1, problem.n_samples)
