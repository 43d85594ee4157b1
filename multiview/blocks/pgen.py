"""PLINK 2's genotypes, through pgenlib."""

import os
import threading
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.errors import InputError, require

_MISSING = -9
_REFERENCE = 0


class Pgen:
    """A ``.pgen`` file that threads can read at once, and that can be sent to another process."""

    def __init__(self, path: Path, n_samples: int) -> None:
        self._path, self._local = path, threading.local()
        with _pvar(path) as variants:
            self.shape = n_samples, variants.get_variant_ct()
            is_biallelic = variants.get_max_allele_ct() == 2
            self._offsets = None if is_biallelic else np.array(variants.get_allele_idx_offsets())
        self.dosages(np.array([self.shape[1] - 1]))  # a file that is cut short fails here

    def dosages(self, variants: Ints) -> Floats:
        """Return the dosage of alleles that are not the reference, (n, variants), or NaN."""
        dosages = np.empty((len(variants), self.shape[0]))
        try:
            if not hasattr(self._local, "reader"):
                self._local.reader = require("pgenlib", "io").PgenReader(
                    os.fsencode(self._path), *self.shape, allele_idx_offsets=self._offsets
                )
            if len(variants):
                self._local.reader.read_dosages_list(
                    variants.astype(np.uint32), dosages, _REFERENCE
                )
        except RuntimeError as error:
            raise InputError(
                f"{self._path.name} is cut short, or its .pvar and .psam belong to another PLINK "
                f"file ({_text(error)})."
            ) from None
        return np.where(dosages == _MISSING, np.nan, 2 - dosages).T

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_local": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _local=threading.local())


def companion(path: Path, *endings: str) -> Path:
    """Return the file beside these genotypes that has the first of these endings."""
    for ending in endings:
        if path.with_suffix(ending).is_file():
            return path.with_suffix(ending)
    raise FileNotFoundError(f"{path.with_suffix(endings[0])} is missing; PLINK needs all three.")


def _text(error: RuntimeError) -> str:
    message = error.args[0]
    return (message.decode(errors="replace") if isinstance(message, bytes) else message).strip()


def _pvar(path: Path) -> Any:
    file = companion(path, ".pvar", ".pvar.zst", ".bim")
    try:
        return require("pgenlib", "io").PvarReader(os.fsencode(file))
    except RuntimeError as error:
        raise InputError(f"{file.name} is no file of PLINK's variants ({_text(error)}).") from None


def pvar_table(path: Path) -> pd.DataFrame:
    """Return the variants of a ``.pgen`` file. One without an identifier is named by its place."""
    rows = []
    with _pvar(path) as variants:
        for at in range(variants.get_variant_ct()):
            ref, *others = (
                variants.get_allele_code(at, allele).decode()
                for allele in range(variants.get_allele_ct(at))
            )
            chromosome, position = variants.get_variant_chrom(at), variants.get_variant_pos(at)
            place, name = (
                (chromosome.decode(), position, ref, ",".join(others)),
                variants.get_variant_id(at),
            )
            rows.append((":".join(map(str, place)) if name == b"." else name.decode(), *place))
    columns = ["variant", "chromosome", "position", "ref", "alt"]
    return pd.DataFrame(rows, columns=columns).set_index("variant")


def psam_labels(path: Path) -> tuple[list[str], list[str]]:
    """Return the family and the individual of each sample of a ``.pgen`` file."""
    lines = companion(path, ".psam", ".fam").read_text("utf-8-sig").splitlines()
    header = next((line for line in lines if line.startswith(("#FID", "#IID"))), "#FID")
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    rows = [["0", *row] for row in rows] if header.startswith("#IID") else rows
    if any(len(row) < 2 for row in rows):
        raise InputError(f"A line of the .psam of {path.name} has no individual.")
    return [row[0] for row in rows], [row[1] for row in rows]
