"""A text file or a sheet, as the rows that tell its format and the grid of all its cells."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import compress, islice
from typing import IO

import numpy as np
import pandas as pd

from multiview.arrays import Bools
from multiview.errors import InputError, examples, show
from multiview.files.cells import measurements, retyped, trim
from multiview.files.layout import Row, is_number, records
from multiview.files.source import EVERYTHING, Format, Parsed, Source
from multiview.files.text import Opener, read_text

_LINES, _CHARACTERS = 80, 20_000  # enough of a file, and of each line, to tell its format
_NUMERALS = "0123456789.-"  # most cells have nothing else, and no spelling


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
        """Return the first row that has all these cells, however they are spelt."""
        if not self.has_cells(*names):
            return None
        return next((r for r in self.rows if set(names) <= set(respelt(r.cells, names))), None)

    def has_cells(self, *names: str) -> bool:
        """Tell whether its first rows have all these cells anywhere, however they are spelt."""
        return all(_letters(name) in self._spellings for name in names)

    @cached_property
    def _spellings(self) -> set[str]:
        cells = {cell for row in self.rows for cell in row.cells if cell.strip(_NUMERALS)}
        return {_letters(cell) for cell in cells if not is_number(cell)}

    def table(
        self, header: Row, known: Sequence[str], index: str | None, fewest_fields: int | None = None
    ) -> Parsed:
        """Read below a header, with `known` names respelt, and by default labelled by `index`."""
        source, names = replace(self.source, header=header.line), respelt(header.cells, known)
        if source.index == 0 and index in names:
            source = replace(source, index=header.cells[names.index(index)])
        parsed = read_text(self.open, source, fewest_fields)
        return replace(parsed, table=parsed.table.set_axis(respelt(parsed.table, known), axis=1))

    def grid(self) -> pd.DataFrame:
        """Return all cells as text: the non-empty rows by their lines, the columns by position."""
        with self.open() as text:
            rows = records(text, self.source.separator or "\t")
        width = max((len(row.cells) for row in rows), default=0)
        cells = [[*row.cells, *[""] * (width - len(row.cells))] for row in rows]
        return pd.DataFrame(cells, [row.line for row in rows], dtype=object)

    def columns(self, header: Row, names: Collection[str]) -> pd.DataFrame:
        """Return some columns of a long table as text, without holding the others."""
        cells = respelt(header.cells, names)
        places = {cells.index(name): name for name in names if name in cells}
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
            codes, distinct = pd.factorize(table[place])
            table[place] = pd.Index([*map(trim, distinct), ""], dtype=object)[codes]
        table = table[(table != "").any(axis=1)].rename(columns=places)
        if table.empty:
            raise InputError("it has no rows of data below a header.")
        return table.reset_index(drop=True)


def respelt(cells: Iterable[str], known: Iterable[str]) -> list[str]:
    """Give cells the `known` spelling, from which only case and punctuation may differ."""
    spellings = {_letters(name): name for name in known}
    return [spellings.get(_letters(c), c) if c.strip(_NUMERALS) else c for c in cells]


@lru_cache(maxsize=2**14)
def _letters(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def _first_lines(text: IO[str]) -> list[str]:
    # A quotation mark that the cut left open would swallow the lines below.
    return [
        line if len(line) < _CHARACTERS else line[:_CHARACTERS].replace('"', "") + "\n"
        for line in islice(text, _LINES)
    ]


@dataclass(frozen=True)
class PageFormat:
    """A format, how to find its `header` among a page's first rows, and how to `read` it.

    A page that has all its `marks` as cells, but not all that it `needs`, has lost a part.
    """

    format: Format
    header: Callable[[Page], Row | None]
    read: Callable[[Page, Row], Parsed]
    marks: Collection[str] = ()
    needs: Sequence[str] = ()

    def lacking(self, page: Page) -> str | None:
        """Return the cell without which a page that looks like this format is not of it."""
        if not self.marks or not page.has_cells(*self.marks):
            return None
        return next((name for name in self.needs if not page.has_cells(name)), None)


def as_it_stands(page: Page, header: Row, fewest_fields: int | None = None) -> Parsed:
    """Read a matrix of features in rows as a plain table, since the user has not turned it."""
    page.source.notes.append("its rows are features: pass samples='columns'")
    return page.table(header, (), None, fewest_fields)


def annotations(cells: pd.DataFrame, names: Sequence[str], source: Source) -> pd.DataFrame:
    """Name these columns of text, leave out the empty ones, and give the others their types."""
    given = pd.Series(names, dtype=object).replace("", "unnamed")
    repeat = given.groupby(given).cumcount() + 1
    distinct = given.where(repeat == 1, given + " (" + repeat.astype(str) + ")")
    table = cells.set_axis(pd.Index(distinct.tolist()), axis=1).loc[
        :, (cells != "").any().to_numpy()
    ]
    return retyped(table.reset_index(drop=True), source, strict=False)


def values(
    cells: pd.DataFrame, samples: Sequence[str], features: Sequence[str], source: Source
) -> pd.DataFrame:
    """Label these cells, samples by features, and make numbers of them."""
    if cells.empty:
        raise InputError("it has no samples, or no features.")
    labelled = cells.set_axis(pd.Index(list(samples))).set_axis(pd.Index(list(features)), axis=1)
    return measurements(labelled, source)


def undescribed(descriptions: pd.DataFrame, names: Sequence[str], source: Source) -> Bools:
    """Mark the few columns that have nothing in the rows with which the vendor describes them.

    Someone has added them, and they may hold the outcome.
    """
    is_bare = (descriptions == "").all().to_numpy()
    return not_the_vendors(is_bare & (2 * is_bare.sum() < len(is_bare)), names, source)


def not_the_vendors(is_odd: Bools, names: Sequence[str], source: Source) -> Bools:
    """Name these rows or columns as set aside, and return them; none if all are to be kept."""
    if source.name == EVERYTHING:
        return np.zeros_like(is_odd)
    if is_odd.any():
        source.notes.append(
            f"the vendor does not describe {examples(compress(names, is_odd), 12)} as it does the "
            "others; to keep every row and column, pass name='all'"
        )
    return is_odd


def require_numbers(table: pd.DataFrame) -> None:
    """Refuse a word in a table that a program wrote, and that holds only numbers."""
    for name, column in table.select_dtypes(exclude="number").items():
        words = column[column.notna() & ~column.map(str).map(is_number)]
        for label, word in words.items():
            raise InputError(
                f"the row {show(label)} has {show(word)} where {show(name)} should be a number."
            )
        raise InputError(f"its column {show(name)} does not hold numbers.")
