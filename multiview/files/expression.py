"""The text formats that carry annotations of their own: GCT, and GEO's series matrices."""

import csv
import io
import re
from dataclasses import replace
from itertools import islice, takewhile
from typing import IO

import pandas as pd

from multiview.errors import InputError
from multiview.files.cells import typed
from multiview.files.opening import first_lines
from multiview.files.source import Parsed, Source
from multiview.files.text import read_file


def read_gct(source: Source) -> Parsed:
    """Read GCT 1.2, or 1.3 with its rows of sample annotations."""
    with first_lines(source) as lines:
        rows = csv.reader(lines, delimiter="\t")
        version, sizes, header = islice(rows, 3)
        n_features, n_samples, width, depth = [*map(int, filter(str.strip, sizes)), 1, 0][:4]
        described = list(islice(rows, depth))

    def table_alone(text: IO[str]) -> IO[str]:
        with text:
            return io.StringIO("".join(s for i, s in enumerate(text) if i == 2 or i >= 3 + depth))

    as_gct = replace(source, separator="\t", header=1, samples="columns")
    table = read_file(as_gct, table_alone) if depth else read_file(replace(as_gct, header=3))
    if len(table) != n_features:
        raise InputError(f"it announces {n_features} features, but has {len(table)}.")
    if source.samples == "rows" and version[0].strip() == "#1.2":
        source.notes.append("it is a GCT file, whose samples are columns: pass samples='columns'")
        return Parsed(table, labelled=True)
    columns = {row[0]: row[width + 1 :][:n_samples] for row in described}
    samples = typed(pd.DataFrame(columns, header[width + 1 :][:n_samples]), strict=False)
    return Parsed(table.iloc[:, -n_samples:], True, "columns", table.iloc[:, :-n_samples], samples)


def read_series_matrix(source: Source) -> Parsed:
    """Read a GEO series matrix, with each sample's title and characteristics."""
    with first_lines(source) as lines:
        rows = csv.reader(lines, delimiter="\t")
        above = list(
            takewhile(lambda row: "".join(row[:1]).strip() != "!series_matrix_table_begin", rows)
        )
        header, first = next(rows, ["ID_REF"]), next(rows, None)
    if first is None:
        raise InputError("it is cut short. Download it again.")

    def table_alone(text: IO[str]) -> IO[str]:
        with text:
            body = list(islice(text, len(above) + 1, None))
        if not any(line.startswith("!series_matrix_table_end") for line in body[-5:]):
            raise InputError("it is cut short. Download it again.")
        return io.StringIO("".join(line for line in body if not line.startswith("!")))

    if first[0].startswith("!"):
        source.notes.append(
            "it holds no values, which GEO keeps in the series' supplementary files"
        )
        table = pd.DataFrame(index=pd.Index([], dtype=object), columns=header[1:], dtype=float)
    else:
        table = read_file(replace(source, separator="\t", header=1, samples="columns"), table_alone)
    header = [name.strip() for name in header]
    samples: list[dict[str, str]] = [{} for _ in header[1:]]
    for key, *cells in filter(None, above):
        if annotation := re.fullmatch(
            r"!Sample_(title|source_name|characteristics)(_ch(\d))?", key
        ):
            channel = "" if annotation[3] in (None, "1") else f" (channel {annotation[3]})"
            for sample, cell in zip(samples, cells, strict=False):
                # A row of characteristics may hold different ones for different samples.
                named = annotation[1] == "characteristics" and ":" in cell
                name, value = cell.split(":", 1) if named else (annotation[1], cell)
                if value.strip():
                    sample.setdefault(name.strip() + channel, value)
    characteristics = typed(pd.DataFrame(samples, header[1:]), strict=False)
    return Parsed(table, True, "columns", table.iloc[:, :0], characteristics)
