"""The ``plot`` accessors of held-out results. Each method takes and returns Matplotlib axes."""

from typing import Any

import numpy as np
import pandas as pd

from multiview.display.axes import row_axes
from multiview.display.palette import GREY, PALETTE, colours
from multiview.errors import InputError, check_choice
from multiview.report import held_out_plots

_RISK_GROUPS = {2: ["low risk", "high risk"], 3: ["low risk", "middle risk", "high risk"]}
_NAMES = {
    "c_index": "C-index",
    "uno_c": "Uno's C",
    "auc": "AUC",
    "r2": "R squared",
    "mse": "mean squared error",
    "mae": "mean absolute error",
    "brier": "Brier score",
    "integrated_brier": "integrated Brier score",
    "spearman": "Spearman correlation",
    "pearson": "Pearson correlation",
}


def _spelt(measure: str) -> str:
    return _NAMES.get(measure, measure.replace("_", " "))


class HeldOutPlots:
    """The plots of a `CrossValidation`. Calling it draws the usual one for the response."""

    def __init__(self, result: Any) -> None:
        self._result, self._rows = result, result.predictions
        self._repeats = self._rows["repeat"].nunique()

    def __call__(self, ax: Any = None) -> Any:
        """Draw `kaplan_meier`, `roc` or `predicted`."""
        if "risk" in self._rows:
            return self.kaplan_meier(ax=ax)
        return self.roc(ax) if "auc" in self._result.scores else self.predicted(ax)

    def _require(self, measure: str, plot: str, response: str) -> None:
        if measure not in self._result.scores:
            raise InputError(f"plot.{plot}() needs {response}. plot() draws the one that suits.")

    def _by_class(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the truth and the score of each class; of two classes, only the second."""
        rows, classes = self._rows, self._result.classes
        shown = classes[1:] if len(classes) == 2 else classes
        truth = {name: (rows["observed"] == name).to_numpy() for name in shown}
        scores = {
            name: rows.get(f"p({name})", rows.get("linear_predictor")).to_numpy() for name in shown
        }
        return pd.DataFrame(truth), pd.DataFrame(scores)

    def roc(self, ax: Any = None) -> Any:
        """Draw the ROC curve of all held-out predictions; with more classes, one for each."""
        self._require("auc", "roc", "classes")
        return held_out_plots.roc(*self._by_class(), ax)

    def calibration(self, ax: Any = None, *, bins: int = 5) -> Any:
        """Draw observed against predicted probabilities; for survival, at the horizon."""
        if "risk" in self._rows:
            horizon, rows = self._result.horizon, self._by_sample(["time", "event", "survival"])
            if rows["survival"].isna().all():
                raise InputError(
                    "No held-out stratum had a baseline hazard, so there is no survival to "
                    "calibrate. Use folds that split each stratum."
                )
            curve = held_out_plots.binned_survival(rows.dropna(), horizon, bins)
            return held_out_plots.calibration({"": curve}, f"survival at time {horizon:,.4g}", ax)
        self._require("log_loss", "calibration", "probabilities")
        truth, chances = self._by_class()
        curves = {
            k: held_out_plots.binned_rates(truth[k], chances[k], bins, self._repeats) for k in truth
        }
        return held_out_plots.calibration(curves, "probability", ax)

    def confusion(self, ax: Any = None) -> Any:
        """Draw observed by predicted classes, averaged over the repeats."""
        self._require("accuracy", "confusion", "classes")
        classes, rows = self._result.classes, self._rows
        counts = pd.crosstab(rows["observed"].to_numpy(), rows["predicted"].to_numpy())
        counts = counts.reindex(index=classes, columns=classes, fill_value=0)
        return held_out_plots.confusion(counts / self._repeats, ax)

    def predicted(self, ax: Any = None) -> Any:
        """Draw each sample's observed value against its mean held-out prediction."""
        self._require("r2", "predicted", "a numeric response")
        return held_out_plots.predicted(self._by_sample(["observed", "predicted"]), ax)

    def kaplan_meier(self, groups: int = 2, ax: Any = None) -> Any:
        """Draw survival in 2 to 5 equal groups by held-out risk, with the numbers at risk.

        A sample's risk is its rank within its fold, averaged over the repeats. There is no
        log-rank test: held-out groups depend on each other's outcomes, so it would not be valid.
        """
        self._require("c_index", "kaplan_meier", "a survival response")
        check_choice("groups", groups, range(2, 6))
        folds = self._rows.groupby(["repeat", "fold"])["risk"]
        risk = (folds.rank() - 0.5) / folds.transform("size")
        rows = self._by_sample(["time", "event"])
        risk = risk if folds.size().min() >= groups else self._rows["risk"]
        member = held_out_plots.equal_groups(risk.groupby(level=0, sort=False).mean(), groups)
        names = _RISK_GROUPS.get(groups, [f"risk {i + 1}" for i in range(groups)])
        return held_out_plots.kaplan_meier({names[i]: part for i, part in rows.groupby(member)}, ax)

    def selection(self, top: int = 15, ax: Any = None) -> Any:
        """Draw how often a sparse model selected each feature, over the outer folds."""
        if self._result.selection is None:
            raise InputError("plot.selection() needs a sparse model, such as mv.NormalGamma.")
        shares = self._result.selection.iloc[:top]
        ax = row_axes(ax, (f"{feature} ({block})" for block, feature in shares.index))
        blocks = shares.index.get_level_values(0)
        ax.barh(np.arange(len(shares)), 100 * shares, color=list(blocks.map(colours(blocks))))
        ax.set(xlim=(0, 100), xlabel="Outer folds that selected the feature (%)")
        return ax

    def _by_sample(self, columns: list[str]) -> pd.DataFrame:
        return self._rows[columns].groupby(level=0, sort=False).mean()


class ComparisonPlots:
    """The plots of a `Comparison`. Calling it draws `scores`."""

    def __init__(self, comparison: Any) -> None:
        self._comparison = comparison

    def scores(self, measure: str | None = None, ax: Any = None) -> Any:
        """Draw each model's folds, mean and standard error; by default of the first measure."""
        scores = self._comparison.scores
        measure = measure or scores.columns[0]
        check_choice("measure", measure, scores.columns)
        table = self._comparison.summary().xs(measure, level="measure")
        label = f"Held-out {_spelt(measure)}\n(folds, mean and standard error)"
        shades = [PALETTE[0]] * len(table)
        return held_out_plots.estimates(
            table["mean"], table["se"], scores[measure].unstack(0), shades, label, ax
        )

    __call__ = scores


class ImportancePlots:
    """The plot of a `BlockImportance`. Calling it draws `losses`."""

    def __init__(self, importance: Any) -> None:
        self._importance = importance

    def losses(self, measure: str | None = None, ax: Any = None) -> Any:
        """Draw the held-out loss without each block: folds, mean and standard error."""
        table = self._importance.summary(measure)
        name, shades = table.columns.name, list(colours(table.index).values())
        label = f"Held-out loss without the block\n({_spelt(name)})"
        ax = held_out_plots.estimates(
            table["loss"], table["se"], self._importance._losses(name), shades, label, ax
        )
        ax.axvline(0, color=GREY, lw=0.8)
        return ax

    __call__ = losses
