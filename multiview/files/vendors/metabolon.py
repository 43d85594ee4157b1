"""Metabolon's workbooks. Others, too, describe the samples above the header."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise, takewhile
from typing import NamedTuple

import pandas as pd

from multiview.arrays import Bools
from multiview.conventions import names_identifiers
from multiview.errors import check_choice
from multiview.files.cells import are_remarks
from multiview.files.descriptive_rows import descriptive
from multiview.files.layout import Row, is_number
from multiview.files.pages import (
    Page,
    PageFormat,
    annotations,
    not_the_vendors,
    undescribed,
    values,
)
from multiview.files.source import Format, Parsed, Source

# The sheets of a client data table that describe its features, and its samples.
CHEMICALS, SAMPLES = "Chemical Annotation", "Sample Meta Data"
_NAMES = ("BIOCHEMICAL", "CHEMICAL_NAME", "BIOCHEMICAL NAME")
_IDENTIFIERS = ("client identifier", "client sample id", "sample name", "parent sample name")
_COMPLETE = 2  # annotations that all other features have, from which a row without any is none


def _header(page: Page) -> Row | None:
    for row, below in pairwise(page.rows):
        if (corner := _corner(page, row)) is None:
            continue
        names = [row.cell(j) for j in corner.of_features]
        is_header = not any(map(is_number, names)) and any(map(below.cell, corner.of_features))
        if is_header and page.source.header in (None, row.line):
            return None if page.source.header and page.source.samples == "rows" else row
    return None


class _Corner(NamedTuple):
    """The rows `above` the header, the `edge` that names them, and the columns `of_features`."""

    above: list[Row]
    edge: int
    of_features: list[int]


def _corner(page: Page, header: Row) -> _Corner | None:
    rows = [row for row in reversed(page.rows) if row.line < header.line]
    if rows and header.margin < (edge := rows[0].margin) < len(header.cells) - 1:
        above = list(takewhile(lambda row: row.margin == edge < len(row.cells) - 1, rows))
        if any(_names_samples(row.cells[edge]) for row in above):
            moved = [j for j, name in enumerate(header.cells) if j > edge and name in _NAMES]
            return _Corner(above[::-1], edge, [*range(edge + 1), *moved])
    if not set(_NAMES) & set(header.cells):
        return None
    # Columns have been moved, so only the vendor's own words can tell the edge.
    edges = (j for row in rows for j, cell in enumerate(row.cells) if _is_vendors_label(cell))
    if (edge := next(edges, -1)) < 0:
        return None
    above = list(takewhile(lambda row: row.cell(edge), rows))
    of_features = [
        j
        for j, name in enumerate(header.cells)
        if j == edge or (name and not any(row.cell(j) for row in above))
    ]
    return _Corner(above[::-1], edge, of_features) if above else None


def _is_vendors_label(name: str) -> bool:
    return name.lower().replace("_", " ") in _IDENTIFIERS


def _names_samples(name: str) -> bool:
    return names_identifiers(name) or _is_vendors_label(name)


def _read(page: Page, header: Row) -> Parsed:
    grid, source, corner = page.grid(), page.source, _corner(page, header)
    assert corner is not None
    edge, lines, body = corner.edge, [row.line for row in corner.above], grid.loc[header.line + 1 :]
    is_of_features = grid.columns.isin(corner.of_features)
    is_sample = (grid.loc[[*lines, header.line]] != "").any().to_numpy() & ~is_of_features
    is_of_features[is_sample] = undescribed(
        grid.loc[lines, is_sample], grid.loc[header.line, is_sample], source
    )
    is_sample &= ~is_of_features & ~are_remarks(body)
    of_samples = grid.loc[[*lines, header.line], is_sample].T
    names = grid.loc[header.line, is_of_features]
    # One cell names both the header's row and the edge's column, as in "Group   HMDB".
    *group, names[edge] = (
        names[edge].split(maxsplit=1) if names[edge].startswith("Group ") else [names[edge]]
    )
    about = [*grid.loc[lines, edge], *(group or ["header"])]
    candidates = [header.line, *(line for line in lines if _names_samples(grid.loc[line, edge]))]
    line = next((at for at in candidates if _can_label(of_samples[at])), candidates[1])
    if line != header.line:
        source.notes.append(f"the samples are labelled by {grid.loc[line, edge]!r}")
    index = source.index if isinstance(source.index, str) else None
    first = next(filter(None, names))
    index = index or next((name for name in names if name.upper() in _NAMES), first)
    check_choice("index", index, names)
    labels = names.index[names == index][0]
    body = body[(body.loc[:, is_sample] != "").any(axis=1) | (body[labels] != "")]
    others = names[names != index]
    titles = body[labels].where(body[labels] != "", body[names.index].agg("".join, axis=1))
    is_added = _added_rows(body[names.index], body.loc[:, is_sample].set_axis(titles))
    is_added = not_the_vendors(is_added, titles, source)
    of_samples = of_samples.join(body.loc[is_added, is_sample].T)
    about, body = [*about, *titles[is_added]], body[~is_added]
    table = values(body.loc[:, is_sample].T, of_samples[line], body[labels], source)
    return Parsed(
        table.rename_axis(columns=None),
        True,
        "rows",
        annotations(body[others.index], others, source),
        annotations(of_samples, about, source),
    )


def _added_rows(of_features: pd.DataFrame, cells: pd.DataFrame) -> Bools:
    """Mark the rows that describe the samples: by their labels, or as they have nothing else."""
    is_given = (of_features != "").to_numpy()
    is_bare = is_given.sum(axis=1) <= 1
    n_complete = is_given[~is_bare].all(axis=0).sum() - 1  # less the labels
    is_odd = is_bare & (n_complete >= _COMPLETE) & (2 * is_bare.sum() < len(is_bare))
    return is_odd | (is_bare & descriptive(cells.where(cells != ""), "columns", by_values=True))


def _can_label(cells: pd.Series) -> bool:
    return bool(cells.is_unique and (cells != "").all())


def with_annotations(
    parsed: Parsed, sheets: Mapping[str, Callable[[], pd.DataFrame]], source: Source
) -> Parsed:
    """Join the values of a client data table to its sheets about chemicals and samples."""
    if parsed.table.index.name != "PARENT_SAMPLE_NAME" or parsed.inside in (CHEMICALS, SAMPLES):
        return parsed
    if not {CHEMICALS, SAMPLES} <= sheets.keys():
        return parsed
    chemicals, samples = (sheets[name]() for name in (CHEMICALS, SAMPLES))
    names = parsed.table.columns
    is_added = ~(names.isin(chemicals.index) | [is_number(name) for name in names])
    is_added &= 2 * is_added.sum() < len(is_added)  # or the chemicals have been given their names
    is_added = not_the_vendors(is_added, names, source)
    table, added = parsed.table.loc[:, ~is_added], parsed.table.loc[:, is_added]
    samples = samples[~samples.index.duplicated()].reindex(table.index)
    return replace(
        parsed,
        table=table,
        samples="rows",
        features=chemicals[~chemicals.index.duplicated()].reindex(table.columns),
        characteristics=samples.assign(**{name: added[name].to_numpy() for name in added}),
        is_sheet=True,
    )


SHEET = PageFormat(
    Format(
        "a sheet in Metabolon's layout",
        "Delete the rows above the header, and pass samples='columns'.",
    ),
    _header,
    _read,
    marks=["PATHWAY SORTORDER", "BIOCHEMICAL"],
    needs=["SAMPLE NAME"],
)
