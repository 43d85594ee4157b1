"""PLINK files as blocks."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Ints
from multiview.blocks.block import Block, Positions
from multiview.errors import InputError, require
from multiview.inputs import FilePath


class PlinkBlock(Block):
    """Genotypes that stay on disk."""

    def __init__(self, bed: Any, path: Path, names: bool) -> None:
        super().__init__(bed)
        self._path, self.samples = path, pd.Index(bed.iid.tolist(), name="iid")
        if not self.samples.is_unique:  # individuals numbered within families
            self.samples = pd.Index([f"{f}_{i}" for f, i in zip(bed.fid, bed.iid, strict=True)])
        if names:
            columns = {"usecols": [1, 4], "dtype": {1: object, 4: "category"}, "na_filter": False}
            variants = pd.read_csv(path.with_suffix(".bim"), sep=r"\s+", header=None, **columns)
            self.features, self.alleles = pd.Index(variants[1], name=None), variants[4].array

    def read(self, rows: Positions, columns: Positions) -> np.ndarray:
        """Return the counts of allele 1, NaN where a genotype is missing."""
        if isinstance(columns, slice):
            columns = np.arange(*columns.indices(self.shape[1]))
        return self.source.read((rows, columns), dtype="float64", num_threads=1)

    def take(self, rows: Ints) -> pd.DataFrame:
        """Load these samples."""
        assert self.samples is not None
        return pd.DataFrame(self.read(rows, slice(None)), self.samples[rows], self.features)

    def __repr__(self) -> str:
        return f"<{self._path.name}: {self.shape[0]:,} samples x {self.shape[1]:,} variants>"


def read_plink(path: FilePath, *, names: bool = True) -> Block:
    """Open PLINK 1 genotypes as a block, without loading them.

    Values count allele 1 of the ``.bim`` file. Missing genotypes are NaN, so most files need
    ``missing="mean"``. A model refuses new data that counts another allele.

    Parameters
    ----------
    path : str or Path
        The ``.bed`` file, with or without that ending; ``.bim`` and ``.fam`` lie beside it.
    names : bool
        Label the variants by their identifiers. ``False`` numbers them, which suits files whose
        identifiers repeat and saves the memory of millions of strings; alleles go unchecked.

    Returns
    -------
    A block of shape (n, variants)
        Samples are labelled by individual, or as ``family_individual`` if those repeat.

    Examples
    --------
    >>> import multiview as mv
    >>> import bed_reader
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "study.bed")
    >>> bed_reader.to_bed(path, [[0.0, 1.0], [2.0, 1.0], [1.0, 0.0]])
    >>> mv.read_plink(path)
    <study.bed: 3 samples x 2 variants>
    >>> folder.cleanup()
    """
    path = Path(path).expanduser().absolute()
    path = path if path.suffix == ".bed" else path.with_name(f"{path.name}.bed")
    for ending in (".bed", ".bim", ".fam"):
        if not path.with_suffix(ending).is_file():
            raise FileNotFoundError(
                f"{path.with_suffix(ending)} is missing; PLINK needs all three."
            )
    try:
        block = PlinkBlock(require("bed_reader", "io").open_bed(path), path, names)
    except ValueError as error:
        raise InputError(f"Cannot read {path.name} as PLINK 1 genotypes: {error}") from error
    n, p = block.shape
    if path.stat().st_size != 3 + p * -(-n // 4):
        raise InputError(
            f"{path.name} does not have the size of {n:,} samples by {p:,} variants. It is cut "
            "short, or its .bim and .fam belong to another file."
        )
    return block
