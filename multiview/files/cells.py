"""Missing codes and types, settled the same way for every format."""

import numpy as np
import pandas as pd
from scipy import sparse

from multiview import memory
from multiview.conventions import MISSING_CODES
from multiview.errors import InputError, examples, show

_MARKED = r"[-+]?(?:\d[\d.,'\s]*|[.,]\d+)(?:[eE][-+]?\d+)?"
_TRUTH = {"true": True, "false": False}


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
    if (
        strict
        and plain[failed].str.fullmatch(_MARKED).all()
        and plain[failed].str.count(r"\.").max() < 2
    ):
        raise InputError(
            f"column {show(column.name)} has {examples(text[failed].unique(), 3)}, which are not "
            f"numbers with the decimal mark {decimal!r}. Pass decimal= and thousands=."
        )
    return pd.Series(text.where(known).tolist(), column.index)


def trim(text: str) -> str:
    """Remove spaces at the ends, and make no-break spaces plain."""
    return text.strip().replace("\N{NO-BREAK SPACE}", " ").replace("\N{NARROW NO-BREAK SPACE}", " ")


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
