"""Olink's long table and wide sheet.

The sheet has four lines about the assays, the samples, and then the assays' limits.
"""

import numpy as np
import pandas as pd

from multiview.conventions import names_identifiers
from multiview.errors import check_choice, count, examples
from multiview.files.cells import are_remarks
from multiview.files.descriptive_rows import describes_columns, is_summary
from multiview.files.layout import Row
from multiview.files.matrices import distinct_names
from multiview.files.pages import Page, PageFormat, annotations, values
from multiview.files.source import EVERYTHING, Format, Parsed, Source
from multiview.files.vendors.controls import note_flagged, with_distinct_controls

_IDENTIFIERS = ("olinkid", "uniprot id")  # the first tells repeated assays apart
_ABOVE = (*_IDENTIFIERS, "panel", "unit")
_BELOW = ("normalization", "assay warning", "lowest quantifiable level")
_CONTROL = r"(?i)control_sample|(neg\w*|plate|sample)[ _]?(control|ctrl)|i?pc[ _-]?\d*$"


def _labels_column(page: Page) -> int | None:
    """Return the column in which the rows about the assays are named."""
    cells = [(j, cell.lower()) for row in page.rows for j, cell in enumerate(row.cells)]
    places = (j for kind in _IDENTIFIERS for j, cell in cells if cell == kind)
    return next(places, None)


def _header(page: Page) -> Row | None:
    if (column := _labels_column(page)) is None:
        return None
    return next((row for row in page.rows if row.cell(column).lower() == "assay"), None)


def _read(page: Page, header: Row) -> Parsed:
    grid, source = page.grid().loc[header.line - 1 :], page.source
    labels, cells = grid[column := _labels_column(page)], grid.drop(columns=column)
    kinds, names = labels.str.lower(), cells.loc[header.line]
    above = [line for kind in _ABOVE for line in labels.index[kinds == kind][:1]]
    identifiers = cells.loc[above[0]]
    # Plates, warnings and internal controls have no identifier, or none of an assay.
    is_assay = ((identifiers != "") & (names != "") & ~names.str.contains(" Ctrl")).to_numpy()
    if source.name == EVERYTHING:
        is_assay = is_assay | ((names != "") & (cells.loc[above] == "").all()).to_numpy()
    body = labels.index > max(*above, header.line)
    is_assay = is_assay & ~are_remarks(cells[body])
    is_heading = labels.map(names_identifiers) & (cells == "").all(axis=1)
    body &= (((labels != "") & ~is_heading) | (cells.loc[:, is_assay] != "").any(axis=1)).to_numpy()
    is_limit = body & (kinds.isin(_BELOW) | labels.map(describes_columns)).to_numpy()
    if source.name == EVERYTHING:
        is_limit &= ~labels.map(is_summary).to_numpy()
    is_sample = body & ~np.logical_or.accumulate(is_limit)
    is_added = body & ~is_sample & ~is_limit & labels.str.contains(r"\d").to_numpy()  # by a user
    is_sample |= is_added
    if is_added.any():
        source.notes.append(f"check {examples(labels[is_added])}, added below Olink's own rows")
    described = [*above, *labels.index[body & ~is_sample]]
    features = annotations(cells.loc[described, is_assay].T, labels[described], source)
    about = names.where(names != "", identifiers)[~is_assay]
    of_samples = cells.loc[is_sample, ~is_assay]
    samples = labels[is_sample]
    if isinstance(source.index, str) and source.index != "Assay":
        check_choice("index", source.index, about)
        samples = of_samples.loc[:, about == source.index].iloc[:, 0]
    samples = with_distinct_controls(samples, samples.str.match(_CONTROL).to_numpy(), source)
    verdicts = of_samples.loc[:, about == "QC Warning"].map(str.lower)
    note_flagged(samples, ~verdicts.isin(["pass", ""]).all(axis=1).to_numpy(), source)
    assays = _distinct_assays(names[is_assay], cells.loc[above, is_assay].T, source)
    table = values(cells.loc[is_sample, is_assay], samples, assays, source)
    described_samples = annotations(of_samples, about, source)
    return Parsed(table, True, "rows", features, described_samples, is_sheet=True)


def _distinct_assays(names: pd.Series, identifiers: pd.DataFrame, source: Source) -> pd.Series:
    """Name a repeated assay by its identifier, not by its place, which differs between cohorts."""
    ordered = identifiers.sort_values(identifiers.columns.tolist(), kind="stable")
    distinct = distinct_names(pd.Index(names[ordered.index]), ordered, source)
    return pd.Series(distinct, ordered.index)[names.index]


def with_controls_marked(lines: pd.DataFrame, source: Source) -> pd.DataFrame:
    """If these are the lines of Olink's long table, treat its controls as the wide sheet's."""
    if not {"OlinkID", "Assay"} <= set(lines.columns) or isinstance(lines.index, pd.RangeIndex):
        return lines
    known = lines.reindex(columns=["SampleType", "Sample_Type", "SampleQC", "QC_Warning"])
    words = known.astype(object).fillna("").map(str).apply(lambda column: column.str.lower())
    labels = lines.index.to_series(index=range(len(lines)))
    is_control = ~words.iloc[:, :2].isin(["sample", ""]).all(axis=1).to_numpy()
    is_control |= labels.str.match(_CONTROL).to_numpy()
    # A control on several plates repeats each assay.
    repeat = labels.groupby([labels, lines["OlinkID"].to_numpy()]).cumcount() * is_control
    of_line, wells = pd.MultiIndex.from_arrays([labels, repeat]).factorize()
    has_control = np.bincount(of_line, is_control) > 0
    samples = with_distinct_controls(wells.get_level_values(0), has_control, source)
    is_flagged = ~words.iloc[:, 2:].isin(["pass", ""]).all(axis=1).to_numpy()
    note_flagged(samples, np.bincount(of_line, is_flagged) > 0, source)
    if assays := [name for name in lines["Assay"].unique() if " control" in str(name).lower()]:
        source.notes.append(
            f"it includes {count(len(assays), 'control assay')} ({examples(assays, 3)})"
        )
    return lines.set_axis(pd.Index(samples, name=lines.index.name)[of_line])


WIDE = PageFormat(
    Format("Olink's wide sheet", "Export it again, or in the long format for pivot=."),
    _header,
    _read,
    marks=["OlinkID", "Uniprot ID"],
    needs=["Assay"],
)
