"""Name the new samples whose prediction lies far outside those of the training samples."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.errors import count, warn
from multiview.fitting.data import Data
from multiview.results.family import Family


def plausible_bounds(family: Family, data: Data, eta: Floats) -> Floats:
    """Return the lowest and highest plausible predictor, (2, k), from that of training, (n, k)."""
    low, high = eta[data.weights > 0].min(axis=0), eta[data.weights > 0].max(axis=0)
    below, above = family.margins(data, high - low)
    return np.array([low - below, high + above])


def warn_of_extremes(
    bounds: Floats, eta: Floats, parts: Mapping[str, Floats], samples: pd.Index
) -> None:
    """Warn if a predictor, (m, k), is out of bounds, and blame the block with the largest part."""
    wild = ((eta < bounds[0]) | (eta > bounds[1])).any(axis=1)
    if not wild.any():
        return
    block = max(parts, key=lambda name: np.abs(parts[name][wild]).sum())
    warn(
        f"The prediction for {count(wild.sum(), 'sample')} lies far outside those of the training "
        f"samples, mostly through block {block!r}, and is not to be trusted. Look there for stray "
        "values or another unit; if the features are skewed, take logarithms and fit again.",
        samples=samples[wild],
    )
