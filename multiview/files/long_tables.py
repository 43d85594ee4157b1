"""Turn a table with a row for each sample and feature into one with a row for each sample."""

from collections.abc import Sequence

import pandas as pd

from multiview.errors import InputError, check_choice, examples
from multiview.files.labels import as_text


def pivoted(table: pd.DataFrame, feature: str, values: str | Sequence[str]) -> pd.DataFrame:
    """Spread the `values` by `feature`. Rows that repeat a value, as for peptides, count once."""
    columns = [values] if isinstance(values, str) else list(values)
    for name in (feature, *columns):
        check_choice("pivot", name, table.columns)
    keys = pd.MultiIndex.from_arrays([table.index, as_text(pd.Index(table[feature]))])
    samples, names = keys.unique(0), keys.unique(1)
    long = table[columns].set_axis(keys)
    if not keys.is_unique:
        by_key = long.groupby(level=[0, 1], sort=False)
        if (differs := (by_key.nunique() > 1).any(axis=1)).any():
            raise InputError(
                f"(sample, {feature}) repeats for {examples(differs.index[differs], 2)}, with "
                "different values. Name a column that tells these rows apart in pivot=, or remove "
                "the repeats."
            )
        long = by_key.first()
    if isinstance(values, str):
        return long[values].unstack().loc[samples, names].rename_axis(columns=None)
    wide = long.unstack().loc[samples].dropna(axis=1, how="all")
    return wide.set_axis([f"{value}:{name}" for value, name in wide.columns], axis=1)
