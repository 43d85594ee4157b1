"""A study as one HTML file."""

import base64
import platform
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from html import escape
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from multiview.base.estimator import Estimator, is_fitted, learner_of
from multiview.display.card import Card, Displayed
from multiview.errors import InputError, NotApplicableError, anonymous, recording
from multiview.evaluation.by_group import ByGroup
from multiview.evaluation.horizons import AtHorizons
from multiview.fitting.feature_labels import NoCoefficientsError
from multiview.inputs import FilePath
from multiview.plots.axes import as_svg
from multiview.views.missing import MissingRules

_STYLE = (
    "body{font:15px/1.5 system-ui,sans-serif;max-width:66em;margin:2em auto;padding:0 1em;"
    "color:#222}table{font-size:0.85em}"
    "h2{border-bottom:1px solid #ccc;margin-top:1.8em}thead{border-bottom:1px solid "
    "#888}section>div{margin:1em 0;overflow-x:auto}figure{display:inline-block;vertical-align:top;"
    "margin:0.8em 1em 0.8em 0;max-width:100%;break-inside:avoid}img{max-width:100%;display:block}"
    "figcaption{font-size:0.9em;color:#555;width:0;min-width:100%}"
)
_PACKAGES = (
    "multiview-ridge",
    "numpy",
    "scipy",
    "pandas",
    "scikit-learn",
    "formulaic",
    "matplotlib",
)
_TABLES = {
    "coef_table": "Effects of the covariates, with 95% intervals",
    "joint_tests": "Joint test of each term",
    "check_proportional_hazards": "Tests of proportional hazards",
    "observed_expected": "Observed and expected events by risk group",
    "by_group": "Performance in each cohort or subgroup",
    "meta_analysis": "Random-effects meta-analysis over the cohorts or subgroups",
}
# No figure has a point for each sample.
_FIGURES = {
    "blocks": "Each block's share of the linear predictor in the development data.",
    "heat_map": "How much each block contributes to each response in the development data.",
    "responses": "Performance for each response.",
    "forest": "Effects of the covariates.",
    "terms": "The effect of each variable, against its median or first level.",
    "coefficients": "The largest coefficients.",
    "inclusion": "The features that stand out.",
    "path": "Held-out performance by the number of features.",
    "scores": "Held-out performance.",
    "losses": "What is lost without each block.",
    "calibration": "Calibration: observed against predicted.",
    "roc": "ROC curves.",
    "auc": "The time-dependent AUC.",
    "decision_curve": "Net benefit of acting on the predicted risk.",
    "kaplan_meier": "Outcome by risk group.",
    "confusion": "Observed and predicted classes.",
}
_ROWS = 200  # of a table, but every response has its own
_ONE_MODEL_EACH = ("kaplan_meier", "confusion")


def report(model: Estimator, *results: Displayed, path: FilePath, title: str = "") -> Path:
    """Write the data flow, the model, its validation and the software versions to one HTML file.

    The file needs nothing else to be read, and names no sample.

    Parameters
    ----------
    model : estimator
        Fitted or loaded.
    *results
        From `validate`, `cross_validate`, `compare` or `block_importance`.
    path : str or Path
    title : str, optional

    Returns
    -------
    Path

    Examples
    --------
    >>> import multiview as mv, tempfile
    >>> X, y = mv.datasets.simulate("linear", 60, {"rna": 20})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mv.report(mv.LinearRidge().fit(X, y), path=f"{folder}/study.html").name
    'study.html'
    """
    if not is_fitted(model):
        raise InputError("report needs a fitted model first, then any results.")
    if odd := [type(one).__name__ for one in results if not isinstance(one, Displayed)]:
        raise InputError(f"report takes results such as those of mv.validate, not a {odd[0]}.")
    card, title = model.__card__(), title or "Prediction model report"
    sections = [
        ("Development data", [_html(_flow(model, card))]),
        ("Model", [_html(replace(card, warnings=())), *_details(model)]),
        *(section for one in results for section in _sections(one)),
        ("Software", [_html(_software())]),
    ]
    body = "".join(f"<section><h2>{escape(k)}</h2>{''.join(v)}</section>" for k, v in sections)
    head = f'<meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>'
    page = f'<html lang="en"><head>{head}</head><body><h1>{escape(title)}</h1>{body}</body></html>'
    Path(path).write_text(f"<!DOCTYPE html>{page}", encoding="utf-8")
    return Path(path)


def _html(card: Card) -> str:
    is_by_response = card.table is not None and "response" in card.table.index.names
    rows = sys.maxsize if is_by_response else _ROWS
    return replace(card, warnings=anonymous(card.warnings), rows=rows).html()


def _flow(model: Estimator, card: Card) -> Card:
    fit = model.result_
    rules = MissingRules.read(learner_of(model).options["missing"])
    facts = [f"{fit.n_given:,} samples were given."] if fit.n_given else []
    facts += [
        f"{fit.n_samples:,} samples were used: {fit.description}.",
        f"{fit.n_features:,} columns were candidates.",
        f"Missing values are {rules.in_words}.",
    ]
    return Card("", facts, warnings=card.warnings)


def _sections(result: Displayed) -> list[tuple[str, list[str]]]:
    if isinstance(result, AtHorizons):
        title = result.__card__().title
        return [(f"{title} at time {time:g}", _result(one)) for time, one in result.results.items()]
    return [(result.__card__().title, _result(result))]


def _result(result: Displayed) -> list[str]:
    return [_html(replace(result.__card__(), title="")), *_details(result)]


def _details(subject: Any) -> Iterator[str]:
    """Yield the tables and figures that suit this model or result."""
    for name, title in _TABLES.items():
        if hasattr(subject, name):
            yield _part(title, getattr(subject, name), _table)
    plots, models = getattr(subject, "plot", None), getattr(subject, "models", None)
    for name, caption in _FIGURES.items():
        if name == "forest" and isinstance(subject, ByGroup):
            caption = "Performance in each cohort or subgroup, and its meta-analysis."
        if not hasattr(plots, name) or (name == "blocks" and len(subject.summary()) < 2):
            continue
        if name in _ONE_MODEL_EACH and models:
            for model in models:
                draw = partial(getattr(plots, name), model=model)
                yield _part(f"{caption.removesuffix('.')}, for the model {model}.", draw, _figure)
        else:
            yield _part(caption, getattr(plots, name), _figure)


def _part(title: str, make: Callable[[], Any], show: Callable[[str, Any], str]) -> str:
    """Show a table or figure with its warnings, or why it is missing; nothing if it has no use."""
    try:
        with recording() as notes:
            shown = show(title, make())
    except (NotApplicableError, NoCoefficientsError):
        return ""
    except InputError as error:
        return _html(Card(title, [f"Not available. {error}"]))
    return shown + (_html(Card("", warnings=list(dict.fromkeys(notes)))) if notes else "")


def _table(title: str, table: pd.DataFrame) -> str:
    facts = []
    if table.attrs.get("groups"):
        facts.append(f"The errors are robust, over {table.attrs['groups']:,} independent units.")
    if "model_coef" in table:
        facts.append("coef estimates the effect; model_coef is what the model predicts with.")
    return _html(Card(title, facts, table))


def _figure(caption: str, axes: Any) -> str:
    image = base64.b64encode(as_svg(axes[0] if isinstance(axes, list) else axes)).decode()
    return (
        f'<figure><img alt="{escape(caption)}" src="data:image/svg+xml;base64,{image}">'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _software() -> Card:
    versions = {"Python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):  # run from a checkout
            versions[name] = metadata.version(name)
    return Card("", table=pd.Series(versions, name="version").to_frame())
