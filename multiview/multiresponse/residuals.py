"""What the residuals of a sample's other responses say of one that it lacks."""

from dataclasses import dataclass

import numpy as np

from multiview.arrays import TINY, Floats
from multiview.multiresponse.each import OneFit
from multiview.multiresponse.responses import Responses

_BEYOND_CHANCE = 1.15  # times the largest eigenvalue that independent responses would give
_LEAST_UNSHARED = 0.05  # of a residual's variance


@dataclass(frozen=True)
class Residuals:
    """What the fits' held-out residuals say of those in the gaps, each (n, responses).

    `n_components` of them stand out from chance.
    """

    expected: Floats
    unknown_sd: Floats
    n_components: int

    @classmethod
    def of(cls, fits: list[OneFit], responses: Responses) -> "Residuals":
        """Take alpha for them: it is the leave-one-out residual, times about a constant."""
        weights = responses.data.weights
        observed = responses.observed & (weights > 0)[:, None]
        root = np.sqrt(np.where(weights > 0, weights, np.inf))[:, None]
        # The duals hold alpha over each penalty.
        alpha = np.column_stack(
            [f.duals.by_term[0].sum(axis=0) / max((1 / f.penalties).sum(), TINY) for f in fits]
        )
        counts = observed.sum(axis=0)
        size = np.sqrt(((alpha / root) ** 2).sum(axis=0) / counts) + TINY
        standard, n = alpha / root / size, np.count_nonzero(weights)
        sd = np.array([fit.family.noise.variance for fit in fits]) / size / root
        _, singular, axes = np.linalg.svd(standard / np.sqrt(counts), full_matrices=False)
        by_chance = _BEYOND_CHANCE * (1 + np.sqrt(len(fits) / n)) ** 2
        k = int((singular**2 > by_chance).sum())
        expected, known = np.zeros_like(standard), np.zeros_like(standard)
        unshared = max(np.mean(singular[k:] ** 2) * min(n / len(fits), 1.0), _LEAST_UNSHARED)
        loadings = axes[:k].T * np.sqrt(np.maximum(singular[:k] ** 2 - unshared, 0.0))
        for i in np.flatnonzero((weights > 0) & ~observed.all(axis=1)) if k else []:
            seen = loadings[observed[i]]
            covariance = np.linalg.inv(np.eye(k) + seen.T @ seen / unshared)
            expected[i] = loadings @ covariance @ (seen.T @ standard[i, observed[i]]) / unshared
            known[i] = (loadings @ (np.eye(k) - covariance) * loadings).sum(axis=1)
        return cls(sd * expected, sd * np.sqrt(np.maximum(1 - known, _LEAST_UNSHARED)), k)
