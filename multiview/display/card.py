"""One description of an object, as text and as HTML."""

import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from multiview.display.palette import GREY, colours

_ROWS = 40  # about a screenful
# Inline styles survive Jupyter's sanitizer, and without text or background colours they suit
# both themes. The classes keep MathJax away from names with dollar signs.
_OPEN = '<div class="tex2jax_ignore mathjax_ignore" style="max-width:62em;line-height:1.45">'
_CELL = "padding:0.2em 0.7em;white-space:nowrap;text-align:"


@dataclass(frozen=True)
class Card:
    """A title, lines of facts, a table, and warnings. `blocks` are the rows that get a colour."""

    title: str
    facts: Sequence[str] = ()
    table: pd.DataFrame | None = None
    warnings: Sequence[str] = ()
    blocks: Sequence[str] = ()
    rows: int = _ROWS

    def _cells(self) -> pd.DataFrame:
        assert self.table is not None
        table = self.table.iloc[: self.rows]
        columns = {name: [figure(value, name) for value in table[name]] for name in table}
        return pd.DataFrame(columns, table.index)

    def _more(self) -> list[str]:
        hidden = 0 if self.table is None else len(self.table) - self.rows
        return [f"... and {hidden:,} more rows in summary()"] * (hidden > 0)

    def text(self) -> str:
        """Return the card for a terminal."""
        lines = [self.title, *self.facts]
        if self.table is not None:
            cells = self._cells()
            lines += ["", cells.rename_axis(index=[None] * cells.index.nlevels).to_string()]
        warned = (
            textwrap.fill(f"Warning: {note}", 100, subsequent_indent="  ") for note in self.warnings
        )
        return "\n".join([*lines, *self._more(), *warned])

    def html(self) -> str:
        """Return the card for Jupyter. Every name is escaped."""
        parts = [_OPEN, f'<div style="font-weight:600">{escape(self.title)}</div>']
        parts += [f'<div style="opacity:0.8">{escape(fact)}</div>' for fact in self.facts]
        if self.table is not None:
            parts.append(self._html_table())
        parts += [f"<div>{line}</div>" for line in self._more()]
        style = "border-left:3px solid #E69F00;padding-left:0.6em;margin-top:0.4em"
        parts += [f'<div style="{style}">Warning: {escape(note)}</div>' for note in self.warnings]
        return "".join([*parts, "</div>"])

    def _html_table(self) -> str:
        assert self.table is not None
        cells, colour = self._cells(), colours(self.blocks)
        head = [
            f'<th style="{_CELL}left">{escape(str(name or ""))}</th>' for name in cells.index.names
        ]
        head += [f'<th style="{_CELL}right">{escape(str(name))}</th>' for name in cells.columns]
        rows = [f"<thead><tr>{''.join(head)}</tr></thead><tbody>"]
        for at, (label, values) in enumerate(cells.iterrows()):
            keys = label if cells.index.nlevels > 1 else (label,)
            shade = colour.get(keys[0])
            row = [escape(str(key)) for key in keys]
            row[0] = f'<span style="color:{shade}">&#9632;</span> {row[0]}' if shade else row[0]
            row = [f'<td style="{_CELL}left">{key}</td>' for key in row]
            for name, value in values.items():
                shown = escape(value)
                if name == "share" and value:
                    shown += _bar(self.table[name].iloc[at], shade or GREY)
                row.append(f'<td style="{_CELL}right">{shown}</td>')
            rows.append(f"<tr>{''.join(row)}</tr>")
        style = "margin:0.5em 0;border-collapse:collapse;table-layout:auto"
        return f'<table style="{style}">{"".join(rows)}</tbody></table>'


def _bar(share: float, colour: str) -> str:
    filled = f"height:0.75em;width:{100 * np.clip(share, 0, 1):.0f}%;background-color:{colour}"
    return (
        '<span style="display:inline-block;width:6em;margin-left:0.6em">'
        f'<span style="display:block;{filled}"></span></span>'
    )


def figure(value: object, column: str = "") -> str:
    """Write a cell with the digits that a reader needs."""
    if value is pd.NA:
        return ""
    if isinstance(value, int | np.integer):
        return f"{value:,}"
    if not isinstance(value, float | np.floating):
        return str(value)
    value = float(value)
    if np.isnan(value):
        return ""
    if str(column).endswith("share"):
        return f"{round(100 * value)}%"
    if column == "p":
        return "<0.001" if value < 0.001 else f"{value:.2g}"
    if column == "df":
        return f"{value:.1f}"
    return (
        f"{value:,.0f}"
        if 1e3 <= abs(value) < 1e7
        else f"{value:#.3g}".rstrip(".")
        if value
        else "0"
    )


class Displayed(ABC):
    """Shows its card in Jupyter and in a terminal."""

    @abstractmethod
    def __card__(self) -> Card:
        """Describe the object."""

    def __repr__(self) -> str:
        return self.__card__().text()

    def _repr_html_(self) -> str:
        return self.__card__().html()

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        card = self.__card__()
        return {"text/plain": card.text(), "text/html": card.html()}
