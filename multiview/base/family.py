"""`Family`: all that depends on the kind of response."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.errors import InputError, check_choice
from multiview.fitting.data import Data
from multiview.fitting.predictor import Samples
from multiview.fitting.response import Response
from multiview.fitting.training import Training
from multiview.fitting.tuner import Plan
from multiview.inputs import Label, Labelled, Parameters, Values
from multiview.measures.predictions import Predictions
from multiview.views.alignment import PerSample

_LEAST_MARGIN = 5.0  # on a log scale: 150 times the odds or hazard of any training sample


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """One response: it reads y, gives the likelihood, and turns a predictor into predictions.

    Its fields are its options, then what `fitted` learns, such as the classes. An estimator has
    ``predict_proba``, ``decision_function`` or ``predict_survival`` if its family has.

    Attributes
    ----------
    tunings : tuple of str
    prior_sd : float
        Of the prior on the penalties under ``tuning="auto"``; chosen by benchmarks/accuracy.py.
    losses : tuple of str or None
        What `NormalGamma` may put in place of the likelihood; None if it cannot fit the family.
    ratio : str or None
        What the exponential of a coefficient is called, if it has a meaning.
    """

    tunings: ClassVar[tuple[str, ...]] = ("cv", "loo", "ml")
    prior_sd: ClassVar[float] = 1.0
    losses: ClassVar[tuple[str, ...] | None] = ()
    ratio: ClassVar[str | None] = None

    @abstractmethod
    def read(self, y: Values) -> PerSample:
        """Check y as the user gave it; missing values stay."""

    @abstractmethod
    def response(self, data: Data) -> Response:
        """Return the likelihood and scores of the aligned y."""

    @abstractmethod
    def predict(self, samples: Samples, eta: Floats) -> Labelled:
        """Return what ``predict`` gives for a linear predictor of shape (m, k)."""

    @abstractmethod
    def score(self, data: Data, eta: Floats) -> float:
        """Return what ``score`` gives."""

    @abstractmethod
    def predictions(
        self, data: Data, eta: Floats, horizon: float | None, reference: Data
    ) -> Predictions:
        """Put the predictions beside the truth. Any censoring is estimated from `reference`."""

    def linear_predictor(self, samples: Samples, eta: Floats) -> Labelled:
        """Label the predictor; only that of several classes has more than one column."""
        return samples.label(eta[:, 0], "linear_predictor")

    def with_variances(self, found: Predictions, variances: Callable[[], Floats]) -> Predictions:
        """Add the predictions that need the posterior variance of the predictor, (m, k)."""
        return found

    def fitted(self, data: Data, z: Floats, left_out: Floats | None = None) -> Self:
        """Return the family with what prediction needs beside the coefficients, from z, (N,).

        `left_out`, (n,), is each sample's predictor as if the fit had not seen it, if known.
        """
        return self

    def trained(self, training: Training) -> Self:
        """Return `fitted` for a ridge fit, which has a posterior too."""
        return self.fitted(training.tuner.data, training.state.z[0], training.left_out())

    def margins(self, data: Data, width: Floats) -> tuple[Floats, Floats]:
        """Return how far below and above a training range of this width a predictor may lie."""
        margin = np.maximum(width, _LEAST_MARGIN)
        return margin, margin

    @property
    def noise(self) -> tuple[float, float]:
        """The square of the posterior's scale, and its degrees of freedom."""
        return 1.0, np.inf

    def plan(self, given: Parameters) -> Plan:
        """Resolve an estimator's options for tuning."""
        tuning, scoring = given["tuning"], given["scoring"]
        if tuning == "pm" and "pm" not in self.tunings:
            raise InputError("tuning='pm' is defined for the linear model alone. Use 'ml'.")
        check_choice("tuning", tuning, ["auto", *self.tunings])
        prior_sd = self.prior_sd if tuning == "auto" and scoring is None else None
        method = "cv" if tuning == "auto" else tuning
        return Plan(method, scoring, given["cv"], given["random_state"], prior_sd)

    def horizon(self, data: Data, horizon: float | None) -> float | None:
        """Return the time at which predictions are judged, for a response that has one."""
        if horizon is not None:
            raise InputError("horizon= is for survival models. Leave it out.")
        return None

    @property
    def follow_up(self) -> float:
        """The latest time for which the fitted family can predict."""
        return np.inf

    def check_new(self, data: Data) -> None:
        """Warn if new samples are judged without something that the fit had."""
        return

    def recipe(self) -> str:
        """Say how a reader gets the predictions from the linear predictor, eta."""
        return "The prediction is the inverse link of eta."

    def constants(self) -> pd.DataFrame:
        """Return what `recipe` needs beside the coefficients, as rows of the exported table."""
        return pd.DataFrame()

    @property
    def models(self) -> Mapping[Label, Any]:
        """The fitted models whose predictions are combined, if there are several causes."""
        return {}

    def with_models(self, change: Callable[[Any], Any]) -> Self:
        """Apply a change to each of `models`."""
        return self

    def offers(self, method: str) -> bool:
        """Tell whether the family predicts in this way."""
        return hasattr(self, method)
