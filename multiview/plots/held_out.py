"""The ``plot`` accessor of predictions for samples that one or several models never saw."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import roc_curve

from multiview.display.palette import GREY, PALETTE
from multiview.errors import InputError, NotApplicableError, check_choice
from multiview.measures import curves
from multiview.measures.binary import Binary
from multiview.measures.classes import ClassPredictions
from multiview.measures.numbers import NumberPredictions
from multiview.measures.predictions import Predictions
from multiview.measures.risk_groups import risk_groups
from multiview.measures.subgroups import Subgroups
from multiview.measures.survival import SurvivalPredictions
from multiview.plots import survival
from multiview.plots.axes import UNIT, Axes, add_to_legend, literal, new_axes, next_colour, text
from multiview.plots.calibration import frame, histogram
from multiview.plots.selected_features import shares
from multiview.plots.subgroups import forest


class HeldOutPlots:
    """The plots of held-out predictions. Calling it draws the usual one for the response.

    Several models share a panel, but for `kaplan_meier`, `confusion` and `predicted`, which draw
    the first or the one that ``model=`` names.
    """

    def __init__(self, models: Mapping[str, Subgroups], selection: pd.Series | None = None) -> None:
        self._subgroups = models
        self._models = {name: model.predictions.counted() for name, model in models.items()}
        self._first, self._selection = next(iter(self._models.values())), selection

    def __call__(self, ax: Axes | None = None) -> Axes:
        """Draw `kaplan_meier`, `roc` or `predicted`."""
        if isinstance(self._first, SurvivalPredictions):
            return self.kaplan_meier(ax=ax)
        return self.roc(ax) if isinstance(self._first, ClassPredictions) else self.predicted(ax)

    def _one(self, model: str | None) -> Predictions:
        if model is None:
            return self._first
        check_choice("model", model, self._models)
        return self._models[model]

    def _binaries(self, plot: str, label: str | None) -> dict[str, tuple[Predictions, Binary]]:
        """Return what gets a curve: each model, and of more than two classes each class."""
        binaries: dict[str, tuple[Predictions, Binary]] = {}
        for model, predictions in self._models.items():
            name = ", ".join(filter(None, [label, str(model)]))
            if predictions.ranks_only and not self._shows_scores(plot, predictions):
                continue
            if isinstance(predictions, SurvivalPredictions):
                known = predictions if predictions.ranks_only else _with_baseline(predictions)
                binaries[name] = known, _with_known_status(known)
            elif not isinstance(predictions, ClassPredictions):
                raise _needs(plot, "classes or survival")
            elif plot != "roc" and not predictions.has_probabilities:
                raise _needs(plot, "probabilities")
            elif len(predictions.classes) == 2:
                binaries[name] = predictions, predictions.binary()
            else:
                for k, level in enumerate(predictions.classes):
                    curve = f"{name}: {level}".removeprefix(": ")
                    binaries[curve] = predictions, predictions.one_class(k)
        if not binaries:
            raise _needs(plot, "predicted risks, not only a score")
        return binaries

    @staticmethod
    def _shows_scores(plot: str, predictions: Predictions) -> bool:
        several = isinstance(predictions, ClassPredictions) and len(predictions.classes) > 2
        return plot in ("roc", "auc") and not several

    def forest(self, measure: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw a measure by cohort or subgroup, with its meta-analysis and prediction interval.

        By default it is the first measure. The result needs ``by=`` or ``cohorts=``.
        """
        return forest(self._subgroups, measure, ax)

    def roc(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw ROC curves; for survival, of an event by the horizon.

        A curve drawn on axes that have one already gets the next colour, and `label` names it.
        """
        binaries, ax = self._binaries("roc", label), _square(ax, "1 - specificity", "Sensitivity")
        for name, (predictions, status) in binaries.items():
            if np.isnan(area := status.auc()):
                continue
            curve = roc_curve(status.case, status.score, sample_weight=status.weights)[:2]
            (line,) = ax.plot(*curve, color=next_colour(ax))
            area_text = f"{'pooled ' * predictions.from_folds}AUC {area:.2f}"
            add_to_legend(ax, line, f"{name} ({area_text})" if name else area_text, "lower right")
        if isinstance(self._first, SurvivalPredictions):
            ax.set_title(
                literal(f"Event by {self._first.horizon_in_words}"), loc="left", fontsize="medium"
            )
        return ax

    def calibration(
        self, ax: Axes | None = None, *, bins: int = 5, label: str | None = None
    ) -> Axes:
        """Draw observed against predicted values; for survival, the risk by the horizon.

        The smooth curve has a 95% band. For one curve of probabilities, points show `bins` equal
        groups with their intervals. Beneath is the distribution of the predictions. If they
        bunch, the axes close in on them.
        """
        if isinstance(self._first, NumberPredictions):
            return self._calibration_of_numbers(ax, label)
        binaries = self._binaries("calibration", label)
        ax = _square(ax, f"Predicted {self._first.quantity}", "Observed, with 95% band")
        for name, (predictions, status) in binaries.items():
            arguments = status.log_odds, status.case * 1.0, status.weights, predictions.rows
            smooth = curves.smooth_calibration("logit", *arguments)
            colour = _band(ax, smooth.set_index("predicted"), name, "upper left")
            if bins and (len(binaries) == 1 or smooth.empty):
                points = curves.binned_rates(status, predictions.weights, predictions.rows, bins)
                ax.vlines(points["predicted"], points["lower"], points["upper"], colour, alpha=0.5)
                ax.plot(points["predicted"], points["observed"], "o", color=colour, ms=5)
            histogram(ax, status.probability, predictions.weights, colour)
        frame(ax, (0.0, 1.0))
        return ax

    def _calibration_of_numbers(self, ax: Axes | None, label: str | None) -> Axes:
        ax = new_axes(ax, 4.0, 4.4)
        for name, predictions in self._models.items():
            if predictions.ranks_only:
                continue
            arguments = (
                predictions["predicted"],
                predictions["observed"],
                predictions.weights,
                predictions.rows,
            )
            smooth = curves.smooth_calibration("identity", *arguments).set_index("predicted")
            colour = _band(ax, smooth, ", ".join(filter(None, [label, str(name)])), "upper left")
            if smooth.empty:  # the predictions are constant
                means = np.average(arguments[:2], axis=1, weights=predictions.weights)
                ax.plot(*means, "o", color=colour, ms=5)
            histogram(ax, predictions["predicted"], predictions.weights, colour)
        frame(ax, None)
        ax.axline((self._first["predicted"].mean(),) * 2, slope=1, color=GREY, lw=0.8, ls="--")
        ax.set(xlabel="Predicted value", ylabel="Observed, with 95% band")
        return ax

    def decision_curve(
        self,
        ax: Axes | None = None,
        *,
        thresholds: Sequence[float] | None = None,
        label: str | None = None,
    ) -> Axes:
        """Draw the net benefit of treating from each threshold, beside treating all or none."""
        if isinstance(self._first, ClassPredictions) and len(self._first.classes) > 2:
            raise _needs("decision_curve", "two classes or survival")
        binaries, ax = self._binaries("decision_curve", label), new_axes(ax, 3.8, 5.2)
        highest = max(np.quantile(status.probability, 0.98) for _, status in binaries.values())
        grid = (
            np.linspace(0.01, np.clip(highest, 0.1, 0.9), 90)
            if thresholds is None
            else np.array(thresholds)
        )
        if not ((grid > 0) & (grid < 1)).all():
            raise InputError("thresholds must be probabilities between 0 and 1.")
        fresh = ax.get_legend() is None
        for name, (_, status) in binaries.items():
            benefit = curves.net_benefit(status, grid)
            (line,) = ax.plot(benefit["model"], color=next_colour(ax))
            add_to_legend(ax, line, name or "model", "upper right")
        if fresh:
            add_to_legend(
                ax, ax.plot(benefit["all"], color=GREY, lw=1)[0], "treat all", "upper right"
            )
            add_to_legend(ax, ax.axhline(0, color=GREY, lw=1, ls="--"), "treat none", "upper right")
        top = max(benefit.max(axis=None), 0.01)
        ax.set(
            xlabel=literal(f"Threshold {self._first.quantity}"),
            ylabel="Net benefit",
            ylim=(-0.15 * top, 1.1 * top),
        )
        return ax

    def auc(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw the AUC for an event by each time up to the horizon, with a 95% band."""
        if not isinstance(self._first, SurvivalPredictions):
            raise _needs("auc", "a survival response")
        binaries, ax = self._binaries("auc", label), new_axes(ax, 3.6, 5.2)
        for name, (predictions, _) in binaries.items():
            assert isinstance(predictions, SurvivalPredictions)
            _band(ax, curves.auc_over_time(predictions), name, "lower right")
        ax.axhline(0.5, color=GREY, lw=0.8, ls="--")
        ax.set(ylabel="AUC, with 95% band", xlim=(0, self._first.horizon))
        ax.set_xlabel(literal(self._first.time_label))
        ax.set_ylim(min(ax.get_ylim()[0], 0.4), 1.0)
        return ax

    def confusion(self, ax: Axes | None = None, *, model: str | None = None) -> Axes:
        """Draw observed by predicted classes. Repeated folds vote by their mean probabilities."""
        if (
            not isinstance(predictions := self._one(model), ClassPredictions)
            or predictions.ranks_only
        ):
            raise _needs("confusion", "classes")
        size, by_probability = len(predictions.classes), predictions.has_probabilities
        scores = pd.DataFrame(
            predictions.probabilities if by_probability else predictions.class_scores()
        )
        scores, weights = predictions.by_sample(scores.assign(truth=predictions.codes()))
        cells = scores.pop("truth").to_numpy(int) * size + scores.to_numpy().argmax(axis=1)
        counts = np.bincount(cells, weights, size**2).reshape(size, size)
        side = 2.4 + 0.45 * size
        ax, shares = new_axes(ax, side, side + 0.3), counts / counts.sum(axis=1).clip(1e-9)[:, None]
        ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
        for (i, j), value in np.ndenumerate(counts):
            colour = "white" if shares[i, j] > 0.55 else "black"
            ax.text(j, i, f"{value:,.0f}", ha="center", va="center", color=colour)
        names = [text(name) for name in predictions.classes]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if max(map(len, names)) > 7 else {}
        ax.set_xticks(range(len(names)), names, **slant)
        ax.set_yticks(range(len(names)), names)
        ax.set(xlabel="Predicted, held out", ylabel="Observed")
        return ax

    def predicted(self, ax: Axes | None = None, *, model: str | None = None) -> Axes:
        """Draw observed values against mean held-out predictions, sized by weight."""
        if not isinstance(predictions := self._one(model), NumberPredictions):
            raise _needs("predicted", "a numeric response")
        rows, weights = predictions.by_sample(predictions.table[["observed", "predicted"]])
        size = 16 * weights / weights.mean()
        ax = new_axes(ax, 4.0, 4.4)
        ax.scatter(rows["predicted"], rows["observed"], s=size, alpha=0.7, lw=0, color=PALETTE[0])
        ax.axline((rows["predicted"].mean(),) * 2, slope=1, color=GREY, lw=0.8, ls="--")
        ax.set(xlabel="Predicted, held out", ylabel="Observed")
        return ax

    def kaplan_meier(
        self, groups: int | Sequence[float] = 2, ax: Axes | None = None, *, model: str | None = None
    ) -> Axes:
        """Draw survival by risk group, with the numbers at risk; with competing risks, incidence.

        Parameters
        ----------
        groups : int or list of float
            The predicted risks by the horizon at which to cut, or 2 to 5 groups. In a validation
            those are cut where they split the development data evenly, and get a log-rank test.
            In cross-validation a sample's rank within its fold and stratum decides, and there is
            no test, as held-out groups depend on each other's outcomes.
        ax : Axes, optional
        model : str, optional

        Returns
        -------
        Axes
        """
        if not isinstance(predictions := self._one(model), SurvivalPredictions):
            raise _needs("kaplan_meier", "a survival response")
        return survival.by_group(predictions, *risk_groups(predictions, groups), ax)

    incidence = kaplan_meier

    def selection(self, top: int = 15, ax: Axes | None = None) -> Axes:
        """Draw how often a sparse model selected each feature, over the outer folds."""
        if self._selection is None:
            raise NotApplicableError(
                "plot.selection() needs a sparse model, such as mv.NormalGamma."
            )
        return shares(self._selection, top, "Share of outer folds selected", ax)


def _needs(plot: str, response: str) -> NotApplicableError:
    return NotApplicableError(f"plot.{plot}() needs {response}. plot() draws the one that suits.")


def _with_baseline(predictions: SurvivalPredictions) -> SurvivalPredictions:
    known = predictions.take(~np.isnan(predictions["survival"]))
    if not len(known.weights):
        raise InputError(
            "No held-out stratum had a baseline hazard, so there is no survival to judge. Use "
            "folds that split each stratum."
        )
    return known


def _with_known_status(predictions: SurvivalPredictions) -> Binary:
    if not (status := predictions.binary()).weights.any():
        raise InputError(
            "No sample's status at the horizon can be weighted for censoring and late entry. "
            "Choose an earlier horizon, or start follow-up when more are at risk."
        )
    return status


def _square(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    ax = new_axes(ax, 4.0, 4.4)
    if not ax.lines:
        ax.axline((0, 0), slope=1, color=GREY, lw=0.8, ls="--")
    ax.set(xlabel=literal(xlabel), ylabel=ylabel, xlim=UNIT, ylim=UNIT)
    return ax


def _band(ax: Axes, table: pd.DataFrame, name: str, place: str) -> str:
    """Draw the first column with its ``lower`` and ``upper`` band, and return their colour."""
    colour = next_colour(ax)
    ax.fill_between(table.index, table["lower"], table["upper"], color=colour, alpha=0.13, lw=0)
    (line,) = ax.plot(table.index, table.iloc[:, 0], color=colour)
    if name:
        add_to_legend(ax, line, name, place)
    return colour
