"""Recognise what the user passed as X, and each block in it."""

from collections.abc import Mapping
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
from scipy import sparse

from multiview.blocks.annotated import AnnotatedBlock
from multiview.blocks.block import Block, FrameBlock, from_array
from multiview.blocks.lazy import DaskBlock
from multiview.blocks.sparse import SparseBlock
from multiview.errors import InputError, InputTypeError, examples

PLAIN = "x"  # the name of a block that was given without one


def as_blocks(X: Any) -> dict[str, Block]:
    """Wrap each block of X by its name."""
    if isinstance(X, pd.DataFrame) and X.columns.nlevels == 2:
        codes, names = pd.factorize(X.columns.get_level_values(0))
        X = {name: FrameBlock(X, np.flatnonzero(codes == i)) for i, name in enumerate(names)}
    elif _is_from(X, "mudata"):
        X = dict(X.mod)
    elif not is_mapping(X):
        if isinstance(X, list | tuple) and len(X) and len(getattr(X[0], "shape", ())) == 2:
            raise InputTypeError("X is a list of tables. Name them: {'rna': ..., 'snp': ...}.")
        if isinstance(X, pd.Series):
            raise InputError(
                "X is a Series. Reshape your data with .to_frame() for one feature, or take one "
                "sample as a one-row table: X.loc[[label]]."
            )
        X = {PLAIN: X}
    if not X:
        raise InputError("X has no blocks. Give a mapping from names to tables.")
    if odd := [name for name in X if not isinstance(name, str)]:
        raise InputTypeError(f"Block names must be text, not {examples(odd)}. Rename them.")
    return {name: _checked(as_block(source, name), name) for name, source in X.items()}


def is_mapping(X: object) -> TypeGuard[Mapping[str, Any]]:
    """Tell whether X maps names to blocks; SciPy's DOK matrix is a dict, but is one block."""
    return isinstance(X, Mapping) and not sparse.issparse(X) and not _is_from(X, "mudata")


def as_block(source: Any, name: str) -> Block:
    """Wrap one block."""
    if isinstance(source, Block):
        return source
    if isinstance(source, pd.Series):
        source = source.to_frame(name if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        return FrameBlock(source)
    if sparse.issparse(source) and source.ndim == 2:
        return SparseBlock(source)
    if _is_from(source, "anndata"):
        if source.X is None or _is_from(source.X, "anndata._core.sparse_dataset"):
            raise InputError(
                f"Block {name!r} has no matrix X in memory. Set X, or use .to_memory()."
            )
        return AnnotatedBlock(source, as_block(source.X, name))
    if any(_is_from(source, package) for package in ("dask.", "zarr", "h5py")):
        return DaskBlock(source, name)
    return from_array(source, name)


def _is_from(value: object, package: str) -> bool:
    """Tell an optional package's table without importing the package."""
    table = not isinstance(value, np.ndarray) and not sparse.issparse(value)
    return table and any(cls.__module__.startswith(package) for cls in type(value).__mro__)


def _checked(block: Block, name: str) -> Block:
    for size, noun in zip(block.shape, ("sample", "feature"), strict=True):
        if size == 0:
            raise InputError(
                f"Block {name!r} has 0 {noun}(s) (shape={block.shape}) while a minimum of 1 is "
                "required. Leave the block out."
            )
    check_unique(block.samples, f"Block {name!r}", "sample")
    check_unique(block.features, f"Block {name!r}", "feature")
    return block


def check_unique(labels: pd.Index | None, place: str, noun: str) -> None:
    """Refuse labels that repeat."""
    if labels is not None and not labels.is_unique:
        raise InputError(
            f"{place} has duplicate {noun} labels: {examples(labels[labels.duplicated()].unique())}"
            f". Rename, average or drop the duplicates, so that each {noun} appears once."
        )
