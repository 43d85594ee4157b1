"""The weak prior on the penalties behind ``tuning="auto"``."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.tuning.coordinates import Scales

_FEW = 3  # blocks; among more, some look like noise by chance, so leaving the others must cost more


@dataclass(frozen=True)
class Shrinkage:
    """A log prior that pulls the tuned blocks toward equal shares of the predictor's variance.

    The pull between two blocks fades as they part, so that a block of noise can be switched off.

    Attributes
    ----------
    sd : float
        While they are close, that of log(1 + trace / penalty) about its mean over the blocks.
    strength : float
        A factor on the whole pull.
    cap : float
        The most that it costs for two of a few blocks to differ. It may be infinite.
    damping : float
        The power of 1 + total variance by which the prior falls. It stops a drift to no penalty.
    """

    scales: Scales
    blocks: Ints
    sd: float
    strength: float
    cap: float
    damping: float

    def __call__(self, levels: Floats) -> Any:
        """Return the log density without its constant. Blocks that are left out do not count."""
        loads = levels[self.blocks] * self.scales.traces[self.blocks]
        x = np.log1p(loads[loads.real > 0])
        gaps = (x[:, None] - x) ** 2 / (2 * self.sd**2)
        cap = self.cap * max(len(x) / _FEW, 1.0) ** 2
        costs = gaps if np.isinf(cap) else -cap * np.expm1(-gaps / cap)
        scatter = costs.sum() / (2 * max(len(x), 1))
        return -self.strength * scatter - self.damping * np.log1p(loads.sum() / self.scales.size)
