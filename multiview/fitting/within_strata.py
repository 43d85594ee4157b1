"""How much of a block's spread lies between the strata, where it tells nothing."""

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.blocks.gram import Gram
from multiview.errors import warn
from multiview.features.glimpse import glimpsed
from multiview.fitting.data import Data
from multiview.inputs import Parameters

_FAR_MORE = 5.0  # times the standard deviation within strata
_ROUNDING = 1e-12  # share of the variance


def spread_ratio(cells: Floats, strata: Ints) -> float:
    """Return how many times as much a typical feature, of (n, p), varies as within strata."""
    values = pd.DataFrame(np.where(np.isfinite(cells), cells, np.nan))
    by_stratum = values.groupby(strata)
    free = (by_stratum.count() - 1).clip(lower=0)
    within, overall = (by_stratum.var() * free).sum() / free.sum(), values.var()
    # A feature on which the sets were matched exactly has no effect to lose.
    ratios = (overall / within)[within > _ROUNDING * overall] ** 0.5
    return max(ratios.median(), 1.0) if len(ratios) else 1.0


def warn_if_between_strata(data: Data, options: Parameters) -> None:
    """Warn once for each such block, unless ``transforms=`` may change its spread."""
    if data.strata is None:
        return
    unpenalized, strata = options.get("unpenalized") or (), pd.factorize(data.strata)[0]
    settled = [unpenalized] if isinstance(unpenalized, str) else list(unpenalized)
    settled += options.get("transforms") or ()
    for name, block in data.views.blocks.items():
        if isinstance(block, Gram) or name in settled:
            continue
        rows = data.views.rows[name]
        try:
            cells = np.asarray(block.read(rows[rows >= 0], glimpsed(block.shape[1])), dtype=float)
        except (TypeError, ValueError):  # words; bad cells are named later
            continue
        if (ratio := spread_ratio(cells, strata[rows >= 0])) > _FAR_MORE:
            warn(
                f"The features of block {name!r} vary about {ratio:.0f} times as much overall as "
                "within strata. Only differences within strata count, but standardizing, a forest "
                "and measures pooled over folds go by the whole spread, and suffer. "
                "Subtract each stratum's mean from them, as in "
                "X - X.groupby(strata).transform('mean')."
            )
