"""`Effects`: what inference about the unpenalized covariates needs."""

from dataclasses import dataclass

import numpy as np

from multiview import threads
from multiview.arrays import Floats
from multiview.core.kernel import DenseKernel, SharedKernel
from multiview.core.laplace import Laplace
from multiview.core.problem import effective_size
from multiview.core.thin import ThinKernel
from multiview.fitting import related
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.response import Response
from multiview.storage.records import recorded


@recorded("effects", "blocks", "mean", "covariance", "dof", "groups")
@dataclass(frozen=True)
class Effects:
    """The posterior mean, (c, q), and covariance, (c, q, q), in the covariates' own units.

    The q covariates are the features of `blocks`. c is 1, or counts the classes but the first.
    `groups` counts the clusters behind a cluster-robust covariance.
    """

    blocks: list[str]
    mean: Floats
    covariance: Floats
    dof: float
    groups: int | None = None

    @classmethod
    def of(
        cls, data: Data, design: Design, mean: Floats, covariance: Floats, dof: float
    ) -> "Effects":
        """Convert from the model's scale, and leave out the intercept.

        `dof` are those that independent samples would have.
        """
        blocks, own = list(design.unpenalized.places), slice(design.unpenalized.intercept, None)
        factor = np.concatenate([[], *(design.blocks[name].scaling.factor for name in blocks)])
        covariance = covariance[:, own, own] * factor * factor[:, None]
        groups = None if data.clusters is None else data.n_clusters
        dof = related.degrees_of_freedom(data, dof)
        return cls(blocks, mean[:, own] * factor, covariance, dof, groups)

    @classmethod
    def given_selection(
        cls,
        data: Data,
        response: Response,
        design: Design,
        coefficients: dict[str, Floats],
        gamma: Floats,
        z: Floats,
    ) -> "Effects":
        """Return Laplace's approximation at z, (1, N), with the selected features taken as given.

        Each has its squared coefficient as its prior variance.
        """
        problem = design.unpenalized.problem(response, data, data.weights[None])
        expansion, size = problem.expand(z), effective_size(data.weights)
        sizes = {name: np.sqrt((beta**2).mean(axis=1)) for name, beta in coefficients.items()}
        count = sum(int(np.count_nonzero(own)) for own in sizes.values())
        dof = max(size - problem.n_flat - min(count, size / 2), 1.0)
        scale = problem.likelihood.dispersion(min(expansion.value[0], -1e-300), dof)
        roots = {name: own / np.sqrt(scale or 1.0) for name, own in sizes.items()}
        with threads.for_order(min(count, len(data))):
            posterior = Laplace(problem, _kernel(design, roots, len(data), count), expansion)
        covariance = related.covariances(posterior, response.to_contrasts, scale, data, response)
        redundant = np.where(np.isfinite(problem.precision[0]), 1.0, np.nan)
        covariance *= redundant * redundant[:, None]
        mean = gamma[1:] - gamma[0] if response.columns else gamma
        return cls.of(data, design, mean, covariance, np.inf if scale is None else dof)


def _kernel(design: Design, roots: dict[str, Floats], n: int, count: int) -> SharedKernel:
    chosen = [
        (design.blocks[name].take(np.flatnonzero(own)), own[own > 0, None])
        for name, own in roots.items()
        if own.any()
    ]
    if count > n:
        return DenseKernel(np.sum([block.weighted_grams(own)[0] for block, own in chosen], axis=0))
    return ThinKernel(np.vstack([np.empty((0, n)), *(block.rows() * own for block, own in chosen)]))
