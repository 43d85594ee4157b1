"""Factors that solve Newton's system for a diagonal curvature W.

For each fit and a right-hand side r they give the direction (a, c) with

    (I + W K) a + W Z c = r,    Z' a = precision * c.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import blas, lapack

from multiview.arrays import Floats
from multiview.core.likelihood import DiagonalExpansion, Expansion
from multiview.core.problem import Problem, State
from multiview.errors import InputError

TOO_SMALL = (
    "A penalty is too small for the scale of its block, and the fit is lost in rounding. Raise "
    "it, leave it to be tuned, or name a narrow block in unpenalized=."
)
_LARGE, _CONDITION = 1000, 3e4  # a larger, better conditioned matrix suits single precision
_STALE = 0.5  # root mean square change of log W past which a new factor pays for itself


class Factor(ABC):
    """Solves Newton's system with a stand-in for the curvature."""

    @abstractmethod
    def solve(self, rhs: Floats) -> State:
        """Return the direction for right-hand sides of shape (F, N)."""

    @abstractmethod
    def suits(self, expansion: Expansion) -> bool:
        """Tell whether the factor is still near enough to this curvature to be used again."""

    def is_exact(self, expansion: Expansion) -> bool:
        """Tell whether the factor holds this very Hessian, so that its solves need no refining."""
        return False


class DiagonalFactor(Factor):
    """Handles the own parameters, which a diagonal curvature sets apart from the samples."""

    def __init__(self, problem: Problem, expansion: Expansion) -> None:
        self._problem = problem
        self._active = problem.weights > 0
        self._own = floored(expansion.diagonal[:, problem.n_samples :])
        self._shared = self._pooled(expansion)
        self._curvature = self._shared * self._active

    def _pooled(self, expansion: Expansion) -> Floats:
        """Return each sample's curvature, averaged over the fits that train on it."""
        total = expansion.diagonal[:, : self._problem.n_samples].sum(axis=0)
        return floored(total / np.maximum(self._active.sum(axis=0), 1))

    def suits(self, expansion: Expansion) -> bool:
        """Tell whether the diagonal has changed little."""
        change = np.log(self._pooled(expansion) / self._shared)
        return bool(np.mean(change**2) < _STALE**2)

    def is_exact(self, expansion: Expansion) -> bool:
        """Tell whether the Hessian is this diagonal."""
        return isinstance(expansion, DiagonalExpansion) and bool(
            (np.abs(expansion.diagonal - self._curvature) <= 1e-14 * self._curvature).all()
        )

    def solve(self, rhs: Floats) -> State:
        """Return the direction for right-hand sides of shape (F, N)."""
        outputs, thresholds = self._problem.split(rhs)
        alpha, gamma, eta = self._solve_outputs(outputs)
        step = thresholds / self._own
        join = self._problem.join
        return State(join(alpha, np.zeros_like(thresholds)), join(gamma, step), join(eta, step))

    def project(self, rows: Floats) -> Floats:
        """Multiply rows of length N by P = W - W Cov(z) W of the only fit, for each output."""
        outputs, thresholds = self._problem.split(rows)
        return self._problem.join(self._solve_outputs(outputs * self._curvature)[0], 0 * thresholds)

    @abstractmethod
    def projection(self) -> Floats:
        """Return the P of one output of the only fit, in the form that `Grams.inner` takes."""

    @abstractmethod
    def retained(self) -> float:
        """Return the trace of P over that of W: the share of the information that a fit leaves."""

    def influence(self) -> Floats:
        """Return how far each sample's own score moves its predictor in the only fit, (n,).

        With far more samples than features it is taken for 0.
        """
        return np.zeros(self._problem.n_samples)

    @abstractmethod
    def _solve_outputs(self, rhs: Floats) -> tuple[Floats, Floats, Floats]:
        """Return a, c and K a + Z c for right-hand sides of shape (F, m, n)."""


class DenseFactor(DiagonalFactor):
    """One inverse of I + W^½ K W^½ for all fits; each removes its held-out rows from it.

    For the linear model this is exact, so its k folds cost one inverse.
    """

    def __init__(self, problem: Problem, expansion: Expansion, kernel: Floats) -> None:
        super().__init__(problem, expansion)
        self._kernel = kernel
        self._root = np.sqrt(self._shared)
        # The folds can do with a preconditioner, for which half the digits are enough.
        rough = len(kernel) >= _LARGE and kernel.diagonal() @ self._shared < _CONDITION
        root = self._root.astype(np.float32 if rough and len(self._active) > 1 else float)
        scaled = np.multiply(kernel, root, dtype=root.dtype)
        scaled *= root[:, None]
        scaled.flat[:: len(scaled) + 1] += 1.0
        self._inverse, self._log_determinant = invert_in_place(scaled)
        self._prepare_removal()
        covariates = problem.covariates * self._root
        self._border = self._root * self._apply(covariates * self._active[:, None])
        self._schur = regularized_inverse(self._border @ problem.covariates.T, problem.precision)

    def is_exact(self, expansion: Expansion) -> bool:
        """Tell whether the Hessian is this diagonal, and was inverted in full precision."""
        return self._inverse.dtype == float and super().is_exact(expansion)

    def marginal(self) -> tuple[float, Floats]:
        """Return the log determinant of the first fit's system, and its slope in K, (n, n).

        The slope is (K + 1/W)^-1 with the covariates projected out. Both hold for the curvature
        that was factored.
        """
        problem, active = self._problem, self._active[0]
        free = np.isfinite(problem.precision[0])
        precision, border = problem.precision[0, free], self._border[0]
        information = border[free] @ problem.covariates[free].T + np.diag(precision)
        held = np.ix_(~active, ~active)
        log_determinant = (
            self._log_determinant
            + np.linalg.slogdet(self._inverse[held])[1]
            + np.linalg.slogdet(information)[1]
            - np.log(precision[precision > 0]).sum()
        )
        return float(log_determinant), self.projection()

    def projection(self) -> Floats:
        """Return P, (n, n)."""
        active, border, matrix = self._active[0], self._border[0], self._inverse
        if not active.all():
            matrix = matrix - self._rows[0].T @ self._corner[0] @ self._rows[0]
        matrix = matrix * (self._root * active)
        matrix *= (self._root * active)[:, None]
        matrix -= border.T @ (self._schur[0] @ border)
        return matrix

    def retained(self) -> float:
        """Return the trace of P over that of W."""
        return float(np.trace(self.projection()) / self._curvature[0].sum())

    def influence(self) -> Floats:
        """Return the variance of each sample's predictor, were that sample left out."""
        border = self._border[0]
        diagonal = self._inverse.diagonal() * self._shared - (
            border * (self._schur[0] @ border)
        ).sum(0)
        return self._active[0] * (1 / np.maximum(diagonal, 1e-3 * self._shared) - 1 / self._shared)

    def _prepare_removal(self) -> None:
        """Index each fit's held-out rows, padded to one length, and invert their corner."""
        counts = (~self._active).sum(axis=1)
        self._out = np.argsort(self._active, axis=1, kind="stable")[:, : counts.max()]
        real = np.arange(self._out.shape[1]) < counts[:, None]
        both = real[:, :, None] & real[:, None, :]
        corner = self._inverse[self._out[:, :, None], self._out[:, None, :]]
        corner = np.where(both, corner, np.eye(real.shape[1], dtype=corner.dtype))
        each = (
            np.linalg.inv(corner)
            if real.shape[1] < 100
            else [invert_in_place(c)[0] for c in corner]
        )
        self._corner = each * both
        self._rows = self._inverse[self._out]

    def _apply(self, rhs: Floats) -> Floats:
        """Multiply by the inverse of each fit's own rows and columns; rhs is 0 elsewhere."""
        solution = times(rhs.astype(self._inverse.dtype, copy=False), self._inverse)
        if self._out.size:
            held = self._corner @ np.take_along_axis(solution, self._out[:, None], 2).swapaxes(1, 2)
            solution -= held.swapaxes(1, 2) @ self._rows
            solution *= self._active[:, None]
        return solution.astype(float, copy=False)

    def _solve_outputs(self, rhs: Floats) -> tuple[Floats, Floats, Floats]:
        inside = rhs * self._active[:, None]
        outside = rhs - inside
        scaled = inside / self._root
        if outside.any():
            scaled -= self._root * times(outside, self._kernel) * self._active[:, None]
        alpha = outside + self._root * self._apply(scaled)
        covariates = self._problem.covariates
        gamma = times(alpha, covariates.T) @ self._schur
        alpha -= gamma @ self._border
        return alpha, gamma, times(alpha, self._kernel) + times(gamma, covariates)


def times(rows: Floats, matrix: Floats) -> Floats:
    """Multiply a stack (F, m, n) by a matrix in one product, where NumPy would make F."""
    fits, outputs, width = rows.shape
    return (rows.reshape(fits * outputs, width) @ matrix).reshape(fits, outputs, matrix.shape[1])


def floored(curvature: Floats) -> Floats:
    """Keep a vanishing curvature positive."""
    largest = curvature.max(initial=0.0)
    return np.maximum(curvature, 1e-14 * largest if largest > 0 else 1.0)


def invert_in_place(matrix: Floats) -> tuple[Floats, float]:
    """Return the inverse and the log determinant of a positive definite matrix."""
    potrf, lauum = lapack.get_lapack_funcs(("potrf", "lauum"), (matrix,))
    lower, failed = potrf(matrix.T, lower=1, overwrite_a=1, clean=1)
    if failed:
        raise InputError(TOO_SMALL)
    log_determinant = 2 * float(np.log(lower.diagonal()).sum())
    invert_triangle(lower)
    half, _ = lauum(lower, lower=1, overwrite_c=1)
    return mirrored(half).T, log_determinant


def mirrored(lower: Floats) -> Floats:
    """Copy the lower triangle onto the zeros above it, in tiles that stay in the cache."""
    for i in range(0, len(lower), 256):
        corner = lower[i : i + 256, i : i + 256]
        corner += np.tril(corner, -1).T
        for j in range(0, i, 256):
            lower[j : j + 256, i : i + 256] = lower[i : i + 256, j : j + 256].T
    return lower


def invert_triangle(lower: Floats) -> None:
    """Invert by halves, in place: the products run several times as fast as LAPACK's routine."""
    cut = len(lower) // 2
    trmm = blas.get_blas_funcs("trmm", (lower,))
    if cut < 32:
        lower[...] = lapack.get_lapack_funcs("trtri", (lower,))(lower, lower=1)[0]
        return
    first, last = lower[:cut, :cut], lower[cut:, cut:]
    invert_triangle(first)
    invert_triangle(last)
    corner = trmm(-1.0, first, lower[cut:, :cut], side=1, lower=1)
    lower[cut:, :cut] = trmm(1.0, last, corner, lower=1, overwrite_b=1)


def regularized_inverse(information: Floats, precision: Floats) -> Floats:
    """Invert information + diag(precision) for each fit; an infinite precision gives zeros."""
    free = np.isfinite(precision)
    identity = np.eye(precision.shape[1])
    total = information + np.where(free, precision, 0.0)[:, None] * identity
    size = np.einsum("fii->fi", total)
    free &= size > 0
    # Unit diagonal, so that covariates in very different units do not look collinear.
    scale = free / np.sqrt(np.where(free, size, 1.0))
    outer = scale[:, :, None] * scale[:, None, :]
    return np.linalg.inv(total * outer + (~free[:, None] + 1e-15) * identity) * outer
