"""The ``plot`` accessors of fitted models."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
import pandas as pd

from multiview.display.palette import GREY, colours
from multiview.errors import InputError
from multiview.inputs import Label
from multiview.plots import effects, selected_features
from multiview.plots.axes import Axes, legend, literal, new_axes, panels, row_axes, text


class Inspected(Protocol):
    """What these plots ask of a model; see `interpretation.inspection`."""

    @property
    def blocks(self) -> list[str]:
        """The names of the blocks."""

    @property
    def pairs(self) -> list[tuple[str, ...]]:
        """The coupled blocks."""

    def summary(self) -> pd.DataFrame:
        """Return the table of blocks."""

    def block_notes(self, summary: pd.DataFrame) -> list[str]:
        """Say in a word or two what each block of that table amounts to."""

    @property
    def ratio(self) -> str | None:
        """What the exponential of a coefficient is called."""

    @property
    def variables(self) -> list[str]:
        """The variables of the formulas."""

    def coef_table(self, level: float) -> pd.DataFrame:
        """Return the effects of the unpenalized covariates."""

    def term(
        self, variable: str, level: float, column: Label
    ) -> tuple[dict[str, pd.DataFrame], bool]:
        """Return the effect along a variable, and whether it has levels."""

    def profile(self, points: int) -> tuple[dict[str, pd.Series], pd.Series, str]:
        """Return the criterion along each penalty, the fitted penalties, and its name."""

    def largest(
        self, block: str | None, top: int | None, level: float | None, column: Label
    ) -> tuple[pd.DataFrame, str]:
        """Return the largest coefficients, and their axis label."""


class ModelPlots:
    """The plots of any model with blocks. Calling it draws `blocks`."""

    def __init__(self, model: Inspected) -> None:
        self._model = model
        colours(model.blocks)

    def blocks(self, ax: Axes | None = None) -> Axes:
        """Draw each block's share of the linear predictor on the training samples."""
        table = self._model.summary().dropna(subset="share")
        ax = row_axes(ax, table.index)
        bars = ax.barh(
            range(len(table)), 100 * table["share"], color=list(colours(table.index).values())
        )
        notes = self._model.block_notes(table)
        for bar, note in zip(bars, notes, strict=True):
            at = (max(bar.get_width(), 0), bar.get_center()[1])
            ax.annotate(note, at, (4, 0), textcoords="offset points", va="center", fontsize="small")
        ax.margins(x=0.2)
        # The margin is for the notes; no share is over 100% unless another is negative.
        ticks, (low, high) = ax.get_xticks(), ax.get_xlim()
        ax.set_xticks(
            ticks[(ticks >= low) & (ticks <= min(high, max(100, 100 * table["share"].max())))]
        )
        ax.spines["bottom"].set_bounds(low, min(high, max(100, 100 * table["share"].max())))
        ax.set_xlabel("Share of the linear predictor's variance (%)")
        return ax

    __call__ = blocks

    def coefficients(
        self,
        block: str | None = None,
        top: int = 15,
        *,
        level: float | None = 0.95,
        column: Label = None,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw the largest coefficients, per standard deviation where features are standardized.

        Parameters
        ----------
        block : str, optional
            By default all blocks.
        top : int
        level : float or None
            Of the credible intervals, which a ridge model with its training data has.
        column : optional
            The class, with more than two; by default the last.
        ax : Axes, optional

        Returns
        -------
        Axes
        """
        table, label = self._model.largest(block, top, level, column)
        return coefficients(table, label, table.attrs["candidates"], ax)

    def forest(self, ax: Axes | None = None, *, level: float = 0.95) -> Axes:
        """Draw the unpenalized covariates' effects in their own units, as ratios where they are.

        The columns of a spline mean little one by one, and are left to `term`.
        """
        return effects.forest(self._model.coef_table(level), self._model.ratio, level, ax)

    def term(
        self, variable: str, ax: Axes | None = None, *, level: float = 0.95, column: Label = None
    ) -> Axes:
        """Draw the effect of a variable of a formula, against its median or its first level.

        An interaction gives several curves, and an unpenalized block a band. `column` is the
        class, with more than two; by default the last.
        """
        curves, has_levels = self._model.term(variable, level, column)
        return effects.term(curves, has_levels, variable, self._model.ratio, ax)

    def terms(self, *, level: float = 0.95, column: Label = None) -> list[Axes]:
        """Draw `term` for every variable of the formulas, in one figure."""
        names = self._model.variables
        pairs = zip(names, panels(len(names)), strict=True)
        return [self.term(name, ax, level=level, column=column) for name, ax in pairs]


class RidgePlots(ModelPlots):
    """The plots of a ridge model."""

    def profile(self, ax: Axes | None = None, *, points: int = 19) -> Axes:
        """Draw the tuning criterion along each block's penalty. An arrow marks one that is off."""
        curves, chosen, label = self._model.profile(points)
        ax, lines = new_axes(ax), {}
        for name, colour in colours(curves).items():
            curve = curves[name]
            (lines[name],) = ax.plot(curve.index, curve, color=colour)
            at = np.clip(chosen[name], curve.index[0], curve.index[-1])
            ax.plot(at, curve[at], "o" if at == chosen[name] else ">", color=colour)
        # A steep fall at small penalties would flatten the region that matters.
        values = np.concatenate([curve.to_numpy() for curve in curves.values()])
        top, low = (
            values.max(),
            min(np.quantile(values, 0.12), *(c.iloc[-1] for c in curves.values())),
        )
        if top > low:
            ax.set_ylim(low - 0.15 * (top - low), top + 0.1 * (top - low))
        ax.set(xscale="log", xlabel="Penalty, with the others as fitted", ylabel=text(label))
        legend(ax, lines)
        return ax

    def pairs(
        self, pair: tuple[str, str] | None = None, *, column: Label = None, ax: Axes | None = None
    ) -> Axes:
        """Draw the coefficients of two blocks against each other; by default the first pair."""
        if pair is None and not self._model.pairs:
            raise InputError("The model has no pairs=. Name two blocks: plot.pairs(('a', 'b')).")
        sides, label = {}, ""
        for name in pair or self._model.pairs[0][:2]:
            table, label = self._model.largest(name, None, None, column)
            sides[name] = table["mean"].droplevel(0)
        table = pd.concat(sides, axis=1, join="inner")
        ax, (a, b) = new_axes(ax, 4.4, 4.8), table.columns
        ax.axhline(0, color=GREY, lw=0.8)
        ax.axvline(0, color=GREY, lw=0.8)
        ax.scatter(table[a], table[b], s=14, color=GREY, alpha=0.7, lw=0)
        standard = table / table.std().replace(0, 1)
        named: list[np.ndarray] = []
        for feature in (standard**2).sum(axis=1).nlargest(12).index:
            here = standard.loc[feature].to_numpy()
            if len(named) < 5 and all(
                (np.abs(here - other) > [1.0, 0.35]).any() for other in named
            ):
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
            axis.set_label_text(f"{text(name)}: {literal(label)}", color=colour)
        ax.margins(0.12)
        ax.locator_params(nbins=5)
        if table.std().all():
            ax.set_title(
                f"Correlation {table[a].corr(table[b]):.2f}", loc="left", fontsize="medium"
            )
        return ax


class LinearPlots(RidgePlots):
    """The plots of a linear ridge model."""

    def __init__(self, model: Inspected, path: Callable[..., pd.DataFrame]) -> None:
        super().__init__(model)
        self._path = path

    def sparsity_path(
        self, method: str = "relaxed", *, alpha: str = "adaptive", ax: Axes | None = None
    ) -> Axes:
        """Draw the features that each block keeps along `LinearRidge.sparsity_path`."""
        ax = _counts(
            self._path(method, alpha=alpha).iloc[:, :-2], "control (larger is sparser)", ax
        )
        ax.set_xscale("log")
        return ax


class SelectionPlots(ModelPlots):
    """The plots of a normal-gamma model."""

    def __init__(self, model: Inspected, history: pd.DataFrame) -> None:
        super().__init__(model)
        self._history = history

    def history(self, ax: Axes | None = None) -> Axes:
        """Draw the features that each block has left at each iteration."""
        return _counts(self._history.iloc[:, :-3], "Iteration", ax)


class AdaptivePlots(ModelPlots):
    """The plots of an adaptive model."""

    def __init__(self, model: Inspected, inclusion: pd.Series, sets: pd.DataFrame) -> None:
        super().__init__(model)
        self._inclusion, self._sets = inclusion, sets

    def inclusion(self, top: int = 15, ax: Axes | None = None) -> Axes:
        """Draw the features that most likely have a large effect, with any credible set."""
        numbers = {key[1:]: f"set {key[0]}" for key in self._sets.index}
        return selected_features.shares(
            self._inclusion, top, "Probability of a large effect", ax, numbers
        )


class SignaturePlots(ModelPlots):
    """The plots of a signature."""

    def __init__(
        self,
        model: Inspected,
        path: Callable[[], pd.DataFrame],
        frequency: Callable[[], pd.Series],
        size: int,
    ) -> None:
        super().__init__(model)
        self._path, self._frequency, self._size = path, frequency, size

    def path(self, ax: Axes | None = None) -> Axes:
        """Draw the held-out performance by the number of features."""
        return selected_features.path(self._path(), self._size, ax)

    def frequency(self, top: int = 15, ax: Axes | None = None) -> Axes:
        """Draw how often the folds chose each feature."""
        return selected_features.shares(self._frequency(), top, "Share of folds selected", ax)


def coefficients(table: pd.DataFrame, label: str, total: int, ax: Axes | None) -> Axes:
    """Draw ``mean`` with any ``lower`` and ``upper``, by (block, feature), of `total` in all."""
    owners = table.index.get_level_values(0)
    ax, dots = row_axes(ax, table.index.get_level_values(1)), {}
    ax.axvline(0, color=GREY, lw=0.8)
    for name, colour in colours(owners).items():
        rows, of_block = np.flatnonzero(owners == name), table[owners == name]
        if "lower" in table:
            ax.hlines(rows, of_block["lower"], of_block["upper"], color=colour)
        (dots[name],) = ax.plot(of_block["mean"], rows, "o", color=colour)
    if not len(table):
        ax.text(0.5, 0.5, "No feature is selected", ha="center", transform=ax.transAxes)
    else:
        legend(ax, dots)
    ax.locator_params(axis="x", nbins=6)
    if total > len(table):
        ax.set_title(f"The largest {len(table)} of {total:,}", loc="left", fontsize="medium")
    ax.set_xlabel(literal(label))
    return ax


def _counts(table: pd.DataFrame, xlabel: str, ax: Axes | None) -> Axes:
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
