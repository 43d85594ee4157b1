"""One sample's expression, as Salmon, kallisto, RSEM, HTSeq and STAR write it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from multiview.errors import InputError
from multiview.files import quantities
from multiview.files.labels import sample_of_file
from multiview.files.layout import Row, is_number
from multiview.files.pages import Page, PageFormat
from multiview.files.source import Format, Parsed, Source
from multiview.files.text import read_text

_STRANDS = ["unstranded", "stranded_first", "stranded_second"]
_STRANDED = 0.8  # one strand's share of the reads, from which the library kept its strand
_MOST_COLUMNS = 5  # of HTSeq's file: the gene, a few attributes, and the count
_AGAIN = "Copy it again, or run the tool again."


def _one_sample(table: pd.DataFrame, measures: Sequence[str], usual: str, source: Source) -> Parsed:
    measure = quantities.choose(measures, source.name, source, usual)
    if table[measure].dtype.kind not in "iuf":
        raise InputError(f"its column {measure!r} does not hold numbers.")
    values = table[[measure]].set_axis([sample_of_file(source.path)], axis=1)
    return Parsed(values, True, "columns", table.drop(columns=measures), measure=measure)


def _read_headed(measures: Sequence[str], page: Page, header: Row) -> Parsed:
    source = replace(page.source, header=header.line)
    parsed = read_text(page.open, source)
    if source.samples == "rows" and source.name is None:
        source.notes.append("it is the file of one sample: pass samples='columns', or its folder")
        return parsed
    offered = [name for name in measures if name in parsed.table]
    return _one_sample(parsed.table, offered, offered[0], source)


def _headed(name: str, marks: Sequence[str], measures: Sequence[str]) -> PageFormat:
    """Describe a file with these columns among others; the first of its `measures` is the usual."""

    def header(page: Page) -> Row | None:
        row = page.header_with(*marks, measures[0])
        is_own = row and row.cells[row.margin] == marks[0] and page.source.pivot is None
        return row if is_own else None

    return PageFormat(Format(name, _AGAIN, True), header, partial(_read_headed, measures))


def _is_wanted(source: Source) -> bool:
    """Tell whether a file without a header is to be read as a sample, and not as a plain table."""
    return source.header is None or (source.header == 0 and source.samples == "columns")


def _star_start(page: Page) -> Row | None:
    row = page.header_with("N_unmapped")
    is_star = row and len(row.cells) == len(_STRANDS) + 1 and row is page.rows[0]
    return row if is_star and _is_wanted(page.source) else None


def _read_star(page: Page, _: Row) -> Parsed:
    source = replace(page.source, header=0, index=0)
    table = read_text(page.open, source).table.set_axis(_STRANDS, axis=1).rename_axis(None)
    _, first, second = table[~table.index.str.startswith("N_")].sum()
    larger = _STRANDS[1] if first > second else _STRANDS[2]
    share = max(first, second) / max(first + second, 1)
    if share > _STRANDED and source.name is None:
        source.notes.append("nearly all its reads lie on one strand")
    return _one_sample(table, _STRANDS, larger if share > _STRANDED else _STRANDS[0], source)


def _htseq_start(page: Page) -> Row | None:
    def is_count(row: Row) -> bool:
        is_narrow = 1 < len(row.cells) <= _MOST_COLUMNS
        return is_narrow and row.cells[-1].isdigit() and not any(map(is_number, row.cells[1:-1]))

    if not (page.rows and _is_wanted(page.source) and all(map(is_count, page.rows))):
        return None
    with page.open() as text:
        has_tallies = any(line.lstrip('" ').startswith("__no_feature") for line in text)
    return page.rows[0] if has_tallies else None


def _read_htseq(page: Page, _: Row) -> Parsed:
    source = replace(page.source, header=0, index=0)
    table = read_text(page.open, source).table.rename_axis(None)
    return _one_sample(
        table.rename(columns={table.columns[-1]: "count"}), ["count"], "count", source
    )


_RSEM = ["expected_count", "TPM", "FPKM", "IsoPct"]
FILES = [
    _headed("Salmon's file", ["Name", "EffectiveLength"], ["NumReads", "TPM"]),
    _headed("kallisto's file", ["target_id", "eff_length"], ["est_counts", "tpm"]),
    _headed("RSEM's file of genes", ["gene_id", "effective_length"], _RSEM),
    _headed("RSEM's file of isoforms", ["transcript_id", "effective_length"], _RSEM),
    _headed(
        "the GDC's file of STAR counts",
        ["gene_id", "stranded_first"],
        [*_STRANDS, "tpm_unstranded", "fpkm_unstranded", "fpkm_uq_unstranded"],
    ),
    PageFormat(Format("STAR's file of reads per gene", _AGAIN, True), _star_start, _read_star),
    PageFormat(Format("HTSeq's file of counts", _AGAIN, True), _htseq_start, _read_htseq),
]
