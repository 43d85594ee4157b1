"""The ``plot`` accessors of fitted models. Each method takes and returns Matplotlib axes."""

from typing import Any

import numpy as np
import pandas as pd

from multiview.display.palette import colours
from multiview.errors import InputError
from multiview.report import model_plots


class ModelPlots:
    """The plots of any model with blocks. Calling it draws `blocks`."""

    def __init__(self, model: Any) -> None:
        self._model = model
        colours(model._fitted().parts)

    def __call__(self, ax: Any = None) -> Any:
        """Draw `blocks`."""
        return self.blocks(ax)

    def blocks(self, ax: Any = None) -> Any:
        """Draw each block's share of the linear predictor on the training samples."""
        return model_plots.blocks(self._model.summary(), ax)

    def coefficients(
        self,
        block: str | None = None,
        top: int = 15,
        *,
        level: float | None = 0.95,
        column: Any = None,
        ax: Any = None,
    ) -> Any:
        """Draw the largest coefficients, per standard deviation where features are standardized.

        Parameters
        ----------
        block : str, optional
            By default all blocks.
        top : int
        level : float or None
            Of the credible intervals, which a ridge model with its training data has.
        column : optional
            The class, with more than two; by default the last.
        ax : Axes, optional

        Returns
        -------
        Axes
        """
        table, label = self._model._largest(block, top, level, column)
        return model_plots.coefficients(table, label, ax)


class RidgePlots(ModelPlots):
    """The plots of a ridge model."""

    def profile(self, ax: Any = None, *, points: int = 19) -> Any:
        """Draw the tuning criterion along each block's penalty. An arrow marks one that is off."""
        model = self._model
        tuner, curves = model._kept("The profile").tuner, {}
        if not tuner.options.penalized:
            raise InputError("Every block is unpenalized, so there is no penalty to profile.")
        for name, trace in zip(tuner.options.penalized, tuner.scales.traces, strict=True):
            fitted, unit = model.penalties_[name], trace or 1.0
            low, high = min(unit / tuner.scales.size / 10, fitted / 10), 30 * unit
            grid = np.union1d(np.geomspace(low, high, points), [min(fitted, high)])
            curves[name] = pd.Series([model.criterion(self._moved(name, v)) for v in grid], grid)
        return model_plots.profile(curves, model.penalties_, model.tuning_.criterion, ax)

    def _moved(self, name: str, penalty: float) -> dict[str, float]:
        """Move one penalty; a coupling follows, so that the pair keeps its correlation."""
        fitted, pairs = self._model.penalties_, self._model._kept("The profile").tuner.options.pairs
        couplings = [f"{a}:{b}" for a, b in pairs if name in (a, b)]
        return {name: penalty} | {c: fitted[c] * np.sqrt(penalty / fitted[name]) for c in couplings}

    def pairs(
        self, pair: tuple[str, str] | None = None, *, column: Any = None, ax: Any = None
    ) -> Any:
        """Draw the coefficients of two blocks against each other; by default the first pair."""
        coupled = [
            name
            for name in self._model.penalties_.index
            if name not in self._model._predictor.parts
        ]
        if pair is None and not coupled:
            raise InputError("The model has no pairs=. Name two blocks: plot.pairs(('a', 'b')).")
        sides, label = {}, ""
        for name in pair or coupled[0].split(":", 1):
            table, label = self._model._largest(name, None, None, column)
            sides[name] = table["mean"].droplevel(0)
        return model_plots.pairs(pd.concat(sides, axis=1, join="inner"), label, ax)
