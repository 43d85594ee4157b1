"""Fit each outer fold, in this process or in several, and gather the results."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.base import clone

from multiview import progress
from multiview.base.data import Data
from multiview.errors import InputError, recording, warn
from multiview.evaluation.results import CrossValidation
from multiview.tuning.folds import Split, repeats_of

_SHOWN = 3  # different warnings from the folds that are passed on


class Fold(NamedTuple):
    """What one model makes of one fold. `judge` has the measures, and no data."""

    predictions: pd.DataFrame
    scores: dict[str, float]
    penalties: pd.Series
    selected: pd.Index | None
    notes: list[str]
    judge: Any


# Fits an estimator on aligned data, and returns the models that come of it by name.
Fitter: TypeAlias = Callable[[str, Any, Data], dict[str, Any]]


def fit_alone(name: str, estimator: Any, data: Data) -> dict[str, Any]:
    """Fit a copy of the estimator."""
    return {name: clone(estimator)._fitted_on(data)}


def run_folds(
    entries: dict[str, tuple[Any, Data]],
    cv: Any,
    horizon: float | None,
    n_jobs: int | None,
    random_state: Any,
    shown: bool | str,
    fit: Fitter = fit_alone,
) -> dict[str, CrossValidation]:
    """Cross-validate each (estimator, data); the data hold the same samples in the same order."""
    first, data = next(iter(entries.values()))
    splits = first._outer_splits(data, cv, random_state)
    horizon = first._horizon(data, horizon)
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
        name: _gather(name, [result[name] for result in done], index, splits, data, horizon)
        for name in done[0]
    }


def _fit_fold(
    entries: dict[str, tuple[Any, Data]],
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
                held_out = {k: model._held_out(train, test, horizon) for k, model in models.items()}
        except InputError as error:
            raise InputError(f"{entry}, repeat {key[0]}, outer fold {key[1]}: {error}") from error
        for name, model in models.items():
            judge = model._judge()
            results[name] = Fold(
                held_out[name],
                judge._measures(held_out[name], test.weights),
                getattr(model, "penalties_", pd.Series(dtype=float)),
                getattr(model, "selected_", None),
                notes,
                judge,
            )
            notes = []  # one fit's warnings are told once
    return results


def _gather(
    name: str,
    folds: list[Fold],
    index: pd.MultiIndex,
    splits: list[Split],
    data: Data,
    horizon: float | None,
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
    samples, tested = data.views.samples.to_flat_index(), np.concatenate([t for _, t in splits])
    predictions = pd.concat([fold.predictions.reset_index(drop=True) for fold in folds], keys=index)
    predictions = predictions.reset_index(["repeat", "fold"]).set_axis(
        samples[tested].rename("sample")
    )
    weights = data.weights[tested]
    pooled = {
        repeat: folds[0].judge._measures(rows, weights[predictions["repeat"] == repeat])
        for repeat, rows in predictions.groupby("repeat")
    }
    selected = [fold.selected.to_series() for fold in folds if fold.selected is not None]
    return CrossValidation(
        predictions=predictions,
        scores=pd.DataFrame([fold.scores for fold in folds], index),
        pooled=pd.DataFrame.from_dict(pooled, orient="index").rename_axis("repeat"),
        penalties=pd.DataFrame([fold.penalties for fold in folds]).set_axis(index),
        selection=_frequencies(selected) if selected else None,
        splits=[(samples[train], samples[test]) for train, test in splits],
        horizon=horizon,
        classes=folds[0].judge.classes_.tolist() if hasattr(folds[0].judge, "classes_") else None,
        warnings=notes,
    )


def _frequencies(selected: list[pd.Series]) -> pd.Series:
    counts = pd.concat(selected).groupby(level=[0, 1], sort=False).size()
    return (counts / len(selected)).sort_values(ascending=False, kind="stable").rename("frequency")
