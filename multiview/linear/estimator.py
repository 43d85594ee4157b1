"""`LinearRidge`."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin

from multiview.arrays import Floats
from multiview.base.data import Data
from multiview.base.estimator import RidgeEstimator
from multiview.base.response import Response
from multiview.errors import InputError
from multiview.linear.likelihood import Gaussian, ProfileLikelihood
from multiview.outcomes import numbers
from multiview.tuning.scores import MeanLikelihood, Pooled, Score
from multiview.views.alignment import PerSample


class LinearRidge(RegressorMixin, RidgeEstimator):
    """Linear regression with a ridge penalty for each block.

    The scores are ``"mse"`` (the default), ``"loglik"``, ``"mae"``, ``"pearson"``,
    ``"spearman"`` and ``"kendall"``; errors are negated, so that higher is better.

    Parameters
    ----------
    {parameters}
    fit_intercept : bool
        Fit an unpenalized intercept.

    Attributes
    ----------
    {attributes}
    """

    _tunings = ("cv", "loo", "ml", "pm")

    def _read_y(self, y: Any) -> PerSample:
        return numbers.read_numbers(y)

    def _response(self, data: Data) -> Response:
        y = data.y.iloc[:, 0].to_numpy()
        if not np.ptp(y[data.weights > 0]):
            raise InputError(
                f"y is constant ({y[data.weights > 0][0]:g}), so there is nothing to predict. "
                "Check that it is the intended column."
            )
        likelihood = Gaussian(y)
        scores: dict[str, Score] = {
            "mse": MeanLikelihood(likelihood, 2.0),
            "loglik": ProfileLikelihood(likelihood, 2.0),
            "mae": Pooled(numbers.absolute_error, y, sign=-1.0),
            "pearson": Pooled(numbers.pearson, y),
            "spearman": Pooled(numbers.spearman, y),
            "kendall": Pooled(numbers.kendall, y),
        }
        return Response(likelihood, y, scores, f"mean {y.mean():.4g}, sd {y.std(ddof=1):.4g}")

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """Predict the response.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        offset : Series or array of shape (m,), optional

        Returns
        -------
        Series or array of shape (m,)
            Labelled if X is.
        """
        samples, eta = self._eta(X, offset)
        return samples.label(eta, "predicted")

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R squared on X and y of shape (m,), matched by label."""
        data = self._scorable(X, y, sample_weight=sample_weight)
        observed, predicted = self._held_out(data, data, None).to_numpy().T
        return numbers.r_squared(observed, predicted, data.weights)

    def _held_out(self, train: Data, test: Data, horizon: float | None) -> pd.DataFrame:
        table = {"observed": test.y.iloc[:, 0].to_numpy(), "predicted": self._eta_of(test)[1][:, 0]}
        return pd.DataFrame(table, test.views.samples)

    def _measures(self, held_out: pd.DataFrame, weights: Floats) -> dict[str, float]:
        return numbers.measures(held_out, weights)
