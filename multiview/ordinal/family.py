"""The family of ordered classes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from multiview.arrays import Floats, Ints
from multiview.base.categorical import STEPS, CategoricalFamily, ClassLikelihood
from multiview.errors import InputError, check_choice, examples, warn
from multiview.fitting.data import Data
from multiview.fitting.held_out import Predicted
from multiview.fitting.response import Response, offset_columns
from multiview.inputs import (
    Label,
    Values,
)
from multiview.later import Later
from multiview.measures import numbers
from multiview.ordinal.likelihood import Continuation, Cumulative
from multiview.outcomes.classes import read_classes
from multiview.results.family import Ability
from multiview.storage.records import recorded
from multiview.tuning.scores import Pooled
from multiview.uncertainty.spread import Spread
from multiview.uncertainty.thresholds import threshold_covariance, variance_through
from multiview.views.alignment import PerSample

_LEAST_PROBABILITY = 1e-10  # nearer to 1, rounding would spoil a derivative of the log odds
_MODELS = {"continuation": Continuation, "cumulative": Cumulative}


@recorded("ordinal", "model", "order", "classes", "thresholds")
@dataclass(frozen=True, eq=False)
class OrdinalFamily(CategoricalFamily):
    """Ordered classes."""

    model: str
    order: Sequence[Label] | None = None
    thresholds: pd.Series = field(default_factory=pd.Series)

    prior_sd = 2.0
    ratio = "Odds ratio"
    is_ordered = True

    @property
    def abilities(self) -> set[Ability]:
        """Those of classes, and the thresholds between them."""
        return super().abilities | {Ability.THRESHOLDS}

    def recipe(self) -> str:
        """Say how to predict."""
        rule = {
            "cumulative": "logit P(Y <= class) = threshold - eta",
            "continuation": "logit P(Y = class | Y <= class) = threshold + eta",
        }
        return f"{rule[self.model]}, for the classes {' < '.join(map(str, self.classes))}."

    def constants(self) -> pd.DataFrame:
        """Return the thresholds."""
        columns = {"class": self.thresholds.index, "coef": self.thresholds.to_numpy()}
        return pd.DataFrame({"kind": "threshold", **columns})

    def read(self, y: Values) -> PerSample:
        """Read class labels, and put them in their order."""
        read = read_classes(y, listed=self.order is not None)
        column = read.table.iloc[:, 0]
        present = column.cat.remove_unused_categories().cat.categories
        if self.order is not None:
            order = pd.Index(list(self.order))
            if not order.is_unique or not present.isin(order).all():
                raise InputError(f"order= must list each class of y once: {examples(present, 12)}.")
            return replace(read, table=column.cat.set_categories(order).to_frame())
        if column.cat.ordered:
            return read
        if present.inferred_type not in ("integer", "floating", "boolean"):
            raise InputError(
                f"The classes of y ({examples(present, 12)}) have no order. List them from lowest "
                "to highest in order=, or make y an ordered categorical."
            )
        return replace(read, table=column.cat.set_categories(present.sort_values()).to_frame())

    def likelihood(self, codes: Ints, n_classes: int, weights: Floats) -> ClassLikelihood:
        """Return the likelihood of the chosen model."""
        check_choice("model", self.model, _MODELS)
        return _MODELS[self.model](codes, n_classes, weights)

    def response(self, data: Data) -> Response:
        """Add the rank correlations to the scores."""
        response = super().response(data)
        response.scores["spearman"] = Pooled(numbers.spearman, response.y)
        response.scores["kendall"] = Pooled(numbers.kendall, response.y)
        return response

    def fitted(self, data: Data, z: Floats, left_out: Floats | None = None) -> Self:
        """Keep the classes and their thresholds."""
        family = super().fitted(data, z)
        names = family.classes[:-1] if self.model == "cumulative" else family.classes[1:]
        thresholds = pd.Series(z[len(data) :].copy(), names, name="threshold")
        return replace(
            family, thresholds=thresholds, order=None if self.order is None else list(self.order)
        )

    def probabilities(self, eta: Floats) -> Floats:
        """Return each class's probability."""
        return _MODELS[self.model].at_thresholds(eta, self.thresholds.to_numpy()[None])

    def true_probabilities(self, eta: Floats, stretch: Floats, error: Floats) -> Floats:
        """Stretch the thresholds too."""
        thresholds = stretch * self.thresholds.to_numpy()
        return _MODELS[self.model].at_thresholds(stretch * eta + error, thresholds)

    def response_error(self, data: Data, held_out: Later[Predicted], variance: Floats) -> Floats:
        """Keep the covariance of the thresholds."""
        eta = held_out.get().eta + offset_columns(data.offset, len(data), None)
        likelihood = self.response(data).likelihood
        return threshold_covariance(likelihood, eta[:, 0], self.thresholds.to_numpy(), data)

    def probability_bounds(self, spread: Spread) -> tuple[Floats, Floats]:
        """Add the error of the thresholds to that of the predictor, in each class's log odds."""
        lower, upper = super().probability_bounds(spread)
        if (covariance := spread.uncertainty.response) is None:
            warn(
                "This model was saved without the error of its thresholds, so the intervals of "
                "inner and rare classes are too short. Fit it again."
            )
            return lower, upper
        stretch, thresholds = spread.stretch(spread.averaged), self.thresholds.to_numpy()
        for step in STEPS:  # around the ellipse of both errors
            log_odds = partial(self._true_log_odds, spread.eta, stretch, step * spread.half_width)
            variance = (1 - step**2) * variance_through(log_odds, thresholds, covariance)
            centre, half_width = log_odds(thresholds), spread.multiple * np.sqrt(variance)
            lower = np.minimum(lower, expit(centre - half_width))
            upper = np.maximum(upper, expit(centre + half_width))
        return lower, upper

    def _true_log_odds(
        self, eta: Floats, stretch: Floats, error: Floats, thresholds: Floats
    ) -> Floats:
        each = replace(self, thresholds=pd.Series(thresholds)).true_probabilities(
            eta, stretch, error
        )
        return logit(each.clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY))
