"""Recognise what the user passed as X, and each block in it."""

from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
from scipy import sparse

from multiview.blocks.annotated import AnnotatedBlock
from multiview.blocks.block import Block, FrameBlock, from_array
from multiview.blocks.frames import as_pandas, is_from
from multiview.blocks.lazy import DaskBlock
from multiview.blocks.sparse import SparseBlock
from multiview.errors import InputError, InputTypeError, examples

PLAIN = "x"  # the name of a block that was given without one


def as_blocks(X: Any, *, repeats: bool = False) -> dict[str, Block]:
    """Wrap each block of X by its name. With `repeats`, a label may stand for several rows."""
    if isinstance(X, pd.DataFrame) and X.columns.nlevels == 2:
        codes, names = pd.factorize(X.columns.get_level_values(0))
        X = {name: FrameBlock(X, np.flatnonzero(codes == i)) for i, name in enumerate(names)}
    elif is_from(X, "mudata"):
        X = dict(X.mod)
    elif not is_mapping(X):
        if isinstance(X, list | tuple) and len(X) and len(getattr(X[0], "shape", ())) == 2:
            raise InputTypeError("X is a list of tables. Name them: {'rna': ..., 'snp': ...}.")
        if isinstance(X, pd.Series):
            raise InputError(
                "X is a Series. Reshape your data with .to_frame() for one feature. To predict "
                "for one sample, label its values by the model's features."
            )
        X = {PLAIN: X}
    if not X:
        raise InputError("X has no blocks. Give a mapping from names to tables.")
    if odd := [name for name in X if not isinstance(name, str)]:
        raise InputTypeError(f"Block names must be text, not {examples(odd)}. Rename them.")
    return {name: _checked(as_block(source, name), name, repeats) for name, source in X.items()}


def is_mapping(X: object) -> TypeGuard[Mapping[str, Any]]:
    """Tell whether X maps names to blocks; SciPy's DOK matrix is a dict, but is one block."""
    return isinstance(X, Mapping) and not sparse.issparse(X) and not is_from(X, "mudata")


def as_block(source: Any, name: str) -> Block:
    """Wrap one block."""
    if isinstance(source, Block):
        return source
    if is_from(source, "xarray") and getattr(source, "ndim", 0) == 2:
        return _from_xarray(source, name)
    if sparse.issparse(source) and source.ndim == 2:
        return SparseBlock(source)
    if is_from(source, "anndata") and hasattr(source, "obs_names"):
        if source.X is None or is_from(source.X, "anndata._core.sparse_dataset"):
            raise InputError(
                f"Block {name!r} has no matrix X in memory. Set X, or use .to_memory()."
            )
        return AnnotatedBlock(source, as_block(source.X, name))
    if any(is_from(source, package) for package in ("dask.array", "zarr", "h5py")):
        return DaskBlock(source, name)
    source, labelled = as_pandas(source, f"Block {name!r}")
    if isinstance(source, np.ndarray) and source.dtype.names:
        source = pd.DataFrame(source)
    if isinstance(source, pd.Series):
        source = source.to_frame(name if source.name is None else source.name)
    if not isinstance(source, pd.DataFrame):
        return from_array(source, name)
    block = FrameBlock(source)
    block.samples = block.samples if labelled else None
    return block


def _from_xarray(source: Any, name: str) -> Block:
    """Keep a lazy array lazy, under the labels of its coordinates."""
    if is_from(source.data, "dask"):
        block: Block = DaskBlock(source.data, name)
    else:
        block = FrameBlock(source.to_pandas())
    block.samples, block.features = (source.indexes.get(dim) for dim in source.dims)
    return block


def _checked(block: Block, name: str, repeats: bool) -> Block:
    for size, noun in zip(block.shape, ("sample", "feature"), strict=True):
        if size == 0:
            raise InputError(
                f"Block {name!r} has 0 {noun}(s) (shape={block.shape}) while a minimum of 1 is "
                "required. Leave the block out."
            )
    check_unique(None if repeats else block.samples, f"Block {name!r}", "sample")
    check_unique(block.features, f"Block {name!r}", "feature", block.renaming_advice)
    return block


def check_unique(labels: pd.Index | None, place: str, noun: str, advice: str = "") -> None:
    """Refuse labels that repeat."""
    if labels is not None and not labels.is_unique:
        raise InputError(
            f"{place} has duplicate {noun} labels: {examples(labels[labels.duplicated()].unique())}"
            f". Rename, average or drop the duplicates, so that each {noun} appears once."
            + " A long table needs read_table's pivot=." * (noun == "sample")
            + advice
        )
