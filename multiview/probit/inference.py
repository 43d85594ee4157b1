"""Two Gaussian approximations to the probit posterior, each with its own evidence."""

import numpy as np

from multiview.arrays import Floats
from multiview.core.kernel import Grams, SharedKernel
from multiview.core.laplace import Laplace
from multiview.core.likelihood import DiagonalExpansion, Expansion
from multiview.core.newton import Point
from multiview.core.problem import Problem, dot
from multiview.probit.likelihood import Probit
from multiview.tuning.evidence import Evidence

_SWEEPS = 500  # far more than a sound fit needs
_TOLERANCE = 1e-9  # tight enough for the evidence to have a smooth gradient


def _fixed_curvature(curvature: Floats) -> Expansion:
    zeros = np.zeros_like(curvature)
    return DiagonalExpansion(np.zeros(1), zeros, curvature, zeros)


class LowerBound(Evidence):
    """Mean-field variational Bayes.

    The fixed point of van de Wiel's Algorithm 2 is the posterior mode, and its covariance is that
    of a linear model with unit noise. So the bound is Laplace's formula with that curvature.
    """

    def posterior(self, kernel: SharedKernel) -> tuple[Point, Expansion, bool]:
        """Return the mode and the unit curvature."""
        mode, _, converged = super().posterior(kernel)
        return mode, _fixed_curvature(self.problem.weights), converged


class Propagation(Evidence):
    """Expectation propagation with parallel, damped updates.

    Each sample is replaced by a site exp(shift z - precision z^2 / 2); a weight of 2 is two equal
    sites. At the fixed point the evidence is stationary in the sites, so its gradient is that of
    a Gaussian model.
    """

    def __init__(self, problem: Problem, grams: Grams) -> None:
        super().__init__(problem, grams)
        self._sites: Floats | None = None

    def posterior(self, kernel: SharedKernel) -> tuple[Point, Expansion, bool]:
        """Match the moments of every site."""
        problem, likelihood = self.problem, self.problem.likelihood
        assert isinstance(likelihood, Probit)
        if self._sites is None:
            z = super().posterior(kernel)[0].state.z
            _, slope, bend, _ = likelihood.terms(z)
            self._sites = np.array([bend, slope + bend * z])
        sites, weights, damping, last = self._sites, problem.weights, 0.8, np.inf
        for _ in range(_SWEEPS):
            precision, shift = sites * (weights > 0)
            curvature = _fixed_curvature(weights * precision)
            posterior, start = Laplace(problem, kernel, curvature), problem.cold()
            state = start.plus(posterior.solve(weights * (shift - precision * start.z)))
            variance = np.maximum((posterior.root**2).sum(axis=0), 1e-100)
            kept = np.maximum(1 - precision * variance, 1e-12)
            mean, spread = (state.z - shift * variance) / kept, variance / kept  # the cavity
            scale = np.sqrt(1 + spread)
            log_mass, slope, bend, _ = likelihood.terms(mean / scale)
            slope, bend = slope / scale, bend / scale**2
            matched = np.array([bend, slope + mean * bend]) / (1 - spread * bend)
            units = np.array([variance, np.sqrt(variance)])[:, None]
            change = float(np.abs((matched - sites) * units * (weights > 0)).max())
            if change < _TOLERANCE:
                break
            damping, last = (damping if change < last else max(damping * 0.8, 0.1)), change
            sites = sites + damping * (matched - sites)
        self._sites = sites
        # Each site's scale makes it carry the mass of the true term under the cavity.
        pull = shift - precision * mean
        site_mass = 0.5 * (np.log(kept) + pull**2 * variance) + mean * (
            shift - precision * mean / 2
        )
        terms = state.z * (shift - precision * state.z / 2) + log_mass - site_mass
        objective = dot(weights, terms) - 0.5 * dot(state.alpha, state.z - problem.offset)
        return Point(state, curvature, objective), curvature, change < _TOLERANCE
