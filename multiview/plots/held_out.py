"""The plots of predictions for samples that a model never saw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import roc_curve

from multiview.arrays import Floats
from multiview.display.palette import GREY, PALETTE, colours
from multiview.errors import InputError, check_choice
from multiview.inputs import Label
from multiview.measures import curves
from multiview.measures.classes import auc, class_codes, class_scores, probability_columns
from multiview.measures.numbers import midranks
from multiview.measures.predictions import Predictions
from multiview.measures.survival import SurvivalTimes
from multiview.plots.axes import Axes, legend, new_axes, row_axes, text

_UNIT = (-0.02, 1.02)
_RISK_GROUPS = {2: ["low risk", "high risk"], 3: ["low risk", "middle risk", "high risk"]}


class HeldOutPlots:
    """The plots of a `CrossValidation`. Calling it draws the usual one for the response."""

    def __init__(self, found: Predictions, selection: pd.Series | None = None) -> None:
        self._found, self._selection = found.counted(), selection
        self._rows, self._weights = self._found.table, self._found.weights

    def __call__(self, ax: Axes | None = None) -> Axes:
        """Draw `kaplan_meier`, `roc` or `predicted`."""
        if "risk" in self._rows:
            return self.kaplan_meier(ax=ax)
        return self.roc(ax) if self._found.classes else self.predicted(ax)

    def _require(self, suits: object, plot: str, response: str) -> None:
        if not suits:
            raise InputError(f"plot.{plot}() needs {response}. plot() draws the one that suits.")

    def _classes(self) -> dict[Label, int]:
        """Return the place of each class that gets a curve; of two classes, only the second."""
        classes = self._found.classes or []
        return {name: k for k, name in enumerate(classes) if k or len(classes) > 2}

    def roc(self, ax: Axes | None = None) -> Axes:
        """Draw the ROC curve of all held-out predictions; with more classes, one for each."""
        self._require(self._found.classes, "roc", "classes")
        codes, scores = class_codes(self._found), class_scores(self._found)
        ax, lines = _square(ax, "1 - specificity", "Sensitivity"), {}
        for i, (name, k) in enumerate(self._classes().items()):
            label = f"{name} (pooled AUC {auc(codes == k, scores[:, k], self._weights):.2f})"
            curve = roc_curve(codes == k, scores[:, k], sample_weight=self._weights)[:2]
            (lines[label],) = ax.plot(*curve, color=PALETTE[i % len(PALETTE)])
        legend(ax, lines, loc="lower right")
        return ax

    def calibration(self, ax: Axes | None = None, *, bins: int = 5) -> Axes:
        """Draw observed against predicted probabilities; for survival, at the horizon."""
        found = self._found
        if "risk" in found:
            found, horizon = found.take(~np.isnan(found["survival"])), found.horizon or 0.0
            if not len(found.weights):
                raise InputError(
                    "No held-out stratum had a baseline hazard, so there is no survival to "
                    "calibrate. Use folds that split each stratum."
                )
            y = SurvivalTimes.of(found.table)
            curve = curves.binned_survival(y, found["survival"], found.weights, horizon, bins)
            return _calibration({"": curve}, f"survival at time {horizon:,.4g}", ax)
        self._require(columns := probability_columns(found), "calibration", "probabilities")
        lines = {
            name: curves.binned_rates(
                class_codes(found) == k, found[columns[k]], found.weights, bins
            )
            for name, k in self._classes().items()
        }
        return _calibration(lines, "probability", ax)

    def confusion(self, ax: Axes | None = None) -> Axes:
        """Draw observed by predicted classes, averaged over the repeats."""
        self._require(self._found.classes, "confusion", "classes")
        classes, rows = self._found.classes, self._rows
        counts = pd.crosstab(
            rows["observed"].to_numpy(), rows["predicted"].to_numpy(), self._weights, aggfunc="sum"
        )
        counts = counts.reindex(index=classes, columns=classes, fill_value=0).fillna(0)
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
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if max(map(len, names)) > 7 else {}
        ax.set_xticks(range(len(names)), names, **slant)
        ax.set_yticks(range(len(names)), names)
        ax.set(xlabel="Predicted, held out", ylabel="Observed")
        return ax

    def predicted(self, ax: Axes | None = None) -> Axes:
        """Draw observed values against mean held-out predictions, sized by weight."""
        self._require(
            not self._found.classes and "predicted" in self._found,
            "predicted",
            "a numeric response",
        )
        rows, weights = self._found.by_sample(self._rows[["observed", "predicted"]])
        size = 16 * weights / weights.mean()
        ax = new_axes(ax, 4.0, 4.4)
        ax.scatter(rows["predicted"], rows["observed"], s=size, alpha=0.7, lw=0, color=PALETTE[0])
        ax.axline((rows["predicted"].mean(),) * 2, slope=1, color=GREY, lw=0.8, ls="--")
        ax.set(xlabel="Predicted, held out", ylabel="Observed")
        return ax

    def kaplan_meier(self, groups: int = 2, ax: Axes | None = None) -> Axes:
        """Draw survival in 2 to 5 equal groups by held-out risk, with the numbers at risk.

        A sample's risk is its rank within its fold and stratum, averaged over the repeats. There is
        no log-rank test: held-out groups depend on each other's outcomes, so it would not be valid.
        """
        self._require("risk" in self._found, "kaplan_meier", "a survival response")
        check_choice("groups", groups, range(2, 6))
        rows = self._rows[["time", "event"]].assign(risk=_relative_risk(self._found, groups))
        rows, weights = self._found.by_sample(rows)
        y, member = (
            SurvivalTimes.of(rows),
            curves.equal_groups(rows["risk"].to_numpy(), weights, groups),
        )
        names = _RISK_GROUPS.get(groups, [f"risk {i + 1}" for i in range(groups)])
        parts = {names[i]: (y[member == i], weights[member == i]) for i in np.unique(member)}
        return _kaplan_meier(parts, ax)

    def selection(self, top: int = 15, ax: Axes | None = None) -> Axes:
        """Draw how often a sparse model selected each feature, over the outer folds."""
        if self._selection is None:
            raise InputError("plot.selection() needs a sparse model, such as mv.NormalGamma.")
        shares = self._selection.iloc[:top]
        ax = row_axes(ax, (f"{feature} ({block})" for block, feature in shares.index))
        blocks = shares.index.get_level_values(0)
        ax.barh(np.arange(len(shares)), 100 * shares, color=list(blocks.map(colours(blocks))))
        ax.set(xlim=(0, 100), xlabel="Outer folds that selected the feature (%)")
        return ax


def _relative_risk(found: Predictions, groups: int) -> Floats:
    """Return each row's rank from 0 to 1 in its stratum, and in its fold unless that is tiny."""
    keys, risk = (
        [name for name in ("stratum", "repeat", "fold") if name in found],
        found.ranking("risk"),
    )
    if "fold" in keys and found.table.groupby(keys).size().median() < groups:
        keys.remove("fold")
    ranks = np.empty(len(risk))
    for rows in found.table.groupby(keys or np.zeros(len(risk))).indices.values():
        ranks[rows] = midranks(risk[rows], found.weights[rows]) / found.weights[rows].sum()
    return ranks


def _square(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    ax = new_axes(ax, 4.0, 4.4)
    ax.axline((0, 0), slope=1, color=GREY, lw=0.8, ls="--")
    ax.set(xlabel=xlabel, ylabel=ylabel, xlim=_UNIT, ylim=_UNIT)
    return ax


def _calibration(tables: Mapping[Any, pd.DataFrame], what: str, ax: Axes | None) -> Axes:
    """Draw observed against predicted rates, with intervals."""
    ax, lines = _square(ax, f"Predicted {what}", "Observed, with 95% interval"), {}
    for i, (name, table) in enumerate(tables.items()):
        colour = PALETTE[i % len(PALETTE)]
        ax.vlines(table["predicted"], table["lower"], table["upper"], color=colour, alpha=0.5)
        (lines[name],) = ax.plot(table["predicted"], table["observed"], "o-", color=colour)
    if len(tables) > 1:
        legend(ax, lines, loc="upper left")
    return ax


def _kaplan_meier(groups: Mapping[str, tuple[SurvivalTimes, Floats]], ax: Axes | None) -> Axes:
    """Draw each group's survival with its 95% band, and the numbers at risk below."""
    ax = new_axes(ax, 3.7 + 0.2 * len(groups))
    shades = [*PALETTE[: len(groups) - 1], PALETTE[5]]
    end, lines = max(y.time.max() for y, _ in groups.values()), {}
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
    for line, ((name, (y, weights)), colour) in enumerate(
        zip(groups.items(), shades, strict=True), 1
    ):
        curve, censored = curves.kaplan_meier(y, weights), y.time[~y.event]
        (lines[name],) = ax.step(curve.index, curve["survival"], where="post", color=colour)
        band = curve.index, curve["lower"], curve["upper"]
        ax.fill_between(*band, step="post", color=colour, alpha=0.13, lw=0)
        ax.plot(censored, curve["survival"].loc[censored], "|", color=colour)
        below(name, 0, line, "axes fraction", ha="right", color=colour)
        for tick, number in zip(ticks, y.at_risk(np.array(ticks), weights), strict=True):
            below(f"{number:.0f}", tick, line, ("data", "axes fraction"), ha="center")
    legend(ax, lines, loc="lower left", bbox_to_anchor=(0, 1), ncols=len(lines))
    return ax
