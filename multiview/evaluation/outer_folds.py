"""Fit each outer fold, in this process or in several, and gather the results."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from multiview import progress
from multiview.base.learner import Learner
from multiview.errors import InputError, Note, introduced, pass_on, recording, warn
from multiview.evaluation.held_out import CrossValidation
from multiview.fitting.block_table import selection_frequencies
from multiview.fitting.data import Data
from multiview.fitting.splits import make_splits
from multiview.inputs import Seed
from multiview.measures.classes import ClassPredictions
from multiview.measures.predictions import Predictions
from multiview.measures.survival import SurvivalPredictions
from multiview.results.result import Result
from multiview.tuning.folds import CV, Split, repeats_of

# More folds than this, or smaller ones, are pooled from their own origins; see `Predictions`.
_FEW, _SMALL = 20, 5
_SHOWN = 3  # different warnings from the folds that are passed on


# Learners by name, each with its data. All can score the same samples.
Entries: TypeAlias = dict[str, tuple[Learner[Any], Data]]
# Runs a learner on aligned data, and returns the results that come of it by name.
Fitter: TypeAlias = Callable[[str, Any, Data], dict[str, Result]]


class Fold(NamedTuple):
    """What one model makes of one fold."""

    predictions: Predictions
    origin: pd.DataFrame | None
    split: tuple[pd.Index, pd.Index]
    penalties: pd.Series | None
    selected: pd.Index | None
    notes: list[Note]


def fit_alone(name: str, learner: Learner[Any], data: Data) -> dict[str, Result]:
    """Return the one result of a learner."""
    return {name: learner.learn(data)}


def run_folds(
    entries: Entries,
    cv: CV,
    horizon: float | None,
    n_jobs: int | None,
    random_state: Seed,
    shown: bool | str,
    fit: Fitter = fit_alone,
    threshold: float | None = None,
) -> dict[str, CrossValidation]:
    """Cross-validate each entry on the same folds."""
    first, data = next(iter(entries.values()))
    data = data.keep(np.flatnonzero(first.scorable(data)))
    splits = make_splits(cv, data, first.family.response(data), random_state)
    horizon = first.family.horizon(data, horizon)
    small = (
        len(splits) > _FEW * len(set(repeats_of(splits)))
        or np.median([len(t) for _, t in splits]) < _SMALL
    )
    by_entry = {
        name: _own_splits(*entry, data.views.samples, splits) for name, entry in entries.items()
    }
    repeats = pd.Series(repeats_of(splits))
    index = pd.MultiIndex.from_arrays(
        [repeats, repeats.groupby(repeats).cumcount()], names=["repeat", "fold"]
    )
    # A fold's models run together, so that they share its Gram matrices.
    tasks = (
        delayed(_fit_fold)(
            entries, fit, key, {k: v[i] for k, v in by_entry.items()}, horizon, small
        )
        for i, key in enumerate(index)
    )
    done = []
    with progress.showing(shown), progress.bar("Cross-validating", len(splits), "folds") as bar:
        for result in Parallel(n_jobs, return_as="generator")(tasks):
            done.append(result)
            bar.update()
    return {
        name: _gather(name, [result[name] for result in done], index, threshold) for name in done[0]
    }


def _own_splits(
    learner: Learner[Any], data: Data, scored: pd.Index, splits: list[Split]
) -> list[Split]:
    """Find the folds' samples in an entry's data, and add those that only train."""
    rows, rest = data.views.samples.get_indexer(scored), np.flatnonzero(~learner.scorable(data))
    return [(np.append(rows[train], rest), rows[test]) for train, test in splits]


def _fit_fold(
    entries: Entries,
    fit: Fitter,
    key: tuple[int, int],
    splits: dict[str, Split],
    horizon: float | None,
    small: bool,
) -> dict[str, Fold]:
    results = {}
    for entry, (learner, data) in entries.items():
        train, test = map(data.take, splits[entry])
        try:
            with progress.showing(False), recording(hold=True) as notes:
                models = fit(entry, learner.fresh(), train)
                held_out = {
                    k: model.predictions(test, horizon, train) for k, model in models.items()
                }
        except InputError as error:
            raise InputError(f"{entry}, repeat {key[0]}, outer fold {key[1]}: {error}") from error
        for name, model in models.items():
            origin = model.at_means(test, horizon) if small else None
            split = train.views.samples.to_flat_index(), test.views.samples.to_flat_index()
            results[name] = Fold(
                held_out[name], origin, split, model.penalties, model.selected, notes
            )
            notes = []  # one fit's warnings are told once
    return results


def _gather(
    name: str,
    folds: list[Fold],
    index: pd.MultiIndex,
    threshold: float | None,
) -> CrossValidation:
    alike: dict[str, dict[int, Note]] = defaultdict(dict)  # warnings that differ only in figures
    for number, fold in enumerate(folds):
        for note in fold.notes:
            alike[re.sub(r"\d[\d.]*|\(.*?\)", "", note.anonymous)].setdefault(number, note)
    notes = [
        introduced(
            by_fold[min(by_fold)], f"{name}, in {len(by_fold)} of {len(folds)} outer folds: "
        )
        for by_fold in alike.values()
    ]
    pass_on(notes[:_SHOWN])
    if len(notes) > _SHOWN:
        warn(f"{name}: {len(notes) - _SHOWN} more warnings are in the result's .warnings.")
    each = [fold.predictions.at_threshold(threshold) for fold in folds]
    held_out = type(each[0]).stack(each, index)
    if folds[0].origin is not None:
        held_out = replace(held_out, origin=pd.concat([fold.origin for fold in folds]))
    repeats = index.unique("repeat")
    pooled = pd.DataFrame(
        [held_out.take(held_out["repeat"] == r).scores() for r in repeats], repeats
    )
    selected = [fold.selected for fold in folds if fold.selected is not None]
    return CrossValidation(
        predictions=held_out.table,
        scores=pd.DataFrame([fold.scores() for fold in each], index)[pooled.columns],
        pooled=pooled,
        penalties=pd.DataFrame([pd.Series(fold.penalties, dtype=float) for fold in folds]).set_axis(
            index
        ),
        selection=selection_frequencies(selected) if selected else None,
        splits=[fold.split for fold in folds],
        horizon=held_out.horizon if isinstance(held_out, SurvivalPredictions) else None,
        classes=held_out.classes if isinstance(held_out, ClassPredictions) else None,
        warnings=list(notes),
        held_out=held_out,
    )
