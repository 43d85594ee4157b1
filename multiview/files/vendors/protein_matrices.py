"""DIA-NN's matrices and Spectronaut's pivot reports: a column for each run, named by its file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import pandas as pd

from multiview.files import quantities
from multiview.files.cells import are_remarks, measurements
from multiview.files.layout import Row
from multiview.files.matrices import statistics
from multiview.files.pages import Page, PageFormat, as_it_stands, respelt
from multiview.files.source import EVERYTHING, Format, Parsed, Source

_DIANN = [  # its annotations; the first that a file has names the features
    *("Precursor.Id", "Protein.Group", "Genes", "Protein.Ids", "Protein.Names"),
    *("First.Protein.Description", "N.Sequences", "N.Proteotypic.Sequences", "Proteotypic"),
    *("Stripped.Sequence", "Modified.Sequence", "Precursor.Charge"),
]
_OF_LONG_REPORT = ["Run", "File.Name"]
_SPECTRONAUT = ["EG.PrecursorId", "PEP.GroupingKey", "PEP.StrippedSequence", "PG.ProteinGroups"]
_RUN_AND_MEASURE = re.compile(r"(?:\[\d+\] )?(.+?)\.((?:PG|PEP|EG|FG)\..+)")
_FILE = re.compile(r"(?i)^(?:.*[\\/])?(.+?)(\.(raw|d|wiff2?|mzml|htrms))?(\.dia)?$")


def _most_specific(header: Row, keys: Sequence[str]) -> str | None:
    names = respelt(header.cells, keys)
    return next((key for key in keys if key in names), None)


def _by_run(
    table: pd.DataFrame, files: dict[str, str], others: list[str], source: Source
) -> Parsed:
    """Label the columns in `files` by their runs, unless that would make two alike."""
    runs = pd.Index([_FILE.sub(r"\1", file) for file in files.values()])
    runs = runs if runs.is_unique else pd.Index(list(files.values()))
    values, described = table[list(files)].set_axis(runs, axis=1), None
    if any(kind.kind not in "iuf" for kind in values.dtypes):
        values = measurements(values, source)
    if runs.tolist() != list(files):
        source.notes.append(f"the columns are labelled by their runs, such as {runs[0]!r}")
        described = pd.DataFrame({"column": list(files)})
    return Parsed(values, True, "columns", table[others], described)


def _diann_header(page: Page) -> Row | None:
    is_named = bool(re.search(r"(gg|genes)_matrix", page.source.path.name))
    for row in page.rows if page.source.pivot is None else ():
        names = set(respelt(row.cells, [*_DIANN, *_OF_LONG_REPORT]))
        has_marks = len(names & set(_DIANN)) > 1 and names & {"Protein.Group", "N.Sequences"}
        if (has_marks or (is_named and "Genes" in names)) and not names & set(_OF_LONG_REPORT):
            return row
    return None


def _read_diann(page: Page, header: Row) -> Parsed:
    # Lines end at their last value. Where annotations follow the label, a lone cell is a note.
    fewest_fields = 1 + (len(set(respelt(header.cells, _DIANN)) & set(_DIANN)) > 1)
    if page.source.samples == "rows":
        return as_it_stands(page, header, fewest_fields)
    parsed = page.table(header, _DIANN, _most_specific(header, _DIANN), fewest_fields)
    names, is_remark = list(parsed.table.columns), are_remarks(parsed.table)
    numbers = [name for name in parsed.table.columns[~is_remark] if name not in _DIANN]
    is_run = ~statistics(numbers) | (page.source.name == EVERYTHING)
    files = {name: name for name in compress(numbers, is_run)}
    return _by_run(parsed.table, files, [name for name in names if name not in files], page.source)


def _spectronaut_header(page: Page) -> Row | None:
    for row in page.rows:
        has_runs = any(_RUN_AND_MEASURE.fullmatch(cell) for cell in row.cells)
        has_runs &= not set(_OF_LONG_REPORT) & set(row.cells)  # DIA-NN has a Lib.PG.Q.Value
        if has_runs and any(re.match(r"(PG|PEP|EG)\.", cell) for cell in row.cells):
            return row
    return None


def _read_spectronaut(page: Page, header: Row) -> Parsed:
    if (source := page.source).samples == "rows":
        return as_it_stands(page, header)
    parsed = page.table(header, _SPECTRONAUT, _most_specific(header, _SPECTRONAUT))
    matches = {name: _RUN_AND_MEASURE.fullmatch(name) for name in parsed.table.columns}
    measures = list(dict.fromkeys(match[2] for match in matches.values() if match))
    measure = quantities.choose(measures, source.name, source, measures[0] * (len(measures) == 1))
    files = {name: match[1] for name, match in matches.items() if match and match[2] == measure}
    others = [name for name, match in matches.items() if not match]
    return replace(_by_run(parsed.table, files, others, source), measure=measure)


DIANN = PageFormat(
    Format("DIA-NN's matrix", "Read its main report instead."), _diann_header, _read_diann
)
SPECTRONAUT = PageFormat(
    Format("Spectronaut's pivot report", "Export it again, with the column PG.Quantity."),
    _spectronaut_header,
    _read_spectronaut,
)
