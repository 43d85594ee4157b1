"""Settle labels, missing codes, what is set aside and orientation, the same for every format."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiview.errors import InputError, check_choice, count, examples
from multiview.files import labels, matrices, quantities
from multiview.files.cells import retyped, without_codes
from multiview.files.descriptive_rows import added_by_hand, describes_columns, descriptive, tallies
from multiview.files.long_tables import pivoted
from multiview.files.source import EVERYTHING, Parsed, Source
from multiview.files.vendors import long_reports, maxquant, olink


@dataclass(frozen=True)
class Settled:
    """The `values`, samples by features, and a row of annotations for each of either.

    `announced` names the sides whose annotations the user would otherwise miss.
    """

    values: pd.DataFrame
    features: pd.DataFrame
    samples: pd.DataFrame
    announced: tuple[str, ...]
    measure: str | None = None
    unlisted: float | None = None

    def part(self, part: str, source: Source) -> pd.DataFrame:
        """Return the values, with a note of what lies beside them, or one side's annotations."""
        sides = {"features": self.features, "samples": self.samples}
        if part in sides:
            if not sides[part].shape[1]:
                raise InputError(f"it has no annotations of its {part}. Leave out part=.")
            return without_codes(sides[part])
        for side in self.announced:
            if n_annotations := sides[side].shape[1]:
                source.notes.append(
                    f"set aside {count(n_annotations, 'annotation')} of the {side} "
                    f"({examples(sides[side], 6)}), which part={side!r} gives"
                )
        table = self.values
        if source.pivot is not None:
            long_reports.note_if_unfiltered(table.columns, source)
            table = pivoted(olink.with_controls_marked(table, source), *source.pivot)
        labels.check_samples(table, source)
        return table


def settled(parsed: Parsed, source: Source) -> Settled:
    """Turn a table as its format stores it into samples by features."""
    table = _labelled(parsed, source)
    wanted = source.name if parsed.inside is None else parsed.measure
    keeps_all = wanted == EVERYTHING
    if (parsed.samples or source.samples) == "rows":
        result = _of_rows(table, parsed, source, keeps_all)
    else:
        result = _of_columns(table, parsed, source, wanted)
    is_unused = result.measure is None and parsed.samples is None and not keeps_all
    if parsed.inside is not None and wanted is not None and is_unused:
        check_choice("name", source.name, [parsed.inside])
    values, is_matrix = result.values, parsed.samples is not None or source.samples == "columns"
    if is_matrix and (not values.columns.is_unique or (values.columns == "").any()):
        names = matrices.distinct_names(values.columns, result.features, source)
        values = values.set_axis(names, axis=1)
    features, samples = (
        result.features.set_axis(values.columns),
        result.samples.set_axis(values.index),
    )
    return replace(
        result, values=values, features=features, samples=samples, unlisted=parsed.unlisted
    )


def _labelled(parsed: Parsed, source: Source) -> pd.DataFrame:
    table = parsed.table
    if not parsed.labelled:
        table = labels.labelled(table, source)
    elif not isinstance(table.index, pd.RangeIndex):
        table = labels.with_labels(table, labels.as_text(table.index))
    if isinstance(table.columns, pd.RangeIndex) and (parsed.samples or source.samples) == "columns":
        source.notes.append("its samples have no names, so they were numbered from 0")
    if pd.api.types.infer_dtype(table.columns) != "string":
        table = table.set_axis(labels.as_text(table.columns), axis=1)
    if parsed.samples is None:
        if not table.shape[1]:
            raise InputError(
                "it has only one column. Give the separator with sep=, or pass index=None."
            )
        table = labels.past_row_numbers(table) if source.index == 0 else table
        labels.check_labels(table, source)
    return without_codes(table)


def _of_rows(table: pd.DataFrame, parsed: Parsed, source: Source, keeps_all: bool) -> Settled:
    features = parsed.features
    if features is not None and len(features) != table.shape[1]:
        features = features.reindex(table.columns)  # one column has become the labels
    if parsed.samples is not None:
        is_added = np.zeros(len(table), dtype=bool)
        samples = _joined(len(table), parsed.characteristics)
        if parsed.is_sheet and not keeps_all:
            is_added = added_by_hand(table, samples)
        samples = samples.iloc[~is_added]
        table, described = _without_rows(table, is_added, source)
        features = _joined(table.shape[1], features, described)
        return Settled(table, features, samples, ("features", "samples"), parsed.measure)
    maxquant.note_if_unturned(table, source)
    aside = np.zeros(len(table), dtype=bool)
    if not keeps_all:
        aside = descriptive(table, "rows", by_values=True) | tallies(table.index)
    table, described = _without_rows(table, aside, source)
    features = _joined(table.shape[1], features, _headings(parsed, table), described)
    return Settled(table, features, _joined(len(table)), ("features",) * bool(aside.any()))


def _of_columns(table: pd.DataFrame, parsed: Parsed, source: Source, wanted: str | None) -> Settled:
    features, measure = parsed.features, parsed.measure if parsed.samples else None
    aside = np.zeros(len(table), dtype=bool)
    if wanted != EVERYTHING:
        aside = tallies(table.index) | descriptive(table, "columns", by_values=features is None)
    table, described = _without_rows(table, aside, source)
    described = _joined(table.shape[1], parsed.characteristics, _headings(parsed, table), described)
    if features is not None:
        features = features.iloc[~aside]
    elif wanted != EVERYTHING and (quantity := quantities.one_of_several(table, wanted, source)):
        features, described = (
            table.iloc[:, quantity.annotations],
            described.iloc[quantity.positions],
        )
        table, measure = quantity.values, quantity.name
        maxquant.note_what_is_no_measurement(table, features, measure, source)
    else:
        is_annotation = matrices.annotations(table, wanted == EVERYTHING, source)
        features, described = table.iloc[:, is_annotation], described.iloc[~is_annotation]
        table = table.iloc[:, ~is_annotation] if is_annotation.any() else table
        maxquant.note_what_is_no_measurement(table, features, measure, source)
    return Settled(
        matrices.turned(table, source), features, described, ("features", "samples"), measure
    )


def _without_rows(
    table: pd.DataFrame, aside: np.ndarray, source: Source
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the other rows, and these as a table with a row for each column."""
    if not aside.any():
        return table, None
    if unlike := [label for label in table.index[aside] if not describes_columns(str(label))]:
        verb, pronoun = ("is", "it") if len(unlike) == 1 else ("are", "them")
        source.notes.append(
            f"{examples(unlike, 12)} {verb} unlike the other rows; to keep {pronoun}, pass "
            "name='all'"
        )
    described = retyped(table.iloc[aside].T.astype(object), source, strict=False)
    return retyped(table.iloc[~aside].copy(), source, strict=False), described.rename_axis(
        columns=None
    )


def _headings(parsed: Parsed, table: pd.DataFrame) -> pd.DataFrame | None:
    """Return those of the columns that are left, as one may have become the labels."""
    if parsed.headings is None:
        return None
    if isinstance(parsed.headings.index, pd.RangeIndex):
        return parsed.headings.iloc[-table.shape[1] :]
    return parsed.headings.loc[table.columns]


def _joined(n_rows: int, *tables: pd.DataFrame | None) -> pd.DataFrame:
    given = [table.reset_index(drop=True) for table in tables if table is not None]
    if len(given) == 1:
        return given[0]
    return pd.concat(given, axis=1) if given else pd.DataFrame(index=range(n_rows))
