"""Poisson regression."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaln, xlogy

from multiview.arrays import Floats
from multiview.base.data import Data
from multiview.base.regressor import RidgeRegressor
from multiview.base.response import Response
from multiview.core.likelihood import SeparableLikelihood
from multiview.errors import InputError, examples
from multiview.outcomes import numbers
from multiview.storage.registry import storable
from multiview.tuning.scores import MeanLikelihood, Pooled, Score

_LARGEST_OFFSET = 30.0  # an exposure of 1e13


class Poisson(SeparableLikelihood):
    """Counts whose log mean is the predictor."""

    def __init__(self, y: Floats) -> None:
        self.y, self._constant = y, gammaln(y + 1)

    def terms(self, eta: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the value and three derivatives."""
        mean = np.exp(eta)
        return self.y * eta - mean - self._constant, self.y - mean, mean, mean


def _deviance(y: Floats, mean: Floats, weights: Floats) -> float:
    terms = xlogy(y, y) - xlogy(y, np.maximum(mean, np.finfo(float).tiny)) - y + mean
    return float(2 * np.average(terms, weights=weights))


@storable("PoissonRidge")
class PoissonRidge(RidgeRegressor):
    """Poisson regression with a log link and a ridge penalty for each block.

    `predict` gives the expected count; pass the log exposure as ``offset``. The scores are
    ``"loglik"`` (the default), ``"mse"``, ``"mae"``, ``"pearson"``, ``"spearman"`` and
    ``"kendall"``.

    Parameters
    ----------
    {parameters}
    fit_intercept : bool
        Fit an unpenalized intercept.

    Attributes
    ----------
    {attributes}
    """

    _spread = 2.0

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    @staticmethod
    def _mean(eta: Floats) -> Floats:
        return np.exp(np.minimum(eta, 300.0))

    def _response(self, data: Data) -> Response:
        y = self._varying(data)
        if (y < 0).any():
            raise InputError(
                f"y must hold counts, but is negative at {examples(data.y.index[y < 0])}. For a "
                "response of either sign, use mv.LinearRidge."
            )
        if data.offset is not None and (largest := np.max(data.offset)) > _LARGEST_OFFSET:
            raise InputError(
                f"offset reaches {largest:.4g}, and is added to the log of the mean count. Pass "
                "the logarithm of the exposure."
            )
        likelihood = Poisson(y)
        scores: dict[str, Score] = {
            "loglik": MeanLikelihood(likelihood),
            "mse": Pooled(self._of_mean(numbers.squared_error), y, sign=-1.0),
            **self._rough_scores(y),
        }
        return Response(likelihood, y, scores, f"mean count {y.mean():.4g}")

    def _measures(self, held_out: pd.DataFrame, weights: Floats) -> dict[str, float]:
        y, mean = held_out["observed"].to_numpy(), held_out["predicted"].to_numpy()
        return {"deviance": _deviance(y, mean, weights)} | super()._measures(held_out, weights)
