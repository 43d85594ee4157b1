"""Choose the reader of a file, by its first bytes and its name."""

import re
import zipfile
from collections.abc import Callable
from functools import partial
from itertools import islice

import pandas as pd

from multiview.errors import require
from multiview.files import excel, expression, genetics, opening
from multiview.files.hdf5 import read_hdf5
from multiview.files.r import read_r
from multiview.files.source import Parsed, Source
from multiview.files.statistical import read_statistical
from multiview.files.text import read_delimited

Reader = Callable[[Source], Parsed]


def _read_parquet(source: Source) -> Parsed:
    require("pyarrow", "io")
    return Parsed(pd.read_parquet(source.path))


_BY_START: dict[bytes, Reader] = {
    rb"PAR1.*\0": _read_parquet,
    rb"\xd0\xcf\x11\xe0": excel.read_xls,
    rb"\x89HDF|MuData \(": read_hdf5,
    rb"X\n\0|RD[XA][23]\n": read_r,
    rb"\$FL[23]": partial(read_statistical, "sav"),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": partial(read_statistical, "dta"),
    rb"HEADER RECORD\*{7}LIB": partial(read_statistical, "xport"),
    rb"\0{12}\xc2\xea\x81\x60": partial(read_statistical, "sas7bdat"),
    rb"\x6c\x1b\x01": genetics.read_bed,
}
_BY_ENDING: dict[str, Reader] = {
    **dict.fromkeys([".rds", ".rda", ".rdata"], read_r),
    ".por": partial(read_statistical, "por"),
    ".fam": genetics.read_plink_table,
    ".bim": genetics.read_bim,
}


def reader_of(source: Source) -> Reader:
    """Return the function that reads this file."""
    if zipfile.is_zipfile(source.path):
        with zipfile.ZipFile(source.path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return excel.read_xlsx
    with opening.open_bytes(source.path) as stream:
        start = stream.read(4096)
    for pattern, reader in _BY_START.items():
        if re.match(pattern, start, re.DOTALL):
            return reader
    ending = source.path.suffix.lower()
    return _BY_ENDING.get(ending) or _text_reader(source, ending)


def _text_reader(source: Source, ending: str) -> Reader:
    with opening.first_lines(source) as text:
        lines = text.read(20_000).lstrip("\N{BYTE ORDER MARK}").splitlines() or [""]
    if lines[0].startswith("##fileformat=VCF"):
        return genetics.read_vcf
    if re.fullmatch(r"#1\.[23]\s*", lines[0]):
        return expression.read_gct
    if lines[0].startswith("!Series_"):
        return expression.read_series_matrix
    first = next((line for line in lines if not line.startswith("##")), "")
    # Without a header, PLINK's files usually give each individual its own name as the family's.
    rows = [line.split() for line in islice(lines, 5)]
    twice = len(rows) > 1 and all(len(row) > 2 and row[0] == row[1] for row in rows)
    bare = (
        twice
        and not set(lines[0]) & set(",;")
        and source.header in (None, 0)
        and rows[0][0] != rows[1][0]
    )
    if (
        genetics.has_plink_header(first + "\n")
        or bare
        or (ending in (".pheno", ".phen", ".cov") and source.header == 0)
    ):
        return genetics.read_plink_table
    return read_delimited
