"""`Wrapper`: an estimator that refines the fit of another."""

import copy
from abc import abstractmethod
from typing import Any, Self

import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRequest

from multiview.base.estimator import Estimator, is_fitted, learner_of, property_if
from multiview.base.intervals import ModelWithIntervals
from multiview.base.learner import Learner
from multiview.base.linear_model import LinearModel
from multiview.errors import InputError
from multiview.inputs import Blocks, Values
from multiview.results.fitted import FittedModel
from multiview.results.model import Model


class Wrapper(ModelWithIntervals[Model]):
    """Takes the response, the inputs and the prediction methods of the `estimator` inside it."""

    estimator: LinearModel[Any]

    @abstractmethod
    def _wrap(self, inner: Learner[FittedModel]) -> Learner[Model]:
        """Return the wrapper's learner, around one that makes a single linear model."""

    def __learner__(self) -> Learner[Model]:
        if isinstance(self.estimator, Estimator) and not isinstance(self.estimator, LinearModel):
            learner_of(self.estimator).refined(self._wrap)  # which may know a better remedy
        if not isinstance(self.estimator, LinearModel):
            raise InputError(
                f"{type(self).__name__} needs a ridge estimator, such as mv.LogisticRidge(), not "
                f"{self.estimator!r}."
            )
        return learner_of(self.estimator).refined(self._wrap)

    def __sklearn_tags__(self) -> Tags:
        return self.estimator.__sklearn_tags__()

    def get_metadata_routing(self) -> MetadataRequest:
        """Ask scikit-learn for what the estimator inside asks for, and for what this one does."""
        merged = copy.deepcopy(self.estimator.get_metadata_routing())
        for method in ("fit", "score", "predict", "predict_proba"):
            for name, alias in getattr(super().get_metadata_routing(), method).requests.items():
                if alias is not None:
                    getattr(merged, method).add_request(param=name, alias=alias)
        # A score without those of the fit would be wrong.
        for name in ("offset", "strata", "cohorts"):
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
            ``offset``, ``groups``, ``strata`` or ``cohorts``, as in the estimator's ``fit``.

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

    def _selects(self) -> bool:
        return not is_fitted(self) or self._result.selected is not None

    @property_if(_selects)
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
        return self._lead.summary()
