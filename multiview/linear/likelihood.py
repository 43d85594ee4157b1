"""The Gaussian likelihood."""

import numpy as np
from scipy.special import gammaln

from multiview.arrays import TINY, Floats
from multiview.core.likelihood import SeparableLikelihood
from multiview.tuning.scores import MeanLikelihood


class Gaussian(SeparableLikelihood):
    """Minus half the residual sum of squares: the noise variance is the unit of the penalties."""

    strongest = 1e6  # a linear response can be all but free of noise
    has_scale = True

    def __init__(self, y: Floats) -> None:
        self.y = y

    def terms(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the value and three derivatives."""
        residual = self.y - eta
        return -0.5 * residual**2, residual, np.ones(1), np.zeros(1)

    def dispersion(self, value: float, dof: float) -> float:
        """Return the noise variance."""
        return -2 * value / dof

    def evidence(self, objective: float, n_samples: float, n_flat: int) -> tuple[float, float]:
        """Integrate out the noise variance under the prior 1 / sigma^2."""
        half, rss = (n_samples - n_flat) / 2, max(-2 * objective, TINY)
        return float(gammaln(half) - half * np.log(np.pi * rss)), 2 * half / rss


class ProfileLikelihood(MeanLikelihood):
    """The mean held-out log-likelihood, with the held-out mean squared error as the variance."""

    def reported(self, value: float) -> float:
        """Turn minus the mean squared error into the log-likelihood."""
        return float(-0.5 * (np.log(2 * np.pi * max(-value, TINY)) + 1))
