"""Read delimited text with pandas, once its layout is known."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
import pandas as pd

from multiview.errors import InputError, check_choice, examples, show
from multiview.files.layout import GAPS, Layout, find_layout, records

_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_MARKED = r"[-+]?(?:\d[\d.,'\s]*|[.,]\d+)(?:[eE][-+]?\d+)?"
_TRUTH = {"true": True, "false": False}
_NARROW = 2000  # fields; beyond it pandas cuts a file into too many pieces


@dataclass(frozen=True)
class TextOptions:
    """What the user said of the file; None is to be found out."""

    index: int | str | None
    separator: str | None
    decimal: str | None
    thousands: str | None
    header: int | None


def read_text(opener: Callable[[], IO[str]], options: TextOptions) -> pd.DataFrame:
    """Return the table, with its labels as text."""
    with opener() as text:
        layout = find_layout(text, options.separator, options.header)
    if options.decimal is None:
        cells = [cell for row in layout.body for cell in row.cells[1:2000]]
        options = replace(options, decimal=_decimal(cells, layout, options))
    # A table may start some way in from the left edge of its sheet.
    margin = min(row.margin for row in layout.body)
    margin = min(margin, next(j for j, name in enumerate(layout.names) if name))
    at = label_column(options.index, layout.names[margin:])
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
    return typed(table, options.decimal or ".", options.thousands)


def label_column(index: int | str | None, names: list[Any]) -> int | None:
    """Return the position of the column of labels."""
    if isinstance(index, str):
        check_choice("index", index, names)
        return names.index(index)
    if index is not None and not 0 <= index < len(names):
        raise InputError(f"index={index} is not one of its {len(names)} columns.")
    return index


def _decimal(cells: list[str], layout: Layout, options: TextOptions) -> str | None:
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
    opener: Callable[[], IO[str]], layout: Layout, options: TextOptions, at: int | None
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
                converters={} if at is None else {at: lambda label: "'" + label.strip()},
                na_values=list(GAPS),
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
    if (unfinished := _blank(table.iloc[:, width - 1 : width])).any(axis=None):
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


def typed(table: pd.DataFrame, decimal: str = ".", thousands: str | None = None) -> pd.DataFrame:
    """Trim the columns of text, and turn into numbers those that hold nothing else."""
    for j in np.flatnonzero([kind.kind == "O" for kind in table.dtypes]):
        column = table.iloc[:, j]
        if not isinstance(column.dtype, pd.CategoricalDtype):
            table.isetitem(j, _typed_column(column, decimal, thousands))
    return table


def _typed_column(column: pd.Series, decimal: str, thousands: str | None) -> Any:
    cells = column.astype(object)
    is_text = cells.map(lambda cell: isinstance(cell, str)).to_numpy(bool)
    text = cells.where(cells.notna(), "").map(str).str.strip()
    known = ~text.isin(GAPS).to_numpy()
    if known.any() and text[known].str.lower().isin(_TRUTH).all():
        truth = text.str.lower().map(_TRUTH)
        return truth.astype(bool) if known.all() else truth.astype(float)
    plain = text.str.normalize("NFKC").str.replace("\N{MINUS SIGN}", "-")
    plain = plain.str.replace(
        r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", regex=True
    )  # as in accounts
    bare = plain.str.replace(thousands, "", regex=False) if thousands else plain
    if decimal == ",":
        bare = bare.str.replace(".", "?", regex=False).str.replace(",", ".", regex=False)
    numbers = pd.to_numeric(bare.where(is_text, plain).where(known), errors="coerce")
    failed = known & numbers.isna().to_numpy()
    if not failed.any():
        return numbers
    if plain[failed].str.fullmatch(_MARKED).all() and plain[failed].str.count(r"\.").max() < 2:
        raise InputError(
            f"column {show(column.name)} has {examples(text[failed].unique(), 3)}, which are not "
            f"numbers with the decimal mark {decimal!r}. Pass decimal= and thousands=."
        )
    return pd.Series(text.where(known).tolist(), column.index)
