"""`read_table` and `read_views`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from multiview.blocks import plink
from multiview.errors import InputError, check_choice
from multiview.files import many_files
from multiview.files.formats import reader_of
from multiview.files.hdf5 import hdf5_tables, read_hdf5
from multiview.files.messages import give_notes, naming
from multiview.files.r import r_tables, read_r
from multiview.files.settling import settled
from multiview.files.source import Source
from multiview.inputs import FilePath, Table
from multiview.views.container import Views

Files = FilePath | Iterable[FilePath] | Mapping[str, FilePath]


def read_table(
    path: Files,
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

    It reads delimited text (also compressed), Excel, Parquet, the files of statistical programs and
    of Bioconductor, and what portals, assay vendors and pipelines write; the manual lists them. One
    warning says what it set aside. Where a file is ambiguous it stops, and names the option that
    settles it.

    Parameters
    ----------
    path : str, Path, list or mapping
        A file. For one file a sample: their folder, a list, or a mapping from labels to files.
    samples : {"rows", "columns"}
        Where the samples are in the file. Most formats that say so themselves need not be told.
    index : int, str or None
        The column that labels the rows, or None if there is none. Row names that a file stores
        are used unless a column is named.
    name : str, optional
        The sheet, R object, assay, layer or measure, in a file with several. ``"all"`` takes every
        row and column of a plain table for a sample or a feature.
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
    options = index, name, sep, decimal, thousands, encoding, header, pivot
    if not isinstance(path, str | PathLike):
        return _of_samples(path, Source(Path(), samples, *options), part, "the list of files")
    source = Source(Path(path).expanduser(), samples, *options)
    if source.path.is_dir():
        with naming(source, title := source.path.absolute().name):
            files = many_files.files_in(source)
        return _of_samples(files, source, part, title)
    with _reading(source):
        return settled(reader_of(source)(source), source).part(part, source)


def _of_samples(
    paths: Iterable[FilePath] | Mapping[str, FilePath], source: Source, part: str, title: str
) -> pd.DataFrame:
    table = many_files.gathered(many_files.labelled(paths), source).part(part, source)
    give_notes(source, title)
    return table


def read_views(paths: Mapping[str, Files] | FilePath, **options: Any) -> Views:
    """Read one file for each block, or all the blocks of one container.

    Parameters
    ----------
    paths : mapping, str or Path
        From a block's name to its file, or to its samples' files; PLINK's ``.bed`` and ``.pgen``
        stay on disk. Or one MuData or R file, such as a MultiAssayExperiment.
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
        block: plink.read_plink(path)
        if isinstance(path, str | PathLike) and Path(path).suffix in plink.ENDINGS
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
            _block_name(name): settled(read(), source).part("values", source)
            for name, read in contents(source).items()
        }


def _block_name(name: str) -> str:
    return name.rpartition("$")[2] if name.count("$") == 1 else name or "x"


@contextmanager
def _reading(source: Source) -> Iterator[None]:
    source.path.open("rb").close()  # a missing file raises its own error
    with naming(source, source.path.name):
        yield
    give_notes(source, source.path.name)
