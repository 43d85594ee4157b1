"""Cross-conformal intervals for a new number."""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import softmax

from multiview.arrays import TINY, Floats
from multiview.storage.records import recorded

_KEPT = 500  # quantiles of the residuals
_LEAST_NOISE = 0.5  # share of the mean squared residual that is first taken to be the same for all
_FACTORS = np.linspace(-6, 3, 46)  # logarithms of the factor by which the residuals may move that
_TAIL_DOF = 5  # of Student's t, whose tails carry on beyond the largest residuals


@recorded("residuals", "levels", "quantiles", "noise")
@dataclass(frozen=True)
class Residuals:
    """The `quantiles` of held-out residuals at these `levels`.

    Each residual is divided by the root of the `noise` plus the variance of its predictor.
    """

    levels: Floats
    quantiles: Floats
    noise: float

    @classmethod
    def of(cls, residuals: Floats, variance: Floats, weights: Floats) -> "Residuals":
        """Describe residuals with the variances of their predictors, each of shape (n,)."""
        residuals, variance, weights = np.array([residuals, variance, weights])[:, weights > 0]
        noise = _noise(residuals, variance, weights / weights.sum())
        scores = residuals / np.sqrt(noise + variance)
        order = np.argsort(scores)
        share = weights[order] / weights.sum()
        # A new sample is one more, so that equal weights give the levels i / (n + 1).
        new = share @ share
        levels = (np.cumsum(share) - share / 2 + new / 2) / (1 + new)
        kept = np.unique(np.linspace(0, len(order) - 1, _KEPT).round().astype(int))
        return cls(levels[kept], scores[order[kept]], float(noise))

    def bounds(
        self, variance: Floats, level: float, hidden: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """Return how far below and above its prediction each new response may lie, (m,).

        The residuals may show that the variances are cautious. That says nothing of the part of
        them that is `hidden` by missing values, which keeps at least the normal quantile.
        """
        normal = stats.norm.ppf((1 + level) / 2)

        low, high = self._quantile((1 - level) / 2), self._quantile((1 + level) / 2)
        centre, half, total = (low + high) / 2, (high - low) / 2, self.noise + variance
        half_width = np.sqrt(half**2 * total + max(normal**2 - half**2, 0.0) * hidden)
        return centre * np.sqrt(total) - half_width, centre * np.sqrt(total) + half_width

    def _quantile(self, level: float) -> float:
        known = float(np.clip(level, self.levels[0], self.levels[-1]))
        value, median = np.interp([known, 0.5], self.levels, self.quantiles)
        if known == level:
            return float(value)
        asked, reached = stats.t.ppf([level, known], _TAIL_DOF)
        return float(median + (value - median) * asked / reached)


def _noise(residuals: Floats, variance: Floats, share: Floats) -> float:
    """Return the variance that all samples share, beside their own.

    It starts from the mean squared residual less the mean variance, with a log-normal prior. The
    residuals move it if they grow with the variance; Laplace's law keeps outliers from deciding.
    """
    squared = share @ residuals**2
    first = max(squared - share @ variance, _LEAST_NOISE * squared, TINY)
    scales = np.sqrt(first * np.exp(_FACTORS)[:, None] + variance)
    loss = np.log(np.maximum(np.abs(residuals) / scales @ share, TINY)) + np.log(scales) @ share
    return float(first * np.exp(softmax(-loss / (share @ share) - _FACTORS**2 / 2) @ _FACTORS))
