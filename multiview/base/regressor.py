"""What the estimators of numbers share."""

from abc import ABC
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import RegressorMixin

from multiview.arrays import Floats
from multiview.base.data import Data
from multiview.base.estimator import RidgeEstimator
from multiview.errors import InputError
from multiview.outcomes import numbers
from multiview.tuning.scores import Pooled, Score
from multiview.views.alignment import PerSample


def _through(link: Any, measure: Any, y: Floats, eta: Floats, weights: Floats) -> float:
    return measure(y, link(eta), weights)


class RidgeRegressor(RegressorMixin, RidgeEstimator, ABC):
    """A ridge estimator whose response is a number."""

    @staticmethod
    def _mean(eta: Floats) -> Floats:
        """Return the expected response."""
        return eta

    def _read_y(self, y: Any) -> PerSample:
        return numbers.read_numbers(y)

    def _varying(self, data: Data) -> Floats:
        """Return y, unless it is constant."""
        y = data.y.iloc[:, 0].to_numpy()
        if not np.ptp(y[data.weights > 0]):
            raise InputError(
                f"y is constant ({y[data.weights > 0][0]:g}), so there is nothing to predict. "
                "Check that it is the intended column."
            )
        return y

    def _of_mean(self, measure: Any) -> Callable[[Any, Floats, Floats], float]:
        """Turn a measure of the expected response into one of the linear predictor."""
        return partial(_through, self._mean, measure)

    def _rough_scores(self, y: Floats) -> dict[str, Score]:
        """Return the scores without a gradient."""
        return {
            "mae": Pooled(self._of_mean(numbers.absolute_error), y, sign=-1.0),
            "pearson": Pooled(self._of_mean(numbers.pearson), y),
            "spearman": Pooled(numbers.spearman, y),
            "kendall": Pooled(numbers.kendall, y),
        }

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """Return the expected response.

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
        return samples.label(self._mean(eta), "predicted")

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """Return R squared on X and y of shape (m,), matched by label."""
        data = self._scorable(X, y, sample_weight=sample_weight, offset=offset)
        observed, predicted = self._held_out(data, data, None).to_numpy().T
        return numbers.r_squared(observed, predicted, data.weights)

    def _held_out(self, train: Data, test: Data, horizon: float | None) -> pd.DataFrame:
        predicted = self._mean(self._eta_of(test)[:, 0])
        table = {"observed": test.y.iloc[:, 0].to_numpy(), "predicted": predicted}
        return pd.DataFrame(table, test.views.samples)

    def _measures(self, held_out: pd.DataFrame, weights: Floats) -> dict[str, float]:
        return numbers.measures(held_out, weights)
