"""`read_table` and `read_views`."""

import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from multiview import memory
from multiview.blocks.plink import read_plink
from multiview.errors import InputError, check_choice, count, examples, warn
from multiview.files import labels, matrices
from multiview.files.cells import without_codes
from multiview.files.formats import reader_of
from multiview.files.hdf5 import hdf5_tables, read_hdf5
from multiview.files.r import r_tables, read_r
from multiview.files.source import Parsed, Source
from multiview.inputs import FilePath, Table
from multiview.views.container import Views

_DAMAGED = (
    *(EOFError, OSError, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(ValueError, LookupError, StopIteration, RecursionError),
)


def read_table(
    path: FilePath,
    samples: str = "rows",
    *,
    index: int | str | None = 0,
    name: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    part: str = "values",
    pivot: tuple[str, str | Sequence[str]] | None = None,
) -> pd.DataFrame:
    """Read a table of samples by features, as a portal, a tool or a colleague saved it.

    It reads delimited text (also compressed), Excel, Parquet, SPSS, Stata, SAS, R's ``.rds`` and
    ``.RData``, AnnData, MuData, GCT, GEO series matrices, PLINK and VCF. One warning says what it
    set aside. Where a file is ambiguous it stops, and names the option that settles it.

    Parameters
    ----------
    path : str or Path
    samples : {"rows", "columns"}
        Where the samples are in the file. Containers, GEO, PLINK and VCF files need not be told.
    index : int, str or None
        The column that labels the rows, or None if there is none. Row names that a file stores
        are used unless a column is named.
    name : str, optional
        The sheet, R object, assay or layer, in a file with several.
    sep, decimal, thousands, encoding : str, optional
    header : int, optional
        The line of the column names, counted from 1; 0 if there is none.
    part : {"values", "features", "samples"}
        The table itself, or the file's annotations of its features or of its samples.
    pivot : (str, str), optional
        For a long table, the column that names the feature and the column of values. With a list
        of value columns, the features are named ``value:feature``.

    Returns
    -------
    DataFrame of shape (n, p)
        Its labels are text, so that ``007`` and ``1E5`` stay as they are.

    Examples
    --------
    >>> import multiview as mv
    >>> mv.read_table(mv.datasets.load_acc().folder / "rnaseq.csv.gz").shape
    (79, 198)
    """
    check_choice("samples", samples, ["rows", "columns"])
    check_choice("part", part, ["values", "features", "samples"])
    path = Path(path).expanduser()
    source = Source(path, samples, index, name, sep, decimal, thousands, encoding, header)
    with _reading(source):
        return _settled(reader_of(source)(source), source, part, pivot)


def read_views(paths: Mapping[str, FilePath] | FilePath, **options: Any) -> Views:
    """Read one file for each block, or all the blocks of one container.

    Parameters
    ----------
    paths : mapping, str or Path
        From a block's name to its file; PLINK's ``.bed`` stays on disk. Or one MuData or R file,
        such as a MultiAssayExperiment.
    **options
        As in `read_table`. A mapping sets one by block: ``samples={"rna": "columns"}``.

    Returns
    -------
    Views of shape (n, p)

    Examples
    --------
    >>> import multiview as mv
    >>> folder = mv.datasets.load_acc().folder
    >>> mv.read_views({"rna": folder / "rnaseq.csv.gz", "mirna": folder / "mirna.csv.gz"}).names
    ['rna', 'mirna']
    """
    if isinstance(paths, str | PathLike):
        return Views(_contents(Source(Path(paths).expanduser(), **options)))
    if not isinstance(paths, Mapping):
        raise InputError("read_views needs a mapping from names to files: {'rna': 'rna.csv'}.")
    chosen: dict[str, dict[str, Any]] = {block: {} for block in paths}
    for option, given in options.items():
        by_block = given if isinstance(given, Mapping) else dict.fromkeys(paths, given)
        for block, value in by_block.items():
            check_choice(option, block, paths)
            chosen[block][option] = value
    blocks: dict[str, Table] = {
        block: read_plink(path)
        if Path(path).suffix == ".bed"
        else read_table(path, **chosen[block])
        for block, path in paths.items()
    }
    return Views(blocks)


def _contents(source: Source) -> dict[str, Table]:
    with _reading(source):
        containers: dict[object, Callable[..., Any]] = {read_r: r_tables, read_hdf5: hdf5_tables}
        if (contents := containers.get(reader_of(source))) is None:
            raise InputError("it holds one table. Give a mapping: {'rna': 'rna.csv'}.")
        return {
            name.rpartition("$")[2] if name.count("$") == 1 else name or "x": _settled(
                read(), source
            )
            for name, read in contents(source).items()
        }


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    """Name the file in any error, and say once what was set aside."""
    name = source.path.name
    source.path.open("rb").close()  # a missing file raises its own error
    try:
        with memory.explaining("It"):
            yield
    except InputError as error:
        raise InputError(f"Cannot read {name}: {error}") from None
    except NotImplementedError as error:
        raise InputError(
            f"Cannot read {name}: {error}. Save the table alone, or as CSV."
        ) from error
    except _DAMAGED as error:
        raise InputError(f"Cannot read {name}: it is damaged or cut short ({error}).") from error
    if source.notes:
        warn(f"{name}: {'; '.join(dict.fromkeys(source.notes))}.")


def _settled(
    parsed: Parsed,
    source: Source,
    part: str = "values",
    pivot: tuple[str, str | Sequence[str]] | None = None,
) -> pd.DataFrame:
    """Settle labels, missing codes and orientation, the same way for every format."""
    table, features = _labelled(parsed, source), parsed.features
    if (parsed.samples or source.samples) == "columns":
        if features is None:
            table, features = matrices.split(table)
        table = matrices.turned(table, source)
    elif features is not None and len(features) != table.shape[1]:
        features = features.reindex(table.columns)  # one column has become the labels
    features = pd.DataFrame(index=table.columns) if features is None else features
    matrix = parsed.samples is not None or source.samples == "columns"
    if matrix and (not table.columns.is_unique or (table.columns == "").any()):
        table = table.set_axis(matrices.distinct_names(table.columns, features, source), axis=1)
    annotations = {
        "features": (features, table.columns),
        "samples": (parsed.characteristics, table.index),
    }
    for side, (notes, rows) in annotations.items():
        if notes is not None and notes.shape[1]:
            if part == side:
                return without_codes(notes.set_axis(rows))
            if part == "values" and matrix:
                names = (
                    f"{count(notes.shape[1], 'annotation')} of the {side} ({examples(notes, 6)})"
                )
                source.notes.append(f"set aside {names}, which part={side!r} gives")
    if part != "values":
        raise InputError(f"it has no annotations of its {part}.")
    table = table if pivot is None else _pivoted(table, *pivot)
    labels.check_samples(table.index, source)
    return table


def _labelled(parsed: Parsed, source: Source) -> pd.DataFrame:
    table = parsed.table
    if not parsed.labelled:
        table = labels.labelled(table, source)
    elif not isinstance(table.index, pd.RangeIndex):
        table = table.set_axis(labels.as_text(table.index))
    if pd.api.types.infer_dtype(table.columns) != "string":
        table = table.set_axis(labels.as_text(table.columns), axis=1)
    if parsed.samples is None:
        if not table.shape[1]:
            raise InputError(
                "it has only one column. Give the separator with sep=, or pass index=None."
            )
        table = labels.past_row_numbers(table) if source.index == 0 else table
        labels.check_labels(table, source)
    return without_codes(table)


def _pivoted(table: pd.DataFrame, feature: str, values: str | Sequence[str]) -> pd.DataFrame:
    """Turn a long table into one row a sample."""
    for name in (feature, *([values] if isinstance(values, str) else values)):
        check_choice("pivot", name, table.columns)
    keys = pd.MultiIndex.from_arrays([table.index, labels.as_text(pd.Index(table[feature]))])
    if not keys.is_unique:
        raise InputError(
            f"(sample, {feature}) repeats for {examples(keys[keys.duplicated()], 2)}. Name a "
            "column that tells these rows apart in pivot=, or remove the repeats."
        )
    samples, names = keys.unique(0), keys.unique(1)
    wide = table.set_axis(keys)[values if isinstance(values, str) else list(values)].unstack()
    if isinstance(values, str):
        return wide.loc[samples, names].rename_axis(columns=None)
    wide = wide.loc[samples].dropna(axis=1, how="all")
    return wide.set_axis([f"{value}:{name}" for value, name in wide.columns], axis=1)
