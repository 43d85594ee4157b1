"""The plots of several models, blocks or sizes on the same folds."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from multiview.display.palette import GREY, PALETTE, colours
from multiview.errors import check_choice
from multiview.measures.catalogue import measure_named
from multiview.measures.subgroups import Subgroups
from multiview.plots.axes import Axes, new_axes, next_colour, row_axes
from multiview.plots.held_out import HeldOutPlots

_WHAT_IS_DRAWN = "(folds, and their mean with its 95% interval)"


class ComparisonPlots(HeldOutPlots):
    """The plots of a `Comparison`. Calling it draws `scores`."""

    def __init__(
        self, scores: pd.DataFrame, summary: pd.DataFrame, models: Mapping[str, Subgroups]
    ) -> None:
        super().__init__(models)
        self._scores, self._summary = scores, summary

    def scores(self, measure: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw each model's folds, mean and 95% interval; by default of the first measure."""
        scores = self._scores
        measure = measure or scores.columns[0]
        check_choice("measure", measure, scores.columns)
        table = self._summary.xs(measure, level="measure")
        label = f"Held-out {measure_named(measure).words}\n{_WHAT_IS_DRAWN}"
        shades = [PALETTE[0]] * len(table)
        return _estimates(table["mean"], table, scores[measure].unstack(0), shades, label, ax)

    __call__ = scores  # type: ignore[assignment]


class ImportancePlots:
    """The plot of a `BlockImportance`. Calling it draws `losses`."""

    def __init__(
        self, summary: Callable[[str | None], pd.DataFrame], losses: Callable[[str], pd.DataFrame]
    ) -> None:
        self._summary, self._losses = summary, losses

    def losses(self, measure: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw the held-out loss without each block: folds, mean and 95% interval."""
        table = self._summary(measure)
        name, shades = table.columns.name, list(colours(table.index).values())
        label = f"Held-out loss in {measure_named(name).words} without the block\n{_WHAT_IS_DRAWN}"
        ax = _estimates(table["loss"], table, self._losses(name), shades, label, ax)
        ax.axvline(0, color=GREY, lw=0.8)
        return ax

    __call__ = losses


class LearningPlots:
    """The plot of a `LearningCurve`. Calling it draws `curve`."""

    def __init__(self, summary: Callable[[str], pd.DataFrame], headline: str) -> None:
        self._summary, self._headline = summary, headline

    def curve(self, measure: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw a held-out measure with its 95% interval by training size; by default the first."""
        table, about = self._summary(name := measure or self._headline), measure_named(name)
        ax = new_axes(ax, 3.6, 5.2)
        colour = next_colour(ax)
        ax.vlines(table.index, table["lower"], table["upper"], color=colour)
        ax.plot(table["mean"], "o-", color=colour)
        if about.landmark is not None:
            ax.axhline(about.landmark, color=GREY, lw=0.8, ls="--")
        ax.set(xlabel="Training samples", ylabel=f"Held-out {about.words}, with 95% interval")
        ax.set_xlim(0, 1.08 * table.index.max())
        return ax

    __call__ = curve


def _estimates(
    means: pd.Series,
    bounds: pd.DataFrame,
    by_fold: pd.DataFrame,
    shades: list[str],
    label: str,
    ax: Axes | None,
) -> Axes:
    """Draw each row's mean with its interval, over the faint values of its folds."""
    ax = row_axes(ax, means.index)
    for row, (name, colour) in enumerate(zip(means.index, shades, strict=True)):
        folds = by_fold[name].to_numpy()
        ax.plot(
            folds, row + np.linspace(-0.2, 0.2, len(folds)), ".", color=colour, alpha=0.35, ms=5
        )
        ax.hlines(row, *bounds.loc[name, ["lower", "upper"]], color=colour)
        ax.plot(means[name], row, "o", color=colour)
    ax.set_xlabel(label)
    ax.locator_params(axis="x", nbins=6)
    return ax
