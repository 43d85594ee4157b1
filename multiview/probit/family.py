"""The probit family."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr

from multiview.arrays import Floats, Ints
from multiview.base.categorical import CategoricalFamily, ClassLikelihood
from multiview.errors import InputError, check_choice
from multiview.fitting.data import Data
from multiview.fitting.response import Response
from multiview.fitting.training import Training
from multiview.fitting.tuner import Plan
from multiview.inputs import (
    Parameters,
)
from multiview.measures.classes import ClassPredictions
from multiview.measures.predictions import Predictions
from multiview.probit.inference import LowerBound, Propagation
from multiview.probit.likelihood import Probit
from multiview.storage.records import recorded


@recorded("probit", "inference", "classes", "log_evidence", "unseen_variance")
@dataclass(frozen=True, eq=False)
class ProbitFamily(CategoricalFamily):
    """Two classes. `unseen_variance` is the typical variance of a new sample's predictor."""

    inference: str
    log_evidence: float = np.nan
    unseen_variance: float = 0.0

    is_refinable = False
    latent_variance = 1.0

    def recipe(self) -> str:
        """Say how to predict."""
        return f"The probability of class {self.classes[1]} is pnorm(eta / scale)."

    def constants(self) -> pd.DataFrame:
        """Return the scale."""
        return pd.DataFrame({"kind": ["scale"], "coef": np.sqrt(1 + self.unseen_variance)})

    def likelihood(self, codes: Ints, n_classes: int, weights: Floats) -> ClassLikelihood:
        """Return the probit likelihood."""
        if n_classes != 2:
            raise InputError(
                f"Only binary classification is supported by ProbitRidge, and y has {n_classes} "
                "classes. Use mv.LogisticRidge or mv.OrdinalRidge."
            )
        return Probit(codes, 2)

    def response(self, data: Data) -> Response:
        """Choose how the posterior is approximated."""
        check_choice("inference", self.inference, ["vb", "ep"])
        if self.inference == "ep" and data.weights[data.weights > 0].min() < 1:
            raise InputError(
                "inference='ep' reads a weight as a number of copies of the sample, so it must be "
                "0, or 1 or more. Divide the weights by the smallest, or use 'vb'."
            )
        evidence = Propagation if self.inference == "ep" else LowerBound
        return replace(super().response(data), evidence=evidence)

    def plan(self, given: Parameters) -> Plan:
        """Tune expectation propagation by its evidence."""
        plan = super().plan(given)
        if self.inference != "ep":
            return plan
        if given["tuning"] not in ("auto", "ml") or given["scoring"] is not None:
            raise InputError(
                "inference='ep' is tuned by its evidence: the held-out criteria score the mode, "
                "which it does not use. Drop tuning= and scoring=, or use inference='vb'."
            )
        return replace(plan, method="ml")

    def trained(self, training: Training) -> Self:
        """Keep the evidence, and under expectation propagation the mean leave-one-out variance."""
        posterior, unseen = training.posterior(), 0.0
        flat = 0.5 * posterior.problem.n_flat * np.log(2 * np.pi)
        evidence = training.objective + flat - 0.5 * posterior.log_determinant
        if self.inference == "ep":
            variance, weights = (posterior.root**2).sum(axis=0), training.tuner.data.weights
            sites = training.curvature.diagonal[0] / np.maximum(weights, 1)
            cavity = variance / np.maximum(1 - sites * variance, 1e-12)
            unseen = float(np.average(cavity, weights=weights))
        return replace(super().trained(training), log_evidence=evidence, unseen_variance=unseen)

    def for_recalibration(self) -> tuple[Self, float | None]:
        """Move the shrinkage for an unseen sample into the predictor."""
        return replace(self, unseen_variance=0.0), float((1 + self.unseen_variance) ** -0.5)

    def probabilities(self, eta: Floats) -> Floats:
        """Return both probabilities."""
        return ndtr(np.hstack([-eta, eta]) / np.sqrt(1 + self.unseen_variance))

    def true_probabilities(self, eta: Floats, stretch: Floats, error: Floats) -> Floats:
        """Stretch the predictor as `probabilities` has shrunk it."""
        truth = stretch * eta / np.sqrt(1 + self.unseen_variance) + error
        return ndtr(np.hstack([-truth, truth]))

    def with_variances(
        self, predictions: Predictions, variances: Callable[[], Floats]
    ) -> Predictions:
        """Add each sample's conditional predictive ordinate."""
        assert isinstance(predictions, ClassPredictions)
        margin = (2 * (predictions.codes() == 1) - 1) * predictions["linear_predictor"]
        ordinates = ndtr(margin / np.sqrt(1 + variances()[:, 0]))
        return replace(predictions.assign(cpo=ordinates), has_ordinates=True)
