"""Read a long text table of labels and plain numbers with Arrow, which uses all cores.

Whatever pandas might read otherwise is left to pandas, with every error and its message.
"""

from contextlib import closing
from functools import partial
from importlib.util import find_spec
from itertools import chain
from typing import IO, NamedTuple

import numpy as np
import pandas as pd

from multiview import threads
from multiview.arrays import Bools
from multiview.conventions import MISSING_CODES
from multiview.errors import require
from multiview.files.cells import trim_all

_SHORT = 2**22  # characters, below which importing Arrow takes longer than the parse
_PIECE = 2**22  # characters that a thread parses
_WHOLE = 2.0**53  # from here on a float drops an integer's last digits


class _Piece(NamedTuple):
    """m lines: their labels, their cells, (p, m), and which columns hold only integers, (p,)."""

    labels: list[str]
    cells: np.ndarray
    are_whole: Bools


def read_numbers(text: IO[str], separator: str, fields: int) -> pd.DataFrame | None:
    """Return the rest of the text, with its labels in column 0; None if it is not that plain."""
    if len(first := _next_lines(text)) < _SHORT or find_spec("pyarrow") is None:
        return None
    texts = chain([first], iter(partial(_next_lines, text), b""))
    parse, pieces = partial(_piece, separator=separator, fields=fields), []
    with closing(threads.in_order(parse, texts, threads.available())) as results:
        for piece in results:
            if piece is None:
                return None
            pieces.append(piece)
    labels = list(chain.from_iterable(piece.labels for piece in pieces))
    if '"' in (joined := "".join(labels)) or "\0" in joined:
        return None
    are_whole = np.all([piece.are_whole for piece in pieces], axis=0)
    cells = np.concatenate([piece.cells for piece in pieces], axis=1)
    table = pd.DataFrame(cells.T, columns=range(1, fields), copy=False)
    if 0 < are_whole.sum() < len(are_whole):
        table = table.astype(dict.fromkeys(table.columns[are_whole], np.int64)).copy()
    table.insert(0, 0, trim_all(labels))
    return table


def _next_lines(text: IO[str]) -> bytes:
    return (text.read(_PIECE) + text.readline()).encode()


def _piece(lines: bytes, separator: str, fields: int) -> _Piece | None:
    """Parse some lines; None if any column but the first holds other than numbers."""
    arrow, csv = require("pyarrow", "io"), require("pyarrow.csv", "io")
    if _has_odd_integers(lines):
        return None
    names = [str(j) for j in range(fields)]
    try:
        table = csv.read_csv(
            arrow.py_buffer(lines),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(lines) + 1),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(column_types={"0": arrow.string()}, null_values=list(MISSING_CODES)),
        )
    except arrow.ArrowInvalid:
        return None
    labels, *columns = table.columns
    numeric = {arrow.int64(), arrow.float64(), arrow.null()}
    if labels.num_chunks != 1 or not {column.type for column in columns} <= numeric:
        return None
    gaps = np.array([column.null_count for column in columns])
    are_whole = np.array([column.type == arrow.int64() for column in columns]) & (gaps == 0)
    typed = [one.cast(arrow.float64()) if one.type == arrow.null() else one for one in columns]
    batch = arrow.record_batch([column.chunk(0) for column in typed], names[1:])
    cells = batch.to_tensor(null_to_nan=bool(gaps.any()), row_major=False).to_numpy().T
    # Arrow also takes words such as "nan(1)" for numbers.
    if np.count_nonzero((cells > -_WHOLE) & (cells < _WHOLE)) + gaps.sum() < cells.size:
        return None
    return _Piece(labels.to_pylist(), cells, are_whole)


def _has_odd_integers(piece: bytes) -> bool:
    """Tell whether a cell might be hexadecimal, which only Arrow takes for a number."""
    return any(letter in piece and b"0" + letter in piece for letter in (b"x", b"X"))
