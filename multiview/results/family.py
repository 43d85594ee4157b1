"""`Family`: all that depends on the kind of response."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.errors import InputError, check_choice
from multiview.fitting.data import Data
from multiview.fitting.held_out import Predicted
from multiview.fitting.reader import Samples
from multiview.fitting.response import Response
from multiview.fitting.training import Training, prepare_tuning
from multiview.fitting.tuner import Plan, Tuner
from multiview.inference.posterior import Noise
from multiview.inputs import Labelled, Parameters, Values
from multiview.later import Later
from multiview.measures.predictions import Predictions
from multiview.tuning.folds import Split
from multiview.views.alignment import PerSample

_LEAST_MARGIN = 5.0  # on a log scale: 150 times the odds or hazard of any training sample


class RivalValues(NamedTuple):
    """An existing score of the judged samples, and of the reference samples, each of shape (n,)."""

    judged: Floats
    of_reference: Floats
    is_prediction: bool


class Ability(Enum):
    """What only some families offer. The value names the member of the family that does it."""

    CLASSES = "classes"
    PROBABILITIES = "predict_proba"
    DECISION_FUNCTION = "decision_function"
    THRESHOLDS = "thresholds"
    BASELINE_HAZARD = "baseline"
    SURVIVAL = "predict_survival"
    INTERVAL = "predict_interval"
    SURVIVAL_INTERVAL = "predict_survival_interval"
    INCIDENCE = "predict_incidence"
    PROPORTIONAL_HAZARDS = "check_proportional_hazards"


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """One response: it reads y, gives the likelihood, and turns a predictor into predictions.

    Its fields are its options, then what `fitted` learns, such as the classes. An estimator has
    ``predict_proba``, ``classes_`` and the like if its family declares that `Ability`.

    Attributes
    ----------
    tunings : tuple of str
    prior_sd, prior_strength : float
        Of the prior on the penalties under ``tuning="auto"``; chosen by benchmarks/accuracy.py.
    is_refinable : bool
        Whether a fit is the mode of its likelihood, as `Adaptive` and `NormalGamma` assume.
    predicts_risks : bool
        Whether a prediction is a probability.
    is_gaussian : bool
        Whether the posterior is exactly Gaussian, as ``sparsify`` assumes.
    losses : tuple of str
        What `NormalGamma` may put in place of the likelihood.
    latent_variance : float
        That of the noise which, added to the predictor, decides a class or a log time.
    ratio : str or None
        What the exponential of a coefficient is called, if it has a meaning.
    """

    tunings: ClassVar[tuple[str, ...]] = ("cv", "loo", "ml")
    prior_sd: ClassVar[float] = 1.0
    prior_strength: ClassVar[float] = 1.0
    is_refinable: ClassVar[bool] = True
    predicts_risks: ClassVar[bool] = False
    is_gaussian: ClassVar[bool] = False
    losses: ClassVar[tuple[str, ...]] = ()
    latent_variance: ClassVar[float] = np.inf
    ratio: ClassVar[str | None] = None

    @property
    def abilities(self) -> set[Ability]:
        """What it offers beyond the members that every family has."""
        return set()

    def offer(self, ability: Ability) -> Any:
        """Return the method or the learnt value behind an ability."""
        if ability not in self.abilities:
            raise AttributeError(f"A model of this response has no {ability.value}.")
        return getattr(self, ability.value)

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

    def with_variances(
        self, predictions: Predictions, variances: Callable[[], Floats]
    ) -> Predictions:
        """Add the predictions that need the posterior variance of the predictor, (m, k)."""
        return predictions

    def fitted(self, data: Data, z: Floats, left_out: Floats | None = None) -> Self:
        """Return the family with what prediction needs beside the coefficients, from z, (N,).

        `left_out`, (n,), is each sample's predictor as if the fit had not seen it, if known.
        """
        return self

    def response_error(self, data: Data, held_out: Later[Predicted], variance: Floats) -> Any:
        """Return a record of what its intervals need beside the predictor's error, if anything.

        `variance`, (n, k), is that error at the training samples.
        """
        return None

    def for_recalibration(self) -> tuple[Self, float | None]:
        """Return the family to fit again, and the factor that puts the predictor on its scale.

        The factor is None if the predictor has no such scale, as under the hinge loss.
        """
        return self, 1.0

    def check_outcomes(self, data: Data) -> None:
        """Refuse outcomes from which the fitted family cannot be estimated again."""
        return

    @abstractmethod
    def of_rival(
        self, data: Data, rival: RivalValues, horizon: float | None, reference: Data
    ) -> Predictions:
        """Put an existing score or prediction beside the truth."""

    def trained(self, training: Training) -> Self:
        """Return `fitted` for a ridge fit, which has a posterior too."""
        return self.fitted(training.tuner.data, training.state.z[0], training.left_out())

    def margins(self, data: Data, width: Floats) -> tuple[Floats, Floats]:
        """Return how far below and above a training range of this width a predictor may lie."""
        margin = np.maximum(width, _LEAST_MARGIN)
        return margin, margin

    @property
    def noise(self) -> Noise:
        """The square of the posterior's scale, and its degrees of freedom."""
        return Noise()

    def plan(self, given: Parameters) -> Plan:
        """Resolve an estimator's options for tuning."""
        tuning, scoring = given["tuning"], given["scoring"]
        if tuning == "pm" and "pm" not in self.tunings:
            raise InputError("tuning='pm' is defined for the linear model alone. Use 'ml'.")
        check_choice("tuning", tuning, ["auto", *self.tunings])
        prior_sd = self.prior_sd if tuning == "auto" and scoring is None else None
        method = "cv" if tuning == "auto" else tuning
        cv, random_state = given["cv"], given["random_state"]
        return Plan(method, scoring, cv, random_state, prior_sd, self.prior_strength)

    def tuner(
        self,
        given: Parameters,
        data: Data,
        splits: list[Split] | None = None,
        to_reweight: bool = False,
    ) -> tuple[Tuner, Floats]:
        """Return the tuner for a ridge estimator's options, and its penalties, NaN where free."""
        return prepare_tuning(
            self.response(data), self.plan(given), given, data, splits, to_reweight
        )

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


def plausible_bounds(family: Family, data: Data, eta: Floats) -> Floats:
    """Return the lowest and highest plausible predictor, (2, k), from that of training, (n, k)."""
    low, high = eta[data.weights > 0].min(axis=0), eta[data.weights > 0].max(axis=0)
    below, above = family.margins(data, high - low)
    return np.array([low - below, high + above])
