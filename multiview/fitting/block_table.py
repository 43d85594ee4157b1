"""The table of blocks that ``summary()`` returns."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.features.schema import Schema
from multiview.fitting.data import Data
from multiview.fitting.predictor import Predictor

_ROUNDING = 1e-6  # the most that a block which is off can have beside one that is not


def block_sizes(data: Data, schemas: Mapping[str, Schema]) -> pd.DataFrame:
    """Count the samples with weight that have each block, and its coded features."""
    views = data.views if data.weights.all() else data.views[np.flatnonzero(data.weights)]
    table = views.summary()[["samples", "features"]].copy()
    for name, schema in schemas.items():
        table.loc[name, "features"] = len(schema.features)
    return table


def block_table(
    sizes: pd.DataFrame,
    df: Mapping[str, float],
    contributions: Mapping[str, Floats],
    weights: Floats,
) -> pd.DataFrame:
    """Describe each block from its training contribution, of shape (k, n)."""
    table = sizes.copy()
    table["df"] = pd.Series(df, dtype=float).clip(lower=0.0)
    return table.join(shares(contributions, weights))


def shares(contributions: Mapping[Any, Floats], weights: Floats) -> pd.DataFrame:
    """Return each contribution's standard deviation, and its share of their sum's variance."""
    share = weights / weights.sum()
    parts = np.stack(list(contributions.values()))
    parts = parts - (parts @ share)[..., None]
    covariance = np.einsum("akn,bkn->ab", parts * share, parts) / parts.shape[1]
    total = covariance.sum() or np.inf
    columns = {"sd": np.sqrt(np.diag(covariance)), "share": covariance.sum(axis=1) / total}
    return pd.DataFrame(columns, list(contributions))


def sparse_table(
    predictor: Predictor, parts: Mapping[str, Floats], forced: Collection[str], weights: Floats
) -> pd.DataFrame:
    """Describe the blocks of a sparse model from their `parts`, (n, k); those `forced` keep all."""
    rows = {
        name: (
            len(part.features),
            int(part.coef.any(axis=1).sum()),
            "forced in" if name in forced else "sparse",
        )
        for name, part in predictor.linear.items()
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["features", "selected", "status"])
    contributions = {name: part.T for name, part in parts.items()}
    return table.rename_axis("block").join(shares(contributions, weights))


def with_penalties(
    table: pd.DataFrame, penalties: pd.Series, tuned: list[str], at_bound: Mapping[str, str]
) -> pd.DataFrame:
    """Add each penalty and how it came about, with a row for each coupling."""

    def status(name: str) -> str:
        coupling = name not in table.index
        if name not in penalties.index:
            return "unpenalized"
        if name in at_bound:
            faded = (at_bound[name] == "upper") != coupling
            return "switched off" if faded else f"at {at_bound[name]} bound"
        if name in tuned:
            return "tuned"
        return "fixed" if np.isfinite(penalties[name]) else "switched off"

    names = list(dict.fromkeys([*table.index, *penalties.index]))
    result = table.reindex(names).rename_axis("block")
    if len(names) > len(table):
        result = result.astype({"samples": "Int64", "features": "Int64"})
    result.insert(2, "penalty", penalties.reindex(names, fill_value=0.0).to_numpy())
    result.insert(3, "status", [status(name) for name in names])
    # What rounding leaves of a block that is off would otherwise be all of a constant predictor.
    result.loc[
        (result["status"] == "switched off") & (result["share"].abs() > _ROUNDING), "share"
    ] = 0.0
    return result


def selection_frequencies(selected: list[pd.Index]) -> pd.Series:
    """Return the share of these selections that has each (block, feature), the commonest first."""
    features = pd.concat([one.to_series() for one in selected])
    counts = features.groupby(level=[0, 1], sort=False).size()
    return (counts / len(selected)).sort_values(ascending=False, kind="stable").rename("frequency")
