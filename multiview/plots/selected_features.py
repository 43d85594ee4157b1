"""Which features stand out, and how many are needed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multiview.display.palette import GREY, PALETTE, colours
from multiview.measures.catalogue import measure_named
from multiview.plots.axes import Axes, legend, new_axes, row_axes


def shares(
    values: pd.Series, top: int, label: str, ax: Axes | None, notes: Mapping[Any, str] | None = None
) -> Axes:
    """Draw the largest of some values from 0 to 1 by (block, feature), each with any note."""
    shown = values.nlargest(top)
    owners = shown.index.get_level_values(0)
    ax, bars = row_axes(ax, shown.index.get_level_values(1)), {}
    for name, colour in colours(owners).items():
        bars[name] = ax.barh(np.flatnonzero(owners == name), shown[owners == name], color=colour)
    for row, (key, value) in enumerate(shown.items()):
        if notes and key in notes:
            ax.text(value + 0.01, row, notes[key], va="center", fontsize="small")
    ax.set(xlim=(0, 1.12 if notes else 1), xticks=np.linspace(0, 1, 6), xlabel=label)
    ax.spines["bottom"].set_bounds(0, 1)
    if len(values) > len(shown):
        ax.set_title(f"The first {len(shown)} of {len(values):,}", loc="left", fontsize="medium")
    if bars:
        legend(ax, bars)
    return ax


def path(table: pd.DataFrame, size: int, ax: Axes | None) -> Axes:
    """Draw the first measure with its standard error, and mark a size."""
    ax, measure = new_axes(ax), table.columns[0]
    ax.axvline(size, color=GREY, lw=0.8, ls="--")
    ax.errorbar(table.index, table[measure], table["se"], fmt="o-", color=PALETTE[0], ms=4, lw=1)
    ax.set(
        xscale="log",
        xlabel="Features",
        ylabel=f"Held-out {measure_named(measure).words}, with standard error",
    )
    ticks = [tick for tick in (1, 2, 3, 5, 10, 20, 50, 100, 200, 500) if tick <= table.index.max()]
    ax.set_xticks(ticks, map(str, ticks))
    ax.minorticks_off()
    return ax
