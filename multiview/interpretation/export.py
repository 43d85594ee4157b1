"""A model as one table, from which a reader can compute any prediction."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from multiview.errors import InputError, require
from multiview.features.formulas import Formula
from multiview.features.schema import Schema
from multiview.features.transforms.transform import RULES
from multiview.fitting.feature_labels import NoCoefficientsError
from multiview.inputs import FilePath
from multiview.results.composite import Composite
from multiview.results.fitted import FittedModel
from multiview.results.model import Model
from multiview.views.indicators import INDICATORS

_ETA = (
    "eta is the intercept plus the sum of coef times the feature's value, plus any offset. A "
    "missing value counts as the mean, unless its block is imputed. A feature 'a=b' is 1 where "
    "column a is b, and else 0. A block's transform, if it has one, is applied to the values first."
)
_IMPUTED = (
    "The model itself imputes the missing values of this block, which no table can do. This one "
    "gives its predictions only for patients who have them all."
)
_INDICATORS = (
    "A feature 'a' is 1 for a patient who lacks block a, and 'a: b' for one who lacks its column b."
)
_COHORTS = (
    "A patient of a listed cohort gets that cohort's row: its coef is added to eta, or its "
    "baseline hazard is used. Any other patient gets nothing added, or the baseline '(average)'."
)
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# What a spreadsheet would run, or turn into a date or a number.
_NOT_TEXT = re.compile(
    rf"(?is)[\s=+\-@'].*|({_MONTHS})[a-z]{{0,6}}[-/ ]?\d+|\d+[-/ ]({_MONTHS}).*|true|false"
    r"|0\d+|\d{12,}|[\d.]+e[-+]?\d+|\d+([-/:]\d+)+"
)
_ORDER = [
    "kind",
    "cause",
    "block",
    "feature",
    "class",
    "cohort",
    "stratum",
    "time",
    "coef",
    "mean",
    "step",
    "constant",
    "value",
]
_SHEET_ROWS = 1_048_575  # Excel's limit, less the header


def model_table(model: Model) -> pd.DataFrame:
    """Return the intercept, the coefficients that are not 0, the constants, and the recipe."""
    if isinstance(model, Composite):
        word = model.family.member_word
        tables = [_numbers(member).assign(**{word: name}) for name, member in model.members.items()]
    else:
        tables = [_numbers(model.lead)]
    notes: list[tuple[str, str | None, str]] = [
        ("recipe", None, text) for text in (_ETA, model.family.recipe())
    ]
    for name, part in model.lead.predictor.linear.items():
        notes += [("formula", name, text) for text in _describe(part.schema.formula)]
        if name == INDICATORS:
            notes.append(("recipe", name, _INDICATORS))
        elif part.schema.imputer is not None:
            notes.append(("recipe", name, _IMPUTED))
    if model.lead.predictor.cohorts is not None:
        notes.append(("recipe", None, _COHORTS))
    for name, schema in model.reader.schemas:
        for number, step in enumerate(
            schema.transform.steps if schema and schema.transform else [], 1
        ):
            notes.append(
                ("transform", name, f"Step {number}, {step.name}. {RULES[step.name].recipe}")
            )
    notes = list(dict.fromkeys(notes))
    tables += [pd.DataFrame(notes, columns=["kind", "block", "note"])]
    table = pd.concat(tables, ignore_index=True)
    return table[
        [*filter(table.__contains__, _ORDER), *table.columns.drop(_ORDER, errors="ignore")]
    ]


def _numbers(model: FittedModel) -> pd.DataFrame:
    """Return the rows of one linear model that hold a number."""
    predictor = model.predictor
    predictor.require_linear("equation to export")
    if kernels := [name for name in predictor.parts if name not in predictor.linear]:
        raise NoCoefficientsError(kernels)
    tables = []
    for k, label in enumerate(predictor.columns or [None]):
        rows = [pd.DataFrame({"kind": ["intercept"], "coef": predictor.intercept[k]})]
        for name, part in predictor.linear.items():
            at = np.flatnonzero(part.coef[:, k])
            columns = {"feature": part.schema.features[at].astype(object), "mean": part.mean[at]}
            rows.append(
                pd.DataFrame(columns).assign(kind="coefficient", block=name, coef=part.coef[at, k])
            )
        if predictor.cohorts is not None and predictor.cohorts.shifts.any():
            shifts = {"cohort": predictor.cohorts.names, "coef": predictor.cohorts.shifts[:, k]}
            rows.append(pd.DataFrame(shifts).assign(kind="cohort"))
        tables += (
            [table.assign(**{"class": label}) for table in rows] if predictor.columns else rows
        )
    tables += [model.family.constants()]
    tables += [rows for schema in predictor.schemas.values() for rows in _constants(schema)]
    return pd.concat([table for table in tables if len(table)], ignore_index=True)


def _constants(schema: Schema) -> Iterator[pd.DataFrame]:
    """Yield the features that each step of a transform reads, with what it has learnt of them."""
    for number, step in enumerate([] if schema.transform is None else schema.transform.steps, 1):
        features = schema.columns[step.features].to_numpy(object)
        labels = {"kind": "transform", "block": schema.name, "step": number}
        if not step.constants:
            yield pd.DataFrame({"feature": features}).assign(**labels)
        for name, values in step.constants.items():
            rows = {"feature": np.repeat(features, values[0].size), "value": values.ravel()}
            if step.cohorts:
                rows["cohort"] = np.tile(np.fromiter(step.cohorts, dtype=object), len(features))
            yield pd.DataFrame(rows).assign(**labels, constant=name)


def _describe(formula: Formula | None) -> list[str]:
    """Return the formula, and the knots or contrasts of its factors."""
    if formula is None:
        return []
    learnt: dict[str, object] = {}
    for factor in (factor for term in formula.terms for factor in term):
        learnt |= factor.states
        if factor.levels is not None and factor.contrasts is not None:
            for name, values in zip(factor.names, factor.contrasts.T, strict=True):
                learnt[name] = dict(zip(map(str, factor.levels.trained), values, strict=True))
    plain = {k: json.dumps(v, default=lambda a: np.asarray(a).tolist()) for k, v in learnt.items()}
    return [formula.text, *(f"{name}: {state}" for name, state in plain.items())]


def write(table: pd.DataFrame, path: FilePath) -> None:
    """Write the table so that a spreadsheet shows each name as it is."""
    suffix = Path(path).suffix.lower()
    if suffix == ".xlsx":
        return _write_workbook(table, path)
    if suffix not in (".csv", ".tsv", ".txt"):
        raise InputError(f"export writes .csv, .tsv, .txt or .xlsx, not {Path(path).name!r}.")
    text = {name: table[name].map(_as_text) for name in table.select_dtypes(exclude="number")}
    if any(not column.equals(table[name]) for name, column in text.items()):
        note = {"kind": ["recipe"], "note": "An apostrophe before a name is not part of the name."}
        table = pd.concat([table.assign(**text), pd.DataFrame(note)])
    table.to_csv(path, sep="," if suffix == ".csv" else "\t", index=False)


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _NOT_TEXT.fullmatch(value) else value


def _write_workbook(table: pd.DataFrame, path: FilePath) -> None:
    if len(table) > _SHEET_ROWS:
        raise InputError(f"A sheet cannot hold the model's {len(table):,} rows. Write a .csv file.")
    book = require("openpyxl", "io").Workbook()
    book.active.append(list(table.columns))
    for row in table.astype(object).where(table.notna(), None).itertuples(index=False):
        book.active.append([str(value) if isinstance(value, tuple) else value for value in row])
    for row in book.active.iter_rows():
        for cell in row:
            if isinstance(cell.value, str):
                cell.data_type, cell.number_format = "s", "@"
    book.save(path)
