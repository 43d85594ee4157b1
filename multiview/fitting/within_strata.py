"""Name a penalized block whose spread lies nearly all between the strata.

Only differences within strata count, but scaling and tuning go by the whole spread.
"""

import numpy as np
import pandas as pd

from multiview.arrays import TINY
from multiview.blocks.gram import Gram
from multiview.errors import warn
from multiview.features.glimpse import glimpsed
from multiview.fitting.data import Data
from multiview.inputs import Parameters

_FAR_MORE = 5.0  # times the standard deviation within strata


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
        values = pd.DataFrame(np.where(np.isfinite(cells), cells, np.nan))
        within = values.groupby(strata[rows >= 0]).var().mean()
        # A feature on which the sets were matched exactly has no effect to lose.
        ratios = (values.var() / within)[within > TINY] ** 0.5
        if len(ratios) and (ratio := ratios.median()) > _FAR_MORE:
            warn(
                f"The features of block {name!r} vary about {ratio:.0f} times as much overall as "
                "within strata. Only differences within strata count, so their effects may be "
                "shrunk far too much. Subtract each stratum's mean from them, as in "
                "X - X.groupby(strata).transform('mean')."
            )
