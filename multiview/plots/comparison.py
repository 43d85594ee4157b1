"""The plots of several models on the same folds."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from multiview.display.palette import GREY, PALETTE, colours
from multiview.errors import check_choice
from multiview.measures.catalogue import measure_named
from multiview.measures.subgroups import Subgroups
from multiview.plots.axes import Axes, row_axes
from multiview.plots.held_out import HeldOutPlots


class ComparisonPlots(HeldOutPlots):
    """The plots of a `Comparison`. Calling it draws `scores`."""

    def __init__(
        self, scores: pd.DataFrame, summary: pd.DataFrame, models: Mapping[str, Subgroups]
    ) -> None:
        super().__init__(models)
        self._scores, self._summary = scores, summary

    def scores(self, measure: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw each model's folds, mean and standard error; by default of the first measure."""
        scores = self._scores
        measure = measure or scores.columns[0]
        check_choice("measure", measure, scores.columns)
        table = self._summary.xs(measure, level="measure")
        label = f"Held-out {measure_named(measure).words}\n(folds, mean and standard error)"
        shades = [PALETTE[0]] * len(table)
        return _estimates(table["mean"], table["se"], scores[measure].unstack(0), shades, label, ax)

    __call__ = scores  # type: ignore[assignment]


class ImportancePlots:
    """The plot of a `BlockImportance`. Calling it draws `losses`."""

    def __init__(
        self, summary: Callable[[str | None], pd.DataFrame], losses: Callable[[str], pd.DataFrame]
    ) -> None:
        self._summary, self._losses = summary, losses

    def losses(self, measure: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw the held-out loss without each block: folds, mean and standard error."""
        table = self._summary(measure)
        name, shades = table.columns.name, list(colours(table.index).values())
        label = f"Held-out loss without the block\n({measure_named(name).words})"
        ax = _estimates(table["loss"], table["se"], self._losses(name), shades, label, ax)
        ax.axvline(0, color=GREY, lw=0.8)
        return ax

    __call__ = losses


def _estimates(
    means: pd.Series,
    errors: pd.Series,
    by_fold: pd.DataFrame,
    shades: list[str],
    label: str,
    ax: Axes | None,
) -> Axes:
    """Draw each row's mean with one standard error, over the faint values of its folds."""
    ax = row_axes(ax, means.index)
    for row, (name, colour) in enumerate(zip(means.index, shades, strict=True)):
        folds = by_fold[name].to_numpy()
        ax.plot(
            folds, row + np.linspace(-0.2, 0.2, len(folds)), ".", color=colour, alpha=0.35, ms=5
        )
        ax.errorbar(means[name], row, xerr=errors[name], fmt="o", color=colour, capsize=3)
    ax.set_xlabel(label)
    ax.locator_params(axis="x", nbins=6)
    return ax
