"""The features behind each sample's prediction."""

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.blocks.jobs import runs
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
    tables = []
    for name, part in predictor.parts.items():
        if isinstance(part, LinearPart):
            leaders = _largest(part, views, predictor.missing == "mean", chosen, top)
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


def _largest(
    part: LinearPart, views: Views, fill: bool, chosen: np.ndarray, top: int
) -> list[pd.DataFrame]:
    """Return the leaders of each run of features, indexed by the sample's position."""
    if not len(part.mean):
        return []
    block, tables = part.centred(views, fill), []
    live, rows = np.flatnonzero(part.coef.any(axis=1)), np.arange(len(views))[:, None]
    for run in runs(0, len(live), max(_CELLS // len(views), top)):
        some = block.take(features := live[run])
        effects: Floats = (some.rows() * part.coef[features][:, chosen]).T
        keep = min(top, len(features))
        at = np.argpartition(-np.abs(effects), keep - 1, axis=1)[:, :keep]
        columns = {
            "feature": part.schema.features.to_numpy(object)[features[at.ravel()]],
            "value": some.selection.load(slice(0, len(features)))[rows, at].ravel(),
            "contribution": effects[rows, at].ravel(),
        }
        tables.append(pd.DataFrame(columns, np.repeat(rows, keep)))
    return tables
