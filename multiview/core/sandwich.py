"""Variances that allow for related samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from multiview.arrays import Floats, Ints
from multiview.core.groups import design_effect, membership
from multiview.core.identification import separated
from multiview.core.laplace import Laplace, by_sample

_LEAST_LEFT = 1e-12  # share of the information; less is rounding


@dataclass(frozen=True)
class Sandwich:
    """The posterior at a mode, with each sample's cluster, (n,).

    Results are in units of `scale`, which is a linear model's noise variance and else 1.
    """

    posterior: Laplace
    clusters: Ints
    scale: float

    @cached_property
    def _members(self) -> sparse.csr_array:
        return membership(self.clusters)

    @cached_property
    def _information(self) -> tuple[float, float, float]:
        """That on the clusters' levels: in all, less the penalized terms', less all terms'."""
        posterior, problem = self.posterior, self.posterior.problem
        outputs = problem.likelihood.n_outputs
        total = float(posterior.expansion.diagonal[0, : problem.n_samples].sum()) * outputs
        sums = self._members @ by_sample(problem, posterior.curved_root).T
        used, least = (sums**2).sum(axis=0), _LEAST_LEFT * total
        penalized = used[: posterior.rank * outputs].sum()
        return total, max(total - penalized, least), max(total - used.sum(), least)

    @cached_property
    def design_effect(self) -> float:
        """How much more the clusters' residuals vary than independent ones would; at least 1."""
        residuals = by_sample(self.posterior.problem, self.posterior.expansion.gradient)
        return design_effect(self._members, residuals, self._information[2] * self.scale)

    def dispersion(self, weights: Floats) -> float:
        """Return that factor for single samples, each of which counts `weights` times."""
        squares = self.posterior.expansion.gradient[0] ** 2 / np.where(weights > 0, weights, 1.0)
        return float(squares.sum() / self._information[2])

    def _bread(self, direction: Floats) -> Floats:
        return self.posterior.inverse_times(self.posterior.covariates(direction)).T

    def _influence(self, direction: Floats) -> Floats:
        """Return each sample's part in each covariate's error, at unit residuals, (q, m, n)."""
        posterior, problem = self.posterior, self.posterior.problem
        curvature = posterior.expansion.diagonal[0, : problem.n_samples]
        rows = problem.split(self._bread(direction) @ posterior.design)[0]
        if problem.likelihood.strata is not None:  # the likelihood ignores a shift
            rows = rows - (rows @ curvature / curvature.sum())[..., None]
        return rows * np.sqrt(curvature * problem.weights[0])

    @cached_property
    def _sizes(self) -> Floats:
        return self._members @ (self.posterior.problem.weights[0] > 0)

    @cached_property
    def _correlation(self) -> float:
        """That of the samples of a cluster, if it is the same for all."""
        weights, sizes = self.posterior.problem.weights[0], self._sizes
        others = sizes @ sizes / sizes.sum() - 1
        unweighted = self.design_effect * weights.sum() / (weights @ weights)
        return float(np.clip((unweighted - 1) / others, 0, 1)) if others else 0.0

    def effective_clusters(self, direction: Floats) -> Floats:
        """Return how many equal clusters would give each covariate's variance as precisely, (q,).

        It is Satterthwaite's count, if the samples of a cluster are all equally correlated.
        """
        rows = self._influence(direction)
        apart = (rows**2).sum(axis=1) @ self._members.T
        together = sum((rows[:, k] @ self._members.T) ** 2 for k in range(rows.shape[1]))
        shares = apart + self._correlation * (together - apart)
        squares = (shares**2).sum(axis=1)
        every = np.full(len(shares), float(np.count_nonzero(self._sizes)))
        return np.divide(shares.sum(axis=1) ** 2, squares, out=every, where=squares > 0)

    def joint_precision(self, direction: Floats, term: Ints) -> tuple[float, float]:
        """Return that count for a term's covariance matrix, and how far the matrix falls short.

        The count matches its total variance with a Wishart's (Pustejovsky and Tipton, 2018). The
        shortfall is the share of the truth that is left after fitting the term's further columns.
        """
        rows = self._influence(direction)[term]
        sums = np.stack([rows[:, k] @ self._members.T for k in range(rows.shape[1])], axis=1)
        together = np.einsum("akg,bkg->gab", sums, sums)
        products = (np.einsum("kn,bkn->nb", row, rows) for row in rows)
        apart = np.stack([self._members @ product for product in products], axis=1)
        shares = apart + self._correlation * (together - apart)
        shares = shares @ np.linalg.pinv(shares.sum(axis=0), hermitian=True)
        traces, squares = np.einsum("gaa->g", shares), np.einsum("gab,gba->", shares, shares)
        if (rank := round(traces.sum())) == 0:
            return float(np.count_nonzero(self._sizes)), 1.0
        left = max(1 - squares / rank, 0.0) / max(1 - squares / rank**2, _LEAST_LEFT)
        return float(rank * (rank + 1) / (traces @ traces + squares)), float(left)

    def of_covariates(self, direction: Floats, correction: float) -> Floats:
        """Return the covariance of gamma for one combination of the outputs, (q, q).

        Without penalized terms it is Liang and Zeger's, times `correction`. With them, the
        residuals are scaled up for what those terms have fitted, and their prior adds its share.
        """
        posterior, (total, unfitted, _) = self.posterior, self._information
        bread = self._bread(direction)
        influence = self._members @ posterior.expansion.by_sample(bread @ posterior.design).T
        meat = influence.T @ influence * correction * total / unfitted / self.scale
        prior = np.concatenate([np.full(posterior.rank, self.design_effect), posterior.prior])
        covariance = meat + bread * prior @ bread.T
        # Separated samples have no residuals, which is no sign that the coefficient is well known.
        plain = self.design_effect * bread @ posterior.covariates(direction)
        for j in np.flatnonzero(separated(posterior.problem)[0]):
            lacking = max(1 - covariance[j, j] / plain[j, j], 0.0)
            covariance += lacking * np.outer(plain[j], plain[j]) / plain[j, j]
        return covariance
