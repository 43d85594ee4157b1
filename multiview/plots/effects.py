"""The effects of covariates: a forest plot, and the curve of a term."""

import re

import numpy as np
import pandas as pd

from multiview.display.numbers import with_interval
from multiview.display.palette import GREY, PALETTE
from multiview.errors import NotApplicableError
from multiview.plots.axes import (
    Axes,
    add_to_legend,
    figures_beside,
    log_axis,
    new_axes,
    plain_ticks,
    row_axes,
    text,
)

_BASIS = re.compile(r"\b(bs|cr|cs|cc|poly)\(.*\)\[\d+\]")
_BOUNDS = ["coef", "lower", "upper"]


def forest(table: pd.DataFrame, ratio: str | None, level: float, ax: Axes | None) -> Axes:
    """Draw a table of coefficients, with each one's figures at the right."""
    bases = np.array([bool(_BASIS.search(str(name))) for name in table.index.get_level_values(1)])
    if bases.all():
        raise NotApplicableError("Every covariate is a spline. Draw them with plot.terms().")
    values = table.loc[~bases, _BOUNDS]
    values = np.exp(values.clip(-30, 30)) if ratio else values
    ax = row_axes(ax, [", ".join(map(str, key[1:])) for key in values.index], 7.0)
    rows = np.arange(len(values))
    ax.axvline(1 if ratio else 0, color=GREY, lw=0.8)
    ax.hlines(rows, values["lower"], values["upper"], color=PALETTE[0])
    ax.plot(values["coef"].where(values["lower"].notna()), rows, "s", color=PALETTE[0])
    written = [
        "redundant" if np.isnan(low) else with_interval(value, low, high)
        for value, low, high in values.to_numpy()
    ]
    figures_beside(ax, rows, written)
    if ratio:
        log_axis(ax)
    ax.set_xlabel(f"{ratio or 'Coefficient'} per unit, with {level:.0%} interval")
    if bases.any():
        ax.set_title("Splines are not shown", loc="left", fontsize="small")
    return ax


def term(
    curves: dict[str, pd.DataFrame], has_levels: bool, name: str, ratio: str | None, ax: Axes | None
) -> Axes:
    """Draw each curve with any band; for levels, points with any intervals."""
    ax = new_axes(ax)
    ax.axhline(1 if ratio else 0, color=GREY, lw=0.8)
    for j, (label, curve) in enumerate(curves.items()):
        curve, colour = curve.filter(_BOUNDS), PALETTE[j % len(PALETTE)]
        curve, x = np.exp(curve.clip(-30, 30)) if ratio else curve, curve.index
        if has_levels:
            ax.set_xticks(range(len(x)), map(text, x))
            ax.set_xlim(-0.5, len(x) - 0.5)
            x = np.arange(len(x)) + 0.5 * ((j + 0.5) / len(curves) - 0.5)
        (line,) = ax.plot(x, curve["coef"], "s" if has_levels else "-", color=colour)
        if "lower" in curve and has_levels:
            ax.vlines(x, curve["lower"], curve["upper"], color=colour)
        elif "lower" in curve:
            ax.fill_between(x, curve["lower"], curve["upper"], color=colour, alpha=0.15, lw=0)
        if label:
            add_to_legend(ax, line, label, "best")
    if ratio:
        ax.set_yscale("log")
        plain_ticks(ax.yaxis)
    ax.set(xlabel=text(name), ylabel=ratio or "Effect on the linear predictor")
    return ax
