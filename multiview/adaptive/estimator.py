"""`Adaptive`."""

from collections.abc import Mapping
from typing import Any, cast

import pandas as pd

from multiview.adaptive.learner import AdaptiveFindings, AdaptiveLearner
from multiview.base.estimator import saved_as
from multiview.base.learner import Learner
from multiview.base.linear_model import LinearModel
from multiview.base.wrapper import Wrapper
from multiview.fitting.feature_labels import feature_index
from multiview.interpretation.inspection import Inspection
from multiview.plots.models import AdaptivePlots
from multiview.results.fitted import FittedModel


@saved_as("Adaptive")
class Adaptive(Wrapper):
    """A ridge model that also finds large single effects, and learns where effects are likely.

    It suits a signal that is spread over many features, one that a few carry, or both. The result
    is one linear model.

    Parameters
    ----------
    estimator : ridge estimator
        Any but the probit. It gives the response, the unpenalized blocks and the tuning.
    codata : mapping, optional
        From a block to a DataFrame with a row for each feature, and a column for each annotation:
        numbers, categories, 0 and 1 for membership of a set, or lists of sets. It must not come
        from this y.

    Attributes
    ----------
    coef_ : Series of shape (p,)
    inclusion_ : Series of shape (penalized features,)
        The probability that a feature has a large effect, beyond the small one that all may have.
    credible_sets_ : DataFrame
        For each large effect, the fewest features that hold it with a probability of 95%.
    codata_ : DataFrame
        By (block, annotation): the ``probability`` that it tells anything, the
        ``log_bayes_factor``, and the ``variance_ratio`` of its most to its least favoured feature.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 100, {"rna": 300})
    >>> y = y + 2 * X["rna"].iloc[:, 7]
    >>> int(mv.Adaptive(mv.LinearRidge()).fit(X, y).inclusion_.argmax())
    7
    """

    def __init__(
        self, estimator: LinearModel[Any], codata: Mapping[str, pd.DataFrame] | None = None
    ) -> None:
        self.estimator = estimator
        self.codata = codata

    def _wrap(self, inner: Learner[FittedModel]) -> AdaptiveLearner:
        return AdaptiveLearner(inner, self.codata)

    @property
    def _findings(self) -> AdaptiveFindings:
        return cast(AdaptiveFindings, self._lead.findings)

    @property
    def inclusion_(self) -> pd.Series:
        """The probability that each penalized feature has a large effect."""
        parts = self._lead.predictor.linear
        index = feature_index({name: parts[name].features for name in self._findings.blocks})
        return pd.Series(self._findings.inclusion, index, name="inclusion", copy=True)

    @property
    def credible_sets_(self) -> pd.DataFrame:
        """By (set, block, feature): the ``probability`` of holding the effect, and the ``coef``."""
        return self._findings.credible_sets.copy()

    @property
    def codata_(self) -> pd.DataFrame | None:
        """What each annotation was worth."""
        return self._findings.codata

    @property
    def spread_(self) -> str:
        """Whether the features' spread is ``"followed"``, ``"ignored"``, or ``"averaged"`` over."""
        return self._findings.spread

    @property
    def penalties_(self) -> pd.Series:
        """Each block's penalty on its small effects, for a feature of typical prior variance."""
        return pd.Series(self._result.penalties, copy=True)

    @property
    def plot(self) -> AdaptivePlots:
        """Plots: ``inclusion``, and those of any model."""
        return AdaptivePlots(Inspection(self._result), self.inclusion_, self.credible_sets_)
