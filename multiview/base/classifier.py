"""What the estimators of classes share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin

from multiview.arrays import Floats, Ints
from multiview.base.data import Data
from multiview.base.estimator import RidgeEstimator
from multiview.base.response import Response
from multiview.base.splits import label_ranks
from multiview.core.likelihood import Likelihood
from multiview.outcomes import classes
from multiview.tuning.scores import HeldOut, MeanLikelihood, Pooled, Score
from multiview.views.alignment import PerSample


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
    """Minus the Brier score; `relabel` gives the likelihood of other class codes."""

    likelihood: ClassLikelihood
    relabel: Callable[[Ints], Likelihood]

    def __call__(self, z: Floats, held: HeldOut) -> tuple[float, Floats]:
        """Return the score and its gradient, using that dp = p d(log p)."""
        codes, share = self.likelihood.codes, held.test / held.test.sum()
        chances = self.likelihood.probabilities(z)
        error = chances - (codes[:, None] == np.arange(self.likelihood.n_classes))
        pull = share[..., None] * error * chances
        gradient = self.likelihood.expand(z, -pull.clip(max=0).sum(axis=2)).gradient
        for k in range(self.likelihood.n_classes):
            other = self.relabel(np.full(len(codes), k))
            gradient -= other.expand(z, pull[..., k].clip(min=0)).gradient
        return float(-0.5 * np.sum(share[..., None] * error**2)), gradient


@dataclass
class _Relabel:
    likelihood: ClassLikelihood

    def __call__(self, codes: Ints) -> Likelihood:
        other = object.__new__(type(self.likelihood))
        other.__dict__.update(self.likelihood.__dict__, codes=codes)
        return other


class RidgeClassifier(ClassifierMixin, RidgeEstimator, ABC):
    """A ridge estimator whose response is a class."""

    classes_: np.ndarray

    @abstractmethod
    def _likelihood(self, codes: Ints, n_classes: int, weights: Floats) -> ClassLikelihood:
        """Return the likelihood of these classes."""

    @abstractmethod
    def _chances(self, eta: Floats) -> Floats:
        """Return the probabilities, (n, classes), of samples with the predictor eta, (n, k)."""

    def _read_y(self, y: Any) -> PerSample:
        read = classes.read_classes(y)
        # Sorted whatever their own order, or scikit-learn's scorers would swap the classes.
        column = read.table.iloc[:, 0]
        found = column.cat.categories
        ordered = column.cat.reorder_categories(found[np.argsort(label_ranks(found))])
        return replace(read, table=ordered.to_frame())

    def _response(self, data: Data) -> Response:
        names, codes = classes.encode(data.y.iloc[:, 0], data.weights)
        likelihood = self._likelihood(codes, len(names), data.weights)
        scores: dict[str, Score] = {
            "loglik": MeanLikelihood(likelihood),
            "brier": Brier(likelihood, _Relabel(likelihood)),
        }
        if len(names) == 2:
            scores["auc"] = Pooled(classes.auc, codes)
        about = classes.describe(names, codes) + " (the positive one)" * (len(names) == 2)
        return Response(likelihood, codes, scores, about, codes, needs_every_label=True)

    def _adopt(self, data: Data, response: Response, z: Floats) -> None:
        self.classes_ = classes.encode(data.y.iloc[:, 0], data.weights)[0]

    def _probabilities(self, X: Any, offset: Any) -> tuple[Any, Floats]:
        samples, eta = self._eta(X, offset)
        return samples, self._chances(eta.reshape(len(eta), -1))

    def predict_proba(self, X: Any, *, offset: Any = None) -> Any:
        """Return the probability of each class.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        offset : Series or array of shape (m,), optional

        Returns
        -------
        DataFrame or array of shape (m, classes)
            Labelled if X is; the columns follow `classes_`.
        """
        samples, chances = self._probabilities(X, offset)
        if samples.labels is None:
            return chances
        return Probabilities(chances, samples.labels, self.classes_)

    def predict(self, X: Any, *, offset: Any = None) -> Any:
        """Return the likeliest class.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        offset : Series or array of shape (m,), optional

        Returns
        -------
        Series or array of shape (m,)
        """
        samples, chances = self._probabilities(X, offset)
        return samples.label(self.classes_[chances.argmax(axis=1)], "predicted")

    def score(self, X: Any, y: Any, sample_weight: Any = None, *, offset: Any = None) -> float:
        """Return the accuracy on X and y of shape (m,), matched by label."""
        data = self._scorable(X, y, sample_weight=sample_weight, offset=offset)
        predicted = self.classes_[self._chances(self._eta_of(data)).argmax(axis=1)]
        return float(np.average(data.y.iloc[:, 0].to_numpy() == predicted, weights=data.weights))

    def _held_out(self, train: Data, test: Data, horizon: float | None) -> pd.DataFrame:
        eta = self._eta_of(test)
        chances = self._chances(eta)
        table = {
            "observed": test.y.iloc[:, 0].to_numpy(),
            "predicted": self.classes_[chances.argmax(axis=1)],
        }
        if eta.shape[1] == 1:
            table["linear_predictor"] = eta[:, 0]
        table |= {f"p({name})": chances[:, k] for k, name in enumerate(self.classes_)}
        return pd.DataFrame(table, test.views.samples)

    def _measures(self, held_out: pd.DataFrame, weights: Floats) -> dict[str, float]:
        codes = pd.Index(self.classes_).get_indexer(held_out["observed"])
        if f"p({self.classes_[0]})" not in held_out:  # a loss that gives no probabilities
            right = held_out["observed"] == held_out["predicted"]
            return {
                "auc": classes.auc(codes, held_out["linear_predictor"].to_numpy(), weights),
                "accuracy": float(np.average(right, weights=weights)),
            }
        chances = held_out[[f"p({name})" for name in self.classes_]].to_numpy()
        measures = {
            "auc": classes.mean_auc,
            "log_loss": classes.log_loss,
            "brier": classes.brier,
            "accuracy": classes.accuracy,
        }
        return {name: measure(codes, chances, weights) for name, measure in measures.items()}
