"""Choose the reader of a file, by its first bytes and its name."""

import re
import zipfile
from functools import partial
from itertools import islice

import pandas as pd

from multiview.errors import require
from multiview.files import excel, expression, genetics, opening, unreadable
from multiview.files.hdf5 import read_hdf5
from multiview.files.page_formats import read_page
from multiview.files.r import read_r
from multiview.files.source import Format, Parsed, Reader, Source
from multiview.files.statistical import read_statistical
from multiview.files.text import decoding
from multiview.files.vendors.long_reports import REPORTS
from multiview.files.vendors.somascan import read_adat


def _read_parquet(source: Source) -> Parsed:
    columns = require("pyarrow.parquet", "io").read_schema(source.path).names
    for report in REPORTS:
        if report.fits(columns, source):
            source.formats.append(report.format)
            return report.read(
                columns, lambda some: pd.read_parquet(source.path, columns=some), source
            )
    return Parsed(pd.read_parquet(source.path))


def read_delimited(source: Source) -> Parsed:
    """Read a text file that is a table, or a vendor's layout of one."""
    return decoding(source, read_page)


_AS_CSV = "If it is sound, save its table as CSV in the program that made it."
_AGAIN = "If it is not what it should be, download it again."
_XLSX = Format("an Excel workbook"), excel.read_xlsx
_R = Format("a file of R"), read_r
_PLINK_TABLE = Format("a table of PLINK"), genetics.read_plink_table
_BY_START: dict[bytes, tuple[Format, Reader]] = {
    rb"PAR1.*\0": (Format("a Parquet file"), _read_parquet),
    rb"\xd0\xcf\x11\xe0": (Format("an Excel workbook"), excel.read_xls),
    rb"\x89HDF|MuData \(": (Format("an HDF5 file"), read_hdf5),
    rb"X\n\0|RD[XA][23]\n": _R,
    rb"\$FL[23]": (Format("an SPSS file", _AS_CSV), partial(read_statistical, "sav")),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": (
        Format("a Stata file", _AS_CSV),
        partial(read_statistical, "dta"),
    ),
    rb"HEADER RECORD\*{7}LIB": (Format("a SAS file", _AS_CSV), partial(read_statistical, "xport")),
    rb"\0{12}\xc2\xea\x81\x60": (
        Format("a SAS file", _AS_CSV),
        partial(read_statistical, "sas7bdat"),
    ),
    rb"\x6c\x1b\x01": (Format("a PLINK 1 file of genotypes"), genetics.read_genotypes),
    rb"\x6c\x1b[\x02-\x04\x10\x11\x20\x21]": (
        Format(
            "a PLINK 2 file of genotypes",
            "With all three files, plink2 --make-bed --pfile NAME converts it to PLINK 1.",
        ),
        genetics.read_genotypes,
    ),
}
_BY_ENDING: dict[str, tuple[Format, Reader]] = {
    **dict.fromkeys([".rds", ".rda", ".rdata"], _R),
    ".por": (Format("an SPSS file", _AS_CSV), partial(read_statistical, "por")),
    ".fam": _PLINK_TABLE,
    ".bim": (Format("PLINK's file of variants"), genetics.read_bim),
}
_BY_FIRST_LINE: dict[str, tuple[Format, Reader]] = {
    r"##fileformat=VCF.*": (Format("a VCF file"), genetics.read_vcf),
    r"#1\.[23]\s*": (Format("a GCT file", _AGAIN), expression.read_gct),
    r"!Series_.*": (Format("a GEO series matrix"), expression.read_series_matrix),
    r"(\^HEADER|!Checksum\t.*)\s*": (
        Format("a SomaScan ADAT file", "Use it as delivered, not as a spreadsheet saved it again."),
        read_adat,
    ),
}


def reader_of(source: Source) -> Reader:
    """Return the function that reads this file, and tell the source its format."""
    if (match := _recognized(source)) is None:
        return read_delimited
    source.formats.append(match[0])
    return match[1]


def _recognized(source: Source) -> tuple[Format, Reader] | None:
    if zipfile.is_zipfile(source.path):
        with zipfile.ZipFile(source.path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return _XLSX
            if known := unreadable.by_members(archive):
                raise source.refusal(known)
    with opening.open_bytes(source.path) as stream:
        start = stream.read(4096)
    for pattern, match in _BY_START.items():
        if re.match(pattern, start, re.DOTALL):
            return match
    ending = source.path.suffix.lower()
    if ending in _BY_ENDING:
        return _BY_ENDING[ending]
    # Who names the separator or the header has seen the text, and wants it as a table.
    if not (source.separator or source.header is not None) or 0 in start:
        is_converted = b"#OTU ID" in start
        known = unreadable.by_start(start) or (
            None if is_converted else unreadable.by_ending(source.path)
        )
        if known:
            raise source.refusal(known)
    return _text_format(source, ending)


def _text_format(source: Source, ending: str) -> tuple[Format, Reader] | None:
    with opening.first_lines(source) as text:
        lines = text.read(20_000).lstrip("\N{BYTE ORDER MARK}").splitlines() or [""]
    for pattern, match in _BY_FIRST_LINE.items():
        if re.fullmatch(pattern, lines[0]):
            return match
    first = next((line for line in lines if not line.startswith("##")), "")
    # Without a header, PLINK's files usually give each individual its own name as the family's.
    rows = [line.split() for line in islice(lines, 5)]
    twice = len(rows) > 1 and all(len(row) > 2 and row[0] == row[1] for row in rows)
    bare = (
        twice
        and not set(lines[0]) & set(",;")
        and source.header in (None, 0)
        and rows[0][0] != rows[1][0]
        and ending != ".gmt"
    )
    if (
        genetics.has_plink_header(first + "\n")
        or bare
        or (ending in (".pheno", ".phen", ".cov") and source.header == 0)
    ):
        return _PLINK_TABLE
    return None
