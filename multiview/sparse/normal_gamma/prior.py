"""The normal-gamma prior."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy.special import kve

from multiview.arrays import Floats
from multiview.errors import InputError


@dataclass(frozen=True)
class Prior:
    """Each coefficient is normal, with a gamma variance of shape k and scale 2 / delta^2.

    While more than n features are active, the predictor's prior variance is at least `floor`. The
    coefficients that result are multiplied by `shrinkage`.
    """

    k: float
    delta: float
    floor: float = 0.0
    shrinkage: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.k, Real) or not 0 <= self.k <= 1:
            raise InputError(f"k must lie between 0 and 1, not {self.k!r}.")
        if not isinstance(self.delta, Real) or not 0 <= self.delta < np.inf:
            raise InputError(f"delta must be 0 or more, or 'auto', not {self.delta!r}.")
        if not isinstance(self.floor, Real) or not 0 <= self.floor < np.inf:
            raise InputError(f"floor must be 0 or more, or 'auto', not {self.floor!r}.")

    @property
    def penalizes(self) -> bool:
        """Whether it is a penalty at all."""
        return self.delta > 0 or self.k < 0.5

    def deviations(self, beta: Floats) -> Floats:
        """Return the E step's d, the inverse root of the expected precision; 0 where beta is."""
        size = np.abs(beta)
        if self.delta == 0:
            return np.divide(size, np.sqrt(1 - 2 * self.k), out=size)
        if self.k == 0:
            return size / np.sqrt(1 + self.delta * size)
        live = size > 0
        x = np.minimum(self.delta * size[live], 1e8)
        size[live] = np.sqrt(size[live] / self.delta * kve(0.5 - self.k, x) / kve(1.5 - self.k, x))
        return size
