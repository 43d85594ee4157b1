"""The parts of a report, and the `Draft` that gathers what went wrong in making them.

Every string is plain text. The template escapes it.
"""

import base64
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd

from multiview.display.card import figure
from multiview.display.numbers import with_minus
from multiview.errors import InputError, NotApplicableError, anonymous, recording
from multiview.fitting.feature_labels import NoCoefficientsError
from multiview.plots.axes import as_svg
from multiview.reporting.sources import Sources

# The columns of the library's tables, in the field's words.
_HEADINGS = {
    "df": "Degrees of freedom",
    "df_denominator": "Denominator degrees of freedom",
    "chi2": "Chi-squared",
    "p": "P value",
    "sd": "Standard deviation",
    "share": "Share of the linear predictor",
    "forest_share": "Of which through the forest",
    "status": "Treatment",
    "coef": "Coefficient",
    "lower": "Lower bound",
    "upper": "Upper bound",
    "ratio": "Observed over expected",
    "r_hat": "R-hat",
    "ess": "Effective sample size",
}


@dataclass(frozen=True)
class Paragraph:
    """Running text."""

    text: str


@dataclass(frozen=True)
class Code:
    """Text in which every character counts."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list."""

    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """Rows of text under `headings`. The first `n_labels` cells of a row name it."""

    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    n_labels: int = 1
    note: str = ""

    @classmethod
    def of_text(cls, caption: str, table: pd.DataFrame, note: str = "") -> "Table":
        """Take cells and headings as they are. A label that repeats the one above is left out."""
        labels = table.index.to_frame(index=False).astype(str)
        for level in range(labels.shape[1] - 1):
            outer = table.index.to_frame(index=False).astype(str).iloc[:, : level + 1]
            labels.iloc[(outer == outer.shift()).all(axis=1).to_numpy(), level] = ""
        cells = table.astype(object).where(table.notna(), "").astype(str)
        rows = [[*a, *b] for a, b in zip(labels.to_numpy(), cells.to_numpy(), strict=True)]
        names = [heading(name) for name in table.index.names]
        return cls(caption, [*names, *map(str, table.columns)], rows, len(names), note)

    @classmethod
    def in_pieces(
        cls, caption: str, table: pd.DataFrame, note: str, cuts: Sequence[int]
    ) -> list["Table"]:
        """Cut a table of text before these columns, so that each piece fits on a page."""
        return [
            cls.of_text(
                caption + " (continued)" * (start > 0),
                table.iloc[:, start:stop].dropna(how="all"),
                note * (stop is None),
            )
            for start, stop in zip([0, *cuts], [*cuts, None], strict=True)
        ]

    @classmethod
    def of_figures(cls, caption: str, table: pd.DataFrame, note: str = "") -> "Table":
        """Round the cells of one of the library's tables, and spell out its headings."""
        cells = {
            heading(name): [
                with_minus(figure(value, name)) if isinstance(value, float) else figure(value)
                for value in column
            ]
            for name, column in table.items()
        }
        return cls.of_text(caption, pd.DataFrame(cells, table.index), note)


@dataclass(frozen=True)
class Figure:
    """An SVG `image` in base 64."""

    caption: str
    image: str

    @classmethod
    def of(cls, caption: str, axes: Any) -> "Figure":
        """Take the figure of some axes, and close it."""
        image = as_svg(axes[0] if isinstance(axes, list) else axes)
        return cls(caption, base64.b64encode(image).decode())


@dataclass(frozen=True)
class Unavailable:
    """Stands where a table or figure could not be made."""

    caption: str
    reason: str


@dataclass(frozen=True)
class Section:
    """A title over parts, which may be further sections."""

    title: str
    parts: Sequence["Part"]


Part: TypeAlias = Paragraph | Code | Bullets | Table | Figure | Unavailable | Section


def heading(name: object) -> str:
    """Spell out the name of one of the library's columns or levels."""
    words = "" if name is None else _HEADINGS.get(str(name), str(name).replace("_", " "))
    return words[:1].upper() + words[1:]


def label(value: object) -> str:
    """Write a label as it was, though pandas may have turned a whole number into a float."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def unbroken(text: str) -> str:
    """Keep a few words on one line."""
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def quoted(name: object) -> str:
    """Put a name in quotation marks."""
    return f"\N{LEFT DOUBLE QUOTATION MARK}{name}\N{RIGHT DOUBLE QUOTATION MARK}"


def listed(items: Iterable[object]) -> str:
    """Write "a, b and c"."""
    *others, last = [*map(str, items)] or [""]
    return f"{', '.join(others)} and {last}" if others else last


@dataclass
class Draft:
    """Gathers the `warnings` by where they arose, what is `unavailable`, and the `sources`."""

    warnings: dict[str, list[str]] = field(default_factory=dict)
    unavailable: list[Unavailable] = field(default_factory=list)
    sources: Sources = field(default_factory=Sources)

    def note(self, place: str, warnings: Iterable[str]) -> None:
        """Keep warnings, without the labels of any samples."""
        if notes := anonymous(warnings):
            self.warnings[place] = list(dict.fromkeys([*self.warnings.get(place, []), *notes]))

    def lacks(self, caption: str, reason: str) -> Unavailable:
        """Return what stands in for a part, and list it."""
        self.unavailable.append(part := Unavailable(caption, reason))
        return part

    def attempt(self, caption: str, make: Callable[[str], Sequence[Part]]) -> list[Part]:
        """Return the parts that are made under this caption, or why they cannot be.

        What has no meaning for the model, as a ROC curve for numbers, is passed over.
        """
        with recording() as notes:
            try:
                parts = list(make(caption))
            except (NotApplicableError, NoCoefficientsError):
                parts = []
            except InputError as error:
                parts = [self.lacks(caption, str(error))]
        self.note(caption, notes)
        return parts

    def figure(self, caption: str, draw: Callable[[], Any], legend: str = "") -> list[Part]:
        """Attempt a figure, whose `legend` says how to read it."""
        return self.attempt(caption, lambda _: [Figure.of(f"{caption}. {legend}".strip(), draw())])
