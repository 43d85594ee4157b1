"""A text file or a sheet, as the rows that tell its format and the grid of all its cells."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import IO

import pandas as pd

from multiview.errors import InputError
from multiview.files.cells import measurements, retyped, trim
from multiview.files.layout import Row, records
from multiview.files.source import Format, Parsed, Source
from multiview.files.text import Opener

_LINES, _CHARACTERS = 80, 20_000  # enough of a file, and of each line, to tell its format


@dataclass(frozen=True)
class Page:
    """How to `open` the text, the options with its separator, and its first non-empty `rows`."""

    open: Opener
    source: Source
    rows: list[Row]

    @classmethod
    def under_each(cls, opener: Opener, source: Source, separators: Sequence[str]) -> list["Page"]:
        """Return the page as each separator would split it."""
        with opener() as text:
            lines = _first_lines(text)
        return [cls(opener, replace(source, separator=s), records(lines, s)) for s in separators]

    def header_with(self, *names: str) -> Row | None:
        """Return the first row that has all these cells."""
        return next((row for row in self.rows if set(names) <= set(row.cells)), None)

    def grid(self) -> pd.DataFrame:
        """Return all cells as text: the non-empty rows by their lines, the columns by position."""
        with self.open() as text:
            rows = records(text, self.source.separator or "\t")
        cells = pd.DataFrame([row.cells for row in rows], [row.line for row in rows], dtype=object)
        return cells.where(cells.notna(), "")

    def columns(self, header: Row, names: Collection[str]) -> pd.DataFrame:
        """Return some columns of a long table as text, without holding the others."""
        places = {header.cells.index(name): name for name in names if name in header.cells}
        with self.open() as text:
            for _ in range(header.line):
                text.readline()
            try:
                table = pd.read_csv(
                    text,
                    sep=self.source.separator,
                    header=None,
                    names=range(header.fields),
                    usecols=list(places),
                    index_col=False,
                    dtype=object,
                    na_filter=False,
                    skipinitialspace=True,
                )
            except pd.errors.ParserError as error:
                raise InputError(f"its lines do not fit its header ({error}).") from None
        for place in places:
            codes, cells = pd.factorize(table[place])
            table[place] = pd.Index([*map(trim, cells), ""], dtype=object)[codes]
        table = table[(table != "").any(axis=1)].rename(columns=places)
        if table.empty:
            raise InputError("it has no rows of data below a header.")
        return table.reset_index(drop=True)


def _first_lines(text: IO[str]) -> list[str]:
    # A quotation mark that the cut left open would swallow the lines below.
    return [
        line if len(line) < _CHARACTERS else line[:_CHARACTERS].replace('"', "") + "\n"
        for line in islice(text, _LINES)
    ]


@dataclass(frozen=True)
class PageFormat:
    """A format, how to find its `header` among a page's first rows, and how to `read` it."""

    format: Format
    header: Callable[[Page], Row | None]
    read: Callable[[Page, Row], Parsed]


def annotations(cells: pd.DataFrame, names: Sequence[str], source: Source) -> pd.DataFrame:
    """Name these columns of text, leave out the empty ones, and give the others their types."""
    names = pd.Series(names, dtype=object).replace("", "unnamed")
    repeat = names.groupby(names).cumcount() + 1
    names = names.where(repeat == 1, names + " (" + repeat.astype(str) + ")")
    table = cells.set_axis(pd.Index(names.tolist()), axis=1).loc[:, (cells != "").any().to_numpy()]
    return retyped(table.reset_index(drop=True), source, strict=False)


def values(
    cells: pd.DataFrame, samples: Sequence[str], features: Sequence[str], source: Source
) -> pd.DataFrame:
    """Label these cells, samples by features, and make numbers of them."""
    if cells.empty:
        raise InputError("it has no samples, or no features.")
    labelled = cells.set_axis(pd.Index(list(samples))).set_axis(pd.Index(list(features)), axis=1)
    return measurements(labelled, source)
