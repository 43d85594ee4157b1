"""Split R-hat and effective sample size, for draws of shape (chains, draws, k).

ArviZ computes the same, but a warning about a poor chain cannot wait on an optional package.
"""

import numpy as np
from scipy import fft

from multiview.arrays import Floats


def _halves(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """Return each chain's two halves, the variance within them, and the pooled variance."""
    n = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :n], draws[:, -n:]])
    within = halves.var(axis=1, ddof=1).mean(axis=0)
    return halves, within, within * (n - 1) / n + halves.mean(axis=1).var(axis=0, ddof=1)


def split_r_hat(draws: Floats) -> Floats:
    """Return the potential scale reduction, (k,)."""
    _, within, pooled = _halves(draws)
    return np.sqrt(pooled / within)


def effective_size(draws: Floats) -> Floats:
    """Return the effective number of draws for the mean, by Geyer's monotone sequence, (k,)."""
    halves, within, pooled = _halves(draws)
    chains, n, _ = halves.shape
    spectrum = fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * n, axis=1)
    covariance = fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, :n].mean(axis=0) / n
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1.0
    pairs = correlation[: n - 1 : 2] + correlation[1:n:2]
    time = 2 * np.minimum.accumulate(pairs.clip(min=0), axis=0).sum(axis=0) - 1
    return chains * n / np.maximum(time, 1 / np.log10(chains * n))
