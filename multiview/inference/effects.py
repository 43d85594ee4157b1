"""`Effects`: what inference about the unpenalized covariates needs."""

from dataclasses import dataclass, field

import numpy as np

from multiview import threads
from multiview.arrays import TINY, Floats
from multiview.core.kernel import DenseKernel, SharedKernel
from multiview.core.laplace import Laplace
from multiview.core.problem import effective_size
from multiview.core.thin import ThinKernel
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.response import Response
from multiview.inference import robust
from multiview.inference.penalty_average import CovariatePosterior
from multiview.inputs import Label
from multiview.storage.records import recorded


@recorded("effects", "blocks", "mean", "covariance", "dof", "groups", "robust_dof", "term_dof")
@dataclass(frozen=True)
class Effects:
    """The posterior mean, (c, q), and covariance, (c, q, q), in the covariates' own units.

    The q covariates are the features of `blocks`. c is 1, or counts the classes but the first.
    `groups` counts the clusters behind a robust covariance, whose degrees of freedom, `robust_dof`,
    (c, q), replace `dof`. `term_dof` is `RobustDof.by_term`, which older files lack.
    """

    blocks: list[str]
    mean: Floats
    covariance: Floats
    dof: float
    groups: int | None = None
    robust_dof: Floats | None = None
    term_dof: dict[tuple[str, Label], Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, data: Data, design: Design, posterior: CovariatePosterior, dof: float) -> "Effects":
        """Convert from the model's scale, and keep only the features of the unpenalized blocks."""
        blocks = list(design.unpenalized.places)
        end = len(design.unpenalized.rows)
        at = slice(
            min((place.start for place in design.unpenalized.places.values()), default=end), end
        )
        factor = np.concatenate([[], *(design.blocks[name].scaling.factor for name in blocks)])
        mean = posterior.mean[:, at] * factor
        covariance = posterior.covariance[:, at, at] * factor * factor[:, None]
        if posterior.robust_dof is None:
            return cls(blocks, mean, covariance, dof)
        by_column, by_term = posterior.robust_dof
        return cls(blocks, mean, covariance, dof, data.n_clusters, by_column[:, at], by_term)

    @property
    def dofs(self) -> Floats:
        """The degrees of freedom of each coefficient, (c, q)."""
        return np.full(self.mean.shape, self.dof) if self.robust_dof is None else self.robust_dof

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
        n_selected = sum(int(np.count_nonzero(magnitudes)) for magnitudes in sizes.values())
        dof = max(size - problem.n_flat - min(n_selected, size / 2), 1.0)
        scale = problem.likelihood.dispersion(min(expansion.value[0], -TINY), dof)
        roots = {name: magnitudes / np.sqrt(scale or 1.0) for name, magnitudes in sizes.items()}
        with threads.for_order(min(n_selected, len(data))):
            posterior = Laplace(problem, _kernel(design, roots, len(data), n_selected), expansion)
        covariance = robust.covariances(posterior, response.to_contrasts, scale, data, response)
        redundant = np.where(np.isfinite(problem.precision[0]), 1.0, np.nan)
        covariance *= redundant * redundant[:, None]
        mean = gamma[1:] - gamma[0] if response.columns else gamma
        robust_dof = robust.robust_dof(posterior, response.to_contrasts, scale, data, design)
        moments = CovariatePosterior(mean, covariance, {}, robust_dof)
        return cls.of(data, design, moments, dof if problem.likelihood.has_scale else np.inf)


def _kernel(design: Design, roots: dict[str, Floats], n: int, n_selected: int) -> SharedKernel:
    chosen = [
        (design.blocks[name].take(np.flatnonzero(magnitudes)), magnitudes[magnitudes > 0, None])
        for name, magnitudes in roots.items()
        if magnitudes.any()
    ]
    if n_selected > n:
        return DenseKernel(
            np.sum([block.weighted_grams(magnitudes)[0] for block, magnitudes in chosen], axis=0)
        )
    return ThinKernel(
        np.vstack([np.empty((0, n)), *(block.rows() * magnitudes for block, magnitudes in chosen)])
    )
