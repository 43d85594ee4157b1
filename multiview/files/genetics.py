"""PLINK's tables and genotypes, and VCF."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from multiview import memory
from multiview.blocks.pgen import pvar_table
from multiview.blocks.plink import read_plink
from multiview.errors import InputError, count
from multiview.files.cells import are_remarks
from multiview.files.layout import Row
from multiview.files.opening import first_lines
from multiview.files.pages import Page, PageFormat, require_numbers
from multiview.files.source import Format, Parsed, Source
from multiview.files.text import read_file

_FAM = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]
_PEDIGREE = ["FID", "SID", "PAT", "MAT"]
_BIM = ["chromosome", "variant", "centimorgans", "position", "allele 1", "allele 2"]
_TRAW = ["CHR", "(C)M", "POS", "COUNTED", "ALT"]
_CONVERT = "plink2 --vcf FILE --make-bed, and open that with mv.read_plink"


def has_plink_header(line: str) -> bool:
    """Tell whether a line starts with PLINK's names for the family and the individual."""
    return bool(re.match(r"#?FID\s+IID\s|#IID\s", line))


def read_plink_table(source: Source) -> Parsed:
    """Read ``.raw``, ``.fam``, ``.psam``, or a file of phenotypes or covariates."""
    with first_lines(source) as lines:
        line, first = next((i, s) for i, s in enumerate(lines, 1) if s.strip() and s[:2] != "##")
    names = first.lstrip("#").split() if has_plink_header(first) else None
    index = source.index or (int(not first.startswith("#IID")) if source.index == 0 else None)
    separator = "\t" if "\t" in first and " " not in first.strip() else source.separator or " "
    as_plink = replace(source, index=index, header=line if names else 0, separator=separator)
    table = read_file(as_plink)
    if names is None:
        known = _FAM if ".fam" in source.path.suffixes else _FAM[:2]
        words = {f"column {j + 1}": name for j, name in enumerate(known)}
        table = table.rename(columns=words).rename_axis(words.get(table.index.name))
    if source.index == 0 and not table.index.is_unique and "FID" in table:
        table.index = pd.Index(table["FID"].astype(str) + "_" + table.index)  # as `read_plink` does
    genotypes = (names or [])[:6] == _FAM and table.shape[1] > len(_FAM) - 1
    aside = table.columns.isin([*_PEDIGREE, *_FAM[4:] * genotypes]) & (source.index is not None)
    coded = np.flatnonzero(~table.columns.isin(_PEDIGREE) & (aside | (not genotypes)))
    missing = 0
    for j in coded:
        column, name = table.iloc[:, j], table.columns[j]
        status = name == "SEX" or (
            name == "PHENOTYPE" and column.dropna().isin([-9, 0, 1, 2]).all()
        )
        # Where 2 means a case, 0 means unknown; with 0 and 1 alone it means a control.
        status = status and (name == "SEX" or (column == 2).any() or not (column == 1).any())
        if (unknown := column.isin([-9, 0] if status else [-9])).any():
            table.isetitem(j, column.mask(unknown))
            missing += 0 if aside[j] else int(unknown.sum())
    if missing:
        source.notes.append(f"{count(missing, 'value')} with PLINK's code for missing became NaN")
    return Parsed(table.iloc[:, ~aside], True, "rows", None, table.iloc[:, aside])


def read_bim(source: Source) -> Parsed:
    """Read the variants of a PLINK file, labelled by their identifiers."""
    table = read_file(replace(source, index=1, header=0))
    return Parsed(table.set_axis(_BIM[:1] + _BIM[2:], axis=1).rename_axis(_BIM[1]), labelled=True)


def read_genotypes(source: Source) -> Parsed:
    """Load PLINK genotypes whole."""
    try:
        block = read_plink(source.path)
    except FileNotFoundError as error:
        if source.path.suffix == ".bed":
            raise
        raise InputError(str(error)) from None
    memory.require(2 * np.prod(block.shape, dtype=float), "its genotypes", "Use mv.read_plink.")
    if source.path.suffix == ".bed":
        variants = read_bim(Source(source.path.with_suffix(".bim"))).table
    else:
        variants = pvar_table(source.path)
    return Parsed(block.take(np.arange(block.shape[0])), True, "rows", variants)


def _traw_header(page: Page) -> Row | None:
    return None if page.source.index not in (0, "SNP") else page.header_with("SNP", *_TRAW)


def _read_traw(page: Page, header: Row) -> Parsed:
    table = page.table(header, ["SNP", *_TRAW], "SNP").table
    if page.source.index != 0 and page.source.samples == "rows":
        return Parsed(table, labelled=True)
    is_remark = are_remarks(table) & ~table.columns.str.contains("_")  # a sample is FID_IID
    is_described = table.columns.isin(_TRAW) | is_remark
    require_numbers(genotypes := table.loc[:, ~is_described])
    # Labelled by individual, as in PLINK's other files, where the family adds nothing.
    individuals = [re.fullmatch(r"0_(.+)|(.+)_\2", name) for name in genotypes.columns]
    if page.source.index == 0 and all(individuals):
        genotypes.columns = pd.Index([match[1] or match[2] for match in individuals if match])
    return Parsed(genotypes, True, "columns", table.loc[:, is_described])


TRAW = PageFormat(
    Format("PLINK's .traw file", "Use the .bed or .pgen that it was made from."),
    _traw_header,
    _read_traw,
    marks=["(C)M", "COUNTED"],
    needs=["SNP", *_TRAW],
)


def read_vcf(source: Source) -> Parsed:
    """Count the alleles that are not the reference, in each sample at each site."""
    sites, rows, header = [], [], None
    with first_lines(source) as lines:
        for line in filter(str.strip, lines):
            cells = line.rstrip("\n").split("\t")
            if line.startswith("#"):
                header = cells
            elif (
                header is None
                or len(cells) != len(header)
                or len(cells) < 10
                or cells[8][:2] != "GT"
            ):
                raise InputError(f"the VCF record {line[:30]!r} lacks genotypes, or is cut short.")
            else:
                sites.append([cells[0], int(cells[1]), *cells[2:5], cells[6]])
                calls = pd.factorize(np.array([cell.partition(":")[0] for cell in cells[9:]]))
                rows.append(np.array([_dosage(call) for call in calls[1]])[calls[0]])
                if not len(rows) % 10_000:
                    memory.require(3 * len(rows) * len(cells), "its genotypes", f"Run {_CONVERT}.")
    if header is None or not rows:
        raise InputError("it is a VCF file without records.")
    features = pd.DataFrame(sites, columns=["chromosome", "position", "id", "ref", "alt", "filter"])
    place = features[["chromosome", "position", "ref", "alt"]].astype(str).agg(":".join, axis=1)
    names = pd.Index(features["id"].where(features["id"] != ".", place), name=None)
    source.notes.append(
        f"its VCF genotypes became counts of non-reference alleles; if it is large, run {_CONVERT}"
    )
    return Parsed(
        pd.DataFrame(rows, names, header[9:]), True, "columns", features.drop(columns="id")
    )


def _dosage(call: str) -> float:
    alleles = re.split(r"[/|]", call)
    return np.nan if "." in alleles else float(sum(allele != "0" for allele in alleles))
