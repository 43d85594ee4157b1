"""The linear family."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.base.numeric import NumericFamily
from multiview.core.problem import effective_size
from multiview.fitting.data import Data
from multiview.fitting.held_out import Predicted
from multiview.fitting.reader import Samples
from multiview.fitting.response import Response, offset_columns
from multiview.fitting.training import Training
from multiview.inference.posterior import Noise
from multiview.later import Later
from multiview.linear.evidence import GaussianEvidence
from multiview.linear.likelihood import Gaussian, ProfileLikelihood
from multiview.results.family import Ability
from multiview.storage.records import recorded
from multiview.tuning.scores import MeanLikelihood, Score
from multiview.uncertainty.conformal import Residuals
from multiview.uncertainty.spread import Spread


@recorded("linear", "rss", "dof", "mean_weight")
@dataclass(frozen=True, eq=False)
class LinearFamily(NumericFamily):
    """A number with normal noise.

    Attributes
    ----------
    rss, dof : float
        The penalized residual sum of squares of a ridge fit, and its degrees of freedom.
    mean_weight : float
        Below 1 where the weights set only the relative precision of the samples.
    """

    rss: float = np.nan
    dof: float = np.nan
    mean_weight: float = 1.0

    tunings = ("cv", "loo", "ml", "pm")
    is_gaussian = True
    losses = ("absolute",)

    @property
    def abilities(self) -> set[Ability]:
        """An interval for a new response."""
        return {Ability.INTERVAL}

    def response_error(self, data: Data, held_out: Later[Predicted], variance: Floats) -> Residuals:
        """Keep the quantiles of the held-out residuals."""
        predicted = held_out.get().eta + offset_columns(data.offset, len(data), None)
        return Residuals.of(self.varying(data) - predicted[:, 0], variance[:, 0], data.weights)

    def predict_interval(self, samples: Samples, spread: Spread) -> pd.DataFrame:
        """Return the interval of each new response."""
        below, above = spread.uncertainty.response.bounds(
            spread.variance[:, 0], spread.level, spread.hidden[:, 0]
        )
        mean = spread.eta[:, 0]
        bounds = {"mean": mean, "lower": mean + below, "upper": mean + above}
        return pd.DataFrame(bounds, samples.views.samples)

    def recipe(self) -> str:
        """Say how to predict."""
        return "The prediction is eta."

    def response(self, data: Data) -> Response:
        """Return the Gaussian likelihood."""
        y = self.varying(data)
        likelihood = Gaussian(y)
        scores: dict[str, Score] = {
            "mse": MeanLikelihood(likelihood, 2.0),
            "loglik": ProfileLikelihood(likelihood, 2.0),
            **self.scores_without_gradient(y),
        }
        counted = y[data.weights > 0]
        about = f"mean {counted.mean():.4g}, sd {counted.std(ddof=1):.4g}"
        return Response(likelihood, y, scores, about, evidence=GaussianEvidence, interpolates=True)

    def margins(self, data: Data, width: Floats) -> tuple[Floats, Floats]:
        """Return the margins in the units of y."""
        margin = np.maximum(width, data.y.iloc[:, 0].std())
        return margin, margin

    def trained(self, training: Training) -> Self:
        """Keep the posterior of the noise."""
        weights = training.tuner.data.weights
        rss, size = max(-2 * training.objective, 0.0), effective_size(weights)
        dof = size - training.tuner.problem.n_flat
        return replace(self, rss=rss, dof=dof, mean_weight=weights.sum() / size)

    @property
    def noise(self) -> Noise:
        """The square of the posterior's scale, and its degrees of freedom."""
        return Noise(self.rss / self.dof, self.dof)

    @property
    def sigma2(self) -> float:
        """The posterior mode of the noise variance."""
        return self.rss / self.mean_weight / (self.dof + 2)
