"""What a reader of one format is given, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import pandas as pd

from multiview.errors import InputError, check_choice, examples

T = TypeVar("T")
EVERYTHING = "all"  # the name= that sets no row and no measure aside


@dataclass(frozen=True)
class Source:
    """A file and what the user said of it; None is to be found out.

    `notes` gathers what was set aside or assumed, to be said in one warning. `formats` gathers what
    the file was recognized as, so that any refusal can name it.
    """

    path: Path
    samples: str = "rows"
    index: int | str | None = 0
    name: str | None = None
    separator: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    encoding: str | None = None
    header: int | None = None
    pivot: tuple[str, str | Sequence[str]] | None = None
    notes: list[str] = field(default_factory=list)
    formats: list["Format"] = field(default_factory=list)

    @property
    def wants_plain_table(self) -> bool:
        """Whether the user has said how to lay it out, which then holds over a format's rules."""
        return self.index != 0 or self.pivot is not None

    def refusal(self, known: "Format") -> InputError:
        """Return the error for a format that is not read."""
        self.formats.append(known)
        return InputError("that format is not read.")

    def choose(self, options: Mapping[str, T], noun: str) -> T:
        """Return the sheet or object that ``name=`` asks for, or the only one."""
        if not options:
            raise InputError(f"it holds no {noun} with data.")
        if self.name is None and len(options) > 1:
            raise InputError(
                f"it holds several tables, {examples(options, 12)}. Choose with name=."
            )
        if self.name is None:
            return next(iter(options.values()))
        check_choice("name", self.name, options)
        return options[self.name]

    def split_name(self, tables: Sequence[str]) -> tuple[str | None, str | None]:
        """Return the table and the measure in ``name="table$measure"``; one table needs no name."""
        if self.name is None or self.name in tables:
            return self.name, None
        table, _, measure = self.name.rpartition("$")
        if table in tables:
            return table, measure
        return (None, self.name) if len(tables) == 1 else (self.name, None)


@dataclass(frozen=True)
class Parsed:
    """A table as its format stores it.

    Attributes
    ----------
    table : DataFrame
        An unnamed index of integers is taken for row numbers, not labels.
    labelled : bool
        Whether the reader has applied ``index=`` already, or the format leaves no choice.
    samples : {"rows", "columns"} or None
        Where the samples are, if the format says.
    features, characteristics : DataFrame or None
        The format's own annotations: a row for each feature, or for each sample, in order.
    headings : DataFrame or None
        Further lines of header, with a row for each column of the table.
    inside : str or None
        The sheet or object that holds the table, in a file that can hold several.
    measure : str or None
        Which of several measures was taken, or the rest of ``name=`` if the table is `inside`.
    unlisted : float or None
        The value of a feature that the file does not list, if its format says.
    is_sheet : bool
        Whether it is a vendor's sheet, to which people add rows.
    """

    table: pd.DataFrame
    labelled: bool = False
    samples: str | None = None
    features: pd.DataFrame | None = None
    characteristics: pd.DataFrame | None = None
    headings: pd.DataFrame | None = None
    inside: str | None = None
    measure: str | None = None
    unlisted: float | None = None
    is_sheet: bool = False


@dataclass(frozen=True)
class Format:
    """A format's `name` with its article, and what to do if such a file cannot be read."""

    name: str
    remedy: str = ""
    is_one_sample: bool = False


Reader = Callable[[Source], Parsed]
