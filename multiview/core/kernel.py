"""Gram matrices, and the kernel K that is their weighted sum.

Here they are n x n; `thin` has the same interface for features that are fewer than the samples.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from multiview.arrays import Floats, Ints
from multiview.core.factor import DenseFactor, DiagonalFactor, Factor, times
from multiview.core.likelihood import Expansion
from multiview.core.problem import Problem


class Kernel(ABC):
    """The prior covariance of the linear predictor."""

    @abstractmethod
    def apply(self, rows: Floats) -> Floats:
        """Multiply a stack of shape (F, m, n) by K."""

    @abstractmethod
    def factor(self, problem: Problem, expansion: Expansion) -> Factor:
        """Factor Newton's system near this expansion."""


class SharedKernel(Kernel):
    """A kernel that every output shares."""

    @abstractmethod
    def factor(self, problem: Problem, expansion: Expansion) -> DiagonalFactor:
        """Factor Newton's system with a diagonal curvature."""

    @abstractmethod
    def root(self) -> Floats:
        """Return R, (r, n), with K = R' R."""

    @abstractmethod
    def projector(self) -> Floats:
        """Return the (r, n) matrix that turns a column of K into that column of `root`."""


@dataclass
class DenseKernel(SharedKernel):
    """K as an n x n matrix."""

    matrix: Floats

    def apply(self, rows: Floats) -> Floats:
        """Multiply by K."""
        return times(rows, self.matrix)

    def factor(self, problem: Problem, expansion: Expansion) -> DiagonalFactor:
        """Factor in n-space."""
        return DenseFactor(problem, expansion, self.matrix)

    def _pivoted(self) -> tuple[Floats, Ints]:
        lower, pivots, rank, _ = lapack.dpstrf(self.matrix.T, lower=1)
        return np.tril(lower[:, :rank]), pivots - 1

    def root(self) -> Floats:
        """Return the pivoted Cholesky factor, which exists for a singular K too."""
        lower, pivots = self._pivoted()
        return lower[np.argsort(pivots)].T

    def projector(self) -> Floats:
        """Return the inverse of the factor's triangle, on the pivot samples."""
        lower, pivots = self._pivoted()
        n, rank = lower.shape
        projector = np.zeros((rank, n))
        projector[:, pivots[:rank]] = solve_triangular(lower[:rank], np.eye(rank), lower=True)
        return projector


class Grams(ABC):
    """The T matrices S_t of which every kernel is a weighted sum."""

    @property
    @abstractmethod
    def order(self) -> int:
        """The order of the matrices that a fit factors."""

    @property
    def span(self) -> int:
        """The side of a square matrix with as many cells as those that a fit multiplies by."""
        return self.order

    @abstractmethod
    def floats_a_fit(self, held_out: int) -> int:
        """Return the memory that the factor needs for each fit of a batch."""

    @abstractmethod
    def combine(self, weights: Floats) -> SharedKernel:
        """Return the kernel for weights of shape (T,)."""

    def rows_of_terms(self, weights: Floats) -> list[Ints] | None:
        """Return the rows of that kernel's root that belong to each term, if it can be so cut."""
        return None

    @abstractmethod
    def apply(self, term: int, rows: Floats) -> Floats:
        """Return S_t v for each row v of an array of shape (k, n)."""

    @abstractmethod
    def bilinear(self, left: Floats, right: Floats) -> Floats:
        """Return for each t the sum of u' S_t v over the paired rows of two (k, n) arrays."""

    @abstractmethod
    def trace(self, operator: Callable[[Floats], Floats]) -> Floats:
        """Return for each t the trace of A S_t, where `operator` multiplies rows by A = A'."""

    @abstractmethod
    def inner(self, other: Floats) -> Floats:
        """Return the same for the A of a factor's `projection`."""


@dataclass
class DenseGrams(Grams):
    """Each S_t as an n x n matrix."""

    matrices: Sequence[Floats]

    @property
    def order(self) -> int:
        """The number of samples, which is the order of the matrices that are factored."""
        return len(self.matrices[0])

    def floats_a_fit(self, held_out: int) -> int:
        """Count the held-out rows of the inverse."""
        return 2 * held_out * self.order

    def combine(self, weights: Floats) -> SharedKernel:
        """Return the weighted sum."""
        total = (weights[0] * self.matrices[0]).ravel()
        for weight, matrix in zip(weights[1:], self.matrices[1:], strict=True):
            total = blas.daxpy(matrix.ravel(), total, a=weight)
        return DenseKernel(total.reshape(self.order, self.order))

    def apply(self, term: int, rows: Floats) -> Floats:
        """Return S_t v."""
        return rows @ self.matrices[term].T

    def bilinear(self, left: Floats, right: Floats) -> Floats:
        """Return the sums of u' S_t v, at n^2 a term."""
        return self.inner(left.T @ right)

    def trace(self, operator: Callable[[Floats], Floats]) -> Floats:
        """Return the traces of A S_t."""
        return self.inner(operator(np.eye(self.order)))

    def inner(self, other: Floats) -> Floats:
        """Return the inner product of each S_t with an n x n matrix."""
        flat = other.ravel()
        return np.array([flat @ matrix.ravel() for matrix in self.matrices])
