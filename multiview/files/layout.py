"""Find the separator and the header of a text table from its first lines."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import IO

from multiview.conventions import MISSING_CODES
from multiview.errors import InputError, examples
from multiview.files.cells import FLAGS, trim_all

SEPARATORS = ("\t", ";", "|", ",", " ")  # among equals, the first wins
_NUMBER = re.compile(r"[-+−]?(\d+([.,]\d*)*|[.,]\d+)([eE][-+]?\d+)?")  # noqa: RUF001
_DIRECTIVES = ("CDE_ID", "#q2:")  # start a line below the header, in TCGA's and QIIME's tables
_LINES, _CHARACTERS, _CELLS = 200, 2_000_000, 60  # enough of a file to tell its layout


@dataclass(frozen=True)
class Row:
    """The trimmed cells of a record, its fields with the empty last ones, and its last line."""

    cells: list[str]
    fields: int
    line: int

    @property
    def is_comment(self) -> bool:
        """Whether it starts as a comment does."""
        return self.cells[0].startswith(("#", "//")) and self.cells[0] != "#N/A"

    @property
    def margin(self) -> int:
        """The number of empty cells that it starts with."""
        return next(j for j, cell in enumerate(self.cells) if cell)

    def cell(self, column: int) -> str:
        """Return the cell in a column, which is empty past the last."""
        return "".join(self.cells[column : column + 1])

    @property
    def numbers(self) -> list[bool]:
        """Whether each of the first cells after the label is a number."""
        return [bool(_NUMBER.fullmatch(cell)) for cell in self.cells[1:_CELLS]]


@dataclass(frozen=True)
class Layout:
    """`names` has one entry a column; the data follow line `skip`, in at most `fields` fields.

    `skipped` are further lines of header, and `headed` says whether the file names its columns.
    """

    separator: str
    names: list[str]
    skip: int
    fields: int
    body: list[Row]
    skipped: tuple[Row, ...] = ()
    headed: bool = True


def find_layout(text: IO[str], separator: str | None, header: int | None) -> Layout:
    """Read the first lines, and work out how the table is laid out."""
    lines: list[str] = []
    size = long = 0
    for line in text:
        lines.append(line)
        size, long = size + len(line), long + (len(line) > 2000)
        if len(lines) >= _LINES + (header or 0) or (size > _CHARACTERS and long >= 5):
            break
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0])):
        separator, lines[0] = separator or declared[1], "\n"
    options = {s: records(lines, s) for s in ([separator] if separator else SEPARATORS)}
    separator = max(options, key=lambda s: _plausibility(options[s]))
    rows = options[separator]
    if rows and (header == 0 or (header is None and _is_one_column_of_numbers(rows))):
        body = [row for row in rows if not row.is_comment] or rows
        names = [f"column {j + 1}" for j in range(_width(body))]
        fields = max(row.fields for row in body)
        return Layout(separator, names, body[0].line - 1, fields, body, headed=False)
    if len(rows) < 2:
        raise InputError("it has no rows of data below a header.")
    width = _width(rows)
    at = _header(rows, width) if header is None else _at_line(rows, header)
    last = at + _further_headers(rows[at:], width, sure=header is not None)
    names, body = rows[at].cells, rows[last + 1 :]
    if not body:
        raise InputError("it has no rows of data below a header.")
    if len(names) == width - 1 and sum(len(row.cells) == width for row in body) > len(body) / 2:
        names = ["", *names]  # R's write.table leaves the labels' column unnamed
    names = [names[0].lstrip("# ") if rows[at].is_comment else names[0], *names[1:]]
    fields = max(len(names), *(row.fields for row in body))
    return Layout(separator, names, rows[last].line, fields, body, tuple(rows[at + 1 : last + 1]))


def records(lines: IO[str] | list[str], separator: str) -> list[Row]:
    """Split lines into rows, without the empty ones."""
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    reader, rows = csv.reader(lines, delimiter=separator, skipinitialspace=True), []
    try:
        for fields in reader:
            cells = trim_all(fields)
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(cells, len(fields), reader.line_num))
    except csv.Error:  # one vast field: this is not the separator
        return []
    return rows


def _data(rows: list[Row]) -> list[Row]:
    """Return the later rows, which no title reaches."""
    plain = [row for row in rows if not row.is_comment] or rows
    return plain[len(plain) // 2 :]


def _width(rows: list[Row]) -> int:
    """Return the number of columns. Rows whose last cells are empty do not lower it."""
    fields = Counter(row.fields for row in _data(rows)).most_common(1)[0][0]
    return max(len(row.cells) for row in rows if row.fields == fields)


def _plausibility(rows: list[Row]) -> tuple[bool, float, float]:
    """Rate a separator: the right one makes several columns, cleanly cut, in rows of one length."""
    if not rows or _width(rows) < 2:
        return False, 0.0, 0.0
    numbers = [numeric for row in _data(rows) for numeric in [False, *row.numbers]]
    even = Counter(row.fields for row in rows).most_common(1)[0][1] / len(rows)
    clean = not any("\t" in cell for row in _data(rows) for cell in row.cells[:_CELLS])
    unsplit = sum(";" in cell for row in _data(rows) for cell in row.cells[:_CELLS]) / len(numbers)
    return even > 0.4 or len(rows) < 20, clean * (sum(numbers) / len(numbers) + 1 - unsplit), even


def _at_line(rows: list[Row], line: int) -> int:
    for at, row in enumerate(rows):
        if row.line == line:
            return at
    raise InputError(f"header={line} is an empty line, or past the end. Lines count from 1.")


def _is_one_column_of_numbers(rows: list[Row]) -> bool:
    cells = [row.cells[0] for row in rows]
    values = all(cell in MISSING_CODES or _NUMBER.fullmatch(cell) for cell in cells)
    return values and all(len(row.cells) == 1 for row in rows)


def _numeric(rows: list[Row], width: int) -> list[bool]:
    """Tell which of the first columns after the label hold numbers further down."""
    return [any(column) for column in zip(*(_padded(r, width) for r in _data(rows)), strict=True)]


def _wordy(numeric: list[bool], row: Row) -> bool:
    """Tell whether a row has words in every numeric column."""
    cells = [*row.cells[1:_CELLS], *[""] * _CELLS]
    return any(numeric) and all(
        cell not in MISSING_CODES and cell not in FLAGS and not _NUMBER.fullmatch(cell)
        for cell, number in zip(cells, numeric, strict=False)
        if number
    )


def is_labelled_like(row: Row, rows: list[Row]) -> bool:
    """Tell whether a row's first cell is a numbered label, such as S1 above S2 and S3."""
    shapes = [re.sub(r"\d+", "0", other.cells[0]) for other in (row, *rows)]
    return "0" in shapes[0] and len(set(shapes)) == 1


def _further_headers(rows: list[Row], width: int, sure: bool) -> int:
    """Count the lines below the header, `rows[0]`, that describe the columns too.

    Unless the user has named the header, such a line must be unfit to be the header itself.
    """
    if directives := [
        at for at, row in enumerate(rows[:4]) if row.cells[0].startswith(_DIRECTIVES)
    ]:
        return directives[-1]
    numeric, number = _numeric(rows, width), 0
    for row in rows[1:-1]:
        repeats = len(set(row.cells)) < len(row.cells) or rows[0].cells[0] == "Hybridization REF"
        words = row.margin and not any(row.numbers) and not set(row.cells) <= MISSING_CODES
        units = words and any(numeric) and not any(other.margin for other in _data(rows))
        describes = units or (_wordy(numeric, row) and (sure or repeats))
        if not describes or is_labelled_like(row, _data(rows)):
            break
        number += 1
    return number


def _header(rows: list[Row], width: int) -> int:
    """Return the first row that names the columns, past any titles and comments."""
    numeric, margin = _numeric(rows, width), min(row.margin for row in _data(rows))
    wordy = partial(_wordy, numeric)
    for at, (row, below) in enumerate(pairwise(rows)):
        if below.cells[0].startswith("#q2:"):
            return at
        filled = sum(map(bool, row.cells))
        if len(row.cells) < width - 1 or (filled < (width - margin) / 2 and width - margin > 2):
            continue
        if row.is_comment and (below.is_comment or wordy(below) or len(row.cells) != width):
            continue
        if row.is_comment and not any(numeric):
            continue
        if wordy(below) and len(below.cells) >= width - 1 and not below.is_comment:
            if len(row.cells) < width or below.line > row.line + 1:
                continue
            if _further_headers(rows[at:], width, sure=False):
                return at
            raise InputError(
                f"lines {row.line} and {below.line} both look like a header. Choose one with "
                "header=; lines of words below it, such as a row of units, are then passed over."
            )
        values = row.cells[1:_CELLS]
        unlike_names = len(set(values)) < len(values) or any(set(v) & set(".,-") for v in values)
        unlike_names |= is_labelled_like(row, _data(rows))
        if any(row.numbers) and unlike_names and not wordy(row) and row.numbers == below.numbers:
            raise InputError(
                f"line {row.line} holds values ({examples(values, 3)}) where the names of all "
                f"{width} columns should be. If the file has no header, pass header=0; if that "
                f"line is one, header={row.line}."
            )
        return at
    raise InputError(f"no line names its {width} columns. Give the line with header=.")


def _padded(row: Row, width: int) -> list[bool]:
    return [*row.numbers, *[False] * _CELLS][: min(width, _CELLS) - 1]


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(cell))
