"""`Posterior`: what a ridge fit can say for as long as it has its training samples."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multiview import threads
from multiview.arrays import TINY, Floats
from multiview.core.sandwich import Sandwich
from multiview.errors import InputError, recording
from multiview.fitting.held_out import Predicted, held_out_splits
from multiview.fitting.predictor import Predictor
from multiview.fitting.training import Training
from multiview.fitting.tuning_record import Tuning
from multiview.inference import robust
from multiview.inference.effects import Effects
from multiview.inference.missing import hidden_variance
from multiview.inference.penalty_average import CovariatePosterior, covariate_posterior
from multiview.inference.variances import Variances
from multiview.inputs import Penalties
from multiview.later import Later
from multiview.views.container import Views


class Noise(NamedTuple):
    """The square of the posterior's scale, which is 1 without one, and its degrees of freedom."""

    variance: float = 1.0
    dof: float = np.inf


@dataclass(frozen=True, eq=False)
class Posterior:
    """The Gaussian posterior of a fit. After loading, `fit` is computed again on first use."""

    fit: Later[Training]
    tuning: Tuning
    noise: Noise

    @property
    def training(self) -> Training:
        """The fit at the chosen penalties."""
        return self.fit.get()

    @cached_property
    def design_effect(self) -> float:
        """By how much related samples multiply the variance of a prediction or a coefficient."""
        tuner = self.training.tuner
        if not (tuner.data.is_related and self.noise.variance):
            return 1.0
        with threads.for_order(tuner.design.grams.span):
            at_mode = self.training.at_mode()
            return Sandwich(at_mode, tuner.data.group_codes, self.noise.variance).design_effect

    @property
    def per_weight(self) -> float:
        """The samples that the fit takes its sampling weights for, over their effective number."""
        data, likelihood = self.training.tuner.data, self.training.tuner.response.likelihood
        if data.has_counts:
            return 1.0
        total = float(data.weights.sum())
        return (data.size if likelihood.has_scale else total) / (data.worth_of_a_weight * total)

    @cached_property
    def excess_variance(self) -> float:
        """The factor on a variance, for related samples or else for weights and overdispersion."""
        tuner = self.training.tuner
        if tuner.data.is_related:
            return self.design_effect
        if not tuner.response.may_overdisperse:
            return self.per_weight
        with threads.for_order(tuner.design.grams.span):
            return self.per_weight * robust.overdispersion(self.training.at_mode(), tuner.data)

    @property
    def dof(self) -> float:
        """The degrees of freedom of an interval."""
        return robust.degrees_of_freedom(self.training.tuner.data, self.noise.dof)

    def predictor_variance(self, predictor: Predictor, views: Views) -> Floats:
        """Return the variance of new samples' linear predictor, (m, k), in units of the noise."""
        variances, noise = Variances(self.training, predictor), max(self.noise.variance, TINY)
        with recording(hold=True):  # predicting has warned of what these samples lack
            known = variances.of_new(views)
            return known + hidden_variance(self.training, predictor, variances, views, noise)

    @cached_property
    def coefficient_variances(self) -> dict[str, Floats]:
        """Those of each linear block, (p, k), in units of the noise."""
        return Variances(self.training).of_coefficients()

    @cached_property
    def covariates(self) -> CovariatePosterior:
        """The posterior of the unpenalized terms, averaged over the tuned penalties."""
        outputs = self.training.tuner.response.to_columns
        return covariate_posterior(self.training, self.tuning.tuned, outputs)

    def held_out(self) -> Predicted:
        """Predict the training samples from folds at the tuned penalties."""
        tuner, penalties = self.training.tuner, self.training.penalties
        splits = held_out_splits(tuner.data, tuner.response, tuner.plan.random_state)
        with recording(hold=True):  # the fit has given these warnings
            folds = [
                (rows, Training.at(tuner.without(rows), penalties).predicted())
                for _, rows in splits
            ]
            return self.training.predicted().replaced(folds, tuner.data, tuner.response)

    def effects(self) -> Effects:
        """Return the covariates' effects; with several classes, against the first."""
        tuner = self.training.tuner
        covariates = (
            covariate_posterior(self.training, self.tuning.tuned, tuner.response.to_contrasts)
            if tuner.response.columns
            else self.covariates
        )
        return Effects.of(tuner.data, tuner.design, covariates, self.noise.dof)

    def criterion(self, penalties: Penalties | None = None) -> float:
        """Return the tuning criterion, with these penalties in place of the fitted ones."""
        tuner = self.training.tuner
        if not self.tuning.criterion.startswith(tuner.label):
            raise InputError(
                f"The model was tuned by {self.tuning.criterion!r}, which its file could not "
                "hold. Fit it again to use criterion()."
            )
        with threads.for_order(tuner.design.grams.span):
            return tuner.value(tuner.options.fixed(penalties, self.training.penalties))
