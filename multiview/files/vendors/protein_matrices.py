"""DIA-NN's matrices and Spectronaut's pivot reports: a column for each run, named by its file."""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from multiview.files import quantities
from multiview.files.cells import measurements
from multiview.files.layout import Row
from multiview.files.pages import Page, PageFormat
from multiview.files.source import Format, Parsed, Source
from multiview.files.text import read_text

_DIANN = [  # its annotations; the first that a file has names the features
    *("Precursor.Id", "Protein.Group", "Genes", "Protein.Ids", "Protein.Names"),
    *("First.Protein.Description", "N.Sequences", "N.Proteotypic.Sequences", "Proteotypic"),
    *("Stripped.Sequence", "Modified.Sequence", "Precursor.Charge"),
]
_SPECTRONAUT = ["EG.PrecursorId", "PEP.GroupingKey", "PEP.StrippedSequence", "PG.ProteinGroups"]
_RUN_AND_MEASURE = re.compile(r"(?:\[\d+\] )?(.+?)\.((?:PG|PEP|EG|FG)\..+)")
_FILE = re.compile(r"(?i)^(?:.*[\\/])?(.+?)(\.(raw|d|wiff2?|mzml|htrms))?(\.dia)?$")


def _table(page: Page, header: Row, keys: Sequence[str]) -> Parsed:
    """Read it with the most specific of these columns as its labels, if samples are columns."""
    source = replace(page.source, header=header.line)
    if source.samples == "rows":
        source.notes.append("its samples are columns: pass samples='columns'")
    elif source.index == 0:
        source = replace(source, index=next((key for key in keys if key in header.cells), 0))
    return read_text(page.open, source, ragged=True)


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
    starts = [["Protein.Group", name] for name in _DIANN] + [["Genes", "N.Sequences"]]
    rows = [row for row in page.rows if row.cells[:2] in starts and "Run" not in row.cells]
    if not rows and re.search(r"(gg|genes)_matrix", page.source.path.name):
        return page.header_with("Genes")
    return rows[0] if rows and page.source.pivot is None else None


def _read_diann(page: Page, header: Row) -> Parsed:
    parsed = _table(page, header, _DIANN)
    if page.source.samples == "rows":
        return parsed
    names = list(parsed.table.columns)
    files = {name: name for name in names if name not in _DIANN}
    if not all(
        re.search(r"[\\/]", file) for file in files
    ):  # edited since, so anything may be there
        table = parsed.table
        files = {name: name for name in files if table[name].dtype.kind in "iuf"}
    return _by_run(parsed.table, files, [name for name in names if name not in files], page.source)


def _spectronaut_header(page: Page) -> Row | None:
    for row in page.rows:
        has_runs = any(_RUN_AND_MEASURE.fullmatch(cell) for cell in row.cells)
        if has_runs and any(re.match(r"(PG|PEP|EG)\.", cell) for cell in row.cells):
            return row
    return None


def _read_spectronaut(page: Page, header: Row) -> Parsed:
    parsed, source = _table(page, header, _SPECTRONAUT), page.source
    if source.samples == "rows":
        return parsed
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
