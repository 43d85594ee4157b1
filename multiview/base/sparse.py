"""What the sparse models share: they predict as their ridge estimator, from fewer features."""

from abc import ABC
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.metaestimators import available_if

from multiview.arrays import Floats
from multiview.base.data import Data
from multiview.base.design import Design
from multiview.base.estimator import RidgeEstimator
from multiview.base.labels import by_feature, feature_index
from multiview.base.model import Model
from multiview.base.plots import ModelPlots
from multiview.base.predictor import Predictor
from multiview.base.response import Response
from multiview.base.training import level_of, linear_parts
from multiview.errors import InputError
from multiview.report.blocks import shares


def _inner_has(name: str) -> Any:
    return available_if(lambda self: self._offers(name))


class SparseModel(Model, ABC):
    """A sparse fit of the response that `estimator` models, with that estimator's input options."""

    estimator: Any
    _inner: Any

    def __sklearn_tags__(self) -> Any:
        return self.estimator.__sklearn_tags__()

    @property
    def _progress(self) -> Any:
        return getattr(self.estimator, "progress", "auto")

    def _offers(self, name: str) -> bool:
        return hasattr(self.estimator, name)

    def fit(self, X: Any, y: Any, *, sample_weight: Any = None, **fit_params: Any) -> Self:
        """Select features and fit.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            Blocks of shape (n, p_b).
        y : Series, DataFrame or array of shape (n,)
        sample_weight : Series or array of shape (n,), optional
        **fit_params
            ``offset``, ``groups`` or ``strata``, as in the estimator's ``fit``.

        Returns
        -------
        self
        """
        return self._fit_input(X, y, sample_weight=sample_weight, **fit_params)

    def _become(
        self,
        data: Data,
        response: Response,
        design: Design,
        coefficients: dict[str, Floats],
        gamma: Floats,
        z: Floats,
    ) -> None:
        """End a fit: keep the coefficients that are not 0, given on the model's scale, (p, k)."""
        whole = linear_parts(design, coefficients)
        narrowed = {name: part.narrowed() for name, part in whole.items()}
        parts = {name: part for name, (part, _) in narrowed.items()}
        level = level_of(design, gamma, whole)
        missing, name = self.estimator.missing, type(self).__name__
        self._predictor = Predictor(dict(parts), level, missing, name, response.columns)
        self._features = {name: schema.features for name, schema in design.schemas.items()}
        self._places = {name: places for name, (_, places) in narrowed.items()}
        self._sds = {k: design.blocks[k].take(at).spreads() for k, at in self._places.items()}
        self._forced = list(design.unpenalized.places)
        self._inner = clone(self.estimator)
        self._inner._predictor = self._predictor
        self._inner._describe(data, response, z)
        self.n_samples_, self.n_features_in_ = data.views.shape
        self._about = response.description
        contributions = {k: v.T for k, v in self._predictor.by_block(data.views).items()}
        self._table = shares(contributions, data.weights)

    def _labelled_coefficients(self) -> Any:
        values = {}
        for name, part in self._predictor.linear.items():
            values[name] = np.zeros((len(self._features[name]), part.coef.shape[1]))
            values[name][self._places[name]] = part.coef
        return by_feature(values, self._features, "coef", self._predictor.columns)

    @property
    def selected_(self) -> pd.MultiIndex:
        """The (block, feature) of each coefficient that is not 0, forced-in blocks included."""
        parts = self._fitted().linear
        return feature_index({k: p.schema.features[p.coef.any(axis=1)] for k, p in parts.items()})

    def summary(self) -> pd.DataFrame:
        """Tabulate the blocks.

        Returns
        -------
        DataFrame of shape (blocks, 5)
            The ``features`` of each block and how many are ``selected``, its ``status``, and the
            ``sd`` and ``share`` of its contribution on the training samples.
        """
        parts = self._fitted().linear
        columns = {
            "features": [len(self._features[name]) for name in parts],
            "selected": [int(part.coef.any(axis=1).sum()) for part in parts.values()],
            "status": ["forced in" if name in self._forced else "sparse" for name in parts],
        }
        return pd.DataFrame(columns, pd.Index(list(parts), name="block")).join(self._table)

    def _spreads(self, block: str) -> Any:
        return self._sds[block]

    def _shown(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        table = self.summary()
        fact = f"{table['selected'].sum():,} of {table['features'].sum():,} features selected"
        return [fact], table, list(table.index)

    @property
    def plot(self) -> ModelPlots:
        """Plots: ``blocks`` and ``coefficients``."""
        return ModelPlots(self)

    def _ridge(self) -> Any:
        self._fitted()
        return self._inner

    def predict(self, X: Any, **options: Any) -> Any:
        """Predict as the estimator does, for m samples. Only the selected features are read."""
        return self._ridge().predict(X, **options)

    def score(self, X: Any, y: Any, sample_weight: Any = None, **options: Any) -> float:
        """Score as the estimator does, on X and y of shape (m,)."""
        return self._ridge().score(X, y, sample_weight, **options)

    @_inner_has("predict_proba")
    def predict_proba(self, X: Any, **options: Any) -> Any:
        """Return the probability of each class, (m, classes)."""
        return self._ridge().predict_proba(X, **options)

    @_inner_has("decision_function")
    def decision_function(self, X: Any) -> Any:
        """Return the linear predictor as an array, for scikit-learn."""
        return self._ridge().decision_function(X)

    @_inner_has("predict_survival")
    def predict_survival(self, X: Any, times: Any = None, **options: Any) -> pd.DataFrame:
        """Return each sample's chance of being free of the event beyond each time, (m, times)."""
        return self._ridge().predict_survival(X, times, **options)

    @property
    def classes_(self) -> np.ndarray:
        """The classes, for a classifier."""
        return self._ridge().classes_

    @property
    def thresholds_(self) -> pd.Series:
        """The thresholds, for an ordinal model."""
        return self._ridge().thresholds_

    @property
    def baseline_hazard_(self) -> pd.DataFrame:
        """The baseline hazard, for a Cox model."""
        return self._ridge().baseline_hazard_

    # Outer cross-validation reaches the response through the estimator.

    def _checked_estimator(self) -> RidgeEstimator:
        if not isinstance(self.estimator, RidgeEstimator):
            raise InputError(
                f"{type(self).__name__} needs a ridge estimator, such as mv.LogisticRidge(), not "
                f"{self.estimator!r}."
            )
        return self.estimator

    def _prepare(self, X: Any, y: Any, **others: Any) -> Data:
        self._check_keywords(others)
        return self.estimator._prepare(X, y, **others)

    def _check_keywords(self, names: Any) -> None:
        self._checked_estimator()._check_keywords(names)

    def _outer_splits(self, data: Data, cv: Any, random_state: Any) -> Any:
        return self.estimator._outer_splits(data, cv, random_state)

    def _horizon(self, data: Data, horizon: float | None) -> float | None:
        return self.estimator._horizon(data, horizon)

    def _held_out(self, train: Data, test: Data, horizon: float | None) -> pd.DataFrame:
        return self._inner._held_out(train, test, horizon)

    def _judge(self) -> Any:
        return self._inner._judge()

    def _without(self, block: str) -> Self:
        return clone(self).set_params(estimator=self.estimator._without(block))
