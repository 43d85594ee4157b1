"""The weak prior on the penalties behind ``tuning="auto"``."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.tuning.coordinates import Scales


@dataclass(frozen=True)
class Shrinkage:
    """A log prior that pulls the tuned blocks toward equal shares of the predictor's variance.

    Attributes
    ----------
    sd : float
        The standard deviation of log(1 + trace / penalty) about its mean over the blocks.
    damping : float
        The power of 1 + total variance by which the prior falls. It stops a drift to no penalty.
    """

    scales: Scales
    blocks: Ints
    sd: float
    damping: float

    def __call__(self, levels: Floats) -> Any:
        """Return the log density without its constant. Blocks that are left out do not count."""
        loads = levels[self.blocks] * self.scales.traces[self.blocks]
        x = np.log1p(loads[loads.real > 0])
        scatter = np.sum((x - x.mean()) ** 2) if len(x) else 0.0
        return -scatter / (2 * self.sd**2) - self.damping * np.log1p(loads.sum() / self.scales.size)
