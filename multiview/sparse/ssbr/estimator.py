"""`SparseLinearRidge`."""

from typing import cast

import pandas as pd

from multiview.base.estimator import saved_as
from multiview.base.learner import Learner
from multiview.base.ridge import RidgeEstimator
from multiview.base.wrapper import Wrapper
from multiview.results.fitted import FittedModel
from multiview.sparse.ssbr.learner import Control, SparseLinearRidgeLearner, SparsifiedFindings


@saved_as("SparseLinearRidge")
class SparseLinearRidge(Wrapper):
    """The sparse approximation to a `LinearRidge` posterior (SSBR).

    `LinearRidge.sparsify` returns one, fitted. Fitting one directly does both steps, which is
    what `cross_validate` needs. It predicts from its selected features alone.

    Parameters
    ----------
    estimator : LinearRidge
    method, control, alpha
        As in `LinearRidge.sparsify`.

    Attributes
    ----------
    coef_ : Series of shape (p,)
        By (block, feature), with zeros.
    selected_ : MultiIndex of shape (selected,)
    penalties_ : Series of shape (penalized blocks + pairs,)
        Those of the dense model.
    control_ : float
        The value of `control`.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 80, {"clinical": 2, "rna": 40})
    >>> model = mv.SparseLinearRidge(mv.LinearRidge(), "exact", control=[0.3, 1, 3]).fit(X, y)
    >>> model.grid_.shape
    (3, 2)
    """

    def __init__(
        self,
        estimator: RidgeEstimator,
        method: str = "relaxed",
        control: Control = 1.0,
        *,
        alpha: str = "adaptive",
    ) -> None:
        self.estimator = estimator
        self.method = method
        self.control = control
        self.alpha = alpha

    def _wrap(self, inner: Learner[FittedModel]) -> SparseLinearRidgeLearner:
        return SparseLinearRidgeLearner(inner, self.method, self.control, self.alpha)

    @property
    def _findings(self) -> SparsifiedFindings:
        return cast(SparsifiedFindings, self._lead.findings)

    @property
    def penalties_(self) -> pd.Series:
        """The penalties of the dense model."""
        return pd.Series(self._result.penalties, copy=True)

    @property
    def grid_(self) -> pd.DataFrame | None:
        """For a list of controls, the held-out ``mse`` and the mean number of ``features``."""
        return self._findings.grid

    @property
    def control_(self) -> float:
        """The value of `control`."""
        return self._findings.control
