"""Read delimited text with pandas, once its layout is known."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from multiview.conventions import MISSING_CODES
from multiview.errors import InputError, count, show
from multiview.files import arrow_text, opening
from multiview.files.cells import decimal_mark, trim, typed, without_flags
from multiview.files.labels import label_column
from multiview.files.layout import Layout, find_layout, records
from multiview.files.source import Parsed, Source

Opener = Callable[[], IO[str]]
_NARROW = 2000  # fields; beyond it pandas cuts a file into too many pieces
_UNEVEN = 3  # lines of another length, from which they are no slip
# Other scripts, or UTF-8 with a stray byte, read as cp1252.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{4,}|[\xc2\xc3][\xa0-\xbf]|[^\x00-\x7f]{2}[\x80-\xa0\u0100-\uffff]"
)


def read_file(
    source: Source, lines: Callable[[IO[str]], IO[str]] = lambda text: text
) -> pd.DataFrame:
    """Read the table of a text file; `lines` may narrow the text to a part."""
    return decoding(source, lambda opener, known: read_text(lambda: lines(opener()), known)).table


def decoding(source: Source, read: Callable[[Opener, Source], Parsed]) -> Parsed:
    """Find the encoding, and `read` the file under it."""
    with opening.open_bytes(source.path) as stream:
        chosen = source.encoding or opening.marked_encoding(stream.read(4096))
    try:
        return read(lambda: opening.open_text(source.path, chosen), source)
    except UnicodeDecodeError as error:
        if source.encoding or chosen != "utf-8-sig":
            raise InputError(f"it is not {chosen} text ({error.reason}). Pass encoding=.") from None
        sample = error.object[max(error.start - 8, 0) : error.end + 8].decode("cp1252", "replace")
    parsed = decoding(replace(source, encoding="cp1252"), read)
    table = parsed.table
    words = [
        *table.columns,
        *table.index,
        *table.select_dtypes(exclude="number").to_numpy().ravel(),
    ]
    if garbled := _GARBLED.search(" ".join(map(str, words))):
        raise InputError(
            f"it is neither UTF-8 nor Western European text, which would give {garbled[0]!r}. "
            "Pass its encoding=, such as 'cp1251' or 'gbk', or save it again as UTF-8."
        )
    source.notes.append(f"it is not UTF-8, so it was read as cp1252: {sample!r} (see encoding=)")
    return parsed


def read_text(opener: Opener, options: Source, fewest_fields: int | None = None) -> Parsed:
    """Return the table, with its labels as text.

    With `fewest_fields`, its format omits the trailing empty cells after so many.
    """
    with opener() as text:
        layout = find_layout(text, options.separator, options.header)
    if options.decimal is None:
        cells = [cell for row in layout.body for cell in row.cells[1:2000]]
        options = replace(options, decimal=decimal_mark(cells, layout.separator, options))
    # A table may start some way in from the left edge of its sheet.
    margin = min(row.margin for row in layout.body)
    margin = min(margin, next(j for j, name in enumerate(layout.names) if name))
    # One column without a header cannot be labels and values at once.
    lone = not layout.headed and len(layout.names) == 1 and options.index == 0
    at = None if lone else label_column(options.index, layout.names[margin:])
    at = None if at is None else at + margin
    table = _parse(opener, layout, options, at)
    options.notes.extend(_swallowed_rows(table, layout))
    if len(layout.names) > 1 and _unfinished(table, layout).any():
        with opener() as text:
            _check_short_rows(text, layout, fewest_fields or len(layout.names), options)
    table, names = _trimmed(table, layout, margin)
    labels = None if at is None else table.pop(at)
    table.columns = pd.Index([name for j, name in names.items() if j != at])
    if labels is not None and at is not None:
        table.index = pd.Index(labels.to_list(), name=layout.names[at] or None)
    if options.decimal is None:  # the first lines had no fraction; later ones may
        texts = table.select_dtypes(exclude=["number", "bool"]).to_numpy().ravel()
        if decimal := decimal_mark((str(c).strip() for c in texts), layout.separator, options):
            return read_text(opener, replace(options, decimal=decimal), fewest_fields)
    if layout.skipped:
        lines = ", ".join(str(row.line) for row in layout.skipped)
        options.notes.append(f"line(s) {lines} describe the columns, and were passed over")
    if lone and options.header is None:
        options.notes.append("its first line is a value, so it was read without header or labels")
    # Beside samples in columns stand annotations, such as "1;22", that need be no numbers.
    strict = options.samples == "rows"
    table = typed(without_flags(table, options), options.decimal or ".", options.thousands, strict)
    headings = _headings(layout, [j for j in names if j != at], at or margin)
    return Parsed(table, labelled=True, headings=headings)


def _swallowed_rows(table: pd.DataFrame, layout: Layout) -> list[str]:
    """Describe the first cell that holds whole rows, as between two stray quotation marks."""
    for cell in table.select_dtypes(exclude=["number", "bool"]).to_numpy().ravel():
        if isinstance(cell, str) and "\n" in cell:
            rows = cell.count("\n")
            if cell.count(layout.separator) == rows * (layout.fields - 1) > 0:
                return [
                    f"the cell that starts {show(cell[:30])} seems to hold "
                    f"{count(rows, 'further row')}. If so, delete its stray quotation mark"
                ]
    return []


def _headings(layout: Layout, columns: list[int], labels: int) -> pd.DataFrame | None:
    """Return the further lines of header, with a row for each of these columns."""
    lines = {}
    for row in layout.skipped:
        cells = [*row.cells, *[""] * layout.fields]
        lines[cells[labels] or f"line {row.line}"] = [cells[j] for j in columns]
    return typed(pd.DataFrame(lines), strict=False) if lines else None


def _parse(opener: Opener, layout: Layout, options: Source, at: int | None) -> pd.DataFrame:
    @contextmanager
    def body() -> Iterator[IO[str]]:
        with opener() as text:
            for _ in range(layout.skip):
                text.readline()
            yield text

    def read(fields: int, in_pieces: bool) -> pd.DataFrame:
        with body() as text:
            table = pd.read_csv(
                text,
                sep=r"\s+" if layout.separator == " " else layout.separator,
                header=None,
                names=range(fields),
                # The mark keeps pandas from taking the label NA for a gap.
                converters={} if at is None else {at: lambda label: "'" + trim(label)},
                na_values=list(MISSING_CODES),
                keep_default_na=False,
                skipinitialspace=True,
                decimal=options.decimal or ".",
                low_memory=in_pieces,
            )
        if at is not None:
            table[at] = table[at].str[1:]
        return table

    if at == 0 and 1 < layout.fields < _NARROW and _is_plain(layout, options):
        with body() as text:
            if (
                table := arrow_text.read_numbers(text, layout.separator, layout.fields)
            ) is not None:
                return table
    if layout.fields < _NARROW:
        # Pieces are twice as fast, but each guesses its own types, and its first line may be too
        # long unnoticed. A spare column shows that, and any doubt goes to the whole parse.
        doubts = pd.errors.ParserError, pd.errors.DtypeWarning
        with suppress(*doubts), warnings.catch_warnings(action="error", category=doubts[1]):
            table = read(layout.fields + 1, True)
            if table.pop(layout.fields).isna().all():
                return table
    try:
        return read(layout.fields, False)
    except pd.errors.ParserError as error:
        with opener() as text:
            longer = sum(line.count(layout.separator) >= layout.fields for line in text)
        cause = str(error).split("C error: ")[-1].strip()
        cause = re.sub(r"line (\d+)", lambda m: f"line {int(m[1]) + layout.skip}", cause)
        raise InputError(f"{cause}. {_advice_on_long_lines(longer)}") from None


def _is_plain(layout: Layout, options: Source) -> bool:
    """Tell whether one character parts the cells, and a point any decimals."""
    is_one = len(layout.separator) == 1 and layout.separator.isascii() and layout.separator != " "
    return is_one and options.decimal in (None, ".")


def _advice_on_long_lines(n_lines: int) -> str:
    if n_lines < _UNEVEN:
        return "Look for a stray separator or quotation mark."
    return (
        f"{count(n_lines, 'line')} are longer than the header. If the header is another line, give "
        "it with header=. If the file holds several tables, save the one that you need alone."
    )


def _unfinished(table: pd.DataFrame, layout: Layout) -> pd.Series:
    """Mark the rows whose last named cell is empty."""
    return _blank(table.iloc[:, [len(layout.names) - 1]]).iloc[:, 0]


def _trimmed(
    table: pd.DataFrame, layout: Layout, margin: int
) -> tuple[pd.DataFrame, dict[int, str]]:
    """Drop empty rows and columns, refuse values without a column, and name what is left."""
    if len(layout.names) > 1 and (unfinished := _unfinished(table, layout)).any():
        maybe = table[unfinished]
        comment = maybe[0].astype(str).str.startswith("#")
        table = table.drop(maybe.index[_blank(maybe).all(axis=1) | comment])
    names = {j: name for j, name in enumerate(layout.names) if name or j == margin}
    unnamed = [j for j in range(layout.fields) if j not in names]
    if unnamed:
        filled = ~_blank(table[unnamed])
        if filled.any(axis=None):
            row, column = np.argwhere(filled.to_numpy())[0]
            raise InputError(
                f"column {unnamed[column] + 1} has no name, but has a value in the row of "
                f"{show(table.iloc[row, margin])}. Name it, or delete it. "
                + _advice_on_long_lines(int(filled.any(axis=1).sum()))
            )
        table = table.drop(columns=unnamed)
    table.index = pd.RangeIndex(len(table))
    return table, names


def _blank(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.isna() | cells.isin([""])


def _check_short_rows(text: IO[str], layout: Layout, fewest: int, source: Source) -> None:
    """Refuse lines with too few fields, unless the writer plainly omits trailing empty cells."""
    width, separator, short = len(layout.names), layout.separator, []
    keeps_inner, keeps_last = False, separator == " "
    for number, line in enumerate(text, 1):
        if number <= layout.skip or line.count('"') % 2:
            continue
        keeps_inner |= 2 * separator in line
        keeps_last |= line.rstrip("\n").endswith(separator)
        # Counting is quick; only lines that it cannot clear are parsed.
        if line.count(separator) < fewest - 1:
            rows = [row for row in records([line], separator) if not row.is_comment]
            short += [(number, line.strip()[:30], r.fields) for r in rows if r.fields < fewest]
    if not short:
        return
    is_habit = len(short) >= _UNEVEN and all(fields > 1 for *_, fields in short)
    if is_habit and keeps_inner and not keeps_last:
        source.notes.append(f"{count(len(short), 'line')} end early, and got trailing empty cells")
        return
    number, start, fields = short[0]
    raise InputError(
        f"line {number} ({show(start)}) has {fields} of {width} fields. Delete it if it is a note. "
        "If only trailing empty cells are left out, save the file again from a spreadsheet; "
        "otherwise it may have been cut short."
    )
