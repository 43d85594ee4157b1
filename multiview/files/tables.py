"""`read_table` and `read_views`."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiview.errors import InputError, check_choice, examples, warn
from multiview.files import binary, opening
from multiview.files.text import TextOptions, label_column, read_text, typed
from multiview.inputs import FilePath
from multiview.views.container import Views

# Other scripts, or UTF-8 with a stray byte, read as cp1252.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{4,}|[\xc2\xc3][\xa0-\xbf]|[^\x00-\x7f]{2}[\x80-\xa0\u0100-\uffff]"
)
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "grand total"}
_DAMAGED = (EOFError, OSError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError)


def read_table(
    path: FilePath,
    samples: str = "rows",
    *,
    index: int | str | None = 0,
    name: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
) -> pd.DataFrame:
    """Read a table of samples by features, however it was saved.

    It reads delimited text (also compressed), Excel's ``.xlsx``, Parquet, and R's ``.rds`` and
    ``.RData``. It finds the encoding, the separator, the decimal mark and the header; where a file
    is ambiguous it stops, and names the option that settles it.

    Parameters
    ----------
    path : str or Path
    samples : {"rows", "columns"}
        Where the samples are in the file.
    index : int, str or None
        The column that labels the rows, or None if there is none. Row names that an R or Parquet
        file stores are used unless a column is named.
    name : str, optional
        The sheet or R object, in a file with several.
    sep, decimal, thousands, encoding : str, optional
    header : int, optional
        The line of the column names, counted from 1.

    Returns
    -------
    DataFrame of shape (n, p)
        Its labels are text, so that ``007`` and ``1E5`` stay as they are.
    """
    check_choice("samples", samples, ["rows", "columns"])
    path = Path(path).expanduser()
    path.open("rb").close()  # a missing file raises its own error
    options = TextOptions(index, sep, decimal, thousands, header)
    try:
        table = _read(path, options, name, encoding)
        table = _past_row_numbers(table) if index == 0 else table
        _check_labels(table)
        if samples == "columns":
            mixed = not all(kind.kind in "iuf" for kind in set(table.dtypes))
            table = table.T.rename_axis(columns=None)
            if mixed:
                table = typed(table.astype(object), decimal or _decimal_of(table), thousands)
    except InputError as error:
        raise InputError(f"Cannot read {path.name}: {error}") from None
    except (*_DAMAGED, ValueError, KeyError, IndexError) as error:
        raise InputError(
            f"Cannot read {path.name}: it is damaged or cut short ({error})."
        ) from error
    return table


def read_views(paths: Mapping[str, FilePath], **options: Any) -> Views:
    """Read one file for each block.

    Parameters
    ----------
    paths : mapping
        From a block's name to its file.
    **options
        As in `read_table`. A mapping sets one by block: ``samples={"rna": "columns"}``.

    Returns
    -------
    Views of shape (n, p)
    """
    if not isinstance(paths, Mapping):
        raise InputError("read_views needs a mapping from names to files: {'rna': 'rna.csv'}.")
    chosen: dict[str, dict[str, Any]] = {block: {} for block in paths}
    for option, given in options.items():
        by_block = given if isinstance(given, Mapping) else dict.fromkeys(paths, given)
        for block, value in by_block.items():
            check_choice(option, block, paths)
            chosen[block][option] = value
    return Views({block: read_table(path, **chosen[block]) for block, path in paths.items()})


def _read(path: Path, options: TextOptions, name: str | None, encoding: str | None) -> pd.DataFrame:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            is_workbook = "xl/workbook.xml" in archive.namelist()
        if is_workbook:
            text = binary.excel_as_text(path, name)
            return read_text(partial(io.StringIO, text), replace(options, separator="\t"))
    with opening.open_bytes(path) as stream:
        start = stream.read(4096)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old .xls workbook, or has a password. Save it as .xlsx or CSV.")
    if start.startswith(b"PAR1") and 0 in start:
        return _labelled(binary.read_parquet(path), options.index)
    if start.startswith((b"X\n\0", b"RDX2\n", b"RDX3\n")) or path.suffix.lower() in (
        ".rds",
        ".rda",
        ".rdata",
    ):
        return _labelled(binary.read_r(path, name), options.index)
    chosen = encoding or opening.marked_encoding(start)
    try:
        return read_text(partial(opening.open_text, path, chosen), options)
    except UnicodeDecodeError as error:
        if encoding or chosen != "utf-8-sig":
            raise InputError(f"it is not {chosen} text ({error.reason}). Pass encoding=.") from None
        sample = error.object[max(error.start - 8, 0) : error.end + 8].decode("cp1252", "replace")
    table = _read(path, options, name, "cp1252")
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
    warn(
        f"{path.name} is not UTF-8, so it was read as cp1252: {sample!r}. If wrong, pass encoding=."
    )
    return table


def _labelled(table: pd.DataFrame, index: int | str | None) -> pd.DataFrame:
    """Label the rows of a typed table: by its own row names, or by a column."""
    table.columns = pd.Index([str(column).strip() for column in table.columns])
    at = label_column(index, list(table.columns))
    stored = not (isinstance(table.index, pd.RangeIndex) and table.index.name is None)
    if at is None or (index == 0 and not stored and not _could_label(table.iloc[:, 0])):
        return table.reset_index(drop=True)
    if index != 0 or not stored:
        table = table.set_index(table.columns[at])
    labels = ["" if pd.isna(label) else str(label).strip() for label in table.index]
    return table.set_axis(pd.Index(labels, name=table.index.name))


def _past_row_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Take the labels from the next column, where R or pandas wrote its row numbers first."""
    if table.index.name is not None or table.shape[1] < 2 or not _could_label(table.iloc[:, 0]):
        return table
    numbers = pd.to_numeric(table.index, errors="coerce")
    counted = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    return table.set_index(table.columns[0]) if counted and len(table) > 2 else table


def _could_label(column: pd.Series) -> bool:
    return column.dtype.kind in "OU" and bool(column.is_unique and column.notna().all())


def _decimal_of(table: pd.DataFrame) -> str:
    """Return the decimal mark of numbers that share a column of the file with text."""
    cells = pd.Series(table.to_numpy().ravel()).map(str)
    return "," if cells.str.fullmatch(r"\s*-?\d+,\d+\s*").any() else "."


def _check_labels(table: pd.DataFrame) -> None:
    if not table.shape[1]:
        raise InputError(
            "it has only one column. Give the separator with sep=, or pass index=None."
        )
    if isinstance(table.index, pd.RangeIndex):
        return
    labels = table.index
    if (labels == "").any():
        row = int((labels == "").argmax()) + 1
        raise InputError(f"row {row} of the data has no label. Add it, or choose another index=.")
    if labels.name is not None and (labels == labels.name).any():
        raise InputError(
            f"the header ({labels.name!r}, ...) recurs among the data. Delete it there."
        )
    if labels[-1].lower().rstrip(":") in _SUMMARIES:
        raise InputError(
            f"its last row, {labels[-1]!r}, looks like a summary. Delete or rename it."
        )
    first = labels[:200].to_series()
    fractions = first.str.fullmatch(r"-?\d*[.,]\d+|-?\d+")
    if fractions.all() and (not first.is_unique or first.str.contains(r"[.,]").mean() > 0.5):
        others = [name for name, column in table.iloc[:, :200].items() if _could_label(column)]
        raise InputError(
            f"its column of labels holds measurements ({examples(labels, 3)}). Name the column "
            f"of labels with index={examples(others[:1])}, or pass index=None if there is none."
        )
