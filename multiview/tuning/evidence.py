"""The marginal likelihood by Laplace's method, with the unpenalized terms integrated out."""

from multiview.arrays import Floats
from multiview.core.kernel import SharedKernel
from multiview.core.laplace import Laplace, by_sample
from multiview.core.likelihood import Expansion
from multiview.core.newton import Point
from multiview.core.problem import effective_size
from multiview.tuning.criterion import Criterion, Evaluation


class Evidence(Criterion):
    """The log marginal likelihood of a problem with one fit."""

    def __call__(self, weights: Floats, gradient: bool = False) -> Evaluation:
        """Fit once, and correct the maximum by the posterior's volume."""
        return self.with_posterior(weights, gradient)[0]

    def with_posterior(self, weights: Floats, gradient: bool) -> tuple[Evaluation, Point, Laplace]:
        """Return the evaluation with the fit and the posterior behind it."""
        problem, kernel = self.problem, self.grams.combine(weights)
        fit, curvature, converged = self.posterior(kernel)
        posterior = Laplace(problem, kernel, curvature)
        value, slope = self._integrated(fit, posterior.log_determinant)
        result = None
        if gradient:
            # The determinant depends on the kernel directly, and through H at the mode.
            left = slope * fit.state.alpha - posterior.adjoint(posterior.bend)
            through = self.grams.bilinear(
                by_sample(problem, left), by_sample(problem, fit.state.alpha)
            )
            result = 0.5 * (through - posterior.traces(self.grams, weights))
        return Evaluation(value, value, result, converged), fit, posterior

    def _integrated(self, fit: Point, log_determinant: float) -> tuple[float, float]:
        """Return the log marginal likelihood, and its slope in the fit's objective."""
        problem = self.problem
        value, slope = problem.likelihood.evidence(
            float(fit.objective[0]), effective_size(problem.weights), problem.n_flat
        )
        return value - 0.5 * log_determinant, slope

    def posterior(self, kernel: SharedKernel) -> tuple[Point, Expansion, bool]:
        """Return the posterior's centre, the curvature that sets its spread, and convergence."""
        fit = self._fit(kernel)
        return fit, fit.expansion, bool(fit.converged.all())
