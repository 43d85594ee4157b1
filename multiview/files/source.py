"""What a reader of one format is given, and what it gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import pandas as pd

from multiview.errors import InputError, check_choice, examples

T = TypeVar("T")


@dataclass(frozen=True)
class Source:
    """A file and what the user said of it; None is to be found out.

    `notes` gathers what was set aside or assumed, to be said in one warning.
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
    notes: list[str] = field(default_factory=list)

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
    """

    table: pd.DataFrame
    labelled: bool = False
    samples: str | None = None
    features: pd.DataFrame | None = None
    characteristics: pd.DataFrame | None = None
