"""`SparseLinearRidge`."""

import pandas as pd

from multiview.base.estimator import saved_as
from multiview.base.fitted import FittedModel
from multiview.base.ridge import RidgeEstimator
from multiview.base.wrapper import Wrapper
from multiview.errors import InputError, warn
from multiview.fitting.data import Data
from multiview.sparse.ssbr.sparsifier import Sparsifier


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
    """

    def __init__(
        self,
        estimator: RidgeEstimator,
        method: str = "relaxed",
        control: float | str = 1.0,
        *,
        alpha: str = "adaptive",
    ) -> None:
        self.estimator = estimator
        self.method = method
        self.control = control
        self.alpha = alpha

    def _learn(self, data: Data) -> FittedModel:
        """Fit the ridge, and sparsify it."""
        if not hasattr(self.estimator, "sparsify"):
            raise InputError("SparseLinearRidge needs an mv.LinearRidge. Use mv.NormalGamma.")
        return self.refine(self.estimator.learn(data))

    def refine(self, dense: FittedModel) -> FittedModel:
        """Return the sparse model that is nearest to a ridge fit."""
        sparsifier = Sparsifier(dense, self.method, self.alpha)
        control, tuner = sparsifier.resolve(self.control), sparsifier.training.tuner
        coefficients, gamma = sparsifier.solve(control)
        if coefficients and not any(values.any() for values in coefficients.values()):
            warn(
                "No penalized feature is left. Lower control= (sparsity_path() shows its range), "
                "or use alpha='uniform': the adaptive rule is harshest on a lone wide block."
            )
        return self._sparse_model(
            tuner.data,
            tuner.response,
            tuner.design,
            {name: values[:, None] for name, values in coefficients.items()},
            gamma,
            sparsifier.training.state.z,
            family=dense.family,
            penalties=dense.penalties,
            details={"control": control},
        )

    @property
    def penalties_(self) -> pd.Series:
        """The penalties of the dense model."""
        return pd.Series(self._result.penalties, copy=True)

    @property
    def control_(self) -> float:
        """The value of `control`."""
        return self._result.details["control"]
