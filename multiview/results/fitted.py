"""`FittedModel`: a family with one linear predictor, and what a file holds of it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from multiview.arrays import TINY, Floats
from multiview.display.card import Card
from multiview.errors import InputError, check_level, count, recording, warn
from multiview.fitting.cohorts import cohort_codes
from multiview.fitting.data import Data
from multiview.fitting.feature_labels import feature_index
from multiview.fitting.held_out import Predicted
from multiview.fitting.predictor import Predictor
from multiview.fitting.reader import Reader, Samples
from multiview.fitting.response import offset_columns
from multiview.fitting.training import Training
from multiview.inference.effects import Effects
from multiview.inference.posterior import Posterior
from multiview.inputs import Blocks, Missing, Parameters, Values
from multiview.later import Later
from multiview.measures.predictions import Predictions
from multiview.results.family import Ability, Family, plausible_bounds
from multiview.results.findings import Findings, RidgeFindings
from multiview.results.model import Model
from multiview.results.result import SHARED, SavedResult
from multiview.shift.check import BlockCheck, as_table, check_blocks
from multiview.shift.profile import Profile
from multiview.storage.records import recorded
from multiview.tuning.folds import Split
from multiview.uncertainty.new_cohort import between_cohorts
from multiview.uncertainty.posterior_error import posterior_error
from multiview.uncertainty.predictor_error import PredictorError
from multiview.uncertainty.spread import Spread, Uncertainty
from multiview.views.container import Views

_QUICK = 1000  # samples, times classes, up to which the covariates' effects take no time


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedModel(Model):
    """A ridge fit, or what a wrapper made of one.

    Attributes
    ----------
    findings : Findings
    blocks : Later of DataFrame
        The table of blocks, which `findings` completes.
    effects : Later of Effects, or None
        Of the unpenalized covariates; None without a likelihood, or if a file lacks them.
    posterior : Posterior or None
        That of a ridge fit, unless it was saved without its training samples.
    data : Data or None
        The training samples, if the family has a check that needs them.
    profile : Profile
        What new samples are compared with.
    plausible : (2, k) or None
        The bounds past which a new predictor, without its offset, gets a warning.
    held_out : Later of Predicted, or None
        The training samples, as predicted by folds that hold them out.
    uncertainty : Later of Uncertainty, or None
        What intervals need, if the model has any.
    """

    predictor: Predictor
    had_offset: bool
    findings: Findings
    blocks: Later[pd.DataFrame]
    profile: Profile
    effects: Later[Effects] | None = None
    posterior: Posterior | None = None
    data: Data | None = None
    plausible: Floats | None = None
    held_out: Later[Predicted] | None = None
    uncertainty: Later[Uncertainty] | None = None

    @classmethod
    def of(
        cls,
        data: Data,
        description: str,
        eta: Floats,
        family: Family,
        predictor: Predictor,
        **others: Any,
    ) -> Self:
        """Return a model of these training data, whose predictor without the offset is (n, k)."""
        return cls(
            n_samples=data.n_counted,
            n_features=data.n_features,
            n_given=data.n_given if data.patients is None else None,
            description=with_cohorts(description, data),
            family=family,
            predictor=replace(
                predictor, episodes=data.patients is not None, indicators=data.indicators
            ),
            plausible=plausible_bounds(family, data, eta),
            profile=Profile.learn(predictor, data, eta),
            had_offset=data.offset is not None,
            data=data if Ability.PROPORTIONAL_HAZARDS in family.abilities else None,
            **others,
        )

    @property
    def lead(self) -> Self:
        """Itself."""
        return self

    def for_lead(self, data: Data) -> Data:
        """Return the data as they are."""
        return data

    @property
    def reader(self) -> Reader:
        """What matches new data with the model."""
        return self.predictor.reader

    @property
    def eta_at_means(self) -> Floats:
        """The linear predictor at the training means, (k,)."""
        return self.predictor.at_means

    def eta_of(self, views: Views, offset: pd.DataFrame | None, *, check: bool = True) -> Floats:
        """Return the linear predictor, and warn if the samples are unlike those of training."""
        parts = self.predictor.by_block(views)
        eta = self.predictor.total(parts, views)
        if check:
            self._checks(views, parts, eta)
        return eta + offset_columns(offset, len(eta), self.predictor.columns)

    def _checks(self, views: Views, parts: dict[str, Floats], eta: Floats) -> dict[str, BlockCheck]:
        low, high = (-np.inf, np.inf) if self.plausible is None else self.plausible
        is_wild = np.asarray(((eta < low) | (eta > high)).any(axis=1))
        return check_blocks(self.profile, self.predictor, views, parts, is_wild)

    def check(self, views: Views) -> pd.DataFrame:
        """Tabulate how far each block of these samples has moved, and warn as prediction does."""
        parts = self.predictor.by_block(views)
        return as_table(self._checks(views, parts, self.predictor.total(parts, views)))

    def with_reference(self, views: Views) -> Self:
        """Return the model with these samples as the reference of their cohorts."""
        predictor = self.predictor.with_reference(views)
        return replace(self, predictor=predictor, findings=self.findings.with_reference(views))

    def with_missing(self, missing: Missing) -> Self:
        """Return the model under another rule for missing values in new data."""
        return replace(self, predictor=self.predictor.with_missing(missing))

    def predictions(self, data: Data, horizon: float | None, reference: Data) -> Predictions:
        """Predict aligned samples, with what the posterior adds."""
        predictions = super().predictions(data, horizon, reference)
        if self.posterior is None:
            return predictions
        variances = partial(self.posterior.predictor_variance, self.predictor, data.views)
        return self.family.with_variances(predictions, variances)

    def require_posterior(self, what: str) -> Posterior:
        """Return the posterior, or say that `what` needs the training data."""
        if self.posterior is None:
            raise InputError(
                f"{what} needs the training data, and this model was saved without it. Fit "
                "again, or save it with save(path, training_data=True)."
            )
        return self.posterior

    @property
    def training(self) -> Training:
        """The ridge fit on its training samples."""
        return self.require_posterior("This").training

    def predictor_moments(
        self, X: Blocks, offset: Values | None, cohorts: Values | None, what: str
    ) -> tuple[pd.Index, Floats, Floats, Floats]:
        """Return new samples, and their predictor's mean and two variances, each (m, k).

        The variances, in units of the noise, are the posterior's and that of a new cohort's level.
        """
        posterior = self.require_posterior(what)
        samples, eta = self.new_eta(X, offset, cohorts)
        variance = posterior.predictor_variance(self.predictor, samples.views)
        of_level, levels = np.zeros_like(variance), self.predictor.cohorts
        if levels is not None and levels.shifts.any():
            between = between_cohorts(levels, posterior.training)
            is_new = cohort_codes(levels.names, samples.views) < 0
            of_level[is_new] = between / max(posterior.noise.variance, TINY)
        return samples.views.samples, eta, variance * posterior.excess_variance, of_level

    def with_intervals(
        self, data: Data, held_out: Later[Predicted], error: Callable[[], PredictorError] | None
    ) -> Self:
        """Return the model with the means to intervals, which are worked out when first needed."""
        later = None if error is None else Later(partial(self._uncertainty, data, held_out, error))
        return replace(self, held_out=held_out, uncertainty=later)

    def with_ridge_intervals(self, data: Data, posterior: Posterior) -> Self:
        """Return a ridge fit `with_intervals`."""
        latent = self.family.latent_variance
        error = partial(posterior_error, posterior, self.predictor, self.profile, {}, latent)
        return self.with_intervals(data, Later(posterior.held_out), error)

    def _uncertainty(
        self, data: Data, held_out: Later[Predicted], error: Callable[[], PredictorError]
    ) -> Uncertainty:
        of_predictor = error()
        variance = of_predictor.variance(self.predictor, self.profile, data.views)
        return Uncertainty(of_predictor, self.family.response_error(data, held_out, variance))

    def require_uncertainty(self) -> Uncertainty:
        """Return what intervals need, or say why the model has none."""
        if self.uncertainty is None:
            raise InputError(self.findings.why_no_intervals)
        return self.uncertainty.get()

    def spread(
        self, X: Blocks, offset: Values | None, cohorts: Values | None, level: float
    ) -> tuple[Samples, Spread]:
        """Match new samples, and return them with their predictor and its error."""
        check_level(level)
        samples, eta = self.new_eta(X, offset, cohorts)
        uncertainty = self.require_uncertainty()
        error, latent = uncertainty.predictor, self.family.latent_variance
        averaged, of_estimates, hidden = error.parts(self.predictor, self.profile, samples.views)
        variance = averaged + of_estimates + hidden
        averaged = variance if error.averages_over_all else averaged
        return samples, Spread(eta, variance, level, uncertainty, latent, hidden, averaged)

    @cached_property
    def coef(self) -> pd.Series | pd.DataFrame:
        """The coefficients, labelled on first use, as there may be millions."""
        return self.predictor.labelled_coefficients()

    @property
    def selected(self) -> pd.MultiIndex | None:
        """The (block, feature) of each coefficient that is not 0, if the model selects."""
        parts = self.predictor.linear
        if all(part.candidates is None for part in parts.values()):
            return None
        return feature_index({k: p.schema.features[p.coef.any(axis=1)] for k, p in parts.items()})

    @property
    def unpenalized(self) -> list[str]:
        """The blocks without a penalty."""
        if self.effects is not None and self.effects.is_ready:
            return self.effects.get().blocks
        status = self.summary()["status"]
        return status.index[status.isin(["unpenalized", "forced in"])].tolist()

    def summary(self) -> pd.DataFrame:
        """Tabulate the blocks."""
        summary = self.findings.summary(self.blocks.get(), self.penalties)
        summary.attrs.update(samples=self.n_samples, response=self.description)
        return summary

    def card(self) -> Card:
        """Let the findings describe the model."""
        return replace(self.findings.card(self.summary()), blocks=list(self.predictor.parts))

    def saved(self, training_data: bool) -> "SavedModel":
        """Return the model with all that was put off, and if asked with a copy of the samples."""
        is_ridge = isinstance(self.findings, RidgeFindings)
        return SavedModel(
            **self.facts(),
            family=self.family,
            predictor=self.predictor.saved(training_data),
            had_offset=self.had_offset,
            findings=self.findings.saved(training_data),
            blocks=self.blocks.get(),
            training=self._saved_training() if training_data and is_ridge else None,
            effects=self._saved_effects(),
            plausible=self.plausible,
            profile=self.profile,
            uncertainty=None if is_ridge else self._saved_uncertainty(),
        )

    def _saved_uncertainty(self) -> Uncertainty | None:
        """Work it out now. If that can no longer be done, the model must still be saved."""
        try:
            return None if self.uncertainty is None else self.uncertainty.get()
        except InputError as error:
            warn(f"The model is saved without a result that its intervals need. {error}")
            return None

    def _saved_training(self) -> "SavedTraining":
        training = self.require_posterior("training_data=True").training
        tuner = training.tuner
        for block in tuner.design.blocks.values():
            block.require_unchanged()
        if tuner.options.transforms:  # the fit may hold a transformed copy, which tells nothing
            views, at_fit = tuner.data.views, training.predictor(self.predictor.missing, "")
            with recording(hold=True):
                now = at_fit.total(at_fit.by_block(views), views)
            if not np.allclose(now, training.eta()):
                raise InputError("X was changed in place after the fit. Fit again.")
        data = replace(tuner.data, views=tuner.data.views.detached())
        plan = tuner.plan
        return SavedTraining(
            data, tuner.splits, plan.prior_strength, plan.prior_cap, plan.within_strata
        )

    def _saved_effects(self) -> Effects | None:
        """Return the effects if they are at hand, or take no time to speak of."""
        if self.effects is None:
            return None
        is_quick = self.n_samples * len(self.predictor.at_means) <= _QUICK
        if not (self.effects.is_ready or (is_quick and self.unpenalized)):
            return None
        with recording(hold=True):
            return self.effects.get()


def with_cohorts(description: str, data: Data) -> str:
    """Add the number of cohorts to the description of a response."""
    cohorts = len(data.cohort_names)
    return f"{description}; {count(cohorts, 'cohort')}" if cohorts else description


@recorded("training", "data", "splits", "prior_strength", "prior_cap", "within_strata")
@dataclass(frozen=True)
class SavedTraining:
    """The samples and inner folds of a ridge fit, and the prior under which it was tuned."""

    data: Data
    splits: list[Split] | None = None
    prior_strength: float = 1.0
    prior_cap: float = np.inf
    within_strata: bool = False

    def refit(self, family: Family, options: Parameters, penalties: Floats) -> Training:
        """Fit them again at the saved penalties."""
        with recording(hold=True):  # the fit gave these warnings
            tuner, fixed = family.tuner(options, self.data, self.splits)
            tuner.plan = replace(
                tuner.plan,
                prior_strength=self.prior_strength,
                prior_cap=self.prior_cap,
                within_strata=self.within_strata,
            )
            tuner.choose_prior(fixed)
            return Training.at(tuner, penalties)


@recorded(
    "model",
    *SHARED,
    *("family", "predictor", "had_offset", "findings", "blocks", "penalties", "training"),
    *("effects", "plausible", "profile", "uncertainty"),
)
@dataclass(frozen=True, eq=False, kw_only=True)
class SavedModel(SavedResult):
    """A `FittedModel` in which nothing is left to compute."""

    family: Family
    predictor: Predictor
    had_offset: bool
    findings: Findings
    blocks: pd.DataFrame
    training: SavedTraining | None = None
    effects: Effects | None = None
    plausible: Floats | None = None
    profile: Profile | None = None
    uncertainty: Uncertainty | None = None

    def opened(self, ridge_options: Parameters) -> FittedModel:
        """Return the model; with its samples, it has a posterior again."""
        effects = None if self.effects is None else Later.known(self.effects)
        posterior, data = None, None
        if self.training is not None:
            assert isinstance(self.findings, RidgeFindings)
            penalties = np.asarray(self.penalties)
            refit = partial(self.training.refit, self.family, ridge_options, penalties)
            posterior = Posterior(Later(refit), self.findings.tuning, self.family.noise)
            effects, data = effects or Later(posterior.effects), self.training.data
        model = FittedModel(
            **self.facts(),
            family=self.family,
            predictor=self.predictor,
            had_offset=self.had_offset,
            findings=self.findings.opened(ridge_options),
            blocks=Later.known(self.blocks),
            effects=effects,
            posterior=posterior,
            data=data,
            profile=self.profile
            or Profile.of_older_file(self.predictor, self.n_samples, self.blocks["sd"].to_numpy()),
            plausible=self.plausible,
            uncertainty=None if self.uncertainty is None else Later.known(self.uncertainty),
        )
        if posterior is None or data is None:
            return model
        return model.with_ridge_intervals(data, posterior)
