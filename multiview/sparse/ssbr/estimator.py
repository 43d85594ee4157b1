"""`SparseLinearRidge`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import TypeAlias

import numpy as np
import pandas as pd
from sklearn.base import clone

from multiview import progress
from multiview.base.estimator import saved_as
from multiview.base.fitted import FittedModel
from multiview.base.ridge import RidgeEstimator
from multiview.base.wrapper import Wrapper
from multiview.errors import InputError, recording, warn
from multiview.fitting.data import Data
from multiview.sparse.ssbr.sparsifier import Sparsifier

Control: TypeAlias = float | str | Sequence[float | str] | np.ndarray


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

    def _learn(self, data: Data) -> FittedModel:
        """Fit the ridge, and sparsify it."""
        if not hasattr(self.estimator, "sparsify"):
            raise InputError("SparseLinearRidge needs an mv.LinearRidge. Use mv.NormalGamma.")
        return self.refine(self.estimator.learn(data))

    def refine(self, dense: FittedModel) -> FittedModel:
        """Return the sparse model that is nearest to a ridge fit."""
        sparsifier = Sparsifier(dense, self.method, self.alpha)
        grid = None
        if isinstance(self.control, str) or not isinstance(self.control, Iterable):
            control = sparsifier.resolve(self.control)
        else:
            grid = self._cross_validate(dense, sorted({*map(sparsifier.resolve, self.control)}))
            control = float(grid["mse"][::-1].idxmin())
        model = self._thresholded(sparsifier, control, dense)
        table = model.table.query("status == 'sparse'")
        if len(table) and not table["selected"].any():
            warn(
                "No penalized feature is left. Lower control= (sparsity_path() shows its range), "
                "or use alpha='uniform': the adaptive rule is harshest on a lone wide block."
            )
        # The sparse coefficients approximate the dense posterior, so the inference is that one's.
        effects = partial(attrgetter("covariate_effects"), dense)
        return replace(model, details={"control": control, "grid": grid}, find_effects=effects)

    def _thresholded(
        self, sparsifier: Sparsifier, control: float, dense: FittedModel
    ) -> FittedModel:
        (coefficients, gamma), tuner = sparsifier.solve(control), sparsifier.training.tuner
        return self._sparse_model(
            tuner.data,
            tuner.response,
            tuner.design,
            {name: values[:, None] for name, values in coefficients.items()},
            gamma,
            None,
            family=dense.family,
            penalties=dense.penalties,
        )

    def _cross_validate(self, dense: FittedModel, controls: list[float]) -> pd.DataFrame:
        """Fit and sparsify in each of the estimator's folds, at the dense model's penalties."""
        if not controls:
            raise InputError("control is an empty list. Give a number, or several to choose from.")
        tuner, sums = (
            dense.require_training("A list of controls").tuner,
            np.zeros((len(controls), 2)),
        )
        ridge = clone(self.estimator).set_params(penalties=dense.penalties)
        splits, data, total = tuner.folds(), tuner.data, 0.0
        with progress.bar("Cross-validating", len(splits), "folds") as bar:
            for train, test in (map(data.take, split) for split in splits):
                with progress.showing(False), recording(hold=True):
                    model = ridge.learn(train)
                    sparsifier = Sparsifier(model, self.method, self.alpha)
                    for row, control in zip(sums, controls, strict=True):
                        sparse = self._thresholded(sparsifier, control, model)
                        errors = test.y.to_numpy() - sparse.eta(test)
                        row += test.weights @ errors[:, 0] ** 2, sparse.table["selected"].sum()
                total += test.weights.sum()
                bar.update()
        index = pd.Index(controls, name="control")
        return pd.DataFrame(sums / [total, len(splits)], index, ["mse", "features"])

    @property
    def penalties_(self) -> pd.Series:
        """The penalties of the dense model."""
        return pd.Series(self._result.penalties, copy=True)

    @property
    def grid_(self) -> pd.DataFrame | None:
        """For a list of controls, the held-out ``mse`` and the mean number of ``features``."""
        return self._result.details.get("grid")

    @property
    def control_(self) -> float:
        """The value of `control`."""
        return self._result.details["control"]
