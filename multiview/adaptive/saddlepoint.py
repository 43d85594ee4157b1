"""How surprising a score would be if the residuals had fallen on the samples at random.

One outlying response on a rare feature is proof to a normal model, but happens often by chance. The
saddlepoint of the residuals' own distribution knows that, as in SPACox (Bi and others, 2020).
"""

import numpy as np
from scipy.special import logsumexp, softmax

from multiview.arrays import Floats

# Where the cumulant function is tabulated, for residuals of unit variance. It is linear beyond.
_TILTS = np.sinh(np.linspace(-5, 5, 401))
_STEPS = 40  # of Newton's method, which needs about ten
_SETTLED = 1e-3  # in the chi-squared that a further step may still add


class Saddlepoint:
    """The tests of any features against one residual, (n,), whose tables they share."""

    def __init__(self, residual: Floats) -> None:
        self._residual = residual = (residual - residual.mean()) / (residual.std() or 1.0)
        tilted = softmax(_TILTS[:, None] * residual, axis=1)
        self._means = tilted @ residual
        self._variances = np.maximum(tilted @ residual**2 - self._means**2, 0.0)
        # Over the tilt's square, the cumulant function is smooth enough to interpolate.
        self._grid = grid = _TILTS[_TILTS != 0]
        self._ratios = logsumexp(grid[:, None] * residual, b=1 / len(residual), axis=1) / grid**2

    def chi_squared(self, features: Floats) -> Floats:
        """Return a chi-squared on 1 degree of freedom for each centred feature, (c, n)."""
        if not self._residual.std():
            return np.zeros(len(features))
        score = features @ self._residual
        features, score = features * np.sign(score)[:, None], np.abs(score)
        tilt = score / np.maximum((features**2).sum(axis=1), np.finfo(float).tiny)
        low, high, at = np.zeros(len(score)), np.full(len(score), np.inf), np.arange(len(score))
        for _ in range(_STEPS):
            rows = features[at]
            tilts = tilt[at, None] * rows
            excess = score[at] - (rows * np.interp(tilts, _TILTS, self._means)).sum(axis=1)
            variance = (rows**2 * np.interp(tilts, _TILTS, self._variances)).sum(axis=1)
            step = excess / np.maximum(variance, 1e-12)
            low[at], high[at] = np.where(excess > 0, (tilt[at], high[at]), (low[at], tilt[at]))
            unsettled = excess * step > _SETTLED
            if not len(at := at[unsettled]):
                break
            newton = np.minimum(tilt[at] + step[unsettled], 4 * tilt[at])
            inside = (low[at] < newton) & (newton < high[at])
            tilt[at] = np.where(inside, newton, (low[at] + np.minimum(high[at], 4 * tilt[at])) / 2)
        cumulants = self._cumulants(tilt[:, None] * features)
        return 2 * np.maximum(tilt * score - cumulants.sum(axis=1), 0.0)

    def _cumulants(self, tilts: Floats) -> Floats:
        inside = tilts.clip(self._grid[0], self._grid[-1])
        return np.interp(inside, self._grid, self._ratios) * inside * tilts
