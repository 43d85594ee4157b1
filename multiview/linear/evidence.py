"""The linear model's marginal likelihood."""

from multiview.arrays import Floats
from multiview.core.factor import DenseFactor
from multiview.core.kernel import DenseGrams
from multiview.core.problem import effective_size
from multiview.tuning.criterion import Evaluation
from multiview.tuning.evidence import Evidence


class GaussianEvidence(Evidence):
    """`Evidence` at half the cost: the curvature is constant, so the fit's own factor serves."""

    def __call__(self, weights: Floats, gradient: bool = False) -> Evaluation:
        """Fit once, and read the posterior's volume from the factor."""
        problem, grams = self.problem, self.grams
        if not isinstance(grams, DenseGrams):
            return super().__call__(weights, gradient)
        fit = self._fit(grams.combine(weights))
        assert isinstance(fit.factor, DenseFactor)
        log_determinant, growth = fit.factor.marginal()
        value, slope = problem.likelihood.evidence(
            float(fit.objective[0]),
            effective_size(problem.weights),
            int((problem.precision == 0).sum()),
        )
        value -= 0.5 * log_determinant
        alpha = fit.state.alpha
        result = 0.5 * grams.inner(slope * alpha.T * alpha - growth) if gradient else None
        return Evaluation(value, value, result, bool(fit.converged.all()))
