"""AnnData's ``.h5ad`` and MuData's ``.h5mu``."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from multiview.errors import InputError, require
from multiview.files import unreadable
from multiview.files.cells import dense
from multiview.files.source import Parsed, Source


def read_hdf5(source: Source) -> Parsed:
    """Read X, or the layer or modality that ``name=`` asks for."""
    tables = hdf5_tables(source)
    return (
        tables["X"] if source.name is None and "X" in tables else source.choose(tables, "matrix")
    )()


def hdf5_tables(source: Source) -> dict[str, Callable[[], Parsed]]:
    """Return how to read each matrix, by name."""
    with require("h5py", "io").File(source.path, "r") as file:
        keys = set(file)
    if not {"obs", "var"} <= keys:
        if known := unreadable.by_groups(keys):
            raise source.refusal(known)
        raise InputError(
            "it is HDF5, but not AnnData or MuData. Pass its array, opened by h5py, as a block."
        )
    with warnings.catch_warnings(action="ignore"):  # of their own future, and of repeated names
        if "mod" in keys:
            modalities = require("mudata", "io").read_h5mu(source.path)
            return {
                k: partial(_parsed, part, part.X, modalities.obs)
                for k, part in modalities.mod.items()
            }
        data = require("anndata", "io").read_h5ad(source.path)
    matrices = {"X": data.X, **data.layers}
    tables = {k: partial(_parsed, data, v, data.obs) for k, v in matrices.items() if v is not None}
    if not tables:
        source.notes.append("it holds no matrix of values")
        return {"X": lambda: Parsed(data.obs.iloc[:, :0], True, "rows", None, data.obs)}
    return dict(tables)


def _parsed(data: Any, matrix: Any, shared: pd.DataFrame) -> Parsed:
    table = pd.DataFrame(dense(matrix), data.obs_names, data.var_names)
    extra = shared.drop(columns=data.obs.columns, errors="ignore")
    samples = data.obs.join(extra) if extra.shape[1] else data.obs
    return Parsed(table, True, "rows", data.var, samples)
