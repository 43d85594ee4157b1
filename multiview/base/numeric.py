"""What the families of numbers share."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.errors import InputError, warn
from multiview.fitting.data import Data
from multiview.fitting.reader import Samples
from multiview.inputs import Labelled, Values
from multiview.measures import numbers
from multiview.measures.numbers import NumberPredictions
from multiview.measures.predictions import Predictions
from multiview.outcomes.numbers import read_numbers
from multiview.results.family import Family, RivalValues
from multiview.tuning.scores import Pooled, Score
from multiview.views.alignment import PerSample

ErrorFunction = Callable[[Floats, Floats, Floats], float]


class NumericFamily(Family):
    """A response that is a number; with `counts_events`, one that is judged as a count."""

    counts_events: ClassVar[bool] = False

    def mean(self, eta: Floats) -> Floats:
        """Return the expected response: the inverse of the link."""
        return eta

    def read(self, y: Values) -> PerSample:
        """Read numbers."""
        return read_numbers(y)

    def varying(self, data: Data) -> Floats:
        """Return y, unless it is constant."""
        y = data.y.iloc[:, 0].to_numpy()
        if not np.ptp(y[data.weights > 0]):
            raise InputError(
                f"y is constant ({y[data.weights > 0][0]:g}), so there is nothing to predict. "
                "Check that it is the intended column."
            )
        return y

    def of_mean(self, function: ErrorFunction) -> ErrorFunction:
        """Turn a measure of the expected response into one of the linear predictor."""
        return partial(self._at_mean, function)

    def _at_mean(self, function: ErrorFunction, y: Floats, eta: Floats, weights: Floats) -> float:
        return function(y, self.mean(eta), weights)

    def scores_without_gradient(self, y: Floats) -> dict[str, Score]:
        """Return the scores without a gradient."""
        return {
            "mae": Pooled(self.of_mean(numbers.absolute_error), y, sign=-1.0),
            "pearson": Pooled(self.of_mean(numbers.pearson), y),
            "spearman": Pooled(numbers.spearman, y),
            "kendall": Pooled(numbers.kendall, y),
        }

    def predict(self, samples: Samples, eta: Floats) -> Labelled:
        """Return the expected response."""
        return samples.label(self.mean(eta[:, 0]), "predicted")

    def score(self, data: Data, eta: Floats) -> float:
        """Return R squared."""
        return numbers.r_squared(data.y.iloc[:, 0].to_numpy(), self.mean(eta[:, 0]), data.weights)

    def predictions(
        self, data: Data, eta: Floats, horizon: float | None, reference: Data
    ) -> Predictions:
        """Return the ``observed`` and ``predicted`` values."""
        table = {"observed": data.y.iloc[:, 0].to_numpy(), "predicted": self.mean(eta[:, 0])}
        return NumberPredictions(
            pd.DataFrame(table, data.views.samples), data.weights, self.counts_events
        )

    def of_rival(
        self, data: Data, rival: RivalValues, horizon: float | None, reference: Data
    ) -> Predictions:
        """Take the values for predictions of y, or for a score that rises with it."""
        if self.counts_events and rival.is_prediction and (rival.judged <= 0).any():
            warn(
                "Some of the rival's expected counts are 0 or less, so its deviance and "
                "calibration have no meaning. Compare the other measures."
            )
        columns = {"observed": data.y.iloc[:, 0].to_numpy(), "predicted": rival.judged}
        table, ranks_only = pd.DataFrame(columns, data.views.samples), not rival.is_prediction
        return NumberPredictions(table, data.weights, self.counts_events, ranks_only=ranks_only)
