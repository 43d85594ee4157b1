"""What the data say of any further effect, once a ridge fit is integrated out.

For a further predictor f the log marginal likelihood gains about a'f - f'Pf / 2, with
P = (I + HK)^-1 H. A feature x thus has the score x'a and the information x'Px.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import lapack, solve_triangular

from multiview import memory
from multiview.arrays import TINY, Floats, runs
from multiview.core.batches import batches
from multiview.core.factor import DiagonalFactor, Factor
from multiview.core.laplace import Laplace
from multiview.core.newton import solve
from multiview.core.problem import effective_size
from multiview.core.thin import ThinGrams
from multiview.fitting.candidates import Candidates
from multiview.fitting.training import Training

_TOLERANCE = 1e-8  # of the solves, on the scale of the information
_NEGLIGIBLE = 1e-6  # share of the largest information below which a direction has none
_OVERDISPERSED = 2.0  # Pearson's dispersion, beyond what chance gives
_SMALL_STRATUM = 30  # samples; a larger one leaves nearly all its residuals free
_COPIES = 12  # of the rows that a solve holds at a time
_SOLVED = 2**21  # cells of the rows that are solved for together
_MANY_CELLS = 2**20  # of features that are fewer than the samples


class Directions(NamedTuple):
    """c further predictors f, each array (c, N).

    `images` is P f. `moves` is what is left of f once the ridge has given way to it.
    """

    predictors: Floats
    images: Floats
    moves: Floats

    @property
    def information(self) -> Floats:
        """Each f'Pf, (c,)."""
        return np.maximum(np.einsum("ij,ij->i", self.predictors, self.images), 0.0)


@dataclass(frozen=True)
class Scores:
    """The expansion around one ridge fit, for each of the k predictors that users see."""

    training: Training

    @cached_property
    def residual(self) -> Floats:
        """The vector a, (k, n)."""
        return self.training.duals()[0]

    @cached_property
    def _factor(self) -> DiagonalFactor:
        training = self.training
        if training.factor.is_exact(training.curvature):
            return training.factor
        return training.kernel.factor(training.tuner.problem, training.curvature)

    @property
    def _has_many_samples(self) -> bool:
        """Whether factoring the exact curvature costs less than the iterations that it spares."""
        grams = self.training.tuner.design.grams
        return isinstance(grams, ThinGrams) and grams.features.size > _MANY_CELLS

    @cached_property
    def _posterior(self) -> Laplace:
        return self.training.posterior()

    def _solver(self) -> Factor:
        is_exact = self._factor.is_exact(self.training.curvature)
        has_classes = self.training.tuner.problem.likelihood.n_outputs > 1
        if is_exact or has_classes or not self._has_many_samples:
            return self._factor
        return self._posterior

    @cached_property
    def retained(self) -> float:
        """The share of a typical sample's information that the ridge leaves: tr P over tr H."""
        return self._factor.retained()

    @cached_property
    def free_share(self) -> float:
        """The share of the curvature's diagonal that small strata leave: half in matched pairs.

        A stratum's residuals sum to 0, so they vary less than those of independent samples.
        """
        problem, curvature = self.training.tuner.problem, self.training.curvature
        strata = problem.likelihood.strata
        if strata is None or not (is_small := np.bincount(strata)[strata] <= _SMALL_STRATUM).any():
            return 1.0
        # The strata are independent, so one product gives the true diagonal at a place in each.
        place = pd.Series(strata).groupby(strata).cumcount().to_numpy()
        probes = 1.0 * (place == np.arange(place[is_small].max() + 1)[:, None]) * is_small
        probes = np.pad(probes, [(0, 0), (0, problem.n_own)])
        diagonal = curvature.diagonal[0, : len(strata)]
        trace = (curvature.hessian(probes) * probes).sum() + diagonal[~is_small].sum()
        return float(max(trace / diagonal.sum(), TINY))

    @cached_property
    def dispersion(self) -> float:
        """Pearson's: the variance of a over what the likelihood expects.

        It is a linear model's noise variance. It exceeds 1 for overdispersed counts, and falls far
        below 1 where the ridge nearly separates the classes.
        """
        problem = self.training.tuner.problem
        weights, n = problem.weights[0], problem.n_samples
        observed = (self.residual**2 / np.where(weights > 0, weights, 1.0)).sum()
        expected = self.training.curvature.diagonal[0, :n].sum() * problem.likelihood.n_outputs
        expected *= self.retained * self.free_share
        return float(max(observed / max(expected, TINY) * self.unit_weight, TINY))

    @property
    def is_overdispersed(self) -> bool:
        """Whether these are counts that vary far more than the likelihood allows."""
        return self.training.tuner.response.may_overdisperse and self.dispersion > _OVERDISPERSED

    @property
    def unit_weight(self) -> float:
        """The weight of one sample: less than 1 if weights set only a linear model's precisions."""
        problem = self.training.tuner.problem
        if not problem.likelihood.has_scale:
            return 1.0
        return float(problem.weights.sum() / effective_size(problem.weights))

    @property
    def nominal_dispersion(self) -> float | None:
        """1, unless the likelihood estimates a scale."""
        return None if self.training.tuner.problem.likelihood.has_scale else 1.0

    def along(self, predictors: Floats) -> Directions:
        """Follow further predictors of shape (c, k, n)."""
        curvature, flat = self.training.curvature, self._flat(predictors)
        images, moves = np.empty((2, *flat.shape))
        for at in batches(flat, _SOLVED):
            response = solve(curvature, self._solver(), curvature.hessian(flat[at]), _TOLERANCE)
            images[at], moves[at] = response.alpha, flat[at] - response.z
        return Directions(flat, images, moves)

    def information(self, candidates: Candidates) -> Floats:
        """Return each candidate's x'Px for each predictor, (p, k), well enough to rank them."""
        if not self._has_many_samples:
            return np.column_stack([candidates.rough_squares(root) for root in self.root()])
        posterior, (k, n), each = self._posterior, self.residual.shape, []
        for at in runs(0, len(candidates.unit), max(_SOLVED // n, 1)):
            rows = candidates.rows(np.arange(at.start, at.stop))[:, None]
            each.append([posterior.information(self._flat(u[:, None] * rows)) for u in np.eye(k)])
        return np.maximum(np.hstack(each).T, 0.0)

    def _flat(self, predictors: Floats) -> Floats:
        """Turn predictors of shape (c, k, n) into those of the likelihood, (c, N)."""
        tuner = self.training.tuner
        thresholds = np.zeros((len(predictors), tuner.problem.n_own))
        return tuner.problem.join(tuner.response.to_columns @ predictors, thresholds)

    def root(self) -> Floats:
        """Return a root of P for each predictor, (k, r, n)."""
        tuner, curvature = self.training.tuner, self.training.curvature
        problem, grams, outputs = tuner.problem, tuner.design.grams, tuner.response.to_columns
        # With few features, P is needed only on their span.
        basis = grams.features if isinstance(grams, ThinGrams) else np.eye(problem.n_samples)
        size = len(basis) * len(outputs)
        memory.require(
            _COPIES * size * len(problem.offset), "Adaptive", "Use fewer samples or classes."
        )
        rows = np.zeros((size, len(problem.offset)))
        rows[:, : len(outputs) * problem.n_samples] = np.kron(np.eye(len(outputs)), basis)
        images = solve(curvature, self._factor, curvature.hessian(rows), _TOLERANCE).alpha
        inner = images @ rows.T if isinstance(grams, ThinGrams) else images[:, :size]
        tolerance = _NEGLIGIBLE * inner.diagonal().max()
        lower, pivots, rank, _ = lapack.dpstrf(inner, lower=1, tol=tolerance)
        root = solve_triangular(lower[:rank, :rank], images[pivots[:rank] - 1], lower=True)
        return np.einsum("mk,rmn->krn", outputs, problem.split(root)[0])
