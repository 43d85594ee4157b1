"""`FittedModel`: a family with its linear predictor."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from multiview import threads
from multiview.arrays import Floats
from multiview.base.deferred import for_saving
from multiview.base.extremes import plausible_bounds, warn_of_extremes
from multiview.base.family import Family
from multiview.base.result import SHARED, Result
from multiview.core.sandwich import Sandwich
from multiview.display.card import Card
from multiview.errors import InputError, count, recording, warn
from multiview.fitting.block_table import with_penalties
from multiview.fitting.data import Data
from multiview.fitting.feature_labels import feature_index
from multiview.fitting.options import Options
from multiview.fitting.predictor import Predictor, Samples
from multiview.fitting.response import offset_columns
from multiview.fitting.training import Training, set_up
from multiview.fitting.tuner import Tuner, Tuning
from multiview.inference import robust
from multiview.inference.effects import Effects
from multiview.inference.missing import hidden_variance
from multiview.inference.penalty_average import CovariatePosterior, covariate_posterior
from multiview.inference.variances import Posterior
from multiview.inputs import Blocks, Labelled, Parameters, Penalties, Values
from multiview.measures.predictions import Predictions
from multiview.storage.records import recorded
from multiview.tuning.folds import Split
from multiview.views.container import Views

_QUICK = 1000  # samples, times classes
_METHODS = {
    "cv": "cross-validation",
    "loo": "leave-one-out",
    "ml": "marginal likelihood",
    "pm": "posterior mode",
}


@recorded("training", "data", "splits")
@dataclass(frozen=True)
class SavedTraining:
    """The samples and inner folds of a fit, from which its `Training` is built again."""

    data: Data
    splits: list[Split] | None = None


def prepare_tuning(
    family: Family, given: Parameters, data: Data, splits: list[Split] | None = None
) -> tuple[Tuner, Floats]:
    """Return the tuner for a ridge estimator's arguments, and its penalties, NaN where free."""
    options = Options.read(given, data.views)
    fixed, plan = options.fixed(given["penalties"]), family.plan(given)
    return set_up(data, options, family.response(data), plan, fixed, splits), fixed


@recorded(
    "model",
    *SHARED,
    *("family", "predictor", "had_offset", "blocks", "penalties", "tuning", "training", "details"),
    "effects",
    "plausible",
)
@dataclass(frozen=True, eq=False, kw_only=True)
class FittedModel(Result):
    """A ridge fit, or what a wrapper made of one.

    Attributes
    ----------
    blocks : DataFrame or None
        The table of blocks; None while `training` can give it.
    tuning, training
        Those of a ridge fit. A saved model may lack the second.
    details : dict
        A wrapper's own results.
    effects : Effects or None
        Of the unpenalized covariates; None while `training` or `find_effects` can give them.
    data : Data or None
        The training samples, if the family has a check that needs them. They are not saved.
    plausible : (2, k) or None
        The bounds past which a new predictor, without its offset, gets a warning.
    """

    family: Family
    predictor: Predictor
    had_offset: bool
    blocks: pd.DataFrame | None = None
    tuning: Tuning | None = None
    training: Training | SavedTraining | None = None
    details: dict[str, Any] = field(default_factory=dict)
    effects: Effects | None = None
    find_effects: Callable[[], Effects] | None = None
    data: Data | None = None
    plausible: Floats | None = None

    @classmethod
    def of(cls, data: Data, description: str, eta: Floats, **fields: Any) -> Self:
        """Return a model of these training data, whose predictor without the offset is (n, k)."""
        fields["predictor"] = replace(fields["predictor"], episodes=data.patients is not None)
        return cls(
            n_samples=len(data.units),
            n_features=data.views.shape[1],
            n_given=data.n_given if data.patients is None else None,
            description=description,
            plausible=plausible_bounds(fields["family"], data, eta),
            had_offset=data.offset is not None,
            data=data if fields["family"].offers("check_proportional_hazards") else None,
            **fields,
        )

    @property
    def _reader(self) -> Predictor:
        """The predictor, beside those of any other causes."""
        others = tuple(model.predictor for model in self.family.models.values())
        return replace(self.predictor, beside=others)

    @cached_property
    def coef(self) -> pd.Series | pd.DataFrame:
        """The coefficients, labelled on first use, as there may be millions."""
        values = {name: part.all_coef() for name, part in self.predictor.linear.items()}
        return self.predictor.by_feature(values, "coef")

    @property
    def selected(self) -> pd.MultiIndex | None:
        """The (block, feature) of each coefficient that is not 0, if the model selects."""
        parts = self.predictor.linear
        if all(part.candidates is None for part in parts.values()):
            return None
        if len(causes := self.family.models) > 1:  # an incidence needs every cause's features
            used = {
                name: np.hstack([m.predictor.linear[name].all_coef() for m in causes.values()])
                for name in parts
            }
            return feature_index({k: p.features[used[k].any(axis=1)] for k, p in parts.items()})
        return feature_index({k: p.schema.features[p.coef.any(axis=1)] for k, p in parts.items()})

    def predict(self, method: str, X: Blocks, offset: Values | None, **options: Any) -> Labelled:
        """Predict by the family's method of this name."""
        samples = self._reader.samples(X)
        return getattr(self.family, method)(samples, self.new_eta(samples, offset), **options)

    def new_eta(self, samples: Samples, offset: Values | None) -> Floats:
        """Return the linear predictor of new samples, (m, k), with an offset as it was given."""
        return self._checked(samples, None if offset is None else samples.align("offset", offset))

    def eta(self, data: Data) -> Floats:
        """Return the linear predictor of samples that are aligned already, (n, k)."""
        return self._checked(Samples.all_of(data.views), data.offset)

    def _checked(self, samples: Samples, offset: pd.DataFrame | None) -> Floats:
        """Return the linear predictor, and name the samples for which it is out of all range."""
        parts = self.predictor.by_block(samples.views)
        eta = self.predictor.at_means + np.sum(list(parts.values()), axis=0)
        if self.plausible is not None:
            warn_of_extremes(self.plausible, eta, parts, samples.views.samples)
        return eta + offset_columns(offset, len(eta), self.predictor.columns)

    def at_means(self, data: Data, horizon: float | None) -> pd.DataFrame:
        """Return the predictions that these samples would get at the training means."""
        eta = np.tile(self.predictor.at_means, (len(data), 1))
        with recording(hold=True):  # `predictions` gives the same warnings
            return self.family.predictions(data, eta, horizon, data).table

    def align(self, X: Blocks, y: Values, inputs: Mapping[str, Values | None]) -> Data:
        """Align new samples with their y, and with weights, offsets or strata."""
        if self.had_offset and inputs.get("offset") is None:
            warn(
                "The model was fitted with an offset, and is scored without one. Pass offset=; "
                "mv.cross_validate and mv.compare carry it into each fold."
            )
        data = self._reader.align(X, self.family.read(y), inputs)
        self.family.check_new(data)
        return data

    @property
    def follow_up(self) -> float:
        """The latest time for which the model can predict."""
        return self.family.follow_up

    def with_missing(self, missing: str) -> Self:
        """Return the model under another rule for missing values in new data."""
        family = self.family.with_models(lambda model: model.with_missing(missing))
        return replace(self, family=family, predictor=replace(self.predictor, missing=missing))

    def predictions(self, data: Data, horizon: float | None, reference: Data) -> Predictions:
        """Predict aligned samples."""
        found = self.family.predictions(data, self.eta(data), horizon, reference)
        found = replace(found, sampling=data.sampling)
        if self.training is None:
            return found
        return self.family.with_variances(found, lambda: self.predictor_variance(data.views, ""))

    def require_training(self, what: str) -> Training:
        """Return the training state, or say that `what` needs it."""
        if self.training is None:
            raise InputError(
                f"{what} needs the training data, and this model was saved without it. Fit "
                "again, or save it with save(path, training_data=True)."
            )
        return self.training if isinstance(self.training, Training) else self._rebuilt

    @cached_property
    def _rebuilt(self) -> Training:
        saved = self.training
        assert isinstance(saved, SavedTraining)
        with recording(hold=True):  # the fit gave these warnings
            tuner, fixed = prepare_tuning(self.family, self.options, saved.data, saved.splits)
            tuner.choose_prior(fixed)
            return Training.at(tuner, np.asarray(self.penalties))

    def posterior(self, what: str) -> Posterior:
        """Return the posterior, or say that `what` needs the training data."""
        return Posterior(self.require_training(what))

    def predictor_variance(self, views: Views, what: str) -> Floats:
        """Return the variance of new samples' linear predictor, (m, k), in units of the noise."""
        training, posterior = self.require_training(what), self.posterior(what)
        with recording(hold=True):  # predicting has warned of what these samples lack
            known = posterior.of_new(views)
            noise = max(self.family.noise[0], 1e-300)
            return known + hidden_variance(training, self.predictor, posterior, views, noise)

    @cached_property
    def design_effect(self) -> float:
        """By how much related samples multiply the variance of a prediction or a coefficient."""
        training = self.require_training("An interval")
        if not (training.tuner.data.is_related and self.family.noise[0]):
            return 1.0
        with threads.for_order(training.tuner.design.grams.span):
            clusters = training.tuner.data.group_codes
            return Sandwich(training.at_mode(), clusters, self.family.noise[0]).design_effect

    @property
    def dof(self) -> float:
        """The degrees of freedom of an interval."""
        data = self.require_training("An interval").tuner.data
        return robust.degrees_of_freedom(data, self.family.noise[1])

    @cached_property
    def covariates(self) -> CovariatePosterior:
        """The posterior of the unpenalized terms, averaged over the tuned penalties."""
        training = self.require_training("Coefficient uncertainty")
        return covariate_posterior(training, self._tuned, training.tuner.response.to_columns)

    @property
    def _tuned(self) -> list[str]:
        return [] if self.tuning is None else self.tuning.tuned

    @property
    def unpenalized(self) -> list[str]:
        """The blocks without a penalty."""
        if self.effects is not None:
            return self.effects.blocks
        status = self.summary()["status"]
        return status.index[status.isin(["unpenalized", "forced in"])].tolist()

    @cached_property
    def covariate_effects(self) -> Effects:
        """`effects`, computed if need be."""
        if self.effects is not None:
            return self.effects
        if self.find_effects is not None:
            return self.find_effects()
        if self.training is None:
            raise InputError(
                "This model has no covariance of its covariates: it has no likelihood, or its "
                "file lacks one. Fit again, and call coef_table() before saving."
            )
        training = self.require_training("")
        response = training.tuner.response
        found = (
            covariate_posterior(training, self._tuned, response.to_contrasts)
            if response.columns
            else self.covariates
        )
        data, design = training.tuner.data, training.tuner.design
        return Effects.of(data, design, found, self.family.noise[1])

    @property
    def has_effects(self) -> bool:
        """Whether `covariate_effects` can be had."""
        return bool(self.effects or self.find_effects or self.training)

    def _saved_effects(self) -> Effects | None:
        """Return the effects if they are at hand, or take no time to speak of."""
        small = self.n_samples * len(self.predictor.at_means) <= _QUICK
        if "covariate_effects" in vars(self) or (small and self.has_effects and self.unpenalized):
            with recording(hold=True):
                return self.covariate_effects
        return self.effects

    @cached_property
    def variances(self) -> dict[str, Floats]:
        """Each linear block's posterior variances, (p, k), in units of the noise."""
        return self.posterior("Coefficient uncertainty").of_coefficients()

    def criterion(self, penalties: Penalties | None = None) -> float:
        """Return the tuning criterion, with these penalties in place of the fitted ones."""
        training = self.require_training("criterion()")
        tuner = training.tuner
        if self.tuning is not None and not self.tuning.criterion.startswith(tuner.label):
            raise InputError(
                f"The model was tuned by {self.tuning.criterion!r}, which its file could not "
                "hold. Fit it again to use criterion()."
            )
        with threads.for_order(tuner.design.grams.span):
            return tuner.value(tuner.options.fixed(penalties, training.penalties))

    @property
    def table(self) -> pd.DataFrame:
        """`blocks`, computed if need be."""
        return self.require_training("summary()").table if self.blocks is None else self.blocks

    def summary(self) -> pd.DataFrame:
        """Tabulate the blocks."""
        if (tuning := self.tuning) is None:
            return self.table.copy()
        summary = with_penalties(self.table, self.penalties, tuning.tuned, tuning.at_bound)
        summary.attrs.update(samples=self.n_samples, response=self.description)
        return summary

    def card(self) -> Card:
        """Describe the selection, or the tuning."""
        tuning, table, fact = self.tuning, self.summary(), "Nothing was tuned"
        if "large_effects" in table:
            fact = f"{count(table['large_effects'].sum(), 'large effect')}, beside many small ones"
        elif tuning is None:
            fact = f"{table['selected'].sum():,} of {table['features'].sum():,} features selected"
            if len(self.family.models) > 1 and (selected := self.selected) is not None:
                fact += f" for this cause, and {len(selected):,} for all causes"
        else:
            table.loc[table["status"] == "unpenalized", "penalty"] = np.nan
            table.loc[table["status"] == "switched off", "sd"] = 0.0
        if tuning is not None and tuning.value is not None:
            fact = f"Tuned by {_METHODS[tuning.method]}: {tuning.in_words} = {tuning.value:.5g}"
        return Card("", [fact], table, blocks=list(self.predictor.parts))

    def saved(self, training_data: bool) -> Self:
        """Return the model without its training state, or with a copy of the samples."""
        training = self.training if training_data else None
        ridge = self.tuning is not None and not self.family.models
        if training_data and ridge and not isinstance(training, SavedTraining):
            tuner = self.require_training("training_data=True").tuner
            for block in tuner.design.blocks.values():
                block.require_unchanged()
            data = replace(tuner.data, views=tuner.data.views.detached())
            training = SavedTraining(data, tuner.splits)
        return replace(
            self,
            family=self.family.with_models(lambda model: model.saved(training_data)),
            predictor=self.predictor.saved(training_data),
            blocks=self.table,
            training=training,
            effects=self._saved_effects(),
            find_effects=None,
            data=None,
            details={name: for_saving(detail) for name, detail in self.details.items()},
        )
