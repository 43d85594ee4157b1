"""Measures of predictions for classes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.errors import InputError, examples
from multiview.inputs import Label
from multiview.measures.binary import Binary, auc, log_ratio
from multiview.measures.calibration import common_slope
from multiview.measures.numbers import absolute_error, spearman
from multiview.measures.predictions import Predictions
from multiview.measures.ranks import ranked


def log_odds(probabilities: Floats) -> Floats:
    """Return each class's log odds, (n, classes), which differ where probabilities round to 1."""
    return log_ratio(probabilities, probabilities @ (1 - np.eye(probabilities.shape[1])))


def mean_auc(codes: Ints, scores: Floats, weights: Floats) -> float:
    """Return the AUC of each class against the rest, averaged over the classes present."""
    areas = [auc(codes == k, scores[:, k], weights) for k in np.unique(codes[weights > 0])]
    return float(np.mean(areas))


def brier(codes: Ints, probabilities: Floats, weights: Floats) -> float:
    """Return half the squared distance from the truth: (y - p)^2 for two classes."""
    truth = codes[:, None] == np.arange(probabilities.shape[1])
    return float(np.average(((truth - probabilities) ** 2).sum(axis=1), weights=weights) / 2)


def log_loss(codes: Ints, probabilities: Floats, weights: Floats) -> float:
    """Return minus the mean log probability of the true class."""
    of_truth = np.maximum(probabilities[np.arange(len(codes)), codes], np.finfo(float).tiny)
    return float(-np.average(np.log(of_truth), weights=weights))


@dataclass(frozen=True, eq=False)
class ClassPredictions(Predictions):
    """The ``observed`` and ``predicted`` class.

    Attributes
    ----------
    classes : list
    has_probabilities : bool
        Whether the table has each class's ``p(class)``, which the hinge loss does not give.
    are_ordered : bool
    has_ordinates : bool
        Whether the table has each sample's conditional predictive ordinate, ``cpo``.
    """

    classes: list[Label]
    has_probabilities: bool = True
    are_ordered: bool = False
    has_ordinates: bool = False

    @property
    def quantity(self) -> str:
        """What is predicted."""
        return "probability"

    @property
    def response(self) -> tuple[Label, ...]:
        """What the truth is."""
        return ("classes", *self.classes)

    @property
    def has_risks(self) -> bool:
        """Whether there are probabilities of two classes."""
        return self.has_probabilities and len(self.classes) == 2

    def outcomes_in_words(self) -> list[str]:
        """Count the samples of each class."""
        counts = self.table["observed"].value_counts()
        return [f"{counts.get(name, 0):,} in class {name}" for name in self.classes]

    def check_comparable(self, other: Predictions) -> None:
        """Also refuse a class that the model does not know."""
        super().check_comparable(other)
        if len(unseen := self.table["observed"][self.codes() < 0]):
            raise InputError(
                f"y has the class(es) {examples(unseen.unique())}, and the model knows "
                f"{examples(self.classes, 8)}. Recode them, or leave those samples out."
            )

    def codes(self, column: str = "observed") -> Ints:
        """Return each row's place among the classes."""
        return pd.Index(self.classes).get_indexer(self[column])

    @property
    def _columns(self) -> list[str]:
        return [f"p({name})" for name in self.classes]

    @property
    def probabilities(self) -> Floats:
        """Those of each class, (n, classes)."""
        return self.table[self._columns].to_numpy()

    def class_scores(self) -> Floats:
        """Return what ranks the samples for each class, (n, classes)."""
        if len(self.classes) == 2:
            predictor = self.ranking("linear_predictor")
            # Folds may differ in their thresholds or scale.
            if self.has_probabilities and self.origin is None:
                predictor = ranked(log_odds(self.probabilities)[:, 1], predictor)
            return np.outer(predictor, [-1, 1])
        scores = log_odds(self.probabilities)
        if self.origin is None:
            return scores
        return scores - log_odds(self.origin[self._columns].to_numpy())

    def one_class(self, k: int) -> Binary:
        """Return the class at place k against the others; its probability may be NaN."""
        case, score = self.codes() == k, self.class_scores()[:, k]
        if not self.has_probabilities:
            return Binary(case, np.full(len(case), np.nan), score, self.weights)
        probabilities = self.probabilities
        others = np.delete(probabilities, k, axis=1).sum(axis=1)
        return Binary(case, probabilities[:, k], score, self.weights, others)

    def binary(self) -> Binary:
        """Return the second class against the first."""
        return self.one_class(1)

    def scores(self) -> dict[str, float]:
        """Return the measures that use any order of the classes, then the usual ones."""
        codes, weights = self.codes(), self.weights
        scores = {}
        if self.are_ordered:
            eta = self.ranking("linear_predictor")
            scores["spearman"] = spearman(codes * 1.0, eta, weights) if np.ptp(codes) else np.nan
        if self.ranks_only:
            return scores | ({"auc": self.binary().auc()} if len(self.classes) == 2 else {})
        predicted = self.codes("predicted")
        if self.are_ordered:
            scores["class_error"] = absolute_error(codes * 1.0, predicted * 1.0, weights)
        scores["auc"] = mean_auc(codes, self.class_scores(), weights)
        if self.has_probabilities:
            scores["log_loss"] = log_loss(codes, self.probabilities, weights)
            scores["brier"] = brier(codes, self.probabilities, weights)
        scores["accuracy"] = float(np.average(codes == predicted, weights=weights))
        if self.has_ordinates:
            log_cpo = np.log(np.maximum(self["cpo"], np.finfo(float).tiny))
            scores["log_cpo"] = float(np.average(log_cpo, weights=weights))
        if self.has_risks:
            positive = self.binary()
            scores |= positive.calibration() | positive.at_threshold(self.threshold)
        elif self.has_probabilities:
            scores["calibration_slope"] = common_slope(codes, self.probabilities, weights)
        return scores
