"""Read Excel, Parquet and R files."""

import csv
import io
import warnings
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiview.errors import InputError, check_choice, examples, require, warn


def excel_as_text(path: Path, sheet: str | None) -> str:
    """Return a sheet as tab-separated text, so that one reader finds every header."""
    with path.open("rb") as file:
        book = require("openpyxl", "io").load_workbook(file, read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # other programs record them wrongly
        filled = {
            page.title: page
            for page in book.worksheets
            if page.title == sheet or _holds_table(page)
        }
        rows = [list(row) for row in _choose(filled, sheet, "sheet").values]
    labels = [cell for row in rows[:1] for cell in row] + [row[0] for row in rows if row]
    if dates := [str(cell.date()) for cell in labels if isinstance(cell, datetime)]:
        warn(
            f"{path.name} has dates as labels ({examples(dates)}), "
            "which Excel may have made of gene names."
        )
    text, width = io.StringIO(), max(map(len, rows))
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [None] * (width - len(row)) for row in rows)
    return text.getvalue()


def _holds_table(page: Any) -> bool:
    """Tell a table from an empty sheet or one of notes."""
    wide = (row for row in page.values if sum(cell is not None for cell in row) > 1)
    return next(wide, None) is not None


def read_parquet(path: Path) -> pd.DataFrame:
    """Read a Parquet file."""
    require("pyarrow", "io")
    return pd.read_parquet(path)


def read_r(path: Path, name: str | None) -> pd.DataFrame:
    """Read a data frame or a matrix from a file of `saveRDS` or `save`."""
    rdata = require("rdata", "io")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of R classes that it reads as their base class
        found = rdata.conversion.convert(rdata.parser.parse_file(path))
    tables = _tables_in(found)
    table = _choose(tables, name, "data frame or matrix")
    if isinstance(table, np.ma.MaskedArray):
        table = np.ma.filled(table.astype(float), np.nan)
    table = pd.DataFrame(table.to_pandas() if hasattr(table, "to_pandas") else table)
    if table.index.dtype.kind in "iu" and table.index.equals(pd.RangeIndex(1, len(table) + 1)):
        table = table.reset_index(drop=True)  # R's automatic row names
    return table.rename_axis(index=None, columns=None)


def _tables_in(found: Any, name: str = "") -> dict[str, Any]:
    if isinstance(found, Mapping):
        inner = (_tables_in(value, f"{name}${key}".lstrip("$")) for key, value in found.items())
        return {key: table for tables in inner for key, table in tables.items()}
    return {name: found} if getattr(found, "ndim", 0) == 2 else {}


def _choose(options: dict[str, Any], name: str | None, noun: str) -> Any:
    if not options:
        raise InputError(f"it holds no {noun} with data.")
    if name is None and len(options) > 1:
        raise InputError(f"it holds several tables, {examples(options, 12)}. Choose with name=.")
    if name is not None:
        check_choice("name", name, options)
    return next(iter(options.values())) if name is None else options[name]
