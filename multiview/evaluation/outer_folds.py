"""Fit each outer fold, in this process or in several, and gather the results."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from multiview import progress
from multiview.base.learner import Learner
from multiview.errors import InputError, Note, introduced, pass_on, recording, warn, without_repeats
from multiview.evaluation.held_out import CrossValidation
from multiview.evaluation.provenance import Drawing
from multiview.evaluation.questions import Horizon, checked_horizons, subgroups_of, with_subgroups
from multiview.evaluation.rivals import RivalLearner, describe
from multiview.fitting.block_table import selection_frequencies
from multiview.fitting.data import Data
from multiview.fitting.response import Response
from multiview.fitting.splits import make_splits
from multiview.inputs import Label, Seed
from multiview.measures.classes import ClassPredictions
from multiview.measures.predictions import Predictions
from multiview.measures.survival import SurvivalPredictions
from multiview.multiresponse.result import OneResponse
from multiview.outcomes.time_units import unit_of
from multiview.results.result import Result
from multiview.tuning.folds import CV, Folds, Split, repeats_of

# More folds than this, or smaller ones, are pooled from their own origins; see `Predictions`.
_FEW, _SMALL = 20, 5
_FOLDS = 5  # by default
_SHOWN = 3  # different warnings from the folds that are passed on


# Learners by name, each with its data. All can score the same samples.
Entries: TypeAlias = dict[str, tuple[Learner[Any], Data]]
# Runs a learner on aligned data, and returns the results that come of it by name.
Fitter: TypeAlias = Callable[[str, Any, Data], dict[str, Result]]


class Judged(NamedTuple):
    """A fold's predictions at one horizon and, if it is small, those at the training means."""

    predictions: Predictions
    origin: pd.DataFrame | None


class Fold(NamedTuple):
    """What one model makes of one fold."""

    by_horizon: dict[float | None, Judged]
    split: tuple[pd.Index, pd.Index]
    penalties: pd.Series | None
    selected: pd.Index | None
    notes: list[Note]


@dataclass(frozen=True)
class Folding:
    """The outer `splits`, by (repeat, fold) in `index`; they may be small."""

    splits: list[Split]
    index: pd.MultiIndex
    drawing: Drawing
    is_small: bool

    @classmethod
    def of(cls, data: Data, response: Response | None, cv: CV | None, seed: Seed) -> "Folding":
        """Draw the folds, in which any classes or events of the `response` are balanced."""
        by_cohort = cv is None and data.cohorts is not None
        cv = _cohorts_in_turn(data) if by_cohort else _FOLDS if cv is None else cv
        splits = make_splits(cv, data, response, seed)
        repeats = pd.Series(repeats_of(splits))
        is_small = len(splits) > _FEW * repeats.nunique()
        is_small = not by_cohort and (is_small or np.median([len(t) for _, t in splits]) < _SMALL)
        names = repeats.groupby(repeats).cumcount()
        if by_cohort:
            names = [cast(np.ndarray, data.views.cohorts)[test[0]] for _, test in splits]
        index = pd.MultiIndex.from_arrays([repeats, names], names=["repeat", "fold"])
        drawing = Drawing.BY_COHORT if by_cohort else _drawing(cv, response)
        return cls(splits, index, drawing, bool(is_small))

    def run(
        self, tasks: Iterable[Any], entries: Entries, n_jobs: int | None, shown: bool | str
    ) -> list[Any]:
        """Run one of joblib's delayed tasks for each fold.

        By default the folds have no bar if one of the estimators has none.
        """
        is_off = any(learner.options.get("progress") is False for learner, _ in entries.values())
        done = []
        with (
            progress.showing(False if shown == "auto" and is_off else shown),
            progress.announced("Cross-validating", len(self.splits), "folds") as bar,
        ):
            for result in Parallel(n_jobs, return_as="generator")(tasks):
                done.append(result)
                bar.update()
        return done


def _drawing(cv: CV, response: Response | None) -> Drawing:
    if not isinstance(cv, Integral | Folds):
        return Drawing.ONE_BY_ONE if isinstance(cv, str) else Drawing.GIVEN
    can_balance = response is not None and response.balance is not None
    is_wanted = not isinstance(cv, Folds) or cv.balance
    return Drawing.BALANCED if can_balance and is_wanted else Drawing.RANDOM


def fit_alone(name: str, learner: Learner[Any], data: Data) -> dict[str, Result]:
    """Return the one result of a learner."""
    return {name: learner.learn(data)}


def run_folds(
    entries: Entries,
    cv: CV | None,
    horizon: Horizon,
    n_jobs: int | None,
    random_state: Seed,
    shown: bool | str,
    fit: Fitter = fit_alone,
    threshold: float | None = None,
) -> dict[float | None, dict[str, CrossValidation]]:
    """Cross-validate each entry on the same folds, and judge it at each horizon."""
    with without_repeats():
        entries = {name: (one, with_subgroups(data)) for name, (one, data) in entries.items()}
    first, data = next(iter(entries.values()))
    data = data.keep(np.flatnonzero(first.scorable(data)))
    folding = Folding.of(data, first.family.response(data), cv, random_state)
    horizons = checked_horizons(first.family, data, horizon)
    for learner, _ in entries.values():
        if isinstance(learner, RivalLearner):
            learner.result.check_horizons(data, horizons, horizon is not None)
    scored = data.views.samples
    by_entry = {k: splits_of_entry(*entry, scored, folding.splits) for k, entry in entries.items()}
    # A fold's models run together, so that they share its Gram matrices.
    tasks = (
        delayed(_fit_fold)(
            entries, fit, key, {k: v[i] for k, v in by_entry.items()}, horizons, folding.is_small
        )
        for i, key in enumerate(folding.index)
    )
    done = folding.run(tasks, entries, n_jobs, shown)
    folds = {name: [result[name] for result in done] for name in done[0]}
    notes = {name: warnings_of_folds(name, [f.notes for f in each]) for name, each in folds.items()}

    def gathered(name: str, time: float | None) -> CrossValidation:
        result = gather_folds(folds[name], time, folding.index, threshold)
        return replace(
            result,
            warnings=notes[name],
            drawing=folding.drawing,
            remarks=_of_rival(name, entries),
        )

    return {time: {name: gathered(name, time) for name in folds} for time in horizons}


def _of_rival(name: str, entries: Entries) -> list[str]:
    learner = entries[name][0] if name in entries else None
    return (
        describe({name: learner.result.is_prediction}) if isinstance(learner, RivalLearner) else []
    )


def _cohorts_in_turn(data: Data) -> list[Split]:
    """Return the folds, as positions in X, that each hold out one cohort."""
    if len(names := data.cohort_names) < 2:
        raise InputError("Holding out each cohort needs at least two. For random folds, pass cv=5.")
    members = (data.views.cohorts == name for name in names)
    return [(data.positions[~is_member], data.positions[is_member]) for is_member in members]


def splits_of_entry(
    learner: Learner[Any], data: Data, scored: pd.Index, splits: list[Split]
) -> list[Split]:
    """Find the folds' samples in an entry's data, and add those that only train."""
    rows, rest = data.views.samples.get_indexer(scored), np.flatnonzero(~learner.scorable(data))
    return [(np.append(rows[train], rest), rows[test]) for train, test in splits]


def _fit_fold(
    entries: Entries,
    fit: Fitter,
    key: tuple[int, Label],
    splits: dict[str, Split],
    horizons: list[float | None],
    is_small: bool,
) -> dict[str, Fold]:
    results = {}
    for entry, (learner, data) in entries.items():
        train, test = map(data.take, splits[entry])
        try:
            with progress.showing(False), recording(hold=True) as notes:
                models = fit(entry, learner.fresh(), train)
                held_out = {
                    k: {time: judge_fold(model, train, test, time, is_small) for time in horizons}
                    for k, model in models.items()
                }
        except InputError as error:
            raise InputError(f"{entry}, repeat {key[0]}, outer fold {key[1]}: {error}") from error
        for name, model in models.items():
            split = train.views.samples.to_flat_index(), test.views.samples.to_flat_index()
            results[name] = Fold(held_out[name], split, model.penalties, model.selected, notes)
            notes = []  # one fit's warnings are told once
    return results


def judge_fold(
    model: Result | OneResponse, train: Data, test: Data, horizon: float | None, is_small: bool
) -> Judged:
    """Predict a fold's held-out samples."""
    predictions = model.predictions(test, horizon, train).in_subgroups(subgroups_of(test))
    predictions = predictions.in_time_unit(unit_of(train.y))
    return Judged(predictions, model.at_means(test, horizon) if is_small else None)


def warnings_of_folds(name: str, folds: list[list[Note]]) -> list[str]:
    """Give the first few of the folds' different warnings, and return them all."""
    alike: dict[str, dict[int, Note]] = defaultdict(dict)  # warnings that differ only in figures
    for number, of_fold in enumerate(folds):
        for note in of_fold:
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
    return list(notes)


def gather_folds(
    folds: list[Fold],
    horizon: float | None,
    index: pd.MultiIndex,
    threshold: float | None,
) -> CrossValidation:
    """Put one model's folds together, at one horizon."""
    judged = [fold.by_horizon[horizon] for fold in folds]
    each = [one.predictions.at_threshold(threshold) for one in judged]
    held_out = type(each[0]).stack(each, index)
    if judged[0].origin is not None:
        held_out = replace(held_out, origin=pd.concat([one.origin for one in judged]))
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
        warnings=[],
        held_out=held_out,
    )
