"""`SparseLinearRidge`."""

from typing import Any

import numpy as np
from sklearn.base import clone

from multiview.base.data import Data
from multiview.base.sparse import SparseModel
from multiview.errors import InputError, warn
from multiview.linear.sparsifier import Sparsifier
from multiview.storage.registry import storable


@storable("SparseLinearRidge")
class SparseLinearRidge(SparseModel):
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
    """

    def __init__(
        self,
        estimator: Any,
        method: str = "relaxed",
        control: float | str = 1.0,
        *,
        alpha: str = "adaptive",
    ) -> None:
        self.estimator = estimator
        self.method = method
        self.control = control
        self.alpha = alpha

    def _fit(self, data: Data) -> None:
        if not hasattr(self.estimator, "sparsify"):
            raise InputError("SparseLinearRidge needs an mv.LinearRidge. Use mv.NormalGamma.")
        dense = clone(self.estimator)
        dense._fit(data)
        self._from_dense(dense)

    def _from_dense(self, dense: Any, sparsifier: Sparsifier | None = None) -> None:
        sparsifier = sparsifier or Sparsifier(dense, self.method, self.alpha)
        self.control_ = sparsifier.resolve(self.control)
        coefficients, gamma = sparsifier.solve(self.control_)
        if coefficients and not any(values.any() for values in coefficients.values()):
            warn(
                "No penalized feature is left. Lower control= (sparsity_path() shows its range), "
                "or use alpha='uniform': the adaptive rule is harshest on a lone wide block."
            )
        tuner = sparsifier.training.tuner
        coefficients = {name: values[:, None] for name, values in coefficients.items()}
        coefficients |= {
            k: gamma[:, at].T.copy() for k, at in tuner.design.unpenalized.places.items()
        }
        self._become(tuner.data, tuner.response, tuner.design, coefficients, gamma, np.empty(0))
        self.penalties_ = dense.penalties_.copy()
