"""What the families of classes share."""

import copy
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.core.likelihood import Likelihood
from multiview.errors import InputError, examples
from multiview.fitting.data import Data
from multiview.fitting.reader import Samples
from multiview.fitting.response import Response
from multiview.inference.intervals import around, side_by_side
from multiview.inputs import Labelled, Values
from multiview.measures.binary import auc, log_ratio
from multiview.measures.classes import ClassPredictions
from multiview.measures.predictions import Predictions
from multiview.measures.sampling import label_ranks
from multiview.outcomes.classes import describe, encode, read_classes
from multiview.results.family import Ability, Family, RivalValues
from multiview.tuning.scores import HeldOut, MeanLikelihood, Pooled, Score
from multiview.uncertainty.spread import LEAST_SIDE, Spread
from multiview.views.alignment import PerSample

STEPS = np.linspace(-1, 1, 41)  # a middle class is likeliest inside the interval


class ClassLikelihood(Likelihood):
    """A likelihood of class codes, (n,), from 0 to `n_classes` - 1."""

    def __init__(self, codes: Ints, n_classes: int) -> None:
        self.codes, self.n_classes = codes, n_classes

    @abstractmethod
    def probabilities(self, z: Floats) -> Floats:
        """Return each class's probability, (F, n, classes)."""


class Probabilities(pd.DataFrame):
    """A DataFrame that also takes ``[:, 1]``, as scikit-learn's scorers and its users write."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple) and len(key) == 2 and isinstance(key[0], slice):
            return self.to_numpy()[key]
        return super().__getitem__(key)


@dataclass
class Brier(Score):
    """Minus the Brier score."""

    likelihood: ClassLikelihood

    def __call__(self, z: Floats, held: HeldOut) -> tuple[float, Floats]:
        """Return the score and its gradient, using that dp = p d(log p)."""
        codes, share = self.likelihood.codes, held.test / held.test.sum()
        probabilities = self.likelihood.probabilities(z)
        error = probabilities - (codes[:, None] == np.arange(self.likelihood.n_classes))
        pull = share[..., None] * error * probabilities
        gradient = self.likelihood.expand(z, -pull.clip(max=0).sum(axis=2)).gradient
        for k in range(self.likelihood.n_classes):
            other = copy.copy(self.likelihood)
            other.codes = np.full(len(codes), k)
            gradient -= other.expand(z, pull[..., k].clip(min=0)).gradient
        return float(-0.5 * np.sum(share[..., None] * error**2)), gradient


@dataclass
class Accuracy(Score):
    """The share of held-out samples whose likeliest class is right."""

    likelihood: ClassLikelihood
    smooth = False

    def __call__(self, z: Floats, held: HeldOut) -> tuple[float, Floats]:
        """Return the score, and zeros."""
        right = self.likelihood.probabilities(z).argmax(axis=2) == self.likelihood.codes
        return float((held.test * right).sum() / held.test.sum()), np.zeros_like(z)


@dataclass(frozen=True, eq=False, kw_only=True)
class CategoricalFamily(Family):
    """A response that is a class. Under the hinge loss it has no probabilities."""

    classes: np.ndarray = field(default_factory=lambda: np.empty(0))
    has_probabilities: bool = True

    is_ordered: ClassVar[bool] = False
    predicts_risks = True
    latent_variance = np.pi**2 / 3

    @abstractmethod
    def likelihood(self, codes: Ints, n_classes: int, weights: Floats) -> ClassLikelihood:
        """Return the likelihood of these classes."""

    @abstractmethod
    def probabilities(self, eta: Floats) -> Floats:
        """Return the probabilities, (n, classes), of samples with the predictor eta, (n, k)."""

    def read(self, y: Values) -> PerSample:
        """Read class labels, and sort them, or scikit-learn's scorers would swap the classes."""
        read = read_classes(y)
        column = read.table.iloc[:, 0]
        categories = column.cat.categories
        ordered = column.cat.reorder_categories(categories[np.argsort(label_ranks(categories))])
        return replace(read, table=ordered.to_frame())

    def response(self, data: Data) -> Response:
        """Return the likelihood of the classes that have weight."""
        names, codes = encode(data.y.iloc[:, 0], data.weights)
        likelihood = self.likelihood(codes, len(names), data.weights)
        scores: dict[str, Score] = {
            "loglik": MeanLikelihood(likelihood),
            "brier": Brier(likelihood),
            "accuracy": Accuracy(likelihood),
        }
        if len(names) == 2:
            scores["auc"] = Pooled(auc, codes)
        about = describe(names, codes[data.weights > 0]) + " (the positive one)" * (len(names) == 2)
        return Response(likelihood, codes, scores, about, codes, needs_every_label=True)

    def fitted(self, data: Data, z: Floats, left_out: Floats | None = None) -> Self:
        """Keep the classes."""
        return replace(self, classes=encode(data.y.iloc[:, 0], data.weights)[0])

    @property
    def abilities(self) -> set[Ability]:
        """Classes, and their probabilities if the loss gives any."""
        of_probabilities = {Ability.PROBABILITIES, Ability.INTERVAL}
        return {Ability.CLASSES} | (of_probabilities if self.has_probabilities else set())

    def for_recalibration(self) -> tuple[Self, float | None]:
        """Let a fitted slope give probabilities to a model that had none."""
        return replace(self, has_probabilities=True), 1.0 if self.has_probabilities else None

    def check_outcomes(self, data: Data) -> None:
        """Refuse other classes than the model's."""
        classes = encode(data.y.iloc[:, 0], data.weights)[0]
        if classes.tolist() != self.classes.tolist():
            raise InputError(
                f"y has the classes {examples(classes, 8)}, and the model "
                f"{examples(self.classes, 8)}. Recalibration needs samples of each, in that order."
            )

    def of_rival(
        self, data: Data, rival: RivalValues, horizon: float | None, reference: Data
    ) -> Predictions:
        """Take the values for the second class's probability, or for a score that rises with it.

        Those of shape (n, classes) are the probabilities of all.
        """
        known = (
            self.classes
            if len(self.classes)
            else encode(reference.y.iloc[:, 0], reference.weights)[0]
        )
        if (
            len(known) > 2
            and rival.judged.ndim == 1
            and (rival.is_prediction or not self.is_ordered)
        ):
            raise InputError(
                "One number cannot predict more than two classes. If they are ordered, it can "
                "rank them: use mv.OrdinalRidge, and mv.Rival(values, kind='score')."
            )
        columns = {"observed": data.y.iloc[:, 0].to_numpy(), "linear_predictor": rival.judged}
        if rival.judged.ndim == 2:
            columns["linear_predictor"] = rival.judged @ np.arange(len(known))
            columns = columns if self.is_ordered else {"observed": columns["observed"]}
            columns["predicted"] = known[rival.judged.argmax(axis=1)]
            columns |= {f"p({k})": p for k, p in zip(known, rival.judged.T, strict=True)}
        elif rival.is_prediction:
            risk = rival.judged
            columns |= {
                "predicted": known[(risk > 0.5) * 1],
                "linear_predictor": log_ratio(risk, 1 - risk),
            }
            columns |= {f"p({known[0]})": 1 - risk, f"p({known[1]})": risk}
        return ClassPredictions(
            pd.DataFrame(columns, data.views.samples),
            data.weights,
            known.tolist(),
            rival.is_prediction,
            self.is_ordered,
            ranks_only=not rival.is_prediction,
        )

    def _likeliest(self, eta: Floats) -> np.ndarray:
        return self.classes[self.probabilities(eta).argmax(axis=1)]

    def predict(self, samples: Samples, eta: Floats) -> Labelled:
        """Return the likeliest class."""
        return samples.label(self._likeliest(eta), "predicted")

    def predict_proba(self, samples: Samples, eta: Floats) -> Labelled:
        """Return the probability of each class."""
        values = self.probabilities(eta)
        if samples.labels is None:
            return values
        return Probabilities(values, samples.labels, self.classes)

    def predict_interval(self, samples: Samples, spread: Spread) -> pd.DataFrame:
        """Return the interval of each class's probability; of two classes, the second's."""
        bounds = around(self.probabilities(spread.eta), *self.probability_bounds(spread))
        shown = slice(1 if len(self.classes) == 2 else 0, None)
        bounds = {name: values[:, shown] for name, values in bounds.items()}
        return side_by_side(bounds, samples.views.samples, self.classes[shown])

    def probability_bounds(self, spread: Spread) -> tuple[Floats, Floats]:
        """Return the least and the most that each is over a single predictor's interval."""
        stretch, half_width = spread.stretch(spread.averaged), spread.half_width
        along = [self.true_probabilities(spread.eta, stretch, s * half_width) for s in STEPS]
        along += [self.probabilities(spread.eta + s * LEAST_SIDE * half_width) for s in STEPS]
        return np.min(along, axis=0), np.max(along, axis=0)

    def true_probabilities(self, eta: Floats, stretch: Floats, error: Floats) -> Floats:
        """Return the probabilities if the truth is the stretched prediction plus an error."""
        return self.probabilities(stretch * eta + error)

    def score(self, data: Data, eta: Floats) -> float:
        """Return the accuracy."""
        right = data.y.iloc[:, 0].to_numpy() == self._likeliest(eta)
        return float(np.average(right, weights=data.weights))

    def predictions(
        self, data: Data, eta: Floats, horizon: float | None, reference: Data
    ) -> Predictions:
        """Return the ``observed`` and ``predicted`` class, and each probability ``p(class)``."""
        columns = {"observed": data.y.iloc[:, 0].to_numpy(), "predicted": self._likeliest(eta)}
        if eta.shape[1] == 1:
            columns["linear_predictor"] = eta[:, 0]
        if self.has_probabilities:
            each = zip(self.classes, self.probabilities(eta).T, strict=True)
            columns |= {f"p({name})": values for name, values in each}
        table = pd.DataFrame(columns, data.views.samples)
        classes = self.classes.tolist()
        return ClassPredictions(
            table, data.weights, classes, self.has_probabilities, self.is_ordered
        )
