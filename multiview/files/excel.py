"""Excel workbooks. A sheet is read as text, so that one reader finds every header."""

import csv
import io
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any

import pandas as pd

from multiview import memory
from multiview.errors import InputError, examples, require
from multiview.files.opening import check_expansion
from multiview.files.page_formats import read_page, recognized
from multiview.files.source import EVERYTHING, Parsed, Source
from multiview.files.text import Opener, read_text
from multiview.files.vendors import metabolon

Cells = Iterable[Sequence[object]]
Sheets = Mapping[str, Callable[[], Cells]]
_BREAK = "\N{LINE SEPARATOR}"  # stands for one within a cell, so that a row stays one line
_TOP = 80  # rows that tell a sheet's format
# Where Nightingale and Metabolon put values that are neither imputed nor transformed.
_MAIN_SHEETS = ("Results", "OrigScale")
_MAIN_DATA_TABLES = ("Batch-normalized Data", "Peak Area Data")


def read_xlsx(source: Source) -> Parsed:
    """Read a sheet of an ``.xlsx`` workbook."""
    with zipfile.ZipFile(source.path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_expansion(size, source.path.stat().st_size, memory.available())
    with source.path.open("rb") as file:
        book = require("openpyxl", "io").load_workbook(file, read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # other programs record them wrongly
        return _read_book({p.title: partial(getattr, p, "values") for p in book.worksheets}, source)


def read_xls(source: Source) -> Parsed:
    """Read a sheet of an ``.xls`` workbook."""
    xlrd = require("xlrd", "io")
    try:
        book = xlrd.open_workbook(source.path, logfile=io.StringIO())
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise InputError(
            f"it has a password, or is no workbook ({error}). Save it as CSV."
        ) from None

    def value(kind: int, content: float) -> object:
        if kind == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(content, book.datemode)
        if kind == xlrd.XL_CELL_NUMBER:
            return int(content) if content.is_integer() else content
        return {xlrd.XL_CELL_TEXT: content, xlrd.XL_CELL_BOOLEAN: bool(content)}.get(kind)

    sheets = {
        sheet.name: [[value(cell.ctype, cell.value) for cell in row] for row in sheet.get_rows()]
        for sheet in book.sheets()
    }
    return _read_book({name: partial(iter, rows) for name, rows in sheets.items()}, source)


def _read_book(sheets: Sheets, source: Source) -> Parsed:
    titles = [
        title for title, cells in sheets.items() if title == source.name or _is_table(cells())
    ]
    title, measure = source.split_name(titles)
    if title == EVERYTHING and title not in titles:
        title, measure = None, EVERYTHING
    title = title or _main_sheet({name: sheets[name] for name in titles}, source)
    if title is None and measure and len(titles) > 1:
        raise InputError(
            f"it holds several tables, {examples(titles, 12)}. Choose one, as in "
            f"name='{titles[0]}${measure}'."
        )
    title = replace(source, name=title).choose({name: name for name in titles}, "sheet")
    rows = [list(row) for row in sheets[title]()]
    _note_dates(rows, source)
    parsed = read_page(_as_text(rows), replace(source, name=measure, separator="\t"))
    if any(isinstance(cell, str) and "\n" in cell for row in rows for cell in row):
        parsed = _with_line_breaks(parsed)

    def plain_table(name: str) -> pd.DataFrame:
        return read_text(
            _as_text(sheets[name]()), Source(source.path, separator="\t", header=1)
        ).table

    parsed = replace(parsed, inside=title, measure=parsed.measure or measure)
    others = {name: partial(plain_table, name) for name in titles}
    return metabolon.with_annotations(parsed, others, replace(source, name=measure))


def _main_sheet(sheets: Sheets, source: Source) -> str | None:
    """Return the sheet that holds a vendor's values, among several."""
    if len(sheets) < 2:
        return None
    as_text = replace(source, separator="\t")
    known = [name for name in sheets if recognized(_as_text(islice(sheets[name](), _TOP)), as_text)]
    usual = [name for name in _MAIN_SHEETS if name in known]
    usual += [
        name for name in _MAIN_DATA_TABLES if name in sheets and metabolon.CHEMICALS in sheets
    ]
    if not usual:
        return None
    others = [name for name in sheets if name != usual[0]]
    source.notes.append(f"it read the sheet {usual[0]!r}; name= gives {examples(others, 8)}")
    return usual[0]


def _is_table(rows: Cells) -> bool:
    """Tell a table from an empty sheet or one of notes."""
    return any(sum(cell is not None for cell in row) > 1 for row in rows)


def _note_dates(rows: list[list[object]], source: Source) -> None:
    labels = [cell for row in rows[:1] for cell in row] + [row[0] for row in rows if row]
    if dates := [str(cell.date()) for cell in labels if isinstance(cell, datetime)]:
        source.notes.append(
            f"it has dates as labels ({examples(dates)}), which Excel may have made of gene names"
        )


def _as_text(cells: Cells) -> Opener:
    rows = [
        [_BREAK.join(cell.splitlines()) if isinstance(cell, str) else cell for cell in row]
        for row in cells
    ]
    text, width = io.StringIO(), max(map(len, rows), default=0)
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [None] * (width - len(row)) for row in rows)
    return partial(io.StringIO, text.getvalue())


def _with_line_breaks(parsed: Parsed) -> Parsed:
    def restored(cell: object) -> object:
        return cell.replace(_BREAK, "\n") if isinstance(cell, str) else cell

    def of_table(table: pd.DataFrame | None) -> pd.DataFrame | None:
        if table is None:
            return None
        table = table.rename(columns=restored)
        if not isinstance(table.index, pd.RangeIndex):
            table = table.rename(restored).rename_axis(restored(table.index.name))
        for j in [j for j, kind in enumerate(table.dtypes) if kind.kind == "O"]:
            table.isetitem(j, table.iloc[:, j].map(restored))
        return table

    parts = ("table", "features", "characteristics", "headings")
    mended: dict[str, Any] = {part: of_table(getattr(parsed, part)) for part in parts}
    return replace(parsed, **mended)
