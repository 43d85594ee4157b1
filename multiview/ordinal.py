"""Ordinal regression. In both models a higher predictor means a higher class."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import expit, log_expit, logit
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from multiview.arrays import Bools, Floats, Ints
from multiview.base.categorical import CategoricalFamily, ClassLikelihood
from multiview.base.estimator import saved_as
from multiview.base.ridge import RidgeEstimator
from multiview.core.likelihood import Expansion
from multiview.errors import InputError, check_choice, examples
from multiview.features.transforms.filter import Steps
from multiview.fitting.data import Data
from multiview.fitting.response import Response
from multiview.inputs import (
    KernelChoice,
    Label,
    Missing,
    Penalties,
    Scoring,
    Seed,
    Values,
)
from multiview.measures import numbers
from multiview.outcomes.classes import read_classes
from multiview.results.family import Ability
from multiview.storage.records import recorded
from multiview.tuning.folds import CV
from multiview.tuning.scores import Pooled
from multiview.views.alignment import PerSample


class Continuation(ClassLikelihood):
    """logit P(Y = g | Y <= g) = theta_g + eta, for each class g but the first.

    The likelihood is a sum of binary logistic terms in theta + `direction` eta.
    """

    direction = 1.0

    def __init__(self, codes: Ints, n_classes: int, weights: Floats) -> None:
        super().__init__(codes, n_classes)
        self.strata = np.zeros(len(codes), dtype=int)  # the thresholds absorb a shift
        self._totals = np.bincount(codes, weights, n_classes)

    def own_start(self) -> Floats:
        """Return the thresholds of the model without features."""
        return logit(self._totals[1:] / np.cumsum(self._totals)[1:])

    def signs(self) -> Floats:
        """Return for each threshold and sample 1 for a success, -1 for a failure, else 0."""
        upper = np.arange(1, self.n_classes)[:, None]
        return (self.codes == upper) * 1.0 - (self.codes < upper)

    def between_thresholds(self) -> Bools | None:
        """Mark the samples in the gap between each two thresholds, if these must be ordered."""
        return None

    def expand(self, z: Floats, weights: Floats) -> Expansion:
        """Return the expansion."""
        return _Thresholded(self, z, weights)

    def probabilities(self, z: Floats) -> Floats:
        """Return each class's probability."""
        return self.at_thresholds(z[:, : len(self.codes), None], z[:, None, len(self.codes) :])

    @staticmethod
    def at_thresholds(eta: Floats, thresholds: Floats) -> Floats:
        """Return the probabilities, classes last, for a predictor of shape (..., 1)."""
        stays, ones = expit(thresholds + eta), np.ones_like(eta)
        reaches = np.cumprod(expit(-thresholds - eta)[..., ::-1], axis=-1)[..., ::-1]
        return np.concatenate([ones, stays], axis=-1) * np.concatenate([reaches, ones], axis=-1)


class Cumulative(Continuation):
    """logit P(Y <= g) = theta_g - eta, for each class g but the last.

    As expit(b) - expit(a) = expit(b) expit(-a) (1 - exp(a - b)), it is a sum of binary terms too,
    plus a term in each gap between thresholds.
    """

    direction = -1.0

    def own_start(self) -> Floats:
        """Return the thresholds of the model without features."""
        return logit(np.cumsum(self._totals)[:-1] / self._totals.sum())

    def signs(self) -> Floats:
        """Return 1 for the threshold above a sample's class, and -1 for that below."""
        lower = np.arange(self.n_classes - 1)[:, None]
        return (self.codes == lower) * 1.0 - (self.codes == lower + 1)

    def between_thresholds(self) -> Bools:
        """Mark the samples of each inner class, (n, classes - 2)."""
        return self.codes[:, None] == np.arange(1, self.n_classes - 1)

    @staticmethod
    def at_thresholds(eta: Floats, thresholds: Floats) -> Floats:
        """Return the probabilities, classes last."""
        end = np.full((*thresholds.shape[:-1], 1), np.inf)
        upper, lower = (np.concatenate(p, axis=-1) for p in ([thresholds, end], [-end, thresholds]))
        return expit(upper - eta) * expit(eta - lower) * -np.expm1(lower - upper)


class _Thresholded(Expansion):
    """Arrays of binary terms are (rows, thresholds, n), and of gaps (rows, thresholds - 1)."""

    def __init__(self, likelihood: Continuation, z: Floats, weights: Floats) -> None:
        self._direction, self._n = likelihood.direction, weights.shape[1]
        signs, (terms, gaps) = likelihood.signs(), self._apart(z)
        counted = weights[:, None] * np.abs(signs)
        value = log_expit(signs * terms)
        right, wrong = np.exp(value), -np.expm1(value)
        self._curvature = counted * right * wrong
        self._slope = self._curvature * signs * (wrong - right)
        if (inner := likelihood.between_thresholds()) is None:
            on_gaps, gaps = np.zeros_like(gaps), np.ones_like(gaps)
        else:
            on_gaps = weights @ inner
        pull = np.exp(-gaps) / -np.expm1(-gaps)
        self._gap_curvature = on_gaps * pull * (1 + pull)
        self._gap_slope = -self._gap_curvature * (1 + 2 * pull)
        self.value = (counted * value).sum(axis=(1, 2)) + (on_gaps * np.log(-np.expm1(-gaps))).sum(
            1
        )
        self._pulls, self._gap_pull = counted * signs * wrong, pull
        self._likelihood, self._weights = likelihood, weights
        self.gradient = self._together(self._pulls, on_gaps * pull)
        by_threshold = self._curvature.sum(axis=2)
        by_threshold[:, 1:] += self._gap_curvature
        by_threshold[:, :-1] += self._gap_curvature
        self.diagonal = np.hstack([self._curvature.sum(axis=1), by_threshold])

    def _apart(self, z: Floats) -> tuple[Floats, Floats]:
        eta, thresholds = z[:, : self._n], z[:, self._n :]
        return thresholds[:, :, None] + self._direction * eta[:, None], np.diff(thresholds, axis=1)

    def _together(self, terms: Floats, gaps: Floats) -> Floats:
        """Apply the transpose of `_apart`."""
        by_threshold = terms.sum(axis=2)
        by_threshold[:, 1:] += gaps
        by_threshold[:, :-1] -= gaps
        return np.hstack([self._direction * terms.sum(axis=1), by_threshold])

    def hessian(self, v: Floats) -> Floats:
        terms, gaps = self._apart(v)
        return self._together(self._curvature * terms, self._gap_curvature * gaps)

    def by_sample(self, v: Floats) -> Floats:
        (terms, gaps), inner = self._apart(v), self._likelihood.between_thresholds()
        slopes = (self._pulls * terms).sum(axis=1)
        if inner is None:
            return slopes
        return slopes + (self._gap_pull * gaps) @ inner.T * self._weights

    def third(self, u: Floats, v: Floats) -> Floats:
        (a, a_gaps), (b, b_gaps) = self._apart(u), self._apart(v)
        return self._together(self._slope * a * b, self._gap_slope * a_gaps * b_gaps)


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


@saved_as("OrdinalRidge")
class OrdinalRidge(ClassifierMixin, RidgeEstimator):
    """Ordinal regression with a ridge penalty for each block.

    A higher linear predictor means a higher class. The scores are ``"loglik"`` (the default),
    ``"brier"``, and ``"spearman"`` and ``"kendall"`` of the predictor with the class; a callable
    receives each sample's position in `classes_` as ``y``.

    Parameters
    ----------
    {parameters}
    model : {"continuation", "cumulative"}
        logit P(Y = g | Y <= g) = threshold + predictor, or proportional odds:
        logit P(Y <= g) = threshold - predictor.
    order : list, optional
        The classes from lowest to highest. Numbers and ordered categoricals need none.

    Attributes
    ----------
    {attributes}
    classes_ : array of shape (classes,)
        From lowest to highest. scikit-learn's scorers and ``cross_val_predict`` assume sorted
        classes, so give those integer codes.
    thresholds_ : Series of shape (classes - 1,)
        By the class g of the formula.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("ordinal", 80, {"clinical": 2, "rna": 40})
    >>> mv.OrdinalRidge(model="cumulative").fit(X, y).thresholds_.shape
    (2,)
    """

    score = RidgeEstimator.score  # not the mixin's, which matches y by position

    def __init__(
        self,
        penalties: Penalties | None = None,
        *,
        model: str = "continuation",
        order: Sequence[Label] | None = None,
        unpenalized: Sequence[str] = (),
        tuning: str = "auto",
        cv: CV = 10,
        scoring: Scoring | None = None,
        prefer: Sequence[str] = (),
        pairs: Sequence[tuple[str, ...]] = (),
        kernels: Mapping[str, KernelChoice] | None = None,
        formulas: Mapping[str, str] | None = None,
        transforms: Mapping[str, Steps] | None = None,
        standardize: bool | Mapping[str, bool] = True,
        missing: Missing = "raise",
        random_state: Seed = 0,
        progress: bool | str = "auto",
    ) -> None:
        self.model, self.order = model, order
        self._store(locals())

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on classes that have no order
        return tags

    def _family(self) -> OrdinalFamily:
        return OrdinalFamily(self.model, self.order)
