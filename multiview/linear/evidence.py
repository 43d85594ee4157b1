"""The linear model's marginal likelihood."""

from multiview.arrays import Floats
from multiview.core.factor import DenseFactor
from multiview.core.kernel import DenseGrams
from multiview.tuning.criterion import Evaluation
from multiview.tuning.evidence import Evidence


class GaussianEvidence(Evidence):
    """`Evidence` at half the cost: the curvature is constant, so the fit's own factor serves."""

    def __call__(self, weights: Floats, gradient: bool = False) -> Evaluation:
        """Fit once, and read the posterior's volume from the factor."""
        grams = self.grams
        if not isinstance(grams, DenseGrams):
            return super().__call__(weights, gradient)
        fit = self._fit(grams.combine(weights))
        assert isinstance(fit.factor, DenseFactor)
        log_determinant, growth = fit.factor.marginal()
        value, slope = self._integrated(fit, log_determinant)
        alpha = fit.state.alpha
        result = 0.5 * grams.inner(slope * alpha.T * alpha - growth) if gradient else None
        return Evaluation(value, value, result, bool(fit.converged.all()))
