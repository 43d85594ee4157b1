"""`Signature`."""

from typing import Any, cast

import pandas as pd

from multiview.base.estimator import saved_as
from multiview.base.learner import Learner
from multiview.base.linear_model import LinearModel
from multiview.base.wrapper import Wrapper
from multiview.errors import InputError
from multiview.interpretation.inspection import Inspection
from multiview.plots.models import SignaturePlots
from multiview.results.fitted import FittedModel
from multiview.sparse.signature.learner import SignatureFindings, SignatureLearner, SizePath
from multiview.tuning.folds import CV


@saved_as("Signature")
class Signature(Wrapper):
    """The model of a few features that comes nearest to a full model.

    The full model is fitted first, to the same samples. Features are then chosen to reproduce its
    predictor, which is far less noisy than y.

    Parameters
    ----------
    estimator : ridge estimator or wrapper
        `Adaptive` gives the best signatures. Its unpenalized blocks are always kept.
    size : int or "auto"
        The number of penalized features. ``"auto"`` takes the smallest whose held-out loss is
        within a standard error of the best.
    cv : int, Folds, splitter, or list of (train, test) positions
        The folds behind `path_`, in each of which the full model is fitted again.

    Attributes
    ----------
    selected_ : MultiIndex
    coef_ : Series of shape (p,)
        0 for the features that are left out.
    size_ : int
    path_ : DataFrame of shape (sizes, measures)
    frequency_ : Series

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 100, {"rna": 300})
    >>> len(mv.Signature(mv.LogisticRidge(), size=5).fit(X, y).selected_)
    5
    """

    def __init__(self, estimator: LinearModel[Any], size: int | str = 10, *, cv: CV = 5) -> None:
        self.estimator = estimator
        self.size = size
        self.cv = cv

    def _wrap(self, inner: Learner[FittedModel]) -> SignatureLearner:
        return SignatureLearner(inner, self.size, self.cv)

    @property
    def _findings(self) -> SignatureFindings:
        return cast(SignatureFindings, self._lead.findings)

    @property
    def size_(self) -> int:
        """The number of penalized features."""
        return self._findings.size

    def _held_out(self) -> SizePath:
        with self._working():
            if (held_out := self._findings.held_out) is None:
                raise InputError(
                    "X had changed when this model was saved, so it lacks path_ and frequency_."
                )
            return held_out.get()

    @property
    def path_(self) -> pd.DataFrame:
        """The held-out measures by size, computed on first use; ``se`` is that of the first."""
        return self._held_out().path.copy()

    @property
    def frequency_(self) -> pd.Series:
        """The share of the folds whose signature of this size has each feature."""
        return self._held_out().frequency.copy()

    @property
    def plot(self) -> SignaturePlots:
        """Plots: ``path``, ``frequency``, and those of any model."""
        return SignaturePlots(
            Inspection(self._result), lambda: self.path_, lambda: self.frequency_, self.size_
        )
