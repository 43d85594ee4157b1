"""`Wrapper`: an estimator that refines the fit of another."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRequest

from multiview.arrays import Floats
from multiview.base.family import Family
from multiview.base.fitted import FittedModel
from multiview.base.linear_model import LinearModel
from multiview.base.ridge import RidgeEstimator
from multiview.errors import InputError
from multiview.fitting.block_table import sparse_table
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.predictor import Predictor
from multiview.fitting.response import Response
from multiview.fitting.training import linear_parts, predictor_at_means
from multiview.inference.effects import Effects
from multiview.inputs import Blocks, Values


class Wrapper(LinearModel):
    """Takes the response, the inputs and the prediction methods of the `estimator` inside it."""

    estimator: LinearModel

    def innermost(self) -> RidgeEstimator:
        """Return the ridge estimator inside."""
        inner = self.estimator
        inner = inner.innermost() if isinstance(inner, Wrapper) else inner
        if not isinstance(inner, RidgeEstimator):
            raise InputError(
                f"{type(self).__name__} needs a ridge estimator, such as mv.LogisticRidge(), not "
                f"{self.estimator!r}."
            )
        return inner

    def family(self) -> Family:
        """Return the response of the estimator inside."""
        self.innermost()
        return self.estimator.family()

    def learn(self, data: Data) -> FittedModel:
        """Fit aligned data. Around a model of competing risks, each cause is refined."""
        several = self.estimator.around(self._holding)
        return self._learn(data) if several is None else several.learn(data)

    @abstractmethod
    def _learn(self, data: Data) -> FittedModel:
        """Fit aligned data with an estimator that makes one model."""

    def _holding(self, estimator: LinearModel) -> LinearModel:
        return clone(self).set_params(estimator=estimator)

    def around(self, wrap: Callable[[LinearModel], LinearModel]) -> LinearModel | None:
        """Return an estimator that applies `wrap` to each of its models, if it fits several."""
        return self.estimator.around(lambda inner: wrap(self._holding(inner)))

    def without(self, block: str) -> Self:
        """Return an unfitted copy whose options do not mention this block."""
        return clone(self).set_params(estimator=self.estimator.without(block))

    def __sklearn_tags__(self) -> Tags:
        return self.estimator.__sklearn_tags__()

    def get_metadata_routing(self) -> MetadataRequest:
        """Ask scikit-learn for what the estimator inside asks for, and for what this one does."""
        merged = copy.deepcopy(self.estimator.get_metadata_routing())
        for method in ("fit", "score", "predict", "predict_proba"):
            for name, alias in getattr(super().get_metadata_routing(), method).requests.items():
                if alias is not None:
                    getattr(merged, method).add_request(param=name, alias=alias)
        for name in ("offset", "strata"):  # a score without those of the fit would be wrong
            if merged.score.requests.get(name, False) is None and merged.fit.requests[name]:
                merged.score.add_request(param=name, alias=merged.fit.requests[name])
        return merged

    def fit(
        self,
        X: Blocks,
        y: Values,
        *,
        sample_weight: Values | None = None,
        **fit_params: Values | None,
    ) -> Self:
        """Fit the estimator inside, and refine it.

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
        return self._fit(X, y, sample_weight=sample_weight, **fit_params)

    def score(
        self, X: Blocks, y: Values, sample_weight: Values | None = None, **options: Values | None
    ) -> float:
        """Score as the estimator does, on X and y of shape (m,)."""
        return self._score(X, y, sample_weight=sample_weight, **options)

    def _sparse_model(
        self,
        data: Data,
        response: Response,
        design: Design,
        coefficients: dict[str, Floats],
        gamma: Floats,
        z: Floats | None,
        **fields: Any,
    ) -> FittedModel:
        """Return the model of the coefficients that are not 0.

        They are on the model's scale: (p, k) for each penalized block, and `gamma` is (k, q).
        With z, (1, N), the covariates get their intervals.
        """
        if z is not None and design.unpenalized.places:
            fields["effects"] = Effects.given_selection(
                data, response, design, coefficients, gamma, z
            )
        whole = linear_parts(design, coefficients | design.unpenalized.by_block(gamma))
        predictor = Predictor(
            {name: part.narrowed() for name, part in whole.items()},
            predictor_at_means(design, gamma, whole),
            self.innermost().missing,
            type(self).__name__,
            response.columns,
        )
        parts = predictor.by_block(data.views)
        table = sparse_table(predictor, parts, design.unpenalized.places, data.weights)
        eta = predictor.at_means + np.sum(list(parts.values()), axis=0)
        return FittedModel.of(
            data, response.description, eta, predictor=predictor, blocks=table, **fields
        )

    @property
    def selected_(self) -> pd.MultiIndex:
        """The (block, feature) of each coefficient that is not 0, forced-in blocks included."""
        if (selected := self._result.selected) is None:
            raise AttributeError("This model keeps every feature. For a few, use mv.Signature.")
        return selected

    def summary(self) -> pd.DataFrame:
        """Tabulate the blocks.

        Returns
        -------
        DataFrame of shape (blocks, 5)
            The ``features`` of each block and how many are ``selected``, its ``status``, and the
            ``sd`` and ``share`` of its contribution on the training samples. `Adaptive` counts
            ``large_effects`` instead.
        """
        return self._result.summary()
