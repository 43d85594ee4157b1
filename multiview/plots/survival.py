"""Survival or cumulative incidence by risk group."""

from typing import Any

import numpy as np

from multiview.arrays import Ints
from multiview.display.palette import PALETTE
from multiview.measures import event_curves
from multiview.measures.survival import SurvivalPredictions
from multiview.plots.axes import UNIT, Axes, legend, literal, new_axes


def by_group(
    predictions: SurvivalPredictions, group: Ints, names: list[str], ax: Axes | None
) -> Axes:
    """Draw each group's curve with its 95% band, and the numbers at risk below."""
    follow_up = predictions.follow_up
    ax, competing = new_axes(ax, 3.7 + 0.2 * len(names)), follow_up.competing is not None
    shades, end, lines = [*PALETTE[: len(names) - 1], PALETTE[5]], follow_up.time.max(), {}
    start = 0.0 if follow_up.entry is None else follow_up.entry.min()
    ax.set(xlim=(start - 0.03 * (end - start), end + 0.02 * (end - start)), ylim=UNIT)
    ax.set_xlabel(literal(predictions.time_label))
    ax.set_ylabel("Cumulative incidence" if competing else "Survival")
    ax.locator_params(axis="x", nbins=6)
    ticks = np.array([tick for tick in ax.get_xticks() if start <= tick <= end])

    def below(label: str, x: float, line: int, system: Any, **style: Any) -> None:
        shift = (-22 if system == "axes fraction" else 0, -40 - 13 * line)
        ax.annotate(
            label,
            (x, 0),
            shift,
            xycoords=system,
            textcoords="offset points",
            fontsize="small",
            **style,
        )

    # The end of a row is no censoring if the patient's follow-up goes on.
    last = (
        follow_up.time
        == predictions.table["time"]
        .groupby(predictions.rows.patients, sort=False)
        .transform("max")
        .to_numpy()
    )
    below("At risk", 0, 0, "axes fraction", ha="right")
    for number, name in enumerate(names):
        y, weights, colour = (
            follow_up[group == number],
            predictions.weights[group == number],
            shades[number],
        )
        below(name, 0, number + 1, "axes fraction", ha="right", color=colour)
        # Those who enter at a tick count there.
        at_risk = y.at_risk(ticks if y.entry is None else np.nextafter(ticks, np.inf), weights)
        for tick, count in zip(ticks, at_risk, strict=True):
            below(f"{count:.0f}", tick, number + 1, ("data", "axes fraction"), ha="center")
        if len(weights):
            estimate = event_curves.cumulative_incidence if competing else event_curves.kaplan_meier
            curve = estimate(y, weights, predictions.rows.take(group == number))
            (lines[name],) = ax.step(curve.index, curve.iloc[:, 0], where="post", color=colour)
            band = curve.index, curve["lower"], curve["upper"]
            ax.fill_between(*band, step="post", color=colour, alpha=0.13, lw=0)
            censored = np.unique(y.time[~y.ended & last[group == number]])
            ax.plot(censored, curve.iloc[:, 0].loc[censored], "|", color=colour)
    legend(ax, lines, loc="lower left", bbox_to_anchor=(0, 1), ncols=min(len(lines), 3))
    if not predictions.from_folds and not competing and len(lines) > 1:
        p = event_curves.log_rank(follow_up, group, predictions.weights, predictions.rows)
        result = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
        ax.text(0.03, 0.05, f"Log-rank {result}", transform=ax.transAxes, fontsize="small")
    return ax
