"""Row labels, settled the same way for every format."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from multiview.conventions import names_identifiers
from multiview.errors import InputError, check_choice, count, examples
from multiview.files.cells import trim, trim_all
from multiview.files.source import Source

_SEARCHED = 200  # labels or columns that tell what the rest are like
# TCGA and GDC put a key of their own first, and the barcode that other files use further on.
_KEYS = ("bcr_patient_uuid", "case_id", "project.project_id", "project_id")
_BARCODES = ("bcr_patient_barcode", "cases.submitter_id", "case_submitter_id")
# What tools add to a sample's name, in the name of its file.
_ADDED = re.compile(
    r"(?i)(ReadsPerGene\.out|(^|[._-])(quant(\.genes)?|abundance|(rsem\.)?(genes|isoforms)\.results"
    r"|rna_seq\.\w*star_gene_counts|htseq([._-]counts?)?|counts?))?"
    r"(\.(sf|tab|tsv|txt|csv|xlsx?))?(\.(gz|bz2|xz|zip))?$"
)


def sample_of_file(path: Path) -> str:
    """Return the sample that a file is named after, or else its folder."""
    return _ADDED.sub("", path.name, count=1).strip("._- ") or path.absolute().parent.name


def label_column(index: int | str | None, names: Sequence[str]) -> int | None:
    """Return the position of the column of labels."""
    if index == 0 and names and names[0] in _KEYS:
        index = next((name for name in _BARCODES if name in names), 0)
    if isinstance(index, str):
        check_choice("index", index, names)
        return names.index(index)
    if index is not None and not 0 <= index < len(names):
        raise InputError(f"index={index} is not one of its {len(names)} columns.")
    return index


def as_text(labels: pd.Index) -> pd.Index:
    """Write labels as text; a whole number has no decimals, whatever its type."""
    if labels.inferred_type == "string" and not labels.hasnans:
        return pd.Index(trim_all(labels.tolist()), name=labels.name)
    text = [
        "" if pd.isna(label) else trim(str(int(label) if _is_whole(label) else label))
        for label in labels.to_flat_index()
    ]
    return pd.Index(text, name=labels.name)


def _is_whole(label: object) -> bool:
    return isinstance(label, float | np.floating) and label.is_integer()


def with_labels(
    table: pd.DataFrame, rows: pd.Index | None = None, columns: pd.Index | None = None
) -> pd.DataFrame:
    """Do as `set_axis` does, which before pandas 3 copies every cell."""
    table = table.copy(deep=False)
    table.index = table.index if rows is None else rows
    table.columns = table.columns if columns is None else columns
    return table


def labelled(table: pd.DataFrame, source: Source) -> pd.DataFrame:
    """Label the rows of a table that has types: by its own row names, or by a column."""
    table = table.set_axis(as_text(table.columns).rename(None), axis=1)
    at = label_column(source.index, list(table.columns)) if table.shape[1] else 0
    if at is None:
        return table.reset_index(drop=True)
    numbered = table.index.dtype.kind in "iu" and table.index.name is None
    if source.index != 0 or (numbered and table.shape[1] > 1 and _could_label(table.iloc[:, at])):
        others = np.arange(table.shape[1]) != at
        table = table.iloc[:, others].set_axis(pd.Index(table.iloc[:, at]))
    elif numbered and table.index.equals(pd.RangeIndex(len(table))):
        if table.shape[1] > 1 and table.dtypes.iloc[0].kind in "iu" and table.iloc[:, 0].is_unique:
            first = table.columns[0]
            source.notes.append(f"its rows have no labels; if {first!r} holds them, pass index=")
        return table.reset_index(drop=True)
    return table.set_axis(as_text(table.index))


def _could_label(column: pd.Series) -> bool:
    """Tell whether a column holds distinct words, or whole numbers under a name such as ``id``."""
    if column.isna().any():
        return False
    if column.dtype.kind in "iuf":
        return names_identifiers(column.name) and not (column % 1).any()
    words = pd.api.types.infer_dtype(column.astype(object)) == "string"
    return words and (
        column.is_unique or names_identifiers(column.name) or column.name in _BARCODES
    )


def past_row_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """Take the labels from the next column, where R or pandas wrote its row numbers first."""
    if table.index.name is not None or table.shape[1] < 2 or len(table) < 3:
        return table
    first = table.iloc[:, 0]
    if not (first.is_unique and _could_label(first) and pd.api.types.is_string_dtype(table.index)):
        return table
    numbers = pd.to_numeric(table.index, errors="coerce")
    counted = numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    # The row numbers of a subset have holes, so the next column's name must speak for it.
    if counted or (numbers.dtype.kind in "iu" and names_identifiers(first.name)):
        return table.iloc[:, 1:].set_axis(as_text(pd.Index(first)))
    return table


def check_labels(table: pd.DataFrame, source: Source) -> None:
    """Refuse labels that show the file to be misread."""
    labels = table.index
    if isinstance(labels, pd.RangeIndex) or not len(labels):
        return
    if labels.name is not None and (labels == labels.name).any():
        raise InputError(
            f"the header ({labels.name!r}, ...) recurs among the data. Delete it there."
        )
    first = labels[:_SEARCHED].to_series()
    numbers = first.str.fullmatch(r"-?\d*[.,]\d+|-?\d+").all()
    named = source.index != 0 or names_identifiers(labels.name) or source.samples == "columns"
    if numbers and (not (first.is_unique or named) or first.str.contains(r"[.,]").mean() > 0.5):
        others = [
            name for name, column in table.iloc[:, :_SEARCHED].items() if _could_label(column)
        ]
        raise InputError(
            f"its column of labels holds measurements ({examples(labels, 3)}). Name the column "
            f"of labels with index={examples(others[:1])}, or pass index=None if there is none."
        )


def check_samples(table: pd.DataFrame, source: Source) -> None:
    """Refuse a sample without a label, and note labels that repeat."""
    samples = table.index
    if (blank := samples == "").any():
        row = int(blank.argmax()) + 1
        raise InputError(f"row {row} of the data has no label. Add it, or choose another index=.")
    if len(repeated := samples[samples.duplicated()].unique()):
        columns = table.iloc[:, :_SEARCHED].items()
        distinct = [name for name, column in columns if column.is_unique and _could_label(column)]
        distinct.sort(key=lambda name: (name != "IID", not names_identifiers(name)))
        source.notes.append(
            f"{count(len(repeated), 'label')} repeat, though a model needs one row a sample. "
            + (
                f"If {distinct[0]!r} holds the labels, pass index={distinct[0]!r}. "
                if distinct
                else ""
            )
            + "For a long table pass pivot=; otherwise see mv.relabel"
        )


def note_spellings(labels: pd.Index, source: Source) -> None:
    """Point out distinct labels that may be one, where lines are gathered by label."""
    plain = labels.str.normalize("NFKC").str.casefold().str.rstrip(".")
    if len(alike := labels[plain.duplicated(keep=False)]):
        source.notes.append(
            f"{count(len(alike), 'label')} differ only in spelling "
            f"({examples(sorted(alike, key=str.casefold))}), and were kept apart"
        )


def has_digit(label: object) -> bool:
    """Tell whether a label holds a digit, as most samples' do."""
    return any(map(str.isdigit, str(label)))


def are_numbered(labels: Collection[object]) -> bool:
    """Tell whether most labels hold a digit, so that a word among them is hardly a sample's."""
    return 2 * sum(map(has_digit, labels)) > len(labels)
