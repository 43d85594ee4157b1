"""Choose the reader of a text file or a sheet, by its first rows."""

from itertools import product

from multiview.files.genetics import TRAW
from multiview.files.layout import SEPARATORS, Row
from multiview.files.pages import Page, PageFormat
from multiview.files.source import Format, Parsed, Source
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
    return _first_match(_pages(opener, source))


def read_page(opener: Opener, source: Source) -> Parsed:
    """Read a page by the rules of its format, or else as a plain table."""
    pages = _pages(opener, source)
    if (match := _first_match(pages)) is None:
        _note_likeness(pages, source)
        return read_text(opener, source)
    known, page, header = match
    source.formats.append(known.format)
    return known.read(page, header)


def _pages(opener: Opener, source: Source) -> list[Page]:
    return Page.under_each(opener, source, [source.separator] if source.separator else SEPARATORS)


def _first_match(pages: list[Page]) -> tuple[PageFormat, Page, Row] | None:
    for page, known in product(pages, _FORMATS):
        # Under the wrong separator a whole line is one cell.
        if (header := known.header(page)) is not None and header.fields > 1:
            return known, page, header
    return None


def _note_likeness(pages: list[Page], source: Source) -> None:
    """Say which format a plain table would be, if it had not lost a part."""
    for page, known in () if source.wants_plain_table else product(pages, _FORMATS):
        if lacking := known.lacking(page):
            likeness = f"like {known.format.name} without {lacking!r}"
            source.formats.append(Format(likeness))
            source.notes.append(f"it is {likeness}, so it was read as a plain table")
            return
