"""Posterior draws of a linear regression, and prediction from them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from multiview.arrays import Floats
from multiview.storage.registry import storable
from multiview.views.container import Views
from multiview.views.scaled import Scaled, Scaling
from multiview.views.schema import Schema

_BISECTIONS = 34


@storable("Regression")
@dataclass(frozen=True)
class Regression:
    """y = level + (x - mean)' coef + noise, in the input's units, for T draws.

    `point` is the point estimate of coef, (p,).
    """

    schema: Schema
    mean: Floats
    level: Floats
    coef: Floats
    sigma2: Floats
    point: Floats

    def centred(self, views: Views, fill: bool) -> Floats:
        """Return new samples' features less the training means, (m, p)."""
        selection = self.schema.select(views, fill, "SurrogateRegression")
        return Scaled(selection, Scaling(self.mean, np.ones(len(self.mean)), True, False)).rows().T

    def predict(self, centred: Floats) -> Floats:
        """Return the point predictions, (m,)."""
        return self.level.mean() + centred @ self.point

    def quantile(self, centred: Floats, probability: float) -> Floats:
        """Return a quantile of each new response: of a mixture of normals, one a draw."""
        means, sd = self.level + centred @ self.coef.T, np.sqrt(self.sigma2)
        own = means + sd * ndtri(probability)
        low, high = own.min(axis=1), own.max(axis=1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            below = ndtr((middle[:, None] - means) / sd).mean(axis=1) < probability
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2
