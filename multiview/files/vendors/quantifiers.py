"""One sample's expression, as Salmon, kallisto, RSEM, HTSeq and STAR write it."""

import io
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import pandas as pd

from multiview.conventions import MISSING_CODES
from multiview.errors import InputError
from multiview.files import quantities
from multiview.files.descriptive_rows import describes_columns
from multiview.files.labels import sample_of_file
from multiview.files.layout import Row, is_labelled_like, is_number
from multiview.files.pages import Page, PageFormat, as_it_stands, require_numbers, respelt
from multiview.files.source import Format, Parsed, Source
from multiview.files.text import read_text

_STRANDS = ["unstranded", "stranded_first", "stranded_second"]
_STRANDED = 0.8  # one strand's share of the reads, from which the library kept its strand
_MOST_COLUMNS = 5  # of HTSeq's file: the gene, a few attributes, and the count
_HTSEQ_TALLIES = ("__no_feature", "__ambiguous", "__too_low_aQual", "__not_aligned")
_EXCEL_ERROR = "#"
_AGAIN = "Copy it again, or run the tool again."


def _one_sample(table: pd.DataFrame, measures: Sequence[str], usual: str, source: Source) -> Parsed:
    measure = quantities.choose(measures, source.name, source, usual)
    require_numbers(table[[measure]])
    if table[measure].isna().all():
        raise InputError(f"its column {measure!r} is empty.")
    values = table[[measure]].set_axis([sample_of_file(source.path)], axis=1)
    return Parsed(values, True, "columns", table.drop(columns=measures), measure=measure)


def _headed(name: str, marks: Sequence[str], measures: Sequence[str]) -> PageFormat:
    """Describe a file by some columns, the labels first, and by its measures, the usual first."""

    def header(page: Page) -> Row | None:
        row = page.header_with(*marks) if page.source.pivot is None else None
        return row if row and set(respelt(row.cells, measures)) & set(measures) else None

    def read(page: Page, row: Row) -> Parsed:
        if page.source.samples == "rows" and page.source.name is None:
            return as_it_stands(page, row)
        table = page.table(row, [*marks, *measures], marks[0]).table
        present = [name for name in measures if name in table]
        if page.source.name is None and present[0] != measures[0]:
            page.source.notes.append(f"it has no {measures[0]!r}, so it took {present[0]!r}")
        return _one_sample(table, present, present[0], page.source)

    return PageFormat(Format(name, _AGAIN, True), header, read, marks, measures[:1])


def _is_wanted(source: Source) -> bool:
    """Tell whether a file without a header is to be read as a sample, and not as a plain table."""
    return source.header is None or (source.header == 0 and source.samples == "columns")


def _from_line(page: Page, start: Row) -> pd.DataFrame:
    """Read a table without a header, past any title."""
    with page.open() as text:
        lines = "\n" * (start.line - 1) + "".join(islice(text, start.line - 1, None))
    source = replace(page.source, header=0, index=0)
    return read_text(partial(io.StringIO, lines), source).table.rename_axis(None)


def _first_of_counts(page: Page, width: int) -> Row | None:
    """Return the first row of this many cells, unless it is a header."""
    rows = [row for row in page.rows if not row.is_comment]
    genes = [row for row in rows if len(row.cells) == width and not describes_columns(row.cells[0])]
    for row in rows if _is_wanted(page.source) else ():
        is_gene = bool(genes) and is_labelled_like(row, genes[-1:])
        if len(row.cells) == width or (is_gene and row.fields >= width):
            count = row.cells[-1]
            is_count = is_number(count) or count in MISSING_CODES or count.startswith(_EXCEL_ERROR)
            return row if is_gene or is_count else None
    return None


def _star_start(page: Page) -> Row | None:
    row = _first_of_counts(page, len(_STRANDS) + 1)
    return row if row and row.cells[0] == "N_unmapped" else None


def _read_star(page: Page, start: Row) -> Parsed:
    source, table = page.source, _from_line(page, start).set_axis(_STRANDS, axis=1)
    require_numbers(table)
    _, first, second = table[~table.index.str.startswith("N_")].sum()
    larger = _STRANDS[1] if first > second else _STRANDS[2]
    share = max(first, second) / max(first + second, 1)
    if share > _STRANDED and source.name is None:
        source.notes.append("nearly all its reads lie on one strand")
    return _one_sample(table, _STRANDS, larger if share > _STRANDED else _STRANDS[0], source)


def _htseq_start(page: Page) -> Row | None:
    last = page.rows[-1].cells if page.rows else []
    if not 1 < len(last) <= _MOST_COLUMNS or any(map(is_number, last[1:-1])):
        return None
    start = _first_of_counts(page, len(last))
    if start is None or not start.cells[0]:
        return None
    with page.open() as text:
        has_tallies = any(line.lstrip('" ').startswith(_HTSEQ_TALLIES) for line in text)
    return start if has_tallies else None


def _read_htseq(page: Page, start: Row) -> Parsed:
    source, table = page.source, _from_line(page, start)
    return _one_sample(
        table.rename(columns={table.columns[-1]: "count"}), ["count"], "count", source
    )


_RSEM = ["expected_count", "TPM", "FPKM", "IsoPct"]
_GDC = _headed(
    "the GDC's file of STAR counts",
    ["gene_id", "stranded_first"],
    [*_STRANDS, "tpm_unstranded", "fpkm_unstranded", "fpkm_uq_unstranded"],
)
FILES = [
    _headed("Salmon's file", ["Name", "EffectiveLength"], ["NumReads", "TPM"]),
    _headed("kallisto's file", ["target_id", "eff_length"], ["est_counts", "tpm"]),
    _headed("RSEM's file of genes", ["gene_id", "effective_length"], _RSEM),
    _headed("RSEM's file of isoforms", ["transcript_id", "effective_length"], _RSEM),
    replace(_GDC, marks=_STRANDS[1:], needs=["gene_id", _STRANDS[0]]),
    PageFormat(Format("STAR's file of reads per gene", _AGAIN, True), _star_start, _read_star),
    PageFormat(Format("HTSeq's file of counts", _AGAIN, True), _htseq_start, _read_htseq),
]
