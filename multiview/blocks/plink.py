"""PLINK files as blocks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Ints
from multiview.blocks.block import Block, Positions
from multiview.blocks.pgen import Pgen, companion, psam_labels, pvar_table
from multiview.errors import InputError, require
from multiview.inputs import FilePath

ENDINGS = (".bed", ".pgen")


class PlinkBlock(Block):
    """Genotypes that stay on disk."""

    renaming_advice = (
        " Name the variants by their places with plink2 --set-all-var-ids '@:#:$r:$a', or number "
        "them with mv.read_plink(path, names=False)."
    )

    def __init__(
        self, genotypes: Any, path: Path, families: Sequence[str], individuals: Sequence[str]
    ) -> None:
        super().__init__(genotypes)
        self._path, self.samples = path, pd.Index(list(individuals), name="iid")
        if not self.samples.is_unique:  # individuals numbered within families
            self.samples = pd.Index(
                [f"{f}_{i}" for f, i in zip(families, individuals, strict=True)]
            )

    def read(self, rows: Positions, columns: Positions) -> np.ndarray:
        """Return the counts of the alternative allele, NaN where a genotype is missing."""
        if isinstance(columns, slice):
            columns = np.arange(*columns.indices(self.shape[1]))
        if isinstance(self.source, Pgen):
            return self.source.dosages(columns)[rows]
        return self.source.read((rows, columns), dtype="float64", num_threads=1)

    def take(self, rows: Ints) -> pd.DataFrame:
        """Load these samples."""
        assert self.samples is not None
        return pd.DataFrame(self.read(rows, slice(None)), self.samples[rows], self.features)

    def __repr__(self) -> str:
        return f"<{self._path.name}: {self.shape[0]:,} samples x {self.shape[1]:,} variants>"


def read_plink(path: FilePath, *, names: bool = True) -> Block:
    """Open PLINK genotypes as a block, without loading them.

    Values count allele 1 of the ``.bim`` file, or in PLINK 2 are the dosage of all alleles but the
    reference. Missing genotypes are NaN, so most files need ``missing="mean"``. A model refuses new
    data that counts another allele.

    Parameters
    ----------
    path : str or Path
        The ``.bed`` or ``.pgen`` file, with or without that ending. Beside it lie ``.bim`` and
        ``.fam``, or ``.pvar`` and ``.psam``.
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
    if path.suffix not in ENDINGS:
        candidates = [path.with_name(path.name + ending) for ending in ENDINGS]
        path = next((file for file in candidates if file.is_file()), candidates[0])
    companion(path, path.suffix)
    return _open_bed(path, names) if path.suffix == ".bed" else _open_pgen(path, names)


def _open_pgen(path: Path, names: bool) -> Block:
    families, individuals = psam_labels(path)
    block = PlinkBlock(Pgen(path, len(individuals)), path, families, individuals)
    if names:
        alleles = pvar_table(path)["alt"].rename_axis(None)
        block.features, block.alleles = alleles.index, pd.Categorical(alleles)
    return block


def _open_bed(path: Path, names: bool) -> Block:
    bim, _ = companion(path, ".bim"), companion(path, ".fam")
    try:
        bed = require("bed_reader", "io").open_bed(path)
        block = PlinkBlock(bed, path, bed.fid.tolist(), bed.iid.tolist())
        if names:
            columns = {"usecols": [1, 4], "dtype": {1: object, 4: "category"}, "na_filter": False}
            variants = pd.read_csv(bim, sep=r"\s+", header=None, **columns)
            block.features, block.alleles = pd.Index(variants[1], name=None), variants[4].array
    except ValueError as error:
        raise InputError(f"Cannot read {path.name} as PLINK 1 genotypes: {error}") from error
    n, p = block.shape
    if path.stat().st_size != 3 + p * -(-n // 4):
        raise InputError(
            f"{path.name} does not have the size of {n:,} samples by {p:,} variants. It is cut "
            "short, or its .bim and .fam belong to another file."
        )
    return block
