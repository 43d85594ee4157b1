"""Posterior draws of a linear regression, and prediction from them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from multiview.arrays import Floats
from multiview.blocks.scaled import Scaled, Scaling
from multiview.features.schema import Schema
from multiview.storage.records import recorded
from multiview.views.container import Views

_BISECTIONS = 34  # ten digits


@recorded("regression", "schema", "mean", "at_means", "coef", "sigma2", "point", "covariance")
@dataclass(frozen=True)
class Regression:
    """y = at_means + (x - mean)' coef + noise, in the input's units, for T draws.

    `point` is the point estimate of coef, (p,), and `covariance` that of the features, (p, p).
    """

    schema: Schema
    mean: Floats
    at_means: Floats
    coef: Floats
    sigma2: Floats
    point: Floats
    covariance: Floats | None = None

    @property
    def intercept(self) -> float:
        """The prediction where every feature is 0."""
        return float(self.predict(-self.mean))

    def centred(self, views: Views, fill: bool) -> tuple[Floats, Floats]:
        """Return new samples less the means, (m, p), and the variance in their missing values."""
        selection = self.schema.select(views, fill, "SurrogateRegression")
        rows = Scaled(selection, Scaling(self.mean, np.ones(len(self.mean)), True, False)).rows().T
        if not fill or self.covariance is None:
            return rows, np.zeros(len(rows))
        second = self.coef.T @ self.coef / len(self.coef) * self.covariance
        missing = np.isnan(selection.load(slice(0, len(self.mean))))
        return rows, np.sum(missing @ second * missing, axis=1)

    def predict(self, centred: Floats) -> Floats:
        """Return the point predictions, (m,)."""
        return self.at_means.mean() + centred @ self.point

    def quantile(self, centred: Floats, hidden: Floats, probability: float) -> Floats:
        """Return a quantile of each new response: of a mixture of normals, one a draw."""
        means, sd = self.at_means + centred @ self.coef.T, np.sqrt(self.sigma2 + hidden[:, None])
        by_draw = means + sd * ndtri(probability)
        low, high = by_draw.min(axis=1), by_draw.max(axis=1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            below = ndtr((middle[:, None] - means) / sd).mean(axis=1) < probability
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2
