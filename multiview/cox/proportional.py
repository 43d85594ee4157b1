"""Grambsch and Therneau's score test of proportional hazards."""

import numpy as np
import pandas as pd
from scipy import stats

from multiview.arrays import Floats, Ints
from multiview.core.groups import membership
from multiview.core.identification import find_aliased
from multiview.cox.likelihood import PartialLikelihood
from multiview.cox.measures import refit
from multiview.errors import InputError, check_choice
from multiview.inputs import Label
from multiview.measures.times import SurvivalTimes


def score_tests(
    likelihood: PartialLikelihood,
    weights: Floats,
    terms: dict[tuple[str, Label], Floats],
    offset: Floats,
    transform: str,
    clusters: Ints | None,
) -> pd.DataFrame:
    """Test each term, given as rows of shape (df, n), for an interaction with time.

    For related samples the score's variance is the sandwich over their `clusters`.
    """
    rows = np.vstack(list(terms.values()))
    owner = np.repeat(np.arange(len(terms)), [len(columns) for columns in terms.values()])
    kept = ~find_aliased(rows, weights, likelihood.strata)
    rows, owner = rows[kept] / rows[kept].std(axis=1, keepdims=True), owner[kept]
    beta = refit(likelihood, rows, weights, np.zeros(len(rows)), offset)
    if np.isnan(beta).any():
        raise InputError("A covariate separates the events, so it has no test. Merge rare levels.")
    at = likelihood.expand((beta @ rows + offset)[None], weights[None])
    time = _time_scale(likelihood.y, transform)
    time = time - time[likelihood.y.event].mean()
    (_, plain), (score, mixed), (_, squared) = (at.moments(rows, time**k) for k in range(3))
    information = squared - mixed @ np.linalg.solve(plain, mixed)
    if clusters is not None:
        residuals = at.by_sample(rows, time) - mixed @ np.linalg.solve(plain, at.by_sample(rows))
        sums = membership(clusters) @ residuals.T
        information = sums.T @ sums
    sets = [np.flatnonzero(owner == j) for j in range(len(terms))] + [np.arange(len(rows))]
    chi2 = [score[j] @ np.linalg.pinv(information[np.ix_(j, j)]) @ score[j] for j in sets]
    df = [len(j) for j in sets]
    index = pd.MultiIndex.from_tuples([*terms, ("all", "GLOBAL")], names=["block", "term"])
    return pd.DataFrame({"chi2": chi2, "df": df, "p": stats.chi2.sf(chi2, df)}, index)


def _time_scale(y: SurvivalTimes, transform: str) -> Floats:
    check_choice("transform", transform, ["km", "rank", "identity", "log"])
    if transform == "km":
        times, codes = np.unique(y.time, return_inverse=True)
        hazard = np.bincount(codes, y.event) / y.at_risk(times, np.ones(len(codes)))
        return 1 - np.append(1.0, np.cumprod(1 - hazard))[codes]
    if transform == "log" and not y.time[y.event].all():
        raise InputError("transform='log' cannot take an event at time 0. Use 'km'.")
    scales = {"rank": stats.rankdata(y.time), "log": np.log(np.where(y.time, y.time, 1.0))}
    return scales.get(transform, y.time)
