"""Plots of held-out predictions, from plain tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.metrics import roc_auc_score, roc_curve

from multiview.display.axes import legend, new_axes, row_axes, text
from multiview.display.palette import GREY, PALETTE
from multiview.errors import require

_UNIT = (-0.02, 1.02)


def _square(ax: Any, xlabel: str, ylabel: str) -> Any:
    ax = new_axes(ax, 4.0, 4.4)
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8, ls="--")
    ax.set(xlabel=xlabel, ylabel=ylabel, xlim=_UNIT, ylim=_UNIT)
    return ax


def roc(truth: pd.DataFrame, scores: pd.DataFrame, ax: Any) -> Any:
    """Draw a ROC curve for each column: one class against the rest."""
    ax, lines = _square(ax, "1 - specificity", "Sensitivity"), {}
    for i, name in enumerate(truth):
        label = f"{name} (pooled AUC {roc_auc_score(truth[name], scores[name]):.2f})"
        curve = roc_curve(truth[name], scores[name])[:2]
        (lines[label],) = ax.plot(*curve, color=PALETTE[i % len(PALETTE)])
    legend(ax, lines, loc="lower right")
    return ax


def binned_rates(truth: pd.Series, chance: pd.Series, bins: int, repeats: int) -> pd.DataFrame:
    """Return the predicted and observed rate in bins of equal size, with Jeffreys intervals."""
    groups = pd.DataFrame({"predicted": chance, "observed": truth}).groupby(
        equal_groups(chance, bins)
    )
    table, n = groups.mean(), groups.size() / repeats  # repeats add no samples
    lower, upper = stats.beta.interval(
        0.95, n * table["observed"] + 0.5, n * (1 - table["observed"]) + 0.5
    )
    return table.assign(
        lower=np.minimum(lower, table["observed"]), upper=np.maximum(upper, table["observed"])
    )


def binned_survival(rows: pd.DataFrame, horizon: float, bins: int) -> pd.DataFrame:
    """Return the predicted and Kaplan-Meier survival at the horizon, in bins of equal size."""
    found = []
    for _, group in rows.groupby(equal_groups(rows["survival"], bins)):
        curve = _kaplan_meier(group)
        bounds = curve.confidence_interval_.loc[:horizon].iloc[-1]
        found.append([group["survival"].mean(), curve.predict(horizon), *bounds])
    return pd.DataFrame(found, columns=["predicted", "observed", "lower", "upper"])


def equal_groups(values: pd.Series, groups: int) -> np.ndarray:
    """Return each value's quantile group, from 0; equal values stay together."""
    return ((values.rank() - 0.5) * groups // len(values)).to_numpy(int)


def calibration(curves: Mapping[Any, pd.DataFrame], what: str, ax: Any) -> Any:
    """Draw observed against predicted rates, with intervals."""
    ax, lines = _square(ax, f"Predicted {what}", "Observed, with 95% interval"), {}
    for i, (name, table) in enumerate(curves.items()):
        colour = PALETTE[i % len(PALETTE)]
        ax.vlines(table["predicted"], table["lower"], table["upper"], color=colour, alpha=0.5)
        (lines[name],) = ax.plot(table["predicted"], table["observed"], "o-", color=colour)
    if len(curves) > 1:
        legend(ax, lines, loc="upper left")
    return ax


def confusion(counts: pd.DataFrame, ax: Any) -> Any:
    """Draw counts of observed (rows) by predicted class, shaded by the share of each row."""
    side = 2.4 + 0.45 * len(counts)
    ax, shares = (
        new_axes(ax, side, side + 0.3),
        counts.div(counts.sum(axis=1).clip(lower=1e-9), axis=0),
    )
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (i, j), value in np.ndenumerate(counts.to_numpy()):
        colour = "white" if shares.iloc[i, j] > 0.55 else "black"
        ax.text(j, i, f"{round(value, 1):g}", ha="center", va="center", color=colour)
    names = [text(name) for name in counts.index]
    slant = {"rotation": 30, "ha": "right"} if max(map(len, names)) > 7 else {}
    ax.set_xticks(range(len(names)), names, **slant)
    ax.set_yticks(range(len(names)), names)
    ax.set(xlabel="Predicted, held out", ylabel="Observed")
    return ax


def predicted(rows: pd.DataFrame, ax: Any) -> Any:
    """Draw observed against predicted values."""
    ax = new_axes(ax, 4.0, 4.4)
    ax.scatter(rows["predicted"], rows["observed"], s=16, alpha=0.7, lw=0, color=PALETTE[0])
    ax.axline((rows["predicted"].mean(),) * 2, slope=1, color=GREY, lw=0.8, ls="--")
    ax.set(xlabel="Predicted, held out", ylabel="Observed")
    return ax


def _kaplan_meier(rows: pd.DataFrame) -> Any:
    return require("lifelines", "notebook").KaplanMeierFitter().fit(rows["time"], rows["event"])


def kaplan_meier(groups: Mapping[str, pd.DataFrame], ax: Any) -> Any:
    """Draw each group's survival with its 95% band, and the numbers at risk below."""
    ax = new_axes(ax, 3.7 + 0.2 * len(groups))
    shades = [*PALETTE[: len(groups) - 1], PALETTE[5]]
    end, lines = max(rows["time"].max() for rows in groups.values()), {}
    ax.set(xlim=(-0.03 * end, 1.02 * end), ylim=_UNIT, xlabel="Time", ylabel="Survival")
    ax.locator_params(axis="x", nbins=6)
    ticks = [tick for tick in ax.get_xticks() if 0 <= tick <= end]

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

    below("At risk", 0, 0, "axes fraction", ha="right")
    for line, ((name, rows), colour) in enumerate(zip(groups.items(), shades, strict=True), 1):
        curve, censored = _kaplan_meier(rows), rows["time"][rows["event"] == 0]
        (lines[name],) = ax.step(
            curve.timeline, curve.survival_function_, where="post", color=colour
        )
        bounds = curve.confidence_interval_.to_numpy().T
        ax.fill_between(curve.timeline, *bounds, step="post", color=colour, alpha=0.13, lw=0)
        ax.plot(censored, curve.survival_function_at_times(censored), "|", color=colour)
        below(name, 0, line, "axes fraction", ha="right", color=colour)
        for tick in ticks:
            below(
                str((rows["time"] >= tick).sum()),
                tick,
                line,
                ("data", "axes fraction"),
                ha="center",
            )
    legend(ax, lines, loc="lower left", bbox_to_anchor=(0, 1), ncols=len(lines))
    return ax


def estimates(
    means: pd.Series,
    errors: pd.Series,
    by_fold: pd.DataFrame,
    shades: list[str],
    label: str,
    ax: Any,
) -> Any:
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
