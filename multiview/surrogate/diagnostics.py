"""Split R-hat and effective sample size, for draws of shape (chains, draws, k).

ArviZ computes the same, but a warning about a poor chain cannot wait on an optional package.
"""

import numpy as np
import pandas as pd
from scipy import fft

from multiview.arrays import Floats
from multiview.errors import ConvergenceWarning, warn

_R_HAT, _ESS = 1.1, 50  # beyond which chains have not mixed


def diagnose(draws: dict[str, Floats], at_means: Floats, features: pd.Index) -> pd.DataFrame:
    """Tabulate both for each parameter, and warn if the chains mix poorly."""
    # The intercept is judged at the mean of the assay, where it is not tied to the slopes.
    intercept = at_means.reshape(draws["sigma2"].shape)
    chains = np.dstack([draws["sigma2"], draws["tau2"], intercept, draws["coef"]])
    names = ["sigma2", "tau2", "intercept", *(f"coef[{feature}]" for feature in features)]
    columns = {"r_hat": split_r_hat(chains), "ess": effective_size(chains)}
    table = pd.DataFrame(columns, pd.Index(names, name="parameter"))
    if table["r_hat"].max() > _R_HAT or table["ess"].min() < _ESS:
        warn(
            f"The chains mix poorly: split R-hat reaches {table['r_hat'].max():.2f} and the "
            f"effective sample size falls to {table['ess'].min():.0f} ({table['ess'].idxmin()})"
            ". Raise draws and burn_in; see diagnostics_.",
            ConvergenceWarning,
        )
    return table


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
