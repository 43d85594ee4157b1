"""How `SparseLinearRidge` is fitted, and what it finds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from multiview import progress
from multiview.base.learner import RidgeLearner, WrappingLearner
from multiview.errors import InputError, recording, warn
from multiview.fitting.data import Data
from multiview.results.findings import SelectionFindings
from multiview.results.fitted import FittedModel
from multiview.sparse.model import SparseModels
from multiview.sparse.ssbr.sparsifier import Sparsifier
from multiview.storage.records import recorded

Control: TypeAlias = float | str | Sequence[float | str] | np.ndarray


@recorded("sparsified_findings", "control", "grid")
@dataclass(frozen=True, eq=False)
class SparsifiedFindings(SelectionFindings):
    """The `control` that was used, and the cross-validation of any others."""

    control: float
    grid: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class SparseLinearRidgeLearner(WrappingLearner[FittedModel]):
    """Sparsifies a linear ridge fit."""

    method: str
    control: Control
    alpha: str

    def learn(self, data: Data) -> FittedModel:
        """Fit the ridge, and sparsify it."""
        if not (isinstance(self.inner, RidgeLearner) and self.family.is_gaussian):
            raise InputError("SparseLinearRidge needs an mv.LinearRidge. Use mv.NormalGamma.")
        return self.refine(self.inner.learn(data))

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
        table = model.summary().query("status == 'sparse'")
        if len(table) and not table["selected"].any():
            warn(
                "No penalized feature is left. Lower control= (sparsity_path() shows its range), "
                "or use alpha='uniform': the adaptive rule is harshest on a lone wide block."
            )
        # The sparse coefficients approximate the dense posterior, so the inference is that one's.
        return replace(model, findings=SparsifiedFindings(control, grid), effects=dense.effects)

    def _thresholded(
        self, sparsifier: Sparsifier, control: float, dense: FittedModel
    ) -> FittedModel:
        (coefficients, gamma), tuner = sparsifier.solve(control), sparsifier.training.tuner
        return SparseModels(self, tuner.data, tuner.response, tuner.design).model(
            {name: values[:, None] for name, values in coefficients.items()},
            gamma,
            dense.family,
            findings=SparsifiedFindings(control),
            penalties=dense.penalties,
        )

    def _cross_validate(self, dense: FittedModel, controls: list[float]) -> pd.DataFrame:
        """Fit and sparsify in each of the estimator's folds, at the dense model's penalties."""
        if not controls:
            raise InputError("control is an empty list. Give a number, or several to choose from.")
        tuner, sums = dense.training.tuner, np.zeros((len(controls), 2))
        ridge = cast(RidgeLearner, self.inner).fresh().with_options(penalties=dense.penalties)
        splits, data, total = tuner.folds(), tuner.data, 0.0
        with progress.announced("Cross-validating", len(splits), "folds") as bar:
            for train, test in (map(data.take, split) for split in splits):
                with progress.showing(False), recording(hold=True):
                    model = ridge.learn(train)
                    sparsifier = Sparsifier(model, self.method, self.alpha)
                    for row, control in zip(sums, controls, strict=True):
                        sparse = self._thresholded(sparsifier, control, model)
                        errors = test.y.to_numpy() - sparse.eta(test)
                        row += (
                            test.weights @ errors[:, 0] ** 2,
                            sparse.blocks.get()["selected"].sum(),
                        )
                total += test.weights.sum()
                bar.update()
        index = pd.Index(controls, name="control")
        return pd.DataFrame(sums / [total, len(splits)], index, ["mse", "features"])
