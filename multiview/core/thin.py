"""Feature space: the kernel, its Gram matrices and its factor, when features are few.

Nothing here is n x n, and the features are never copied.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import blas, pinv

from multiview import progress
from multiview.arrays import Floats, Ints
from multiview.core.factor import (
    DiagonalFactor,
    floored,
    invert_in_place,
    mirrored,
    regularized_inverse,
    times,
)
from multiview.core.kernel import Grams, SharedKernel
from multiview.core.likelihood import Expansion
from multiview.core.problem import Problem

_CELLS = 2**22  # of the features, multiplied at a time
_NEAR = 0.3  # root mean square change of log W within which X' W X is used again
_EQUAL = 1e-15  # a change that is rounding
_COSTLY = 1e9  # operations from which that is worth the conjugate gradients


@dataclass(frozen=True, eq=False)
class CrossProduct:
    """X' W X for features, (p, n), and the diagonal W of some `weights`, (n,)."""

    features: Floats
    weights: Floats

    def change(self, weights: Floats) -> float:
        """Return the root mean square change of log W to other weights, at the same total."""
        ratios = weights / (weights.sum() / self.weights.sum() * self.weights)
        return float(np.sqrt(np.mean(np.log(ratios) ** 2)))

    @cached_property
    def matrix(self) -> Floats:
        """X' W X, (p, p)."""
        p, n = self.features.shape
        product, step = np.zeros((p, p), order="F"), max(_CELLS // max(p, 1), 1)
        with progress.bar("Cross-products", n, "samples") as bar:
            for at in range(0, n if p else 0, step):
                part = self.features[:, at : at + step] * np.sqrt(self.weights[at : at + step])
                blas.dsyrk(1.0, part.T, 1.0, product, trans=1, lower=1, overwrite_c=1)
                bar.update(part.shape[1])
        return mirrored(product).T

    @cached_property
    def of_squares(self) -> Floats:
        """X' W W X, (p, p)."""
        return CrossProduct(self.features, self.weights**2).matrix


class CrossProducts:
    """Features of shape (p, n), with the last X' W X."""

    def __init__(self, features: Floats) -> None:
        self.features = features
        self._last: CrossProduct | None = None

    def near(self, curvature: Floats) -> tuple[float, CrossProduct]:
        """Return a multiple and a product, whose W is close to this one, (n,), once multiplied."""
        p, n = self.features.shape
        allowed = _NEAR if n * p * p > _COSTLY else _EQUAL
        if self._last is None or not self._last.change(curvature) < allowed:
            self._last = CrossProduct(self.features, curvature)
        return curvature.sum() / self._last.weights.sum(), self._last


class ThinKernel(SharedKernel):
    """K = R' R, where R is `mixing` times the features; by default the features themselves."""

    def __init__(
        self, features: Floats | CrossProducts, mixing: sparse.csr_array | None = None
    ) -> None:
        self.products = features if isinstance(features, CrossProducts) else CrossProducts(features)
        self._features = self.products.features
        self.mixing = sparse.eye_array(len(self._features)).tocsr() if mixing is None else mixing
        diagonal = self.mixing.diagonal()
        self._scale = (
            diagonal if self.mixing.count_nonzero() == np.count_nonzero(diagonal) else None
        )

    def inward(self, rows: Floats) -> Floats:
        """Return R v for each row v of a (k, n) array."""
        projected = rows @ self._features.T
        return (self.mixing @ projected.T).T if self._scale is None else projected * self._scale

    def outward(self, rows: Floats) -> Floats:
        """Return R' c for each row c of a (k, p) array."""
        return (rows @ self.mixing if self._scale is None else rows * self._scale) @ self._features

    def mixed(self, matrix: Floats) -> Floats:
        """Multiply a p x p matrix by `mixing` from the left."""
        return self.mixing @ matrix if self._scale is None else matrix * self._scale[:, None]

    def mixed_on_both_sides(self, matrix: Floats, multiple: float) -> Floats:
        """Multiply a symmetric p x p matrix by `mixing` from both sides, and by a number."""
        if self._scale is None:
            return (multiple * self.mixing) @ self.mixed(matrix).T
        result = self.mixed(matrix)
        return np.multiply(result, multiple * self._scale, out=result)

    def apply(self, rows: Floats) -> Floats:
        """Multiply by K."""
        return self.outward(self.inward(rows.reshape(-1, rows.shape[2]))).reshape(rows.shape)

    def factor(self, problem: Problem, expansion: Expansion) -> DiagonalFactor:
        """Factor in feature space."""
        return ThinFactor(problem, expansion, self)

    def root(self) -> Floats:
        """Return R, without the rows of blocks that are switched off."""
        if self._scale is not None and self._scale.all():
            return self._features * self._scale[:, None]
        return self.mixing[np.flatnonzero(self.mixing.diagonal())] @ self._features

    def projector(self) -> Floats:
        """Return the pseudo-inverse of R'."""
        return pinv(root.T) if len(root := self.root()) else root


class ThinFactor(DiagonalFactor):
    """One inverse for all fits, at their mean curvature.

    Any two folds share most of their samples, so a few conjugate gradients make up the difference.
    """

    def __init__(self, problem: Problem, expansion: Expansion, kernel: ThinKernel) -> None:
        self._kernel, self._rank = kernel, kernel.mixing.shape[0]
        super().__init__(problem, expansion)
        covariates = problem.covariates
        if self._rank:
            self._size, self._near = kernel.products.near(self._shared)
            self._shared = self._size * self._near.weights
            self._curvature = self._shared[None]
            matrix = kernel.mixed_on_both_sides(self._near.matrix, self._size)
            matrix.flat[:: self._rank + 1] += 1.0
            # Solving by SciPy between NumPy's products would set two pools of threads at odds.
            self._inverse = invert_in_place(matrix)[0]
        cross = kernel.inward(covariates * self._shared)
        self._border = self._inverse_times(cross)
        information = (
            covariates * self._curvature[:, None]
        ) @ covariates.T - cross @ self._border.T
        information = np.broadcast_to(information, (len(self._active), *information.shape[1:]))
        self._schur = regularized_inverse(information, problem.precision)

    def _pooled(self, expansion: Expansion) -> Floats:
        if not self._rank:  # each fit can afford its own
            return super()._pooled(expansion)
        return floored(expansion.diagonal[:, : self._problem.n_samples].mean(axis=0))

    def _inverse_times(self, rows: Floats) -> Floats:
        return rows @ self._inverse if self._rank else rows

    def _solve_outputs(self, rhs: Floats) -> tuple[Floats, Floats, Floats]:
        (fits, outputs, n), covariates = rhs.shape, self._problem.covariates
        projected = self._kernel.inward(flat := rhs.reshape(fits * outputs, n))
        left = flat @ covariates.T - projected @ self._border.T
        gamma = left.reshape(fits, outputs, len(covariates)) @ self._schur
        explained = gamma.reshape(left.shape) @ self._border
        eta = self._kernel.outward(self._inverse_times(projected) - explained).reshape(rhs.shape)
        eta += times(gamma, covariates)
        return rhs - self._curvature[:, None] * eta, gamma, eta

    def retained(self) -> float:
        """Return the trace of P over that of W."""
        curvature = self._curvature[0]
        covariates = self._problem.covariates - self._kernel.outward(self._border)
        variances = np.einsum("an,ab,bn->n", covariates, self._schur[0], covariates)
        taken = curvature**2 @ variances
        if self._rank:
            squares = self._kernel.mixed_on_both_sides(self._near.of_squares, self._size**2)
            taken += np.einsum("ij,ij->", self._inverse, squares)
        return float(1 - taken / curvature.sum())

    def projection(self) -> Floats:
        """Return X' P X, (p, p)."""
        product, features = self._size * self._near.matrix, self._near.features
        mixed = self._kernel.mixed(product)
        cross = (self._problem.covariates * self._shared) @ features.T - self._border @ mixed
        return product - mixed.T @ self._inverse @ mixed - cross.T @ self._schur[0] @ cross


@dataclass
class ThinGrams(Grams):
    """S_t = F[left]' F[right], for features F of shape (p, n) and each term's two row sets."""

    features: Floats
    terms: Sequence[tuple[Ints, Ints]]

    @cached_property
    def _products(self) -> CrossProducts:
        return CrossProducts(self.features)

    @property
    def order(self) -> int:
        """The number of features, which is the order of the matrices that are factored."""
        return len(self.features)

    @property
    def span(self) -> int:
        """The root of the features' cells."""
        return int(self.features.size**0.5)

    def floats_a_fit(self, held_out: int) -> int:
        """Count nothing, as the fits share their factor."""
        return 0

    def combine(self, weights: Floats) -> SharedKernel:
        """Return the features under a root of their prior covariance, diagonal but for pairs."""
        if not self.terms:
            return ThinKernel(self._products)
        left, right = (np.concatenate(side) for side in zip(*self.terms, strict=True))
        values = np.repeat(weights, [len(rows) for rows, _ in self.terms])
        covariance = sparse.csr_array((values, (left, right)), (self.order,) * 2)
        variances = covariance.diagonal()
        coupled = np.unique(left[(left != right) & (values != 0)])
        root = sparse.coo_array(np.linalg.cholesky(covariance[coupled][:, coupled].toarray()).T)
        alone = np.setdiff1d(np.arange(self.order), coupled)
        places = np.append(alone, coupled[root.row]), np.append(alone, coupled[root.col])
        values = np.append(np.sqrt(variances[alone]), root.data)
        return ThinKernel(self._products, sparse.csr_array((values, places), covariance.shape))

    def rows_of_terms(self, weights: Floats) -> list[Ints] | None:
        """Return each term's features, unless some are switched off or shared with another term."""
        rows = [left for left, _ in self.terms]
        return rows if weights.all() and sum(map(len, rows)) == self.order else None

    def apply(self, term: int, rows: Floats) -> Floats:
        """Return S_t v."""
        (left, right), moved = self.terms[term], np.zeros((len(rows), self.order))
        moved[:, left] = (rows @ self.features.T)[:, right]
        return moved @ self.features

    def bilinear(self, left: Floats, right: Floats) -> Floats:
        """Return the sums of u' S_t v."""
        first = left @ self.features.T
        second = first if right is left else right @ self.features.T
        return np.array([np.vdot(first[:, i], second[:, j]) for i, j in self.terms], dtype=float)

    def trace(self, operator: Callable[[Floats], Floats]) -> Floats:
        """Return the traces of A S_t."""
        traces, step = np.zeros(len(self.terms)), max(_CELLS // self.features.shape[1], 1)
        for t, (i, j) in enumerate(self.terms):
            for at in range(0, len(i), step):
                rows = self.features[j[at : at + step]]
                others = rows if i[0] == j[0] else self.features[i[at : at + step]]
                traces[t] += np.vdot(others, operator(rows))
        return traces

    def inner(self, other: Floats) -> Floats:
        """Return the traces of A S_t, from X' A X."""
        return np.array([other[i, j].sum() for i, j in self.terms], dtype=float)
