"""One Gibbs sweep of Boonstra, Mukherjee and Taylor's model.

    y = intercept + x' beta + sigma e,    w = psi + nu x + tau e,    x ~ N(mu, omega^-1)

The conditionals need only the cross-products of the missing x with itself and with (1, y, w).
Those are drawn directly, in a rotated basis, so a sweep costs the same however many rows lack x.
"""

from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from multiview.arrays import TINY, Floats
from multiview.errors import InputError
from multiview.surrogate.missing_cells import MissingCells


@dataclass(frozen=True)
class Priors:
    """The defaults are the paper's improper priors; proper ones serve to prove the sampler.

    Attributes
    ----------
    location : float
        The precision of the normal prior on the intercept, psi, nu and mu.
    shape, rate : float
        Of the gamma prior on 1 / sigma^2, 1 / tau^2 and the penalty.
    penalty_scale : float
        If not 0, the root of this over the penalty is half-Cauchy instead. Under the paper's prior
        the posterior is improper, and a chain can drift to an infinite penalty.
    """

    location: float = 0.0
    shape: float = 0.0
    rate: float = 0.0
    penalty_scale: float = 0.0


@dataclass
class Parameters:
    """The state of a chain. `psi` and `nu` are (p,), and `scatter` is the diagonal of D."""

    intercept: float
    beta: Floats
    sigma2: float
    psi: Floats
    nu: Floats
    tau2: float
    mu: Floats
    omega: Floats
    penalty: float
    scatter: Floats


class Moments(NamedTuple):
    """Sums over all rows of x, (p,); x x', (p, p); x y, (p,); and x w by feature, (p,)."""

    x: Floats
    xx: Floats
    xy: Floats
    xw: Floats

    @classmethod
    def of(cls, x: Floats, known: Floats) -> "Moments":
        """Sum over rows of x, whose first rows go with those of `known`, which is (1, y, w)."""
        head = x[: len(known)]
        xw = np.einsum("ij,ij->j", head, known[:, 2:])
        return cls(known[:, 0] @ head, x.T @ x, known[:, 1] @ head, xw)


def cholesky(matrix: Floats) -> Floats:
    """Return the lower factor."""
    lower, failed = lapack.dpotrf(matrix.T, lower=1, clean=1)
    if failed:
        raise InputError(
            "The sampler met a singular matrix. Drop features that repeat others, put features on "
            "similar scales (standardize=True), or use a method with a ridge prior ('ebbetas')."
        )
    return lower


def inverse_root(matrix: Floats) -> Floats:
    """Return the lower triangle R for which R' R is the inverse."""
    return lapack.dtrtri(cholesky(matrix), lower=1)[0]


class Sampler:
    """The data, and the draws that make a sweep.

    `x` belongs to the first rows of `y` and `w`, and only those rows may have missing cells, which
    are drawn one by one. `origins` are the values that were subtracted from each column of x and of
    w; a shared psi refers to the columns before that.
    """

    def __init__(
        self,
        x: Floats,
        y: Floats,
        w: Floats,
        origins: tuple[Floats, Floats] | None,
        priors: Priors,
        rng: np.random.Generator,
    ) -> None:
        self.n, self.p = w.shape
        self._origins, self._priors, self._rng = origins, priors, rng
        self._x_cells, self._w_cells = MissingCells(x), np.nonzero(np.isnan(w))
        self._x, self._known = (
            np.nan_to_num(x),
            np.column_stack([np.ones(self.n), y, np.nan_to_num(w)]),
        )
        self._lacking = self._known[len(x) :]
        self._add_up()
        self._rotated: Any = (
            np.linalg.qr(self._lacking, mode="r") if len(x) < self.n else self._lacking
        )
        self._y, self._yy = y.sum(), y @ y
        self._upper = ~np.tri(self.p, dtype=bool)
        self._collapsed = cycle([self._draw_variances, self._draw_coefficients])

    def sweep(self, state: Parameters, ridge: bool) -> None:
        """Draw everything but the penalty and D, in place."""
        if self._x_cells.any or len(self._w_cells[0]):
            self._impute_cells(state)
        if len(self._lacking):
            next(self._collapsed)(state, ridge)
        moments = self._impute(state)
        self._regression(state, moments, ridge)
        self._measurement(state, moments)
        self._assay(state, moments)

    def draw_penalty(self, state: Parameters) -> None:
        """Draw the ridge penalty, in place."""
        squares, scale = state.beta @ state.beta / state.sigma2, self._priors.penalty_scale
        if scale:  # the half-Cauchy is a gamma whose rate is gamma too
            squares += 2 * self._rng.exponential() / (scale + state.penalty)
        state.penalty = self._gamma(self.p + bool(scale), squares)

    def imputation(self, state: Parameters) -> tuple[Floats, Floats]:
        """Return the conditional mean and variance of x in every row, each (n, p)."""
        inverse = inverse_root(self._precision(state))
        covariance = inverse.T @ inverse
        mean = np.vstack([self._x, self._pull(state, self._lacking) @ covariance])
        return mean, np.where(np.arange(self.n) < len(self._x), 0.0, 1.0)[:, None] * np.diag(
            covariance
        )

    def _add_up(self) -> None:
        w = self._known[:, 2:]
        self._seen = Moments.of(self._x, self._known[: len(self._x)])
        self._w, self._ww = w.sum(axis=0), (w**2).sum(axis=0)

    def _impute_cells(self, state: Parameters) -> None:
        """Draw each row's missing x given the rest of the row, then its missing w given x."""
        pull = self._pull(state, self._known[: len(self._x)])
        self._x_cells.draw(self._x, self._precision(state), pull, self._rng)
        rows, columns = self._w_cells
        mean = state.psi[columns] + state.nu[columns] * self._x[rows, columns]
        self._known[rows, columns + 2] = self._rng.normal(mean, np.sqrt(state.tau2))
        self._add_up()

    def _gamma(self, count: float, squares: Any) -> float:
        shape, rate = self._priors.shape + count / 2, self._priors.rate + max(squares, TINY) / 2
        return self._rng.standard_gamma(shape) / rate

    def _bartlett(self, dof: int) -> Floats:
        """Return T such that T' T is a standard Wishart matrix."""
        if dof < self.p:
            return self._rng.standard_normal((dof, self.p))
        root = np.diag(np.sqrt(self._rng.chisquare(dof - np.arange(self.p))))
        root[self._upper] = self._rng.standard_normal(self.p * (self.p - 1) // 2)
        return root

    def _normal(self, precision: Floats, pull: Floats) -> Floats:
        """Draw from the normal distribution with this precision, and precision times mean."""
        lower = cholesky(precision)
        half = blas.dtrsv(lower, pull, lower=1) + self._rng.standard_normal(len(pull))
        return blas.dtrsv(lower, half, lower=1, trans=1)

    def _precision(self, state: Parameters) -> Floats:
        precision = state.omega + np.outer(state.beta, state.beta / state.sigma2)
        precision.flat[:: self.p + 1] += state.nu**2 / state.tau2
        return precision

    def _pull(self, state: Parameters, known: Floats) -> Floats:
        """Return precision times mean of x, for rows of (1, y, w) or rotations of them."""
        by_y, by_w = state.beta / state.sigma2, state.nu / state.tau2
        constant = state.omega @ state.mu - state.intercept * by_y - state.psi * by_w
        return known[:, :2] @ np.array([constant, by_y]) + known[:, 2:] * by_w

    def _draw_variances(self, state: Parameters, ridge: bool) -> None:
        """Move sigma^2 and tau^2 by Metropolis steps, with the missing rows of x integrated out.

        Imputed rows echo the variances that they were drawn with, so steps given them are tiny.
        """
        n_assayed, known = len(self._x), self._known[: len(self._x)]
        by_y = known[:, 1] - state.intercept - self._x @ state.beta
        by_w = known[:, 2:] - state.psi - state.nu * self._x
        ones = self._rotated[:, :1]
        lacking = self._rotated[:, 1:] - ones * np.append(state.intercept, state.psi)
        squares = np.array(
            [by_y @ by_y + ridge * state.penalty * state.beta @ state.beta, np.vdot(by_w, by_w)]
        )
        squares += lacking[:, 0] @ lacking[:, 0], np.vdot(lacking[:, 1:], lacking[:, 1:])
        counts = np.array([self.n + ridge * self.p, self.n * self.p])

        def log_density(trial: Parameters) -> float:
            lower, variances = (
                cholesky(self._precision(trial)),
                np.array([trial.sigma2, trial.tau2]),
            )
            half = blas.dtrsm(1.0, lower, self._pull(trial, self._rotated).T, lower=1)
            return float(
                0.5 * np.einsum("ij,ij->", half, half)
                - len(self._lacking) * np.log(lower.diagonal()).sum()
                - (counts / 2 + self._priors.shape) @ np.log(variances)
                - (squares / 2 + self._priors.rate) @ (1 / variances)
            )

        now = log_density(state)
        for name, step in {
            "sigma2": 3.5 / np.sqrt(self.n),
            "tau2": 2.2 / np.sqrt(n_assayed * self.p),
        }.items():
            value = getattr(state, name) * np.exp(step * self._rng.standard_normal())
            then = log_density(replace(state, **{name: value}))
            if then - now > -self._rng.exponential():
                setattr(state, name, value)
                now = then

    def _draw_coefficients(self, state: Parameters, ridge: bool) -> None:
        """Move the intercept and beta likewise, proposing from the regression on E(x | w).

        That regression would be exact, but for its variance depending on beta.
        """
        plain = replace(state, beta=np.zeros(self.p))
        inverse, assayed = inverse_root(self._precision(plain)), self._seen
        design = self._pull(plain, self._rotated) @ (inverse.T @ inverse)
        design, y = np.column_stack([self._rotated[:, 0], design]), self._rotated[:, 1]
        from_assayed = (
            np.block([[len(self._x), assayed.x], [assayed.x[:, None], assayed.xx]]) / state.sigma2
        )
        from_assayed.flat[self.p + 2 :: self.p + 2] += ridge * state.penalty / state.sigma2
        from_assayed[0, 0] += self._priors.location
        pull = np.append(self._known[: len(self._x), 1].sum(), assayed.xy) / state.sigma2
        products, with_y = design.T @ design, y @ design

        def at(theta: Floats) -> tuple[float, Floats, Floats]:
            """Return the log density, and the factor and scaled mean of the proposal from here."""
            variance = state.sigma2 + np.sum((inverse @ theta[1:]) ** 2)
            lower = cholesky(from_assayed + products / variance)
            lacking = np.sum((y - design @ theta) ** 2) / variance + len(self._lacking) * np.log(
                variance
            )
            density = theta @ (pull - from_assayed @ theta / 2) - lacking / 2
            return density, lower, blas.dtrsv(lower, pull + with_y / variance, lower=1)

        now, noise = np.append(state.intercept, state.beta), self._rng.standard_normal(self.p + 1)
        before, lower, centre = at(now)
        after, back, goal = at(new := blas.dtrsv(lower, centre + noise, lower=1, trans=1))
        ratio = after - before + np.log(back.diagonal() / lower.diagonal()).sum()
        if (
            ratio + (noise @ noise - np.sum((now @ back - goal) ** 2)) / 2
            > -self._rng.exponential()
        ):
            state.intercept, state.beta = new[0], new[1:]

    def _impute(self, state: Parameters) -> Moments:
        if not len(self._lacking):
            return self._seen
        inverse = inverse_root(self._precision(state))
        along = blas.dtrmm(1.0, inverse, self._pull(state, self._rotated).T, lower=1).T
        along += self._rng.standard_normal(along.shape)
        across = self._bartlett(len(self._lacking) - len(along))
        x = blas.dtrmm(1.0, inverse, np.vstack([along, across]).T, lower=1, trans_a=1).T
        drawn = Moments.of(x, self._rotated)
        return Moments(*(a + b for a, b in zip(self._seen, drawn, strict=True)))

    def _regression(self, state: Parameters, moments: Moments, ridge: bool) -> None:
        """Draw the intercept with beta, which mixes faster than one after the other."""
        products = np.empty((self.p + 1, self.p + 1))
        products[0, 0], products[1:, 1:] = self.n, moments.xx
        products[0, 1:] = products[1:, 0] = moments.x
        products.flat[self.p + 2 :: self.p + 2] += state.penalty * ridge
        with_y = np.append(self._y, moments.xy)
        precision = products / state.sigma2
        precision[0, 0] += self._priors.location
        drawn = self._normal(precision, with_y / state.sigma2)
        state.intercept, state.beta = drawn[0], drawn[1:]
        squares = self._yy - drawn @ (2 * with_y - products @ drawn)
        state.sigma2 = 1 / self._gamma(self.n + self.p * ridge, squares)

    def _measurement(self, state: Parameters, moments: Moments) -> None:
        """Regress w on x: by feature, or over all features from their own origins."""
        n, x, xx, w, xw = self.n, moments.x, np.diag(moments.xx), self._w, moments.xw
        if self._origins is None:
            state.psi, state.nu = self._line(state.tau2, np.full(self.p, n), x, xx, w, xw)
        else:
            a, b = self._origins
            sums = [x + n * a, xx + a * (2 * x + n * a), w + n * b, xw + a * (w + n * b) + b * x]
            psi, nu = self._line(state.tau2, n * self.p, *np.sum(sums, axis=1, keepdims=True))
            state.psi, state.nu = psi + nu * a - b, np.full(self.p, nu[0])
        psi, nu = state.psi, state.nu
        squares = self._ww + psi * (n * psi - 2 * w + 2 * nu * x) + nu * (nu * xx - 2 * xw)
        state.tau2 = 1 / self._gamma(n * self.p, squares.sum())

    def _line(
        self, tau2: float, n: Any, x: Floats, xx: Floats, w: Floats, xw: Floats
    ) -> tuple[Floats, Floats]:
        """Draw the slope, then the intercept given it."""
        n, xx = n + self._priors.location * tau2, xx + self._priors.location * tau2
        noise, spread = np.sqrt(tau2) * self._rng.standard_normal((2, len(x))), xx - x**2 / n
        slope = (xw - x * w / n) / spread + noise[0] / np.sqrt(spread)
        return (w - slope * x) / n + noise[1] / np.sqrt(n), slope

    def _assay(self, state: Parameters, moments: Moments) -> None:
        precision = self.n * state.omega
        precision.flat[:: self.p + 1] += self._priors.location
        state.mu = mu = self._normal(precision, state.omega @ moments.x)
        half = np.outer(mu, self.n * mu / 2 - moments.x)
        scatter = moments.xx + half + half.T
        scatter.flat[:: self.p + 1] += state.scatter
        inverse = inverse_root(scatter)
        root = blas.dtrmm(1.0, inverse, self._bartlett(3 * self.p + self.n).T, lower=1, trans_a=1)
        state.omega = root @ root.T
