"""Missing codes and types, settled the same way for every format."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse

from multiview import memory
from multiview.arrays import Bools
from multiview.conventions import MISSING_CODES
from multiview.errors import InputError, count, examples, show
from multiview.files.source import Source

_MARKED = r"[-+]?(?:\d[\d.,'\s]*|[.,]\d+)(?:[eE][-+]?\d+)?"
_TRUTH = {"true": True, "false": False}
_WITH_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_BEYOND_LIMIT = r"(?i:[<>]|LO[DQ]|BLQ|^N\.?[DF]\.?$)"
_ONLY_A_LIMIT = r"(?i)[<>] ?([\d.]+|[LU]?LO[DQ])|BLQ|N\.?D\.?"
_MEASURED = re.compile(rf"^{_MARKED}$|^No Data$|{_BEYOND_LIMIT}")
# What Spectronaut and Nightingale write in place of a number. Among words they are words.
FLAGS = frozenset({"Filtered", "TAG", "NDEF"})


def decimal_mark(cells: Iterable[str], separator: str | None, source: Source) -> str | None:
    """Return "," if the cells show a decimal comma."""
    commas = [cell for cell in cells if "," in cell and _WITH_COMMA.fullmatch(cell)]
    if source.thousands:
        return "," if source.thousands == "." or (commas and source.thousands != ",") else "."
    if not commas:
        return None
    if separator != ";" and all(map(_MAYBE_THOUSANDS.fullmatch, commas)):
        raise InputError(
            f"the comma in {show(commas[0])} may mark decimals or thousands. Say which: "
            "decimal=',' or thousands=','."
        )
    return ","


def typed(
    table: pd.DataFrame, decimal: str = ".", thousands: str | None = None, strict: bool = True
) -> pd.DataFrame:
    """Trim the columns of text, and turn into numbers those that hold nothing else.

    If `strict`, numbers that are written with other marks are an error.
    """
    for j in np.flatnonzero([kind.kind == "O" for kind in table.dtypes]):
        column = table.iloc[:, j]
        if not isinstance(column.dtype, pd.CategoricalDtype):
            table.isetitem(j, _typed_column(column, decimal, thousands, strict))
    return table


def _typed_column(
    column: pd.Series, decimal: str, thousands: str | None, strict: bool = True
) -> pd.Series:
    cells = column.astype(object)
    is_text = cells.map(lambda cell: isinstance(cell, str)).to_numpy(bool)
    text = cells.where(cells.notna(), "").map(str).map(trim)
    known = ~text.isin(MISSING_CODES).to_numpy()
    if known.any() and text[known].str.lower().isin(_TRUTH).all():
        truth = text.str.lower().map(_TRUTH)
        return truth.astype(bool) if known.all() else truth.astype(float)
    numbers = _numbers(text, is_text, decimal, thousands)
    failed = known & numbers.isna().to_numpy()
    if not failed.any():
        return numbers
    if strict and _has_other_marks(text[failed]).all():
        raise _other_marks_error(f"column {show(column.name)}", text[failed], decimal)
    return pd.Series(text.where(known).tolist(), column.index)


def _unformatted(text: pd.Series) -> pd.Series:
    plain = text.str.normalize("NFKC").str.replace("\N{MINUS SIGN}", "-")
    return plain.str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", regex=True)  # accounts


def _numbers(text: pd.Series, is_text: Bools, decimal: str, thousands: str | None) -> pd.Series:
    """Return NaN for what is no number. Cells that were not text have Python's own marks."""
    plain = _unformatted(text)
    bare = plain.str.replace(thousands, "", regex=False) if thousands else plain
    if decimal == ",":
        bare = bare.str.replace(".", "?", regex=False).str.replace(",", ".", regex=False)
    known = ~text.isin(MISSING_CODES).to_numpy()
    return pd.to_numeric(bare.where(is_text, plain).where(known), errors="coerce")


def _has_other_marks(text: pd.Series) -> pd.Series:
    plain = _unformatted(text)
    return plain.str.fullmatch(_MARKED) & (plain.str.count(r"\.") < 2)


def _other_marks_error(place: str, text: pd.Series, decimal: str) -> InputError:
    return InputError(
        f"{place} has {examples(text.unique(), 3)}, which are not numbers with the decimal mark "
        f"{decimal!r}. Pass decimal= and thousands=."
    )


def retyped(table: pd.DataFrame, source: Source, strict: bool = True) -> pd.DataFrame:
    """Find the numbers that were text only because they shared a column with words."""
    texts = table.select_dtypes(exclude=["number", "bool"]).to_numpy().ravel()
    commas = any(re.fullmatch(r"\s*-?\d+,\d+\s*", str(cell)) for cell in texts)
    return typed(table, source.decimal or ("," if commas else "."), source.thousands, strict)


def measurements(cells: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Turn text that a format declares to be measurements into numbers; words become NaN."""
    codes, distinct = pd.factorize(cells.to_numpy().ravel())
    text = pd.Series(distinct, dtype=object).map(str).map(trim)
    decimal = source.decimal or decimal_mark(text, source.separator, source) or "."
    numbers = _numbers(text, np.ones(len(text), dtype=bool), decimal, source.thousands)
    is_word = (numbers.isna() & ~text.isin(MISSING_CODES)).to_numpy()
    if (marked := _has_other_marks(text[is_word])).any():
        raise _other_marks_error("it", text[is_word][marked], decimal)
    _note_words(text[is_word], int(np.append(is_word, False)[codes].sum()), source)
    values = np.append(numbers.to_numpy(float), np.nan)[codes]  # the code of NaN is -1
    return pd.DataFrame(values.reshape(cells.shape), cells.index, cells.columns)


def share_measured(column: pd.Series) -> float:
    """Return the share of a column's cells that are numbers, or lie beyond a limit."""
    cells = column.dropna().astype(str).str.replace(",", ".")
    is_number = pd.to_numeric(cells, errors="coerce").notna()
    return float((is_number | cells.str.fullmatch(_ONLY_A_LIMIT)).mean()) if len(cells) else 1.0


def are_remarks(cells: pd.DataFrame) -> Bools:
    """Mark the columns that hold words, and nothing like a measurement or a flag in its place."""
    remarks = np.zeros(cells.shape[1], dtype=bool)
    for j in np.flatnonzero([kind.kind == "O" for kind in cells.dtypes]):
        words = (cell for cell in map(str, cells.iloc[:, j].dropna()) if cell not in MISSING_CODES)
        is_word = (not (_MEASURED.search(cell) or cell in FLAGS) for cell in words)
        remarks[j] = next(is_word, False) and all(is_word)
    return remarks


def without_flags(table: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Make gaps of the `FLAGS` in columns of text that otherwise hold numbers."""
    flagged, beside_numbers = {}, False
    for j in np.flatnonzero([kind.kind == "O" for kind in table.dtypes]):
        column = table.iloc[:, j]
        if (is_flag := column.isin(FLAGS)).any():
            rest = column[~is_flag].dropna().map(str).map(trim)
            if (rest.str.fullmatch(_MARKED) | rest.isin(MISSING_CODES)).all():
                flagged[j], beside_numbers = is_flag, beside_numbers or bool(len(rest))
    if not beside_numbers:
        return table
    words = [word for j, is_flag in flagged.items() for word in table.iloc[:, j][is_flag]]
    _note_words(dict.fromkeys(words), len(words), source)
    for j, is_flag in flagged.items():
        table.isetitem(j, table.iloc[:, j].mask(is_flag))
    return table


def _note_words(words: Iterable[str], n_cells: int, source: Source) -> None:
    if not n_cells:
        return
    beyond_limits = any(re.search(_BEYOND_LIMIT, word) for word in words)
    source.notes.append(
        f"{count(n_cells, 'value')} given as {examples(words)} became NaN"
        + " (a value beyond a limit is not missing at random)" * beyond_limits
    )


def trim(text: str) -> str:
    """Remove spaces at the ends, and make no-break spaces plain."""
    return text.strip().replace("\N{NO-BREAK SPACE}", " ").replace("\N{NARROW NO-BREAK SPACE}", " ")


def trim_all(texts: list[str]) -> list[str]:
    """Do as `trim` does to each of many texts."""
    return list(map(str.strip if "".join(texts).isascii() else trim, texts))


def without_codes(table: pd.DataFrame) -> pd.DataFrame:
    """Find missing codes in a table that has types. Only a column with such codes changes type."""
    for j in np.flatnonzero([kind.kind == "O" for kind in table.dtypes]):
        column = table.iloc[:, j]
        categorical = isinstance(column.dtype, pd.CategoricalDtype)
        if not categorical and pd.api.types.infer_dtype(column) != "string":
            continue
        words = {word: trim(word) for word in column.dropna().unique() if isinstance(word, str)}
        coded = [word for word, plain in words.items() if plain in MISSING_CODES]
        if categorical:
            table.isetitem(j, column.cat.remove_categories(coded))
        elif coded:
            table.isetitem(j, _typed_column(column, ".", None, strict=False))
        elif any(word != plain for word, plain in words.items()):
            table.isetitem(j, column.map(words))
    return table


def dense(matrix: np.ndarray | sparse.sparray) -> np.ndarray:
    """Return a matrix as an array, if that fits in memory."""
    if isinstance(matrix, np.ndarray):
        return matrix
    rows, columns = matrix.shape
    remedy = "Pass it to the model as an AnnData or a SciPy sparse matrix, which stay sparse."
    memory.require(2 * rows * columns, f"a table of {rows:,} x {columns:,}", remedy)
    return matrix.toarray()
