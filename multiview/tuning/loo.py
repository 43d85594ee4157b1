"""Leave-one-out from a single fit: exact for the linear model, one Newton step otherwise.

With g the gradient, H the curvature, C the posterior covariance of z and P = H - H C H, leaving
sample i out moves its predictor by (H_ii^-1 - P_ii^-1) g_i. The blocks are m x m.
"""

from collections.abc import Iterator

import numpy as np

from multiview.arrays import Floats
from multiview.core.laplace import Laplace, by_sample
from multiview.tuning.criterion import Evaluation, HeldOutCriterion

_CELLS = 4_000_000  # in one batch of unit vectors


class LeaveOneOut(HeldOutCriterion):
    """A score of the leave-one-out predictors of a problem with one fit."""

    def __call__(self, weights: Floats, gradient: bool = False) -> Evaluation:
        """Fit once, step each sample out, and score."""
        kernel = self.grams.combine(weights)
        fit = self._fit(kernel)
        posterior = Laplace(self.problem, kernel, fit.expansion)
        with_sample, without_sample, shift = self._blocks(posterior)
        z = fit.state.z - self._times(shift, fit.expansion.gradient)
        with np.errstate(over="ignore", invalid="ignore"):
            value, slope = self.score(z, self.held)
        level, factor = self.objective(value)
        result = None
        if gradient and np.isfinite(value):
            result = self._gradient(
                posterior, fit.state.alpha, factor * slope, with_sample, without_sample, shift
            )
        return Evaluation(self.score.reported(value), level, result, bool(fit.converged.all()))

    def _blocks(self, posterior: Laplace) -> tuple[Floats, Floats, Floats]:
        """Return H_ii^-1, P_ii^-1 and their difference, each (n, m, m)."""
        problem, m = self.problem, self.problem.likelihood.n_outputs
        curvature = np.empty((problem.n_samples, m, m))
        for output in range(m):
            unit = np.zeros((1, len(problem.offset)))
            problem.split(unit)[0][0, output] = 1.0
            for batch in self._batches():
                image = problem.split(posterior.expansion.hessian(self._one_row_each(unit, batch)))[
                    0
                ]
                curvature[batch, output] = image[np.arange(len(batch)), :, batch]
        curved = problem.split(posterior.curved_root)[0]
        explained = np.einsum("rai,rbi->iab", curved, curved)
        # A sample with no curvature, or with a covariate to itself, has nothing to step along.
        size = np.trace(curvature, axis1=1, axis2=2)
        movable = size - np.trace(explained, axis1=1, axis2=2) > 1e-13 * size + 1e-100
        with_sample, without_sample = (
            np.linalg.pinv(block * movable[:, None, None], hermitian=True)
            for block in (curvature, curvature - explained)
        )
        return with_sample, without_sample, without_sample @ explained @ with_sample

    def _gradient(
        self,
        posterior: Laplace,
        alpha: Floats,
        u: Floats,
        with_sample: Floats,
        without_sample: Floats,
        shift: Floats,
    ) -> Floats:
        """Differentiate u' z_loo through the mode, through H and through P."""
        problem, expansion = self.problem, posterior.expansion
        through_mode = u + expansion.hessian(self._times(shift, u))
        direct = 0.0
        for batch in self._batches():
            stepped, plain = [], []
            for vector in (u, expansion.gradient):
                rows = self._one_row_each(self._times(without_sample, vector), batch)
                stepped.append(rows - self._sparse_product(rows, posterior, batch) @ posterior.root)
                plain.append(self._one_row_each(self._times(with_sample, vector), batch))
            through_mode += (expansion.third(*stepped) - expansion.third(*plain)).sum(axis=0)
            curved = (by_sample(problem, expansion.hessian(rows)) for rows in stepped)
            direct = direct - self.grams.bilinear(*curved)  # type: ignore[assignment]
        adjoint = by_sample(problem, posterior.adjoint(through_mode))
        return direct + self.grams.bilinear(adjoint, by_sample(problem, alpha))

    def _sparse_product(self, rows: Floats, posterior: Laplace, batch: np.ndarray) -> Floats:
        """Return rows @ curved_root', for rows that each touch one sample."""
        entries = self.problem.split(rows)[0][np.arange(len(batch)), :, batch]
        curved = self.problem.split(posterior.curved_root)[0][:, :, batch]
        return np.einsum("ia,rai->ir", entries, curved)

    def _batches(self) -> Iterator[np.ndarray]:
        n = self.problem.n_samples
        yield from np.array_split(np.arange(n), min(n, 1 + n * len(self.problem.offset) // _CELLS))

    def _times(self, blocks: Floats, vector: Floats) -> Floats:
        """Multiply a (1, N) vector by the block of each sample."""
        outputs, thresholds = self.problem.split(vector)
        return self.problem.join(
            np.einsum("iab,fbi->fai", blocks, outputs), np.zeros_like(thresholds)
        )

    def _one_row_each(self, vector: Floats, batch: np.ndarray) -> Floats:
        """Return one row for each sample of the batch, with the vector's entries for it alone."""
        rows = np.zeros((len(batch), vector.shape[1]))
        n = self.problem.n_samples
        places = batch[:, None] + n * np.arange(self.problem.likelihood.n_outputs)
        rows[np.arange(len(batch))[:, None], places] = vector[0, places]
        return rows
