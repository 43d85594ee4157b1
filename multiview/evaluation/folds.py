"""Fit each outer fold, in this process or in several, and gather the results."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone

from multiview import progress
from multiview.base.estimator import Estimator
from multiview.base.result import Result
from multiview.errors import InputError, recording, warn
from multiview.evaluation.results import CrossValidation
from multiview.fitting.data import Data
from multiview.inputs import Seed
from multiview.measures.predictions import Predictions
from multiview.tuning.folds import CV, Split, repeats_of

_SHOWN = 3  # different warnings from the folds that are passed on


# Estimators by name, each with its data. All hold the same samples in the same order.
Entries: TypeAlias = dict[str, tuple[Estimator, Data]]
# Fits an estimator on aligned data, and returns the results that come of it by name.
Fitter: TypeAlias = Callable[[str, Any, Data], dict[str, Result]]


class Fold(NamedTuple):
    """What one model makes of one fold."""

    predictions: Predictions
    penalties: pd.Series | None
    selected: pd.Index | None
    notes: list[str]


def fit_alone(name: str, estimator: Estimator, data: Data) -> dict[str, Result]:
    """Fit a copy of the estimator, so that every fold starts from the same random state."""
    return {name: clone(estimator).learn(data)}


def run_folds(
    entries: Entries,
    cv: CV,
    horizon: float | None,
    n_jobs: int | None,
    random_state: Seed,
    shown: bool | str,
    fit: Fitter = fit_alone,
) -> dict[str, CrossValidation]:
    """Cross-validate each entry on the same folds."""
    first, data = next(iter(entries.values()))
    splits = first.splits(data, cv, random_state)
    horizon = first.family().horizon(data, horizon)
    repeats = pd.Series(repeats_of(splits))
    index = pd.MultiIndex.from_arrays(
        [repeats, repeats.groupby(repeats).cumcount()], names=["repeat", "fold"]
    )
    # A fold's models run together, so that they share its Gram matrices.
    tasks = (
        delayed(_fit_fold)(entries, fit, *fold, horizon) for fold in zip(index, splits, strict=True)
    )
    done = []
    with progress.showing(shown), progress.bar("Cross-validating", len(splits), "folds") as bar:
        for result in Parallel(n_jobs, return_as="generator")(tasks):
            done.append(result)
            bar.update()
    return {
        name: _gather(name, [result[name] for result in done], index, splits, data)
        for name in done[0]
    }


def _fit_fold(
    entries: Entries,
    fit: Fitter,
    key: tuple[int, int],
    split: Split,
    horizon: float | None,
) -> dict[str, Fold]:
    results = {}
    for entry, (estimator, data) in entries.items():
        train, test = data.take(split[0]), data.take(split[1])
        try:
            with progress.showing(False), recording(hold=True) as notes:
                models = fit(entry, estimator, train)
                held_out = {
                    k: model.predictions(test, horizon, train) for k, model in models.items()
                }
        except InputError as error:
            raise InputError(f"{entry}, repeat {key[0]}, outer fold {key[1]}: {error}") from error
        for name, model in models.items():
            results[name] = Fold(held_out[name], model.penalties, model.selected, notes)
            notes = []  # one fit's warnings are told once
    return results


def _gather(
    name: str,
    folds: list[Fold],
    index: pd.MultiIndex,
    splits: list[Split],
    data: Data,
) -> CrossValidation:
    alike: dict[str, dict[int, str]] = defaultdict(dict)  # warnings that differ only in figures
    for number, fold in enumerate(folds):
        for note in fold.notes:
            alike[re.sub(r"\d[\d.]*|\(.*?\)", "", note)].setdefault(number, note)
    notes = [
        f"{name}, in {len(found)} of {len(folds)} outer folds: {found[min(found)]}"
        for found in alike.values()
    ]
    for note in notes[:_SHOWN]:
        warn(note)
    if len(notes) > _SHOWN:
        warn(f"{name}: {len(notes) - _SHOWN} more warnings are in the result's .warnings.")
    samples = data.views.samples.to_flat_index()
    held_out = Predictions.stack([fold.predictions for fold in folds], index)
    pooled = {r: held_out.take(held_out["repeat"] == r).scores() for r in index.unique("repeat")}
    selected = [fold.selected.to_series() for fold in folds if fold.selected is not None]
    return CrossValidation(
        predictions=held_out.table,
        scores=pd.DataFrame([fold.predictions.scores() for fold in folds], index),
        pooled=pd.DataFrame.from_dict(pooled, orient="index").rename_axis("repeat"),
        penalties=pd.DataFrame([pd.Series(fold.penalties, dtype=float) for fold in folds]).set_axis(
            index
        ),
        selection=_frequencies(selected) if selected else None,
        splits=[(samples[train], samples[test]) for train, test in splits],
        horizon=held_out.horizon,
        classes=held_out.classes,
        warnings=notes,
        _held_out=held_out,
    )


def _frequencies(selected: list[pd.Series]) -> pd.Series:
    counts = pd.concat(selected).groupby(level=[0, 1], sort=False).size()
    return (counts / len(selected)).sort_values(ascending=False, kind="stable").rename("frequency")
