"""Follow-up in several rows a patient, of which most blocks have only one.

A row is labelled (patient, number). A block with one row a patient is not copied: each of the
patient's rows points to that one.
"""

import copy

import numpy as np
import pandas as pd

from multiview.blocks.block import Block
from multiview.blocks.kinds import as_blocks
from multiview.errors import InputError, examples
from multiview.inputs import Blocks, Values
from multiview.views.container import Views, as_views
from multiview.views.mismatch import refuse_disjoint


def has_episodes(labels: pd.Index | None) -> bool:
    """Tell whether a patient is named in several rows, alone or as the first of two levels."""
    return labels is not None and not labels.get_level_values(0).is_unique


def numbered(labels: pd.Index) -> pd.MultiIndex:
    """Tell each patient's rows apart by their order, unless the labels do so already."""
    if isinstance(labels, pd.MultiIndex):
        return labels
    numbers = pd.Series(0, labels).groupby(level=0, dropna=False).cumcount().to_numpy()
    return pd.MultiIndex.from_arrays([labels, numbers], names=[labels.name, "row"])


def by_row(X: Blocks, labels: pd.Index | None = None) -> Views:
    """Give X a sample for each of these rows; by default those of its block that has several."""
    if isinstance(X, Views) and (labels is None or X.samples.nlevels > 1):
        return X
    blocks = as_views(X).blocks if isinstance(X, Views) else as_blocks(X, repeats=True)
    changing = [block.samples for block in blocks.values() if has_episodes(block.samples)]
    if labels is None and not changing:
        return Views.of(blocks)
    samples = numbered(changing[0] if labels is None else labels)
    located = {name: _locate(name, block, samples) for name, block in blocks.items()}
    blocks = {name: block for name, (block, _) in located.items()}
    rows = {name: places for name, (_, places) in located.items()}
    views = Views.from_record(blocks, rows, samples, True)
    if isinstance(X, Views):  # it may be a slice
        views = views[samples.get_level_values(0).isin(X.samples)]
    return views


def _locate(name: str, block: Block, samples: pd.MultiIndex) -> tuple[Block, np.ndarray]:
    patients = samples.get_level_values(0)
    if block.samples is None:
        if block.shape[0] not in (len(samples), patients.nunique()):
            raise InputError(
                f"Block {name!r} has no labels, and its {block.shape[0]} rows match neither the "
                f"{patients.nunique()} patients nor their {len(samples)} rows. Give it an index."
            )
        each = block.shape[0] == len(samples)
        return block, np.arange(len(samples)) if each else pd.factorize(patients)[0]
    block_patients = block.samples.get_level_values(0)
    refuse_disjoint(
        (f"block {name!r}", block_patients.unique()), ("y", patients.unique()), block.features
    )
    if block_patients.is_unique and block.samples.nlevels == 1:
        return block, block_patients.get_indexer(patients)
    if block.samples.nlevels == 1:
        gap = block_patients.value_counts().sub(patients.value_counts()).dropna()
        if gap.any():
            raise InputError(
                f"Block {name!r} and y differ in how many rows they have for "
                f"{examples(gap.index[gap != 0])}. Give it one row a patient, or one for each of y."
            )
    block = copy.copy(block)
    block.samples = labels = numbered(block.samples)
    return block, labels.get_indexer(samples)


def spread(values: Values, samples: pd.MultiIndex) -> Values:
    """Label a further input by row, whether it has a value for each patient or for each row."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        patients = pd.factorize(samples.get_level_values(0))[0]
        by_patient = np.ndim(values) and len(values) == patients.max() + 1
        return np.asarray(values)[patients] if by_patient else values
    if values.index.nlevels > 1 or has_episodes(values.index):
        return values.set_axis(numbered(values.index))
    return values.reindex(samples.get_level_values(0)).set_axis(samples)
