"""Plots of a fitted model, from plain tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from multiview.display.axes import legend, new_axes, row_axes, text
from multiview.display.palette import GREY, PALETTE, colours


def blocks(summary: pd.DataFrame, ax: Any) -> Any:
    """Draw each block's share of the linear predictor."""
    table = summary[summary["share"].notna()]
    ax = row_axes(ax, table.index)
    bars = ax.barh(range(len(table)), 100 * table["share"], color=colours(table.index).values())
    if "df" in table:
        notes = [
            f"{df:.1f} df" if status != "switched off" else "off"
            for df, status in zip(table["df"], table["status"], strict=True)
        ]
    else:
        notes = [f"{count:,} selected" for count in table["selected"]]
    for bar, note in zip(bars, notes, strict=True):
        at = (max(bar.get_width(), 0), bar.get_center()[1])
        ax.annotate(note, at, (4, 0), textcoords="offset points", va="center", fontsize="small")
    ax.margins(x=0.2)
    ax.set_xlabel("Share of the linear predictor's variance (%)")
    return ax


def profile(curves: Mapping[str, pd.Series], chosen: pd.Series, label: str, ax: Any) -> Any:
    """Draw the criterion along each penalty, with a dot at the fitted one."""
    ax, lines = new_axes(ax), {}
    for name, colour in colours(curves).items():
        curve = curves[name]
        (lines[name],) = ax.plot(curve.index, curve, color=colour)
        at = np.clip(chosen[name], curve.index[0], curve.index[-1])
        ax.plot(at, curve[at], "o" if at == chosen[name] else ">", color=colour)
    # A steep fall at small penalties would flatten the region that matters.
    values = np.concatenate([curve.to_numpy() for curve in curves.values()])
    top, low = values.max(), min(np.quantile(values, 0.12), *(c.iloc[-1] for c in curves.values()))
    if top > low:
        ax.set_ylim(low - 0.15 * (top - low), top + 0.1 * (top - low))
    ax.set(xscale="log", xlabel="Penalty, with the others as fitted", ylabel=text(label))
    legend(ax, lines)
    return ax


def coefficients(table: pd.DataFrame, label: str, ax: Any) -> Any:
    """Draw ``mean`` with any ``lower`` and ``upper``, by (block, feature)."""
    owners = table.index.get_level_values(0)
    ax, dots = row_axes(ax, table.index.get_level_values(1)), {}
    ax.axvline(0, color=GREY, lw=0.8)
    for name, colour in colours(owners).items():
        rows, own = np.flatnonzero(owners == name), table[owners == name]
        if "lower" in table:
            ax.hlines(rows, own["lower"], own["upper"], color=colour)
        (dots[name],) = ax.plot(own["mean"], rows, "o", color=colour)
    if not len(table):
        ax.text(0.5, 0.5, "No feature is selected", ha="center", transform=ax.transAxes)
    else:
        legend(ax, dots)
    ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel(label)
    return ax


def pairs(table: pd.DataFrame, label: str, ax: Any) -> Any:
    """Draw the coefficients of one block against those of its partner, naming the largest."""
    ax, (a, b) = new_axes(ax, 4.4, 4.8), table.columns
    ax.axhline(0, color=GREY, lw=0.8)
    ax.axvline(0, color=GREY, lw=0.8)
    ax.scatter(table[a], table[b], s=14, color=GREY, alpha=0.7, lw=0)
    standard = table / table.std().replace(0, 1)
    named: list[np.ndarray] = []
    for feature in (standard**2).sum(axis=1).nlargest(12).index:
        here = standard.loc[feature].to_numpy()
        if len(named) < 5 and all((np.abs(here - other) > [1.0, 0.35]).any() for other in named):
            named.append(here)
            ax.annotate(
                text(feature),
                table.loc[feature],
                (0, 4),
                textcoords="offset points",
                ha="center",
                fontsize="small",
            )
    for axis, (name, colour) in zip((ax.xaxis, ax.yaxis), colours([a, b]).items(), strict=True):
        axis.set_label_text(f"{text(name)}: {label}", color=colour)
    ax.margins(0.12)
    ax.locator_params(nbins=5)
    if table.std().all():
        ax.set_title(f"Correlation {table[a].corr(table[b]):.2f}", loc="left", fontsize="medium")
    return ax


def counts(table: pd.DataFrame, xlabel: str, ax: Any) -> Any:
    """Draw how many features each block has along a path."""
    ax = new_axes(ax)
    lines = {
        name: ax.plot(table[name], ".-", color=c)[0] for name, c in colours(table.columns).items()
    }
    ax.set_yscale("symlog", linthresh=1, linscale=0.4)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set(xlabel=xlabel, ylabel="Features kept", ylim=(-0.2, 1.6 * max(table.max(axis=None), 1)))
    legend(ax, lines)
    return ax


def trace(draws: np.ndarray, name: str, ax: Any) -> Any:
    """Draw each chain of one parameter, (chains, draws)."""
    ax = new_axes(ax, 2.6)
    lines = {
        f"chain {i + 1}": ax.plot(chain, lw=0.6, alpha=0.85, color=PALETTE[i % len(PALETTE)])[0]
        for i, chain in enumerate(draws)
    }
    ax.set(xlabel="Draw after burn-in", ylabel=text(name))
    if len(draws) > 1:
        legend(ax, lines)
    return ax
