"""The features behind each sample's prediction."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from multiview.arrays import Floats, Ints, runs
from multiview.blocks.filled import as_measured
from multiview.blocks.scaled import Scaled
from multiview.errors import InputError, check_choice
from multiview.fitting.predictor import LinearPart, Predictor
from multiview.inputs import Blocks, Label, Values
from multiview.views.container import Views

_CELLS = 4_000_000  # read at a time


def explain(
    predictor: Predictor, X: Blocks, top: int, column: Label, cohorts: Values | None
) -> pd.DataFrame:
    """Return each sample's `top` largest contributions to the linear predictor."""
    if not isinstance(top, int | np.integer) or top < 1:
        raise InputError(f"top must be a whole number, 1 or more, not {top!r}.")
    samples, classes = predictor.reader.samples(X, cohorts), predictor.columns
    views, rows = samples.views, np.arange(len(samples.views))
    chosen = predictor.total(predictor.by_block(views), views).argmax(axis=1)
    if classes and column is not None:
        check_choice("column", column, classes)
        chosen[:] = classes.index(column)
    tables, of_trees = [], _of_trees(predictor, views, chosen)
    for name, part in predictor.parts.items():
        if isinstance(part, LinearPart):
            block = part.centred(views, predictor.rules.fills(name))
            leaders = _largest(part, block, chosen, top, of_trees.get(name))
        else:
            contribution = predictor.by_block(views)[name][rows, chosen]
            leaders = [
                pd.DataFrame({"feature": "(kernel)", "value": np.nan, "contribution": contribution})
            ]
        tables += [table.assign(block=name) for table in leaders]
    columns = ["block", "feature", "value", "contribution"]
    table = pd.concat(tables or [pd.DataFrame(columns=columns)])[columns]
    table = table.sort_values("contribution", key=abs, ascending=False, kind="stable")
    table = table.groupby(level=0).head(top).sort_index(kind="stable")
    at, ranks = table.index.to_numpy(int), table.groupby(level=0).cumcount().to_numpy() + 1
    if classes:
        table["class"] = np.array(classes)[chosen[at]]
    labels = views.samples.to_flat_index()[at]
    return table.set_axis(pd.MultiIndex.from_arrays([labels, ranks], names=["sample", "rank"]))


class _OfTrees(NamedTuple):
    """The features of a block that trees ask, their `steps`, (g, m), and `centres`, (g, k)."""

    places: Ints
    steps: sparse.csr_array
    centres: Floats


def _of_trees(predictor: Predictor, views: Views, chosen: Ints) -> dict[str, _OfTrees]:
    """Credit each step through the trees to the feature that was asked."""
    if (trees := predictor.trees) is None:
        return {}
    blocks = trees.block_of_column
    by_column = sparse.csr_array((len(blocks), len(views)))
    for samples, _, columns, sizes in trees.walk(predictor.centred(views)):
        entries = sizes[np.arange(len(samples)), chosen[samples]], (columns, samples)
        by_column = by_column + sparse.csr_array(entries, by_column.shape)
    each = [np.flatnonzero(blocks == number) for number in range(len(trees.places))]
    return {
        name: _OfTrees(places, by_column[columns], trees.centres[columns])
        for (name, places), columns in zip(trees.places.items(), each, strict=True)
    }


def _largest(
    part: LinearPart, block: Scaled, chosen: Ints, top: int, of_trees: _OfTrees | None
) -> list[pd.DataFrame]:
    """Return the leaders of each run of features, indexed by the sample's position."""
    if not len(part.mean):
        return []
    live, rows = np.flatnonzero(part.coef.any(axis=1)), np.arange(len(chosen))[:, None]
    live = live if of_trees is None else np.union1d(live, of_trees.places)
    measured = as_measured(block.selection)  # an imputed value is shown as missing
    tables = []
    for run in runs(0, len(live), max(_CELLS // len(chosen), top)):
        some = block.take(features := live[run])
        effects: Floats = (some.rows() * part.coef[features][:, chosen]).T
        if of_trees is not None:
            _, here, asked = np.intersect1d(features, of_trees.places, return_indices=True)
            effects[:, here] += (
                of_trees.steps[asked].toarray() - of_trees.centres[asked][:, chosen]
            ).T
        keep = min(top, len(features))
        at = np.argpartition(-np.abs(effects), keep - 1, axis=1)[:, :keep]
        columns = {
            "feature": part.schema.features.to_numpy(object)[features[at.ravel()]],
            "value": measured.take(features).load(slice(0, len(features)))[rows, at].ravel(),
            "contribution": effects[rows, at].ravel(),
        }
        tables.append(pd.DataFrame(columns, np.repeat(rows, keep)))
    return tables
