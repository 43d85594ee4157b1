"""The fitted model: its blocks, its covariates' effects, and its equation or where to find it."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from multiview.base.linear_model import LinearModel
from multiview.display.card import figure
from multiview.display.numbers import with_interval, with_minus
from multiview.errors import count
from multiview.evaluation.provenance import Subject
from multiview.linear import SparseLinearRidge
from multiview.multiresponse.estimator import MultiResponse
from multiview.reporting.parts import Code, Draft, Paragraph, Part, Section, Table, label
from multiview.sparse.normal_gamma import NormalGamma
from multiview.sparse.signature.estimator import Signature

_MOST_ROWS = 80  # of an equation that is printed
_MOST_TERMS = 20  # of one that is also written as a line
_TIMES = 5  # at which a baseline hazard is printed, beside the horizons
_STANDS_OUT = 0.5  # a probability of a large effect
_BY = "\N{MULTIPLICATION SIGN}"
_LABELS = ["cause", "class", "cohort", "stratum", "block", "feature"]
# No figure has a point for each sample.
_FIGURES = {
    "blocks": ("Each block's share of the linear predictor in the development data", ""),
    "heat_map": ("How much each block contributes to each response in the development data", ""),
    "forest": ("Effects of the unpenalized covariates", ""),
    "terms": ("The effect of each variable, against its median or first level", ""),
    "coefficients": ("The largest coefficients", "Size alone is no evidence of an effect."),
    "path": (
        "Held-out performance by the number of features",
        "The dashed line marks the size of the signature.",
    ),
}


def sections(model: Any, horizons: Sequence[float], draft: Draft) -> list[Section]:
    """Return those on the development of the model, and on its specification."""
    card, parts = model.__card__(), list[Part]()
    parts.append(Paragraph(" ".join(f"{fact.rstrip(':')}." for fact in card.facts)))
    if card.table is not None:
        parts.append(_overview(model, card.table))
    if isinstance(model, LinearModel):
        parts += draft.attempt("Effects of the unpenalized covariates", partial(_effects, model))
        parts += draft.attempt("Joint test of each term", partial(_joint_tests, model))
    if hasattr(model, "check_proportional_hazards"):
        parts += draft.attempt("Tests of proportional hazards", partial(_proportionality, model))
    plots = getattr(model, "plot", None)
    for name, (caption, legend) in _FIGURES.items():
        if hasattr(plots, name) and not (name == "blocks" and len(model.summary()) < 2):
            parts += draft.figure(caption, getattr(plots, name), legend)
    parts += _large_effects(model, draft)
    return [
        Section("The fitted model", parts),
        Section("The model in full", _in_full(model, horizons, draft)),
    ]


def _overview(model: Any, table: pd.DataFrame) -> Table:
    if isinstance(model, MultiResponse):  # its columns are the user's names
        cells = table.map(figure)
        return Table.of_text("The blocks, by response", cells)
    if not isinstance(model, LinearModel):
        return Table.of_figures("The largest coefficients", table)
    note = (
        "The standard deviation is that of the block's contribution to the linear predictor in the "
        "development data, and the share is its part of that predictor's variance."
    )
    return Table.of_figures("The blocks of the model", table, note)


def _effects(model: LinearModel[Any], caption: str) -> list[Part]:
    table, ratio = model.coef_table(), model.result_.family.ratio
    bounds = ["ratio", "ratio_lower", "ratio_upper"] if ratio else ["coef", "lower", "upper"]
    cells = {
        f"{ratio or 'Coefficient'} (95% interval)": [
            with_interval(*row) if np.isfinite(row[1]) else "redundant"
            for row in table[bounds].to_numpy()
        ],
        "P value": [figure(p, "p") for p in table["p"]],
    }
    return [
        Table.of_text(caption, pd.DataFrame(cells, table.index), " ".join(_notes(model, table)))
    ]


def _notes(model: LinearModel[Any], effects: pd.DataFrame) -> Iterator[str]:
    """Say what the covariates' effects mean."""
    lead, classes = model.result_.lead, Subject.fitted(model).classes
    yield "Effects are per unit, and adjusted for the model's other features."
    if lead.predictor.columns:
        yield f"Each class is compared with the class {lead.predictor.columns[0]}."
    if lead.predictor.trees is not None:
        yield "They are those of the regression model, without the forest."
    if NormalGamma in classes:
        yield "The intervals take the selection of features as given, so they may be too short."
    elif Signature in classes or SparseLinearRidge in classes:
        yield "They are those of the full model, before any features were dropped."
    elif "model_coef" in effects and not np.allclose(effects["coef"], effects["model_coef"]):
        yield "They are estimates of the effect, and differ from the coefficients that predict."
    if groups := effects.attrs.get("groups"):
        yield f"The errors are robust, over {groups:,} independent units."


def _joint_tests(model: LinearModel[Any], caption: str) -> list[Part]:
    table = model.joint_tests()
    is_telling = (table["df"] > 1).any()
    return [Table.of_figures(caption, table.astype({"df": int}), "These are Wald tests.")] * int(
        is_telling
    )


def _proportionality(model: Any, caption: str) -> list[Part]:
    note = "A small P value suggests that the effect changes with time."
    return [Table.of_figures(caption, model.check_proportional_hazards(), note)]


def _large_effects(model: Any, draft: Draft) -> list[Part]:
    """Draw the probabilities of a large effect, but only if some feature stands out."""
    has_forest = isinstance(model, LinearModel) and model.result_.lead.predictor.trees is not None
    source: Any = getattr(model, "estimator_", None) if has_forest else model
    if not hasattr(getattr(source, "plot", None), "inclusion"):
        return []
    if (highest := source.inclusion_.max()) < _STANDS_OUT and not len(source.credible_sets_):
        return [
            Paragraph(
                "No single feature stands out: the highest probability of a large effect is "
                f"{highest:.2g}."
            )
        ]
    caption = "The features that most probably have a large effect"
    legend = "A set holds correlated features, of which one has the effect with 95% probability."
    legend *= bool(len(source.credible_sets_))
    return draft.figure(
        caption + ", in the regression model" * has_forest, source.plot.inclusion, legend
    )


def _in_full(model: Any, horizons: Sequence[float], draft: Draft) -> list[Part]:
    caption, file = "The model's equation", "The file that model.save() writes holds it whole."
    if isinstance(model, MultiResponse):
        remedy = "Each response has its own, which model[name].export() writes."
        return [draft.lacks(caption, f"{remedy} {file}")]
    if not isinstance(model, LinearModel):
        coefficients = model.coef_.rename("coef").rename_axis("feature").reset_index()
        rows = [{"kind": "intercept", "coef": model.intercept_}]
        table = pd.concat([pd.DataFrame(rows), coefficients.assign(kind="coefficient")])
        if len(table) <= _MOST_ROWS:
            return [Paragraph("The prediction is eta."), *_equation(table)]
        return [draft.lacks(caption, f"It is too long to print; see model.coef_. {file}")]
    predictor = model.result_.lead.predictor
    if predictor.trees is not None or len(predictor.linear) < len(predictor.parts):
        if predictor.trees is None:
            file = "model.save(path, training_data=True) writes it whole."
        cause = "a forest" if predictor.trees is not None else "the similarity to training samples"
        return [draft.lacks(caption, f"Part of each prediction comes from {cause}. {file}")]
    return draft.attempt(caption, lambda _: _exported(model.export(), horizons, _time_unit(model)))


def _time_unit(model: LinearModel[Any]) -> str | None:
    samples = model.result_.participants
    return None if samples is None else samples.time_unit


def _exported(table: pd.DataFrame, horizons: Sequence[float], unit: str | None) -> list[Part]:
    kinds = table["kind"]
    terms = table[~kinds.isin(["recipe", "formula", "transform", "baseline"])]
    export = (
        'model.export("model.csv") writes the whole model as a table, to publish as a supplement.'
    )
    if len(terms) > _MOST_ROWS:
        size = count(int((kinds == "coefficient").sum()), "coefficient")
        return [Paragraph(f"The model has {size}, too many to print here. {export}")]
    notes = table.dropna(subset="note")
    is_general = (notes["kind"] == "recipe") & notes["block"].isna()
    parts: list[Part] = [Paragraph(" ".join(notes.loc[is_general, "note"]))]
    parts += [
        Paragraph(f"{'Block' if kind == 'recipe' else f'{kind.capitalize()} of'} {block}: {note}")
        for kind, block, note in notes.loc[~is_general, ["kind", "block", "note"]].to_numpy()
    ]
    parts += _equation(terms)
    if (kinds == "baseline").any():
        parts += _baseline(table[kinds == "baseline"], horizons, unit)
    if kinds.isin(["transform", "baseline"]).any():
        export += " It has the whole of any baseline hazard, and the constants of any transforms."
    return [*parts, Paragraph(export)]


def _exact(value: float) -> str:
    return "" if np.isnan(value) else with_minus(f"{value:.6g}")


def _equation(terms: pd.DataFrame) -> list[Part]:
    labels = terms.filter(_LABELS).dropna(axis=1, how="all").astype(object)
    named = labels.where(labels.notna(), "").map(label)
    named.insert(0, "term", terms["kind"].str.capitalize().to_numpy())
    figures = terms.filter(["coef", "mean"]).map(_exact)
    cells = figures.rename(columns={"coef": "Value", "mean": "Training mean"})
    table = cells.set_axis(pd.MultiIndex.from_frame(named))
    parts: list[Part] = [Table.of_text("The terms of the linear predictor, eta", table)]
    linear = terms[terms["kind"].isin(["intercept", "coefficient"])]
    if (linear["kind"] == "intercept").sum() > 1 or len(linear) > _MOST_TERMS:
        return parts
    (intercept, *coefs), features = linear["coef"], linear.get("feature", pd.Series([None]))[1:]
    if features.duplicated().any():
        features = linear["block"][1:] + ": " + features.astype(str)
    lines = [
        f"    {'+' if coef > 0 else with_minus('-')} {abs(coef):.6g} {_BY} [{name}]"
        for coef, name in zip(coefs, features, strict=True)
    ]
    return [Code("\n".join([f"eta = {_exact(intercept)}", *lines])), *parts]


def _baseline(rows: pd.DataFrame, horizons: Sequence[float], unit: str | None) -> list[Part]:
    """Tabulate each baseline hazard at the horizons, and at a few round times."""
    keys = rows.filter(_LABELS).dropna(axis=1, how="all").map(label)
    curves = rows.groupby([keys[name] for name in keys] or np.zeros(len(rows)), sort=False)
    has_causes = "cause" in keys and keys["cause"].nunique() > 1  # they need every step
    # Strata may name patients.
    if has_causes or "stratum" in keys or curves.ngroups > _MOST_ROWS // _TIMES:
        return [Paragraph("The baseline hazards are too long to print here.")]
    last = rows["time"].max()
    events = rows["time"].quantile(np.linspace(0, 1, _TIMES + 1)[1:-1])
    grid = (float(f"{time:.1g}") for time in events)
    times = sorted({*horizons, *(time for time in grid if time <= last)})
    cells = {}
    for key, curve in curves:
        steps = np.append(0.0, curve["cumulative_hazard"])
        values = steps[np.searchsorted(curve["time"], times, side="right")]
        cells[key if len(keys.columns) else ("All",)] = list(map(_exact, values))
    index = pd.MultiIndex.from_tuples(cells, names=list(keys) or [None])
    table = pd.DataFrame(
        cells.values(), index, [f"{time:,.10g} {unit or ''}".strip() for time in times]
    )
    note = (
        "This is an excerpt, which gives predictions only at these times. A baseline stays level "
        "after its last event."
    )
    return [
        Table.of_text(
            "The baseline cumulative_hazard, at the times that head the columns", table, note
        )
    ]
