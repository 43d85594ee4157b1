"""Nightingale's sheets: remarks beside the samples, and units and success rates above them."""

import re

import numpy as np
import pandas as pd

from multiview.files.cells import are_remarks
from multiview.files.layout import Row
from multiview.files.pages import Page, PageFormat, annotations, undescribed, values
from multiview.files.source import Format, Parsed

_SAMPLE = re.compile(r"(?i)sample[ _]?id")
_OF_TAGS = "occurrences"  # marks the sheet of quality control tags, which also holds words
_RATE = "success %"
_DESCRIBING = ("", "unit", _RATE, "group", "subgroup", _OF_TAGS)


def _labels_column(row: Row) -> int | None:
    return next((j for j, cell in enumerate(row.cells) if _SAMPLE.fullmatch(cell)), None)


def _header(page: Page) -> Row | None:
    for at, row in enumerate(page.rows):
        if (column := _labels_column(row)) is not None:
            below = page.rows[at + 1 : at + len(_DESCRIBING)]
            kinds = {other.cell(column).lower() for other in below}
            return row if kinds & {_RATE, _OF_TAGS} else None
    return None


def _read(page: Page, header: Row) -> Parsed:
    grid, source, column = page.grid(), page.source, _labels_column(header)
    assert column is not None
    body = grid.loc[header.line + 1 :]
    kinds = body[column].str.lower()
    is_sample = np.logical_or.accumulate(~kinds.isin(_DESCRIBING).to_numpy())
    titles = grid.reindex([header.line - 1], fill_value="").iloc[0]
    names = grid.loc[header.line].where(grid.loc[header.line] != "", titles)
    samples, left = body.loc[is_sample, column], grid.columns < column
    if (kinds == _OF_TAGS).any():
        remarks = annotations(body.loc[is_sample, left], names[left], source)
        tags = grid.columns > column
        table = annotations(body.loc[is_sample, tags], names[tags], source)
        return Parsed(table.set_axis(pd.Index(samples.tolist())), True, "rows", None, remarks)
    is_named = (grid.loc[header.line] != "").to_numpy() & (grid.columns != column)
    has_rate = (body[kinds == _RATE] != "").any().to_numpy()
    has_words = are_remarks(body[is_sample]) & (grid.columns != column)
    is_biomarker = is_named & (has_rate | ~left) & ~has_words
    is_added = np.zeros_like(is_biomarker)
    is_added[is_biomarker] = undescribed(
        body.loc[~is_sample, is_biomarker], names[is_biomarker], source
    )
    is_biomarker &= ~is_added
    is_remark = (left | has_words | is_added) & ~is_biomarker
    remarks = annotations(body.loc[is_sample, is_remark], names[is_remark], source)
    described = pd.concat([titles.to_frame().T, body[~is_sample]]).loc[:, is_biomarker]
    about = ["name", *body.loc[~is_sample, column].replace("", "Unit")]
    table = values(body.loc[is_sample, is_biomarker], samples, names[is_biomarker], source)
    features = annotations(described.T, about, source)
    return Parsed(table, True, "rows", features, remarks, is_sheet=True)


SHEET = PageFormat(
    Format("Nightingale's sheet", "Read the CSV file that came with it instead."),
    _header,
    _read,
    marks=["Success %", "Unit"],
    needs=["Sample id"],
)
