"""GenomeStudio's tables and final reports, of methylation and of expression."""

import io
import re
from dataclasses import replace
from functools import partial
from itertools import islice, takewhile

from multiview.errors import InputError
from multiview.files.cells import measurements
from multiview.files.layout import Row
from multiview.files.pages import Page, PageFormat, as_it_stands, respelt
from multiview.files.source import Format, Parsed

_SECTION = re.compile(r"\W?\[[A-Za-z ]+\]\W*")
_MEASURE = re.compile(r"(?i).+[.:](AVG[ _](Beta|Signal)|Signal[ _](CY[35]|[AB]))")
_PROBES = ("TargetID", "PROBE_ID")


def _header(page: Page) -> Row | None:
    named = (row for row in page.rows if _probes(row))
    return next((row for row in named if any(map(_MEASURE.fullmatch, row.cells))), None)


def _probes(row: Row) -> str | None:
    """Return the name of the column of probes."""
    cells = set(respelt(row.cells, _PROBES))
    return next((name for name in _PROBES if name in cells), None)


def _read(page: Page, header: Row) -> Parsed:
    if page.rows[0].cells == ["[Header]"]:  # a report, whose table the controls' table may follow
        with page.open() as text:
            above = list(islice(text, header.line))
            table = "".join([*above, *takewhile(lambda line: not _SECTION.fullmatch(line), text)])
        page = Page(partial(io.StringIO, table), replace(page.source, samples="columns"), page.rows)
    if page.source.samples == "rows":
        return as_it_stands(page, header)
    parsed = page.table(header, _PROBES, _probes(header))
    table = parsed.table
    worded = [name for name in table.select_dtypes(exclude="number") if _MEASURE.fullmatch(name)]
    table[worded] = measurements(table[worded], page.source)
    return replace(parsed, samples="columns")


def _genotypes_header(page: Page) -> Row | None:
    is_report = bool(page.rows) and page.rows[0].cells == ["[Header]"] and not page.source.header
    return page.header_with("SNP Name", "Sample ID") if is_report else None


def _refuse_genotypes(page: Page, header: Row) -> Parsed:
    raise InputError(
        "it has a line for each sample and SNP. For one of its columns pass "
        f"header={header.line}, index='Sample ID' and pivot=('SNP Name', column)."
    )


TABLE = PageFormat(
    Format("a table of Illumina's GenomeStudio", "Export it again, with the column AVG_Beta."),
    _header,
    _read,
    marks=["GSGX Version"],
    needs=["TargetID"],
)
GENOTYPES = PageFormat(
    Format("Illumina's genotyping report", "For genotypes, export PLINK files from GenomeStudio."),
    _genotypes_header,
    _refuse_genotypes,
)
