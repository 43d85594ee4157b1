"""The plots of many responses."""

import textwrap
from collections.abc import Callable

import numpy as np
import pandas as pd

from multiview.display.palette import PALETTE
from multiview.plots.axes import Axes, legend, literal, new_axes, row_axes, text

_NAMED = 70  # responses up to which each has a label
_WRITTEN = 120  # cells up to which each shows its figure


def _response_axes(ax: Axes | None, names: pd.Index, width: float) -> Axes:
    if len(names) <= _NAMED:
        ax = row_axes(ax, names, width, 1)
        ax.tick_params(axis="y", labelsize="small")
        return ax
    ax = new_axes(ax, 6.0, width)
    ax.set(yticks=[], ylim=(len(names) - 0.5, -0.5), ylabel=f"{len(names):,} responses, sorted")
    return ax


def heat_map(table: pd.DataFrame, label: str, ax: Axes | None) -> Axes:
    """Draw a figure for each response and block. Many responses are sorted by their best block."""
    if len(table) > _NAMED:
        table = table.iloc[np.lexsort((-table.max(axis=1), table.to_numpy().argmax(axis=1)))]
    values = table.to_numpy(float)
    ax = _response_axes(ax, table.index, min(4.2 + 0.6 * table.shape[1], 12.0))
    top = max(np.nanmax(np.abs(values)), np.finfo(float).tiny)
    colours, low = ("RdBu", -top) if (values < 0).any() else ("Blues", 0.0)
    image = ax.imshow(values, colours, aspect="auto", interpolation="nearest", vmin=low, vmax=top)
    ax.set_xticks(range(table.shape[1]), map(text, table.columns), rotation=40, ha="right")
    ax.set_ylim(len(table) - 0.5, -0.5)
    if values.size <= _WRITTEN:
        for (row, column), value in np.ndenumerate(values):
            colour = "white" if abs(value) > top / 2 else "black"
            ax.text(
                column, row, f"{value:.2f}", ha="center", va="center", color=colour, size="small"
            )
    bar = ax.figure.colorbar(
        image, ax=ax, aspect=max(len(table), 15) if len(table) <= _NAMED else 30
    )
    bar.set_label(literal(textwrap.fill(label, 32)), size="small")
    return ax


class MultiResponsePlots:
    """The plot of a `MultiResponse`. Calling it draws `heat_map`."""

    def __init__(self, table: pd.DataFrame, label: str) -> None:
        self._table, self._label = table, label

    def heat_map(self, ax: Axes | None = None) -> Axes:
        """Draw how much each block contributes to each response, on the training samples."""
        return heat_map(self._table, self._label[0].upper() + self._label[1:], ax)

    __call__ = heat_map


class ByResponsePlots:
    """The plot of a `ByResponse`. Calling it draws `responses`."""

    def __init__(self, estimates: Callable[[str | None], tuple[pd.DataFrame, str]]) -> None:
        self._estimates = estimates

    def responses(self, measure: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw one measure for each response, best first, with its interval.

        For a `block_importance` it is a heat map of what each response loses without each block.
        """
        table, label = self._estimates(measure)
        if "lower" not in table.columns.get_level_values(-1):
            return heat_map(table, label, ax)
        models = table.columns.unique(0)
        table = table.sort_values((models[0], "estimate"), ascending=table.attrs["is_loss"])
        ax, dots, is_few = _response_axes(ax, table.index, 6.0), {}, len(table) <= _NAMED
        for number, model in enumerate(models):
            rows = np.arange(len(table)) + 0.6 * ((number + 0.5) / len(models) - 0.5)
            colour, one = PALETTE[number % len(PALETTE)], table[model]
            ax.hlines(rows, one["lower"], one["upper"], color=colour, alpha=1 if is_few else 0.2)
            (dots[model],) = ax.plot(
                one["estimate"], rows, "o", color=colour, ms=4 if is_few else 1.5
            )
        if len(models) > 1:
            legend(ax, dots)
        ax.set_xlabel(literal(label))
        return ax

    __call__ = responses
