"""Read a long text table of labels and plain numbers with Arrow, which uses all cores.

Whatever pandas might read otherwise is left to pandas, with every error and its message.
"""

from importlib.util import find_spec
from typing import IO, Any

import numpy as np
import pandas as pd

from multiview.conventions import MISSING_CODES
from multiview.errors import require
from multiview.files.cells import trim

_SHORT = 2**22  # characters, below which importing Arrow takes longer than the parse
_PIECE = 2**25  # characters that are held at a time
_BLOCK = 2**22  # bytes that a thread parses
_WHOLE = 2.0**53  # from here on a float drops an integer's last digits


def read_numbers(text: IO[str], separator: str, fields: int) -> pd.DataFrame | None:
    """Return the rest of the text, with its labels in column 0; None if it is not that plain."""
    if len(piece := _next_lines(text)) < _SHORT or find_spec("pyarrow") is None:
        return None
    arrow, tables = require("pyarrow", "io"), []
    while piece:
        if (table := _parsed(piece, separator, fields)) is None:
            return None
        tables.append(table)
        piece = _next_lines(text)
    try:
        whole = arrow.concat_tables(tables, promote_options="permissive")
    except arrow.ArrowException:
        return None
    labels = whole.column(0).to_pylist()
    if any('"' in label or "\0" in label for label in labels):
        return None
    numbers = whole.remove_column(0).to_pandas().set_axis(range(1, fields), axis=1)
    if empty := [j for j in range(1, fields) if arrow.types.is_null(whole.schema.types[j])]:
        numbers[empty] = np.nan
    # Arrow also takes words such as "nan(1)" for numbers.
    cells, gaps = numbers.to_numpy(float), sum(column.null_count for column in whole.columns)
    if np.count_nonzero(np.abs(cells) < _WHOLE) + gaps < cells.size:
        return None
    return pd.concat([pd.Series([trim(label) for label in labels], name=0), numbers], axis=1)


def _next_lines(text: IO[str]) -> bytes:
    return (text.read(_PIECE) + text.readline()).encode()


def _parsed(piece: bytes, separator: str, fields: int) -> Any:
    """Return an Arrow table, or None if any column but the first holds other than numbers."""
    arrow, csv = require("pyarrow", "io"), require("pyarrow.csv", "io")
    if _has_odd_integers(piece):
        return None
    names = [str(j) for j in range(fields)]
    try:
        table = csv.read_csv(
            arrow.py_buffer(piece),
            csv.ReadOptions(column_names=names, block_size=_BLOCK),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(column_types={"0": arrow.string()}, null_values=list(MISSING_CODES)),
        )
    except arrow.ArrowInvalid:
        return None
    is_plain = set(table.schema.types[1:]) <= {arrow.int64(), arrow.float64(), arrow.null()}
    return table if is_plain else None


def _has_odd_integers(piece: bytes) -> bool:
    """Tell whether a cell might be hexadecimal, which only Arrow takes for a number."""
    return any(letter in piece and b"0" + letter in piece for letter in (b"x", b"X"))
