"""k-fold cross-validation, differentiated through the fits."""

import numpy as np

from multiview.arrays import Floats
from multiview.core.laplace import by_sample
from multiview.core.newton import EXACT, maximize
from multiview.tuning.criterion import Evaluation, HeldOutCriterion

# With a gradient comes the adjoint, which corrects the score for the error of a looser fit.
_LOOSE = 1e-12
_ROUGH = 1e-5


class KFold(HeldOutCriterion):
    """A held-out score; `problem` has one fit a fold."""

    def __call__(self, weights: Floats, gradient: bool = False) -> Evaluation:
        """Fit every fold and score it; the gradient costs one more solve."""
        fit = self._fit(self.grams.combine(weights), _LOOSE if gradient else EXACT)
        with np.errstate(over="ignore", invalid="ignore"):
            value, slope = self.score(fit.state.z, self.held)
        result = None
        if gradient and np.isfinite(value):
            # In units of objective, so that the solve cannot overflow on a huge loss.
            factor = self.objective(value)[1]
            adjoint = fit.solve(factor * slope, _LOOSE)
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
