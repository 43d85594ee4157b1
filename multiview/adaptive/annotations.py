"""Read co-data: a table with a row for each feature, into columns of numbers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, stats

from multiview.errors import InputError, count, examples, warn
from multiview.inputs import Label

_TAIL = 1.28  # the normal score from which the top or bottom tenth of the features begins


@dataclass(frozen=True)
class Annotation:
    """One column of co-data as a matrix of shape (p, d), whose coefficients share a prior."""

    name: Label
    kind: str
    matrix: sparse.csc_array


def read(block: str, table: pd.DataFrame, features: pd.Index, named: bool) -> list[Annotation]:
    """Match a block's co-data to its features, by name if it has names."""
    place = f"codata[{block!r}]"
    if not isinstance(table, pd.DataFrame | pd.Series) or table.empty:
        raise InputError(f"{place} must be a DataFrame with a row for each feature.")
    table = pd.DataFrame(table)
    if not named and len(table) == len(features):
        table = table.set_axis(features)
    if not table.index.is_unique:
        twice = examples(table.index[table.index.duplicated()].unique())
        raise InputError(
            f"{place} has several rows for {twice}. For overlapping sets give a column of 0 and 1 "
            "for each, or a list of sets in each cell."
        )
    known = features.isin(table.index)
    if not known.any():
        raise InputError(
            f"{place} is indexed by {examples(table.index, 3)}, but the block's features are "
            f"{examples(features, 3)}. Make the feature names its index."
        )
    if not known.all():
        lacking = features[~known]
        warn(
            f"{place} lacks {count(len(lacking), 'feature')}, which get no annotation: "
            f"{examples(lacking)}."
        )
    return [_annotation(name, column) for name, column in table.reindex(features).items()]


def _annotation(name: Label, column: pd.Series) -> Annotation:
    column = column.reset_index(drop=True).infer_objects()
    known = column.dropna().infer_objects()
    if known.dtype.kind in "biuf" and known.isin([0, 1]).all():
        ones = column.isin([1, True]).to_numpy(float)
        return Annotation(name, "set", sparse.csc_array(ones[:, None]))
    if known.dtype.kind in "iuf" and known.nunique() > 2:
        # Ranks make p-values and their logarithms the same; the tails may have slopes of their own.
        z = np.zeros(len(column))
        z[known.index] = stats.norm.ppf(known.rank() / (len(known) + 1))
        columns = [z / 2, np.maximum(z - _TAIL, 0), np.maximum(-z - _TAIL, 0), column.isna() / 2]
        return Annotation(name, "continuous", sparse.csc_array(np.column_stack(columns)))
    members = column.astype(object).explode().dropna()
    codes, levels = pd.factorize(members.map(str), sort=True)
    shape = len(column), max(len(levels), 1)
    matrix = sparse.csc_array((np.ones(len(codes)), (members.index, codes)), shape)
    return Annotation(name, "categorical" if members.index.is_unique else "sets", matrix.sign())
