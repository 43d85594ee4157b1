"""Metabolon's workbooks. Others, too, describe the samples above the header."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise, takewhile

import pandas as pd

from multiview.conventions import names_identifiers
from multiview.errors import check_choice
from multiview.files.cells import are_remarks
from multiview.files.layout import Row, is_number
from multiview.files.pages import Page, PageFormat, annotations, values
from multiview.files.source import Format, Parsed

# The sheets of a client data table that describe its features, and its samples.
CHEMICALS, SAMPLES = "Chemical Annotation", "Sample Meta Data"
_NAMES = ("BIOCHEMICAL", "CHEMICAL_NAME", "BIOCHEMICAL NAME")
_IDENTIFIERS = ("client identifier", "client sample id", "sample name", "parent sample name")


def _above(page: Page, header: Row) -> list[Row]:
    """Return the rows right above the header that start, with their names, in one inner column."""
    rows = [row for row in reversed(page.rows) if row.line < header.line]
    if not rows or not header.margin < rows[0].margin < len(header.cells) - 1:
        return []
    edge = rows[0].margin
    return list(takewhile(lambda row: row.margin == edge < len(row.cells) - 1, rows))[::-1]


def _header(page: Page) -> Row | None:
    for row, below in pairwise(page.rows):
        if not (above := _above(page, row)):
            continue
        edge = above[0].margin
        names_samples = any(_names_samples(other.cells[edge]) for other in above)
        is_header = not any(map(is_number, row.cells[: edge + 1])) and below.margin <= edge
        if names_samples and is_header and page.source.header in (None, row.line):
            return None if page.source.header and page.source.samples == "rows" else row
    return None


def _names_samples(name: str) -> bool:
    return names_identifiers(name) or name.lower().replace("_", " ") in _IDENTIFIERS


def _read(page: Page, header: Row) -> Parsed:
    grid, source, above = page.grid(), page.source, _above(page, header)
    edge, lines = above[0].margin, [row.line for row in above]
    names, body = grid.loc[header.line, :edge], grid.loc[header.line + 1 :]
    is_sample = (grid.columns > edge) & (grid.loc[[*lines, header.line]] != "").any().to_numpy()
    is_sample &= ~are_remarks(body)
    of_samples = grid.loc[[*lines, header.line], is_sample].T
    # One cell names both the header's row and its last column, as in "Group   HMDB".
    *group, last = (
        names[edge].split(maxsplit=1) if names[edge].startswith("Group ") else [names[edge]]
    )
    about, names = [*grid.loc[lines, edge], *(group or ["header"])], [*names.iloc[:edge], last]
    candidates = [header.line, *(line for line in lines if _names_samples(grid.loc[line, edge]))]
    line = next((at for at in candidates if _can_label(of_samples[at])), candidates[1])
    if line != header.line:
        source.notes.append(f"the samples are labelled by {grid.loc[line, edge]!r}")
    index = source.index if isinstance(source.index, str) else None
    index = index or next((name for name in names if name.upper() in _NAMES), names[header.margin])
    check_choice("index", index, names)
    body = body[(body.loc[:, is_sample] != "").any(axis=1) | (body[names.index(index)] != "")]
    others = [j for j, name in enumerate(names) if name != index]
    table = values(body.loc[:, is_sample].T, of_samples[line], body[names.index(index)], source)
    return Parsed(
        table.rename_axis(columns=None),
        True,
        "rows",
        annotations(body[others], [names[j] for j in others], source),
        annotations(of_samples, about, source),
    )


def _can_label(cells: pd.Series) -> bool:
    return bool(cells.is_unique and (cells != "").all())


def with_annotations(parsed: Parsed, sheets: Mapping[str, Callable[[], pd.DataFrame]]) -> Parsed:
    """Join the values of a client data table to its sheets about chemicals and samples."""
    if parsed.table.index.name != "PARENT_SAMPLE_NAME" or parsed.inside in (CHEMICALS, SAMPLES):
        return parsed
    if not {CHEMICALS, SAMPLES} <= sheets.keys():
        return parsed
    chemicals, samples = (sheets[name]() for name in (CHEMICALS, SAMPLES))
    return replace(
        parsed,
        samples="rows",
        features=chemicals[~chemicals.index.duplicated()].reindex(parsed.table.columns),
        characteristics=samples[~samples.index.duplicated()].reindex(parsed.table.index),
    )


SHEET = PageFormat(
    Format(
        "a sheet like Metabolon's, with the samples described above the header",
        "Delete the rows above the header, and pass samples='columns'.",
    ),
    _header,
    _read,
)
