"""k-fold cross-validation, differentiated through the fits."""

import numpy as np

from multiview.arrays import Floats
from multiview.core.laplace import by_sample
from multiview.core.newton import EXACT, Fit, maximize
from multiview.tuning.criterion import LARGE, Evaluation, HeldOutCriterion

# With a gradient comes the adjoint, which corrects the score for the error of a looser fit.
_LOOSE, _LOOSER = 1e-12, 1e-8
_ROUGH = 1e-5  # the tolerance of fits that only steer the search


class KFold(HeldOutCriterion):
    """A held-out score; `problem` has one fit a fold."""

    def __call__(self, weights: Floats, gradient: bool = False) -> Evaluation:
        """Fit every fold and score it; the gradient costs one more solve."""
        return self._scored(
            self._fit(self.grams.combine(weights), self._loose if gradient else EXACT), gradient
        )

    def with_information(self, weights: Floats) -> tuple[Evaluation, Floats | None]:
        """Evaluate with the gradient, and approximate minus the Hessian."""
        fit = self._fit(self.grams.combine(weights), self._loose)
        return self._scored(fit, True), self._information(fit, len(weights))

    @property
    def _loose(self) -> float:
        return _LOOSE if self.size < LARGE else _LOOSER

    def _information(self, fit: Fit, terms: int) -> Floats:
        """Return Gauss and Newton's approximation to minus the objective's Hessian, (T, T)."""
        problem, (alpha, thresholds) = self.problem, self.problem.split(fit.state.alpha)
        flat, moves = alpha.reshape(-1, problem.n_samples), []
        for term in range(terms):  # how each fold's predictor follows this term's weight
            direct = problem.join(self.grams.apply(term, flat).reshape(alpha.shape), 0 * thresholds)
            moves.append(direct - fit.solve(fit.expansion.hessian(direct), _ROUGH).z)
        with np.errstate(all="ignore"):
            value, slope = self.score(fit.state.z, self.held)
            held = problem.likelihood.expand(fit.state.z, self.held.test)
            scale = self.objective(value)[1] * np.linalg.norm(slope) / np.linalg.norm(held.gradient)
            return scale * np.array(
                [[np.vdot(a, b) for a in moves] for b in map(held.hessian, moves)]
            )

    def _scored(self, fit: Fit, gradient: bool) -> Evaluation:
        with np.errstate(over="ignore", invalid="ignore"):
            value, slope = self.score(fit.state.z, self.held)
        result = None
        if gradient and np.isfinite(value):
            # In units of objective, so that the solve cannot overflow on a huge loss.
            factor = self.objective(value)[1]
            adjoint = fit.solve(factor * slope, _LOOSE if self.size < LARGE else _ROUGH)
            value += float(np.vdot(adjoint.z, fit.residual)) / factor
            result = self.grams.bilinear(
                by_sample(self.problem, adjoint.alpha), by_sample(self.problem, fit.state.alpha)
            )
        level = self.objective(value)[0]
        return Evaluation(self.score.reported(value), level, result, bool(fit.converged.all()))

    def rough_objective(self, weights: Floats) -> float:
        """Score loose fits, and keep the last accurate ones as the warm start."""
        fit = maximize(self.problem, self.grams.combine(weights), self._previous, _ROUGH)
        with np.errstate(over="ignore", invalid="ignore"):
            return self.objective(self.score(fit.state.z, self.held)[0])[0]
