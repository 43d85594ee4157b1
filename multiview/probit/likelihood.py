"""The probit likelihood."""

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr

from multiview.arrays import Floats
from multiview.base.categorical import ClassLikelihood
from multiview.core.likelihood import SeparableLikelihood


class Probit(ClassLikelihood, SeparableLikelihood):
    """The second class has probability Phi(eta)."""

    def terms(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the value and three derivatives, through the inverse Mills ratio."""
        sign = 2.0 * self.codes - 1
        margin = sign * eta
        mills = np.sqrt(2 / np.pi) / erfcx(-margin / np.sqrt(2))
        curvature = mills * (mills + margin)
        slope = mills - curvature * (2 * mills + margin)
        return log_ndtr(margin), sign * mills, curvature, sign * slope

    def probabilities(self, z: Floats) -> Floats:
        """Return both probabilities."""
        return ndtr(np.stack([-z, z], axis=-1))
