"""Biocrates' export from MetIDQ or WebIDQ: classes and limits lie between header and samples."""

import numpy as np

from multiview.errors import InputError, check_choice
from multiview.files.cells import are_remarks
from multiview.files.layout import Row
from multiview.files.pages import Page, PageFormat, annotations, undescribed, values
from multiview.files.source import Format, Parsed
from multiview.files.vendors.controls import with_distinct_controls

_SAMPLE, _BAR_CODE, _TYPE = "sample identification", "sample bar code", "sample type"
_KEYS = (_SAMPLE, _BAR_CODE, _TYPE, "plate bar code")
_LAST_OF_SAMPLE = "measurement time"  # the column beside the metabolites


def _header(page: Page) -> Row | None:
    for row in page.rows:
        names = {cell.lower() for cell in row.cells}
        has_bar_code = bool(names & {_BAR_CODE, "plate bar code"})
        if _SAMPLE in names and (has_bar_code or page.has_cells(_LAST_OF_SAMPLE, "Class")):
            return row if _edge(page, row) is not None else None
    return None


def _edge(page: Page, header: Row) -> int | None:
    """Return the last column about the samples, which also names the rows about the metabolites."""
    below = [row for row in page.rows if row.line > header.line]
    classes = [row.cells.index("Class") for row in below if "Class" in row.cells]
    times = [j for j, cell in enumerate(header.cells) if cell.lower() == _LAST_OF_SAMPLE]
    return next(iter(classes + times), None)


def _read(page: Page, header: Row) -> Parsed:
    grid, source, edge = page.grid(), page.source, _edge(page, header)
    names, body = grid.loc[header.line], grid.loc[header.line + 1 :]
    is_key, is_right = names.str.lower().isin(_KEYS), names.index > edge
    is_far_side = is_right if (is_key & ~is_right).any() else names.index < edge
    may_be_measured = (names != "") & ~names.str.endswith("Status")
    is_about_samples = is_key | ~is_far_side | (may_be_measured & are_remarks(body))
    is_measured = may_be_measured & ~is_about_samples
    is_description = (body.loc[:, is_key] == "").all(axis=1) & (body[edge] != "")
    descriptions = body.loc[is_description, is_measured]
    is_about_samples[is_measured] = undescribed(descriptions, names[is_measured], source)
    of_samples = body.loc[:, is_about_samples].set_axis(names[is_about_samples].str.lower(), axis=1)
    index = source.index.lower() if isinstance(source.index, str) else _SAMPLE
    check_choice("index", index, of_samples.columns)
    is_metabolite = is_measured & ~is_about_samples
    has_values = (body.loc[:, is_metabolite] != "").any(axis=1)
    keys = of_samples.loc[:, of_samples.columns.isin([_SAMPLE, _BAR_CODE])]
    is_sample = has_values & (keys != "").any(axis=1)
    if not is_sample.any():
        raise InputError("no row has both a sample's identification and values.")
    of_samples, labels = of_samples[is_sample], of_samples.loc[is_sample, index]
    labels = labels.where(labels != "", of_samples.get(_BAR_CODE, ""))  # blanks and standards
    kinds = of_samples[_TYPE].str.lower() if _TYPE in of_samples else np.full(len(labels), "")
    samples = with_distinct_controls(labels, ~np.isin(kinds, ["sample", ""]), source)
    described = body[has_values & ~is_sample & (body[edge] != "")]
    return Parsed(
        values(body.loc[is_sample, is_metabolite], samples, names[is_metabolite], source),
        True,
        "rows",
        annotations(described.loc[:, is_metabolite].T, described[edge], source),
        annotations(of_samples, names[is_about_samples], source),
        is_sheet=True,
    )


SHEET = PageFormat(
    Format("Biocrates' sheet", "Export it again from WebIDQ, with the samples in rows."),
    _header,
    _read,
    marks=["Plate bar code"],
    needs=["Sample identification", "Measurement time"],
)
