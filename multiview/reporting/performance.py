"""The tables and figures of each evaluation."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from multiview.display.card import figure
from multiview.display.numbers import span, with_interval
from multiview.errors import recording
from multiview.evaluation.by_response import ByResponse
from multiview.evaluation.held_out import BlockImportance
from multiview.evaluation.learning_curve import LearningCurve
from multiview.evaluation.provenance import Subject
from multiview.measures.catalogue import measure_named
from multiview.reporting.design import has_groups
from multiview.reporting.evaluations import Evaluation
from multiview.reporting.names import compared_with
from multiview.reporting.parts import Bullets, Draft, Paragraph, Part, Table, quoted

_BOUNDS = ["estimate", "lower", "upper"]
_DIFFERENCE = ["difference", "difference_lower", "difference_upper"]
_CALIBRATION = ["calibration_slope", "observed_expected"]
_AT_THRESHOLD = ("sensitivity", "specificity", "ppv", "npv")
_UP_TO = ("uno_c", "integrated_brier")
_MODELS_A_TABLE = 3
_HOW_TO_READ = (
    "Calibration is ideal at a slope of 1, an intercept of 0, and an observed over expected of 1. "
    "A slope below 1 means that the predictions are too extreme."
)
_FIGURES = {
    "scores": ("Performance in each fold", ""),
    "calibration": (
        "Calibration",
        "The smooth curve should follow the dashed diagonal. Any points are fifths of the samples. "
        "Beneath is the distribution of the predictions.",
    ),
    "roc": ("ROC curve", ""),
    "auc": ("The AUC for an event by each time", ""),
    "decision_curve": ("Net benefit of acting on a predicted risk above each threshold", ""),
    "kaplan_meier": ("Outcome by group of predicted risk, cut as in the table of events", ""),
    "confusion": ("Observed and predicted classes", ""),
}
_POOLED = (
    "This puts the predictions of all folds together. Their levels differ, above all between "
    "cohorts, so its AUC can be lower than the mean over the folds in the table."
)
_THIRDS = 3  # groups of predicted risk
_ONE_MODEL_EACH = ("kaplan_meier", "confusion")


def overview(evaluations: Sequence[Evaluation], reported: Subject) -> list[Part]:
    """Put the main measures of all evaluations in one table."""
    rows, is_mixed = {}, False
    for one in (one for one in evaluations if one.has_measures):
        for model, table in one.summary.groupby("model", sort=False):
            provenance = one.provenances.get(model)
            is_ours = provenance is not None and provenance.subject.is_about(reported)
            is_mixed |= not is_ours
            label = (
                str(model) + " *" * (not is_ours)
                if model
                else "This one"
                if is_ours
                else "Another *"
            )
            is_seen = provenance is not None and provenance.n_developed_on
            name = one.name + " (apparent)" * bool(is_seen or (is_ours and one.n_seen))
            rows[name, label] = _main_cells(table.droplevel("model"))
            if has_groups(one) and any(result.by_cohort for result in one.folded.values()):
                with recording(hold=True):  # the table by cohort has these warnings
                    pooled = one.folded[model].meta_analysis()
                rows[f"{name}: meta-analysis", label] = _main_cells(pooled)
    if not rows:
        return []
    table = pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=[None, "model"]))
    if all(label == "This one" for _, label in rows):
        table = table.droplevel("model")
    note = "Intervals are in brackets. " + _HOW_TO_READ.replace(", an intercept of 0,", "")
    return [
        Table.of_text(
            "Performance at a glance", table, note + " * Not the model of this report." * is_mixed
        )
    ]


def _main_measures(measures: pd.Index) -> list[str]:
    return [measures[0], *(name for name in _CALIBRATION if name in measures)]


def _main_cells(table: pd.DataFrame) -> dict[str, str]:
    return {
        measure_named(name).heading: with_interval(*table.loc[name, _BOUNDS])
        for name in _main_measures(table.index)
    }


def about(evaluation: Evaluation, reported: Subject) -> list[Part]:
    """Say which model each figure of an evaluation is about."""
    whose = {k: compared_with(one.subject, reported) for k, one in evaluation.provenances.items()}
    if not whose:
        return [Paragraph("The result does not record which model it is about.")]
    if list(whose) == [""]:
        return [Paragraph(f"This is about {whose['']}.")]
    return [Bullets([f"{quoted(name)} is {words}." for name, words in whose.items()])]


def parts(evaluation: Evaluation, reported: Subject, draft: Draft) -> list[Part]:
    """Return the tables and figures, whose captions name the evaluation and any other model."""
    lone = evaluation.provenances.get("")
    is_other = lone is not None and not lone.subject.is_about(reported)
    place = evaluation.name + " of another model" * is_other
    result = evaluation.result
    if isinstance(result, ByResponse):
        return _by_response(evaluation, place, draft)
    if isinstance(result, BlockImportance):
        return _importance(result, place, draft)
    if isinstance(result, LearningCurve):
        return _learning(result, place, draft)
    if not evaluation.has_measures:
        card = result.__card__()
        tables = [] if card.table is None else [Table.of_figures(place, card.table)]
        return [Bullets([card.title, *card.facts]), *tables]
    made: list[Part] = [*_measures(evaluation, place), *_differences(evaluation, place)]
    if hasattr(result, "observed_expected"):
        made += draft.attempt(
            f"{place}: events by group of predicted risk", partial(_events, evaluation)
        )
    if has_groups(evaluation):
        made += draft.attempt(
            f"{place}: performance in each cohort or subgroup", partial(_by_group, evaluation)
        )
        made += draft.figure(
            f"{place}: performance in each cohort or subgroup",
            result.plot.forest,
            "The diamond is their random-effects mean.",
        )
    return [*made, *_figures(evaluation, place, draft)]


def _measure(name: str, evaluation: Evaluation) -> str:
    measure, horizon = measure_named(name), evaluation.horizon_in_words
    if name in _AT_THRESHOLD:
        return f"{measure.heading} at a risk of {evaluation.threshold:g}" + f" by {horizon}" * bool(
            horizon
        )
    if not (horizon and measure.depends_on_horizon):
        return measure.heading
    return f"{measure.heading} {'up to' if name in _UP_TO else 'at'} {horizon}"


def _wide(cells: pd.Series, evaluation: Evaluation) -> pd.DataFrame:
    """Give each model of cells by (model, measure) a column."""
    measures, models = (cells.index.unique(level) for level in ("measure", "model"))
    table = cells.unstack("model").reindex(index=measures, columns=models)
    return table.rename(index=partial(_measure, evaluation=evaluation))


def _by_models(caption: str, table: pd.DataFrame, note: str) -> list[Table]:
    cuts = range(_MODELS_A_TABLE, table.shape[1], _MODELS_A_TABLE)
    return Table.in_pieces(caption, table, note, cuts)


def _measures(evaluation: Evaluation, place: str) -> list[Table]:
    summary, note = evaluation.summary, _HOW_TO_READ
    cells = pd.Series([with_interval(*row) for row in summary[_BOUNDS].to_numpy()], summary.index)
    for model, result in evaluation.folded.items():
        # A fold may be too small for a measure that all folds together have.
        for name, value in result.pooled.mean().dropna().items():
            if np.isnan(summary.loc[(model, name), "estimate"]):
                cells[model, name] = f"{with_interval(value)} \N{DAGGER}"
            elif result.scores[name].isna().any():
                cells[model, name] += " \N{DOUBLE DAGGER}"
    if cells.str.contains("\N{DAGGER}").any():
        note += " \N{DAGGER} From all held-out predictions together, as the folds are too small."
    if cells.str.contains("\N{DOUBLE DAGGER}").any():
        note += " \N{DOUBLE DAGGER} From only those folds in which it could be estimated."
    table = _wide(cells, evaluation).rename(columns={"": "Estimate"})
    return _by_models(f"{place}: performance ({evaluation.interval})", table, note)


def _differences(evaluation: Evaluation, place: str) -> list[Table]:
    first, *others = evaluation.summary.index.unique("model")
    if not others or not len(paired := evaluation.summary.loc[others].dropna(subset="difference")):
        return []
    cells = [
        with_interval(*row[:-1]) + _p_value(row[-1])
        for row in paired[[*_DIFFERENCE, "p"]].to_numpy()
    ]
    caption = f"{place}: each model less {first}, on the same samples ({evaluation.interval})"
    return _by_models(caption, _wide(pd.Series(cells, paired.index), evaluation), "")


def _p_value(p: float) -> str:
    written = figure(float(p), "p")
    return f"; P {'< ' + written[1:] if written.startswith('<') else '= ' + written}" * bool(
        written
    )


def _events(evaluation: Evaluation, caption: str) -> list[Part]:
    table = evaluation.result.observed_expected(_THIRDS)
    table = table.astype({"samples": float, "observed": float})
    cells = {
        "Samples": table["samples"].map("{:,.0f}".format),
        "Observed events": table["observed"].map("{:,.0f}".format),
        "Expected events": table["expected"].map("{:,.1f}".format),
        "Observed over expected": table["ratio"].map(with_interval),
    }
    note = "The groups are thirds of these samples."
    if evaluation.horizon is not None and not evaluation.folded:
        note = "A model's groups are cut where they split its development samples into thirds."
        if not all(one.subject.classes for one in evaluation.provenances.values()):
            note += " An existing prediction's groups are thirds of these samples."
    if list(evaluation.folded) == [""]:
        ratio = table["observed"].sum() / table["expected"].sum()
        note += f" In all, observed over expected is {with_interval(ratio)}."
    if evaluation.folded:
        note += " The table of performance has the mean of the folds' own ratios, which can differ."
    return [Table.of_text(caption, pd.DataFrame(cells), note)]


def _by_group(evaluation: Evaluation, caption: str) -> list[Part]:
    by_group, pooled = evaluation.result.by_group(), evaluation.result.meta_analysis()
    if by_group.index.nlevels == 2:
        by_group, pooled = (pd.concat({"": table}, names=["model"]) for table in (by_group, pooled))
    further = (
        "If the groups are some of many, as cohorts are, the prediction interval is where the true "
        "value in a further one should lie."
        if evaluation.has_new_groups
        else "The models were fitted to other patients of the same groups."
    )
    note = (
        f"In brackets is the {evaluation.interval}. {further} I\N{SUPERSCRIPT TWO} is the share "
        "of the variation that is not chance. Within a group, the intervals take the fitted "
        "models as given."
    )
    return [
        Table.of_text(
            caption + f", for {model}" * bool(model),
            _groups_table(by_group.loc[model], pooled.loc[model], evaluation),
            note,
        )
        for model in by_group.index.unique("model")
    ]


def _groups_table(
    by_group: pd.DataFrame, pooled: pd.DataFrame, evaluation: Evaluation
) -> pd.DataFrame:
    names = _main_measures(by_group.index.unique("measure"))
    sizes = by_group.loc[names[0], "samples"]
    columns = {"Samples": [*map("{:,}".format, sizes), "", "", ""]}
    for name in names:
        meta, groups = pooled.loc[name], by_group.loc[name].reindex(sizes.index)
        columns[_measure(name, evaluation)] = [
            *(with_interval(*row) for row in groups[_BOUNDS].to_numpy()),
            with_interval(*meta[_BOUNDS]),
            span(meta["prediction_lower"], meta["prediction_upper"]),
            f"{meta['i2']:.0%}" * bool(np.isfinite(meta["i2"])),
        ]
    below = ["Random-effects mean", "Prediction interval", "I\N{SUPERSCRIPT TWO}"]
    table = pd.DataFrame(columns, [*map(str, sizes.index), *below])
    return table if evaluation.has_new_groups else table.drop("Prediction interval")


def _figures(evaluation: Evaluation, place: str, draft: Draft) -> list[Part]:
    plots, models = evaluation.result.plot, getattr(evaluation.result, "models", [])
    made: list[Part] = []
    for name, (words, legend) in _FIGURES.items():
        if not hasattr(plots, name) or (name == "kaplan_meier" and not evaluation.is_first):
            continue
        if evaluation.folded and name in ("roc", "auc"):
            legend = _POOLED
        caption = f"{place}: {words if words.startswith('ROC') else words[0].lower() + words[1:]}"
        draw = getattr(plots, name)
        draw = partial(draw, _THIRDS) if name == "kaplan_meier" else draw
        if name in _ONE_MODEL_EACH and models:
            for model in models:
                of_model = partial(draw, model=model)
                made += draft.figure(f"{caption}, for the model {model}", of_model)
        else:
            made += draft.figure(caption, draw, legend)
    return made


def _importance(result: BlockImportance, place: str, draft: Draft) -> list[Part]:
    table = result.summary()
    measure = measure_named(table.columns.name)
    cells = {
        f"{measure.heading} with it": table["with"].map(with_interval),
        "Without it": table["without"].map(with_interval),
        "Loss (95% interval)": [
            with_interval(*row) for row in table[["loss", "lower", "upper"]].to_numpy()
        ],
    }
    note = "A positive loss means that the block helps. It is small if another can stand in."
    caption = f"{place}: the loss without each block"
    return [Table.of_text(caption, pd.DataFrame(cells), note), *draft.figure(caption, result.plot)]


def _learning(result: LearningCurve, place: str, draft: Draft) -> list[Part]:
    summary = result.summary()
    table = summary.xs(name := summary.index[0][1], level="measure")
    changes = table[["change", "change_lower", "change_upper"]].to_numpy()[:-1]
    cells = {
        f"{measure_named(name).heading} (95% interval)": [
            with_interval(*row) for row in table[["mean", "lower", "upper"]].to_numpy()
        ],
        "Change up to the largest size": [*(with_interval(*row) for row in changes), ""],
    }
    caption = f"{place}: held-out performance by the number of training samples"
    return [
        Paragraph(result.verdict),
        Table.of_text(caption, pd.DataFrame(cells, table.index)),
        *draft.figure(caption, result.plot),
    ]


def _by_response(evaluation: Evaluation, place: str, draft: Draft) -> list[Part]:
    result, card = evaluation.result, evaluation.result.__card__()
    table, caption = card.table, f"{place}: {card.title[0].lower()}{card.title[1:]}"
    if isinstance(evaluation.one, BlockImportance):
        shown: list[Part] = [Table.of_text(caption, table.map(with_interval))]
    else:
        caption = f"{place}: performance by response"
        heading = f"{measure_named(result.leading_measure).heading} ({evaluation.interval})"
        cells = {heading: [with_interval(*row) for row in table.iloc[:, :3].to_numpy()]}
        if "difference" in table:
            is_first = ~table.index.get_level_values(0).duplicated()
            differences = result.summary(result.leading_measure)[_DIFFERENCE].to_numpy()
            cells["Less the first model"] = [
                "" if skip else with_interval(*row)
                for skip, row in zip(is_first, differences, strict=True)
            ]
        shown = [
            Paragraph(f"{card.facts[0]}."),
            Table.of_text(caption, pd.DataFrame(cells, table.index)),
        ]
    return [*shown, *draft.figure(caption, result.plot)]
