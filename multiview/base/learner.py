"""`Learner`: the working side of an estimator, which users never see."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from multiview import threads
from multiview.arrays import Bools
from multiview.errors import InputError
from multiview.features.schema import Schema
from multiview.fitting.data import Data, prepare
from multiview.fitting.missing_values import (
    indicated,
    warn_if_informative,
    warn_if_seldom_together,
    warn_of_many_gaps,
)
from multiview.fitting.options import read_formulas, without_block
from multiview.fitting.raw_counts import warn_of_raw_counts
from multiview.fitting.training import Training
from multiview.fitting.within_strata import warn_if_between_strata
from multiview.inference.posterior import Posterior
from multiview.inputs import Blocks, Carried, Parameters, Values
from multiview.later import Later
from multiview.results.family import Family
from multiview.results.findings import RidgeFindings
from multiview.results.fitted import FittedModel
from multiview.results.result import Result
from multiview.views.alignment import PerSample
from multiview.views.container import Views
from multiview.views.missing import MissingRules

R_co = TypeVar("R_co", bound=Result, covariant=True)


class Learner(ABC, Generic[R_co]):
    """An estimator's options, frozen, with the way from data to a result.

    Wrappers, evaluation and the explorer use an estimator through its learner alone.
    """

    @property
    @abstractmethod
    def name(self) -> str:
        """The estimator's name, for messages."""

    @property
    @abstractmethod
    def family(self) -> Family:
        """The response that the options describe."""

    @property
    @abstractmethod
    def options(self) -> Parameters:
        """Those of the estimator inside all wrappers, which say how the input is read."""

    @property
    @abstractmethod
    def inputs(self) -> tuple[str, ...]:
        """What ``fit`` takes beside X and y."""

    @abstractmethod
    def learn(self, data: Data) -> R_co:
        """Fit aligned data."""

    @abstractmethod
    def without(self, block: str) -> Self:
        """Return a learner whose options do not mention this block."""

    def check_inputs(self, names: Iterable[str]) -> None:
        """Refuse an input that ``fit`` does not take."""
        if extra := ", ".join(sorted(set(names) - set(self.inputs))):
            raise InputError(f"{self.name}.fit takes no {extra}.")

    def align(
        self, X: Blocks, y: Values, carried: Carried | None = None, /, **inputs: Values | None
    ) -> Data:
        """Align the input of ``fit``, and any tables that are only `carried` along."""
        self.check_inputs(inputs)
        data = self._aligned(X, self.family.read(y), carried, inputs)
        rules = MissingRules.read(self.options["missing"])
        warn_of_many_gaps(data, rules)
        warn_if_seldom_together(data, rules)
        warn_if_informative(data, self.family.response, rules)
        warn_if_between_strata(data, self.options, rules)
        return data

    def _aligned(self, X: Blocks, y: PerSample, carried: Carried | None, inputs: Carried) -> Data:
        rules = MissingRules.read(self.options["missing"])
        data = prepare(X, y, rules, {**inputs, **(carried or {})}, schemas=self._schemas)
        warn_of_raw_counts(data.views, self.options)
        if any(rules[name].indicates for name in data.views):
            return indicated(data, rules, self._schemas(data.views))
        return data

    def _schemas(self, views: Views) -> list[Schema]:
        formulas = read_formulas(self.options.get("formulas"), views)
        return [Schema.learn(views, name, formulas.get(name)) for name in views]

    def scorable(self, data: Data) -> Bools:
        """Mark the samples that an outer fold may hold out; the others only ever train."""
        return np.ones(len(data), dtype=bool)

    def fresh(self) -> Self:
        """Return a copy with its own random state, so that every fold starts from the same."""
        return copy.deepcopy(self)

    def refined(self, wrap: Callable[["Learner[Any]"], "Learner[Any]"]) -> "Learner[Any]":
        """Put a wrapper around this learner; one of a composite puts it around each member."""
        return wrap(self)


@dataclass(frozen=True, eq=False)
class RidgeLearner(Learner[FittedModel]):
    """Tunes and fits the multi-penalty ridge."""

    estimator_name: str
    response: Family
    arguments: Parameters
    fit_inputs: tuple[str, ...]

    @property
    def name(self) -> str:
        """The estimator's name."""
        return self.estimator_name

    @property
    def family(self) -> Family:
        """The response."""
        return self.response

    @property
    def options(self) -> Parameters:
        """The estimator's arguments."""
        return self.arguments

    @property
    def inputs(self) -> tuple[str, ...]:
        """What ``fit`` takes beside X and y."""
        return self.fit_inputs

    def with_options(self, **changes: Any) -> Self:
        """Return the learner under other options."""
        return replace(self, arguments={**self.arguments, **changes})

    def without(self, block: str) -> Self:
        """Return a learner whose options do not mention this block."""
        return self.with_options(**without_block(self.arguments, block))

    def learn(self, data: Data) -> FittedModel:
        """Tune the penalties and fit aligned data."""
        tuner, fixed = self.family.tuner(self.options, data)
        with threads.for_order(tuner.design.grams.span):
            penalties, tuning = tuner.run(fixed)
        training = Training.at(tuner, penalties)
        family = self.family.trained(training)
        posterior = Posterior(Later.known(training), tuning, family.noise)
        model = FittedModel.of(
            data,
            tuner.response.description,
            training.eta(),
            family,
            training.predictor(self.options["missing"], self.name),
            findings=RidgeFindings(tuning),
            penalties=training.labelled_penalties(),
            blocks=Later(training.block_table),
            effects=Later(posterior.effects),
            posterior=posterior,
            options=dict(self.options),
        )
        return model.with_ridge_intervals(data, posterior)


@dataclass(frozen=True, eq=False)
class WrappingLearner(Learner[R_co]):
    """Takes the response and the input of the `inner` learner, which makes one linear model."""

    inner: Learner[FittedModel]

    @property
    def name(self) -> str:
        """The wrapper's name, after which its learner is named."""
        return type(self).__name__.removesuffix("Learner")

    @property
    def family(self) -> Family:
        """The response."""
        return self.inner.family

    @property
    def options(self) -> Parameters:
        """Those of the ridge estimator inside."""
        return self.inner.options

    @property
    def inputs(self) -> tuple[str, ...]:
        """What ``fit`` takes beside X and y."""
        return self.inner.inputs

    def check_inputs(self, names: Iterable[str]) -> None:
        """Refuse what the estimator inside does not take."""
        self.inner.check_inputs(names)

    def without(self, block: str) -> Self:
        """Return a learner whose options do not mention this block."""
        return replace(self, inner=self.inner.without(block))
