"""`Fingerprint`: tells whether the training blocks still hold the values of the fit."""

from dataclasses import dataclass

import numpy as np

from multiview.arrays import Floats
from multiview.blocks.scaled import Scaled
from multiview.errors import InputError, recording
from multiview.fitting.predictor import Predictor
from multiview.views.container import Views


@dataclass(frozen=True)
class Fingerprint:
    """The blocks of features; for kernels and categories, a predictor and its values, (k, n)."""

    blocks: list[Scaled]
    predictor: Predictor
    eta: Floats

    def matches(self, views: Views) -> bool:
        """Read the training samples again, and compare."""
        if not all(block.unchanged() for block in self.blocks):
            return False
        try:
            with recording(hold=True):  # the fit has warned of what these samples lack
                now = np.sum(list(self.predictor.by_block(views).values()), axis=0).T
        except InputError:
            return False
        return bool(np.allclose(now, self.eta, rtol=0, atol=1e-9 * np.abs(self.eta).max()))
