"""Groups of samples by predicted risk, and the events that were expected in each."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.errors import InputError, NotApplicableError, check_choice, warn
from multiview.measures.predictions import Predictions
from multiview.measures.ranks import equal_groups, midranks
from multiview.measures.survival import SurvivalPredictions

_NAMES = {2: ["low risk", "high risk"], 3: ["low risk", "middle risk", "high risk"]}


def equal_cuts(values: Floats, weights: Floats) -> dict[int, Floats]:
    """Return the cut-points that make 2 to 5 groups of equal weight."""
    order = np.flatnonzero(weights)[np.argsort(values[weights > 0])]
    shares = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return {k: np.interp(np.arange(1, k) / k, shares, values[order]) for k in range(2, 6)}


def risk_groups(predictions: Predictions, groups: int | Sequence[float]) -> tuple[Ints, list[str]]:
    """Return each row's group, and the groups' names.

    `groups` is their number, or the predicted risks at which to cut. A survival model's own
    cut-points serve if it has any; otherwise the groups are equally large. A patient with several
    rows stays in the group of the first.
    """
    rows = predictions.rows
    if not rows.first.all():
        group = np.zeros(len(rows.first), dtype=int)
        group[rows.first], names = risk_groups(predictions.take(rows.first), groups)
        return predictions.at_start(group), names
    if not isinstance(groups, int | np.integer):
        cuts = np.asarray(groups, dtype=float)
        if cuts.ndim != 1 or not ((np.diff(cuts, prepend=0, append=1)) > 0).all():
            raise InputError("groups must be a number, or rising risks between 0 and 1.")
        edges = [f"{100 * cut:.3g}" for cut in (0, *cuts, 1)]
        names = [f"risk {edges[i]} to {edges[i + 1]}%" for i in range(len(cuts) + 1)]
        return np.searchsorted(
            cuts, _by_sample(predictions, predictions.binary().probability), "right"
        ), names
    check_choice("groups", groups, range(2, 6))
    names = _NAMES.get(int(groups), [f"risk {i + 1}" for i in range(groups)])
    if isinstance(predictions, SurvivalPredictions) and not predictions.from_folds:
        if predictions.cut_points is not None:
            cuts = predictions.cut_points[int(groups)]
            return np.searchsorted(cuts, predictions["relative_risk"]), names
        warn("The model's file has no cut-points, so the risk groups split these samples evenly.")
    return equal_groups(
        _by_sample(predictions, _ranks(predictions, int(groups))), predictions.weights, int(groups)
    ), names


def _by_sample(predictions: Predictions, values: Floats) -> Floats:
    return pd.Series(values).groupby(predictions.samples).transform("mean").to_numpy()


def _ranks(predictions: Predictions, groups: int) -> Floats:
    """Return each row's rank from 0 to 1 in its stratum, and in its fold unless that is tiny."""
    keys = ["repeat", "fold"] if predictions.from_folds else []
    if isinstance(predictions, SurvivalPredictions):
        risk = predictions.ranking("risk")
        keys += [] if predictions.strata is None else ["stratum"]
    else:
        risk = predictions.binary().score
    if "fold" in keys and predictions.table.groupby(keys).size().median() < groups:
        keys.remove("fold")
    ranks = np.empty(len(risk))
    for rows in predictions.table.groupby(keys or np.zeros(len(risk))).indices.values():
        ranks[rows] = (
            midranks(risk[rows], predictions.weights[rows]) / predictions.weights[rows].sum()
        )
    return ranks


def observed_expected(predictions: Predictions, groups: int | Sequence[float]) -> pd.DataFrame:
    """Tabulate the observed and expected events of each risk group.

    With survival these are the events up to the horizon, within each sample's own follow-up.
    """
    if not predictions.has_risks:
        raise NotApplicableError(
            "Risk groups need a survival response, or probabilities of two classes."
        )
    predictions = predictions.counted()
    status, (group, names) = predictions.binary(), risk_groups(predictions, groups)
    is_survival = isinstance(predictions, SurvivalPredictions)
    expected = predictions["expected"] if is_survival else status.probability
    weights = predictions.weights * ~np.isnan(expected)
    columns = {
        "samples": predictions.rows.first,
        "observed": status.case,
        "expected": np.nan_to_num(expected),
    }
    sums = {name: np.bincount(group, weights * v, len(names)) for name, v in columns.items()}
    table = pd.DataFrame(sums, pd.Index(names, name="group"))
    counts = {
        name: int
        for name in ("samples", "observed")
        if np.allclose(table[name], table[name].round())
    }
    table = table.assign(ratio=table["observed"] / table["expected"])
    return table.round(dict.fromkeys(counts, 0)).astype(counts)
