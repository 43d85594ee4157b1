"""Read delimited text with pandas, once its layout is known."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from multiview.conventions import MISSING_CODES
from multiview.errors import InputError, show
from multiview.files import opening
from multiview.files.cells import trim, typed
from multiview.files.labels import label_column
from multiview.files.layout import Layout, find_layout, records
from multiview.files.source import Parsed, Source

_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_NARROW = 2000  # fields; beyond it pandas cuts a file into too many pieces


# Other scripts, or UTF-8 with a stray byte, read as cp1252.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{4,}|[\xc2\xc3][\xa0-\xbf]|[^\x00-\x7f]{2}[\x80-\xa0\u0100-\uffff]"
)


def read_delimited(source: Source) -> Parsed:
    """Read a text file that is nothing but a table."""
    return Parsed(read_file(source), labelled=True)


def read_file(
    source: Source, lines: Callable[[IO[str]], IO[str]] = lambda text: text
) -> pd.DataFrame:
    """Find the encoding, and read the table; `lines` may narrow the text to a part."""
    with opening.open_bytes(source.path) as stream:
        chosen = source.encoding or opening.marked_encoding(stream.read(4096))
    try:
        return read_text(lambda: lines(opening.open_text(source.path, chosen)), source)
    except UnicodeDecodeError as error:
        if source.encoding or chosen != "utf-8-sig":
            raise InputError(f"it is not {chosen} text ({error.reason}). Pass encoding=.") from None
        sample = error.object[max(error.start - 8, 0) : error.end + 8].decode("cp1252", "replace")
    table = read_file(replace(source, encoding="cp1252"), lines)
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
    return table


def read_text(opener: Callable[[], IO[str]], options: Source) -> pd.DataFrame:
    """Return the table, with its labels as text."""
    with opener() as text:
        layout = find_layout(text, options.separator, options.header)
    if options.decimal is None:
        cells = [cell for row in layout.body for cell in row.cells[1:2000]]
        options = replace(options, decimal=_decimal(cells, layout, options))
    # A table may start some way in from the left edge of its sheet.
    margin = min(row.margin for row in layout.body)
    margin = min(margin, next(j for j, name in enumerate(layout.names) if name))
    # One column without a header cannot be labels and values at once.
    lone = not layout.headed and len(layout.names) == 1 and options.index == 0
    at = None if lone else label_column(options.index, layout.names[margin:])
    at = None if at is None else at + margin
    table = _parse(opener, layout, options, at)
    table, names = _trimmed(table, layout, margin, opener)
    labels = None if at is None else table.pop(at)
    table.columns = pd.Index([name for j, name in names.items() if j != at])
    if labels is not None and at is not None:
        table.index = pd.Index(labels.to_list(), name=layout.names[at] or None)
    if options.decimal is None:  # the first lines had no fraction; later ones may
        texts = table.select_dtypes(exclude=["number", "bool"]).to_numpy().ravel()
        if decimal := _decimal([str(cell).strip() for cell in texts], layout, options):
            return read_text(opener, replace(options, decimal=decimal))
    if layout.skipped:
        lines = ", ".join(map(str, layout.skipped))
        options.notes.append(f"line(s) {lines} describe the columns, and were passed over")
    if lone and options.header is None:
        options.notes.append("its first line is a value, so it was read without header or labels")
    # Beside samples in columns stand annotations, such as "1;22", that need be no numbers.
    return typed(table, options.decimal or ".", options.thousands, options.samples == "rows")


def _decimal(cells: list[str], layout: Layout, options: Source) -> str | None:
    """Return "," if the cells show a decimal comma."""
    commas = [cell for cell in cells if "," in cell and _WITH_COMMA.fullmatch(cell)]
    if options.thousands:
        return "," if options.thousands == "." or (commas and options.thousands != ",") else "."
    if not commas:
        return None
    if layout.separator != ";" and all(map(_MAYBE_THOUSANDS.fullmatch, commas)):
        raise InputError(
            f"the comma in {show(commas[0])} may mark decimals or thousands. Say which: "
            "decimal=',' or thousands=','."
        )
    return ","


def _parse(
    opener: Callable[[], IO[str]], layout: Layout, options: Source, at: int | None
) -> pd.DataFrame:
    def read(fields: int, in_pieces: bool) -> pd.DataFrame:
        with opener() as text:
            for _ in range(layout.skip):
                text.readline()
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
        cause = str(error).split("C error: ")[-1].strip()
        cause = re.sub(r"line (\d+)", lambda m: f"line {int(m[1]) + layout.skip}", cause)
        raise InputError(f"{cause}. Look for a stray separator or quotation mark.") from None


def _trimmed(
    table: pd.DataFrame, layout: Layout, margin: int, opener: Callable[[], IO[str]]
) -> tuple[pd.DataFrame, dict[int, str]]:
    """Drop empty rows and columns, refuse rows of the wrong length, and name what is left."""
    width = len(layout.names)
    if width > 1 and (unfinished := _blank(table.iloc[:, width - 1 : width])).any(axis=None):
        with opener() as text:
            _refuse_short_rows(text, layout)
        maybe = table[unfinished.iloc[:, 0]]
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
                f"{show(table.iloc[row, margin])}. Name it, or look for a stray separator there."
            )
        table = table.drop(columns=unnamed)
    table.index = pd.RangeIndex(len(table))
    return table, names


def _blank(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.isna() | cells.isin([""])


def _refuse_short_rows(text: IO[str], layout: Layout) -> None:
    width = len(layout.names)
    for number, line in enumerate(text, 1):
        # Counting is quick; only lines that it cannot clear are parsed.
        if (
            number <= layout.skip
            or line.count(layout.separator) >= width - 1
            or line.count('"') % 2
        ):
            continue
        for row in records([line], layout.separator):
            if row.fields < width and not row.is_comment:
                raise InputError(
                    f"line {number} ({show(line.strip()[:30])}) has {row.fields} of {width} fields."
                    " Delete it if it is a note; otherwise the file may have been cut short."
                )
