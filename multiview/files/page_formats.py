"""Choose the reader of a text file or a sheet, by its first rows."""

from multiview.files.genetics import TRAW
from multiview.files.layout import SEPARATORS, Row
from multiview.files.pages import Page, PageFormat
from multiview.files.source import Parsed, Source
from multiview.files.text import Opener, read_text
from multiview.files.vendors import (
    biocrates,
    gene_sets,
    illumina,
    long_reports,
    metabolon,
    mutations,
    nightingale,
    olink,
    protein_matrices,
    quantifiers,
)

_FORMATS = [
    gene_sets.GMT,
    *(olink.WIDE, nightingale.SHEET, biocrates.SHEET, metabolon.SHEET),
    *(illumina.TABLE, illumina.GENOTYPES),
    *(report.as_text for report in long_reports.REPORTS),
    *(protein_matrices.DIANN, protein_matrices.SPECTRONAUT),
    *quantifiers.FILES,
    mutations.MAF,
    TRAW,
]


def recognized(opener: Opener, source: Source) -> tuple[PageFormat, Page, Row] | None:
    """Return the page's format, the page under its separator, and its header."""
    for page in Page.under_each(
        opener, source, [source.separator] if source.separator else SEPARATORS
    ):
        for known in _FORMATS:
            if (header := known.header(page)) is not None:
                return known, page, header
    return None


def read_page(opener: Opener, source: Source) -> Parsed:
    """Read a page by the rules of its format, or else as a plain table."""
    if (match := recognized(opener, source)) is None:
        return read_text(opener, source)
    known, page, header = match
    source.formats.append(known.format)
    return known.read(page, header)
