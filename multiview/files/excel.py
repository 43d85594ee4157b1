"""Excel workbooks. A sheet is read as text, so that one reader finds every header."""

import csv
import io
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

from multiview import memory
from multiview.errors import InputError, examples, require
from multiview.files.opening import check_expansion
from multiview.files.source import Parsed, Source
from multiview.files.text import read_text

Cells = Iterable[Sequence[object]]


def read_xlsx(source: Source) -> Parsed:
    """Read a sheet of an ``.xlsx`` workbook."""
    with zipfile.ZipFile(source.path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_expansion(size, source.path.stat().st_size, memory.available())
    with source.path.open("rb") as file:
        book = require("openpyxl", "io").load_workbook(file, read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # other programs record them wrongly
        pages = {
            p.title: p for p in book.worksheets if p.title == source.name or _is_table(p.values)
        }
        return _as_text(source.choose(pages, "sheet").values, source)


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
    pages = {name: rows for name, rows in sheets.items() if name == source.name or _is_table(rows)}
    return _as_text(source.choose(pages, "sheet"), source)


def _is_table(rows: Cells) -> bool:
    """Tell a table from an empty sheet or one of notes."""
    return any(sum(cell is not None for cell in row) > 1 for row in rows)


def _as_text(cells: Cells, source: Source) -> Parsed:
    rows = [list(row) for row in cells]
    labels = [cell for row in rows[:1] for cell in row] + [row[0] for row in rows if row]
    if dates := [str(cell.date()) for cell in labels if isinstance(cell, datetime)]:
        source.notes.append(
            f"it has dates as labels ({examples(dates)}), which Excel may have made of gene names"
        )
    text, width = io.StringIO(), max(map(len, rows), default=0)
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [None] * (width - len(row)) for row in rows)
    table = read_text(partial(io.StringIO, text.getvalue()), replace(source, separator="\t"))
    return Parsed(table, labelled=True)
