"""Formats that hold no table of samples by features, or none that is read: what each is."""

import re
import zipfile
from pathlib import Path

from multiview.files.source import Format

_COUNT = "Count the reads for each gene, as with Salmon or featureCounts, and read the counts."
_SEARCH = "Quantify it, as with DIA-NN or MaxQuant, and read their table."
_UNPACK = "Unpack it, and read the files or their folder."
_PICKLE = "Opening it can run code. If you trust it, pass pandas.read_pickle(FILE) itself."
_BIOM = Format("a BIOM table", "Run biom convert -i FILE -o table.tsv --to-tsv, and read that.")
_TEN_X = "Read it with scanpy, sum the cells of each sample, and pass the AnnData itself."
_XML = r"\s*(<\?xml[^>]*>\s*)?"

# By how the content starts, once it is unpacked.
_BY_START = {
    r"<Header>\s.*<(Code_Summary|Sample_Attributes)>": Format(
        "a NanoString RCC file",
        "Normalize the lanes together, in nSolver or R's NanoStringNorm, and export their table.",
    ),
    r"%%MatrixMarket": Format("a Matrix Market file, as from 10x", _TEN_X),
    r"(COM\t[^\n]*\n\s*)*MTD\t": Format(
        "an mzTab file of several tables",
        "Save the lines that start with PRH or PRT (for metabolites, SMH or SML) without that "
        "first column, and read them with samples='columns'.",
    ),
    r'\s*\{.*"(format_url"\s*:\s*"[^"]*biom|format"\s*:\s*"Biological Observation)': _BIOM,
    r".{16}bgen": Format(
        "a BGEN file",
        "Run plink2 --bgen FILE ref-first --sample SAMPLES --make-pgen, and use mv.read_plink.",
    ),
    r"BCF\x02": Format("a BCF file", "Run plink2 --bcf FILE --make-pgen, and use mv.read_plink."),
    r"IDAT[\x01\x03]\0": Format(
        "an Illumina IDAT file of raw intensities",
        "Make beta values of all the arrays with minfi or sesame, and read their matrix.",
    ),
    r"\[CEL\]|\x40\0\0\0\x04\0\0\0|\x3b\x01\0\0\0": Format(
        "an Affymetrix CEL file", "Normalize the arrays with oligo::rma, and save the result in R."
    ),
    r"BAM\x01|CRAM[\x02\x03]|@(HD|SQ)\t": Format(
        "a file of aligned reads (SAM, BAM or CRAM)", _COUNT
    ),
    r"@[^\n]+\n[ACGTN]+\r?\n\+": Format("a FASTQ file of reads", _COUNT),
    r">[^\n]+\n[A-Za-z*-]{10,}\r?\n": Format("a FASTA file of sequences", "It has no samples."),
    _XML + r"<(indexedmzML|mzML|mzXML|MzIdentML)": Format("a file of spectra (mzML)", _SEARCH),
    r"\x01\xa1F\0i\0n\0n": Format("a Thermo RAW file of spectra", _SEARCH),
    r"FCS[23]\.\d": Format(
        "an FCS file of cytometry events",
        "Gate the cells, and read the table of each sample's shares.",
    ),
    r"\^(DATABASE|SERIES|PLATFORM|SAMPLE|DATASET) ?=": Format(
        "a GEO SOFT file", "Download the series matrix instead."
    ),
    r".{128}DICM": Format("a DICOM image", "Extract its features first, as with PyRadiomics."),
    r"ARROW1\0|FEA1": Format("a Feather or Arrow file", "Pass pandas.read_feather(FILE) itself."),
    r"\x93NUMPY": Format("a NumPy array without labels", "Pass numpy.load(FILE) itself."),
    r"\x80[\x02-\x05]": Format("a Python pickle", _PICKLE),
    r"MATLAB \d\.\d MAT-file": Format("a MATLAB file", "Save it there with writetable."),
    r"SQLite format 3\0": Format("an SQLite database", "Pass pandas.read_sql(...) itself."),
    r"%PDF-": Format("a PDF document", "Ask for the table as CSV or Excel."),
    r"\x28\xb5\x2f\xfd": Format("compressed by Zstandard", "Unpack it with unzstd."),
    r".{257}ustar": Format("a tar archive", _UNPACK),
    r"7z\xbc\xaf|Rar!\x1a": Format("a 7z or RAR archive", _UNPACK),
    r"version https://git-lfs": Format("a Git LFS pointer, not the data", "Run git lfs pull."),
    _XML + r"(?i:<!doctype html|<html)": Format(
        "a web page", "If it is a failed download, fetch it again; else save its table as CSV."
    ),
    r"\s*<\?xml": Format("an XML file", "Export its table as CSV."),
    r'\s*(\[\s*)?\{\s*"[^"\n]*"\s*:': Format("a JSON file", "Pass pandas.read_json(FILE) itself."),
}
_BY_ENDING = {
    ".biom": _BIOM,
    ".ped": Format("PLINK's text file of genotypes", "Run plink2 --pedmap NAME --make-bed."),
    ".tped": Format("PLINK's text file of genotypes", "Run plink2 --tfile NAME --make-bed."),
    ".gen": Format("an Oxford file of genotypes", "Run plink2 --data NAME ref-first --make-pgen."),
    ".gmx": Format("a GMX file of gene sets", "Transpose it to GMT, with a line for each set."),
    ".loom": Format("a Loom file", _TEN_X),
}
# By a member of a zip archive.
_BY_MEMBER = {
    r"[\w-]{36}/metadata\.yaml": Format(
        "a QIIME 2 artifact", "Run qiime tools export, and then biom convert --to-tsv."
    ),
    r"content\.xml": Format("an OpenDocument file", "Save it as .xlsx or CSV."),
    r"word/document\.xml": Format("a Word document", "Copy its table into a spreadsheet."),
    r"xl/workbook\.bin": Format("a binary Excel workbook", "Save it as .xlsx."),
    r"Index/Document\.iwa": Format("a Numbers spreadsheet", "Export it as .xlsx or CSV."),
    r".*\.npy": Format("an archive of NumPy arrays", "Pass an array of numpy.load(FILE) itself."),
}
# By the top groups of an HDF5 file.
_BY_GROUPS = {
    ("observation", "sample"): _BIOM,
    ("matrix", "row_attrs"): _BY_ENDING[".loom"],
    ("matrix",): Format("a 10x file of single cells", _TEN_X),
    ("est_counts", "aux"): Format(
        "kallisto's HDF5 file", "Read abundance.tsv, which lies beside it."
    ),
}


def by_start(start: bytes) -> Format | None:
    """Return the format that a file's first bytes show."""
    text = start.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    return next((known for p, known in _BY_START.items() if re.match(p, text, re.DOTALL)), None)


def by_ending(path: Path) -> Format | None:
    """Return the format that a file's name shows, whether it is compressed or not."""
    return _BY_ENDING.get(Path(path.name.lower().removesuffix(".gz")).suffix)


def by_members(archive: zipfile.ZipFile) -> Format | None:
    """Return the format of a zip archive."""
    names = archive.namelist()
    return next((k for p, k in _BY_MEMBER.items() if any(re.fullmatch(p, n) for n in names)), None)


def by_groups(groups: set[str]) -> Format | None:
    """Return the format of an HDF5 file."""
    return next((known for needed, known in _BY_GROUPS.items() if set(needed) <= groups), None)
