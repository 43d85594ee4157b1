"""The ``plot`` accessor of the surrogate model."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from multiview.display.palette import PALETTE
from multiview.errors import check_choice
from multiview.inputs import Label
from multiview.plots.axes import Axes, legend, new_axes, text
from multiview.plots.models import coefficients


class SurrogatePlots:
    """The plots of a `SurrogateRegression`. Calling it draws `coefficients`."""

    def __init__(
        self,
        draws: dict[str, np.ndarray],
        intervals: Callable[[float], pd.DataFrame],
        summary: Callable[[str], pd.DataFrame],
    ) -> None:
        self._draws, self._intervals, self._summary = draws, intervals, summary

    def coefficients(
        self, top: int = 15, *, level: float = 0.95, order: str = "size", ax: Axes | None = None
    ) -> Axes:
        """Draw the largest coefficients with their intervals; `order` is as in ``summary``."""
        table = self._intervals(level).loc[self._summary(order).index]
        label = f"Posterior mean of the coefficient, with {level:.0%} interval"
        return coefficients(pd.concat({"assay": table.iloc[:top]}), label, len(table), ax)

    __call__ = coefficients

    def trace(self, name: str = "sigma2", feature: Label = None, *, ax: Axes | None = None) -> Axes:
        """Draw the chains of one entry of ``draws_``; for a vector, of one feature or the first."""
        check_choice("name", name, self._draws)
        draws, features = self._draws[name], self._intervals(0.95).index
        draws = np.einsum("cdjj->cdj", draws) if draws.ndim == 4 else draws  # the variances
        if draws.ndim == 3:
            feature = features[0] if feature is None else feature
            check_choice("feature", feature, features)
            draws, name = draws[:, :, features.get_loc(feature)], f"{name}[{feature}]"
        ax = new_axes(ax, 2.6)
        lines = {
            f"chain {i + 1}": ax.plot(chain, lw=0.6, alpha=0.85, color=PALETTE[i % len(PALETTE)])[0]
            for i, chain in enumerate(draws)
        }
        ax.set(xlabel="Draw after burn-in", ylabel=text(name))
        if len(draws) > 1:
            legend(ax, lines)
        return ax
