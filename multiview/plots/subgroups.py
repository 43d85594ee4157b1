"""The forest plot of a measure over cohorts or subgroups."""

from collections.abc import Mapping
from itertools import cycle
from typing import cast

import numpy as np

from multiview.display.numbers import span, with_interval
from multiview.display.palette import GREY, PALETTE
from multiview.errors import check_choice
from multiview.measures.catalogue import MEASURES, Scale
from multiview.measures.subgroups import Subgroups
from multiview.measures.survival import SurvivalPredictions
from multiview.plots.axes import Axes, figures_beside, legend, literal, log_axis, row_axes

_SPACE = 0.6  # of a row, which several models share


def forest(models: Mapping[str, Subgroups], name: str | None, ax: Axes | None) -> Axes:
    """Draw each group's estimate and interval, then the pooled one with its prediction interval."""
    first = next(iter(models.values()))
    known = [m for model in models.values() for m in model.by_group.index.unique("measure")]
    check_choice("measure", name := name or known[0], dict.fromkeys(known))
    models = {k: v for k, v in models.items() if name in v.by_group.index}
    measure, sizes = MEASURES[name], next(iter(models.values())).by_group.loc[name, "samples"]
    labels = [f"{group} (n = {size:,})" for group, size in sizes.items()]
    predicts = not any(one.were_trained_on for one in models.values())  # for a further group
    pooled = ["Random-effects mean", *["Prediction interval"] * predicts] * (len(sizes) > 1)
    ax = row_axes(ax, [*labels, *pooled], 7.0, lines=len(models))
    steps = np.linspace(-_SPACE / 2, _SPACE / 2, len(models)) if len(models) > 1 else [0.0]
    places, written, handles, heterogeneity = [], [], {}, ""
    for (model, subgroups), step, colour in zip(
        models.items(), steps, cycle(PALETTE), strict=False
    ):
        table = subgroups.by_group.loc[name].reindex(sizes.index)
        rows = np.arange(len(table)) + step
        ax.hlines(rows, table["lower"], table["upper"], color=colour)
        (handles[model],) = ax.plot(table["estimate"], rows, "s", color=colour, ms=5)
        places += rows.tolist()
        written += [with_interval(*row) for row in table[["estimate", "lower", "upper"]].to_numpy()]
        if pooled:
            meta, row = subgroups.meta_analysis().loc[name], len(table) + step
            corners = meta[["lower", "estimate", "upper", "estimate"]]
            ax.fill(corners, row + np.array([0, 0.3, 0, -0.3]) / len(models), color=colour, lw=0)
            places.append(row)
            written.append(with_interval(*meta[["estimate", "lower", "upper"]]))
            if predicts:
                bounds = meta[["prediction_lower", "prediction_upper"]]
                ax.hlines(row + 1, *bounds, color=colour, lw=3, alpha=0.5)
                places.append(row + 1)
                written.append(span(*bounds))
            heterogeneity = f"I² = {meta['i2']:.0%}" * bool(np.isfinite(meta["i2"]))
    if pooled:
        ax.axhline(len(sizes) - 0.5, color=GREY, lw=0.5)
    if measure.landmark is not None:
        ax.axvline(measure.landmark, color=GREY, lw=0.8, ls="--")
    if measure.scale is Scale.LOG and measure.landmark:
        log_axis(ax)
    figures_beside(ax, places, written)
    if len(models) > 1:
        legend(ax, handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=min(len(models), 3))
    else:
        ax.set_title(heterogeneity, loc="left", fontsize="medium")
    predictions = first.predictions
    at_a_time = isinstance(predictions, SurvivalPredictions) and measure.depends_on_horizon
    time = f" by {cast(SurvivalPredictions, predictions).horizon_in_words}" if at_a_time else ""
    ax.set_xlabel(literal(f"{measure.heading}{time}, with {first.level:.0%} interval"))
    return ax
