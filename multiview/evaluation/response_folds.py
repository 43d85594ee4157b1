"""Outer folds for models of many responses."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import compress
from typing import cast

from joblib import delayed

from multiview import progress
from multiview.errors import InputError, Note, recording, without_repeats
from multiview.evaluation.by_response import ByResponse
from multiview.evaluation.held_out import CrossValidation
from multiview.evaluation.outer_folds import (
    Entries,
    Fold,
    Folding,
    gather_folds,
    judge_fold,
    splits_of_entry,
    warnings_of_folds,
)
from multiview.evaluation.questions import Horizon, one_horizon, with_subgroups
from multiview.fitting.data import Data
from multiview.inputs import Label, Seed
from multiview.multiresponse.estimator import MultiResponse
from multiview.multiresponse.responses import ResponseNotes, Responses
from multiview.multiresponse.result import MultiResult
from multiview.tuning.folds import CV, Split


def check_alike(models: Iterable[object]) -> None:
    """Refuse models of many responses beside anything else."""
    if len({isinstance(model, MultiResponse) for model in models}) > 1:
        raise InputError(
            "A MultiResponse can stand only beside others. Wrap each estimator in one, "
            "or compare one response at a time."
        )


def by_response(
    combine: Callable[[dict[str, CrossValidation]], object],
    entries: Entries,
    cv: CV | None,
    horizon: Horizon,
    n_jobs: int | None,
    random_state: Seed,
    shown: bool | str,
    threshold: float | None = None,
) -> ByResponse:
    """Cross-validate the entries on the same folds, and `combine` their results by response."""
    with without_repeats():
        entries = {name: (one, with_subgroups(data)) for name, (one, data) in entries.items()}
    first, data = next(iter(entries.values()))
    folding, responses = Folding.of(data, None, cv, random_state), Responses(data)
    time, said, horizons = one_horizon(cast(float, horizon)), ResponseNotes(), {}
    for j, name in enumerate(responses.names):
        with said.of(name):
            horizons[name] = first.family.horizon(responses.alone(j), time)
    said.pass_on()
    scored = data.views.samples
    by_entry = {k: splits_of_entry(*entry, scored, folding.splits) for k, entry in entries.items()}
    tasks = (
        delayed(_fit_fold)(
            entries, key, {k: v[i] for k, v in by_entry.items()}, horizons, folding.is_small
        )
        for i, key in enumerate(folding.index)
    )
    done = folding.run(tasks, entries, n_jobs, shown)
    warnings = {name: warnings_of_folds(name, [fold[name][1] for fold in done]) for name in entries}

    def gathered(entry: str, response: Label) -> CrossValidation:
        has_it = [response in fold[entry][0] for fold in done]
        folds = [fold[entry][0][response] for fold in compress(done, has_it)]
        result = gather_folds(folds, horizons[response], folding.index[has_it], threshold)
        return replace(result, warnings=warnings[entry], drawing=folding.drawing)

    results = {
        name: combine({entry: gathered(entry, name) for entry in entries}) for name in horizons
    }
    return ByResponse(results, [note for notes in warnings.values() for note in notes])


def _fit_fold(
    entries: Entries,
    key: tuple[int, Label],
    splits: dict[str, Split],
    horizons: dict[Label, float | None],
    is_small: bool,
) -> dict[str, tuple[dict[Label, Fold], list[Note]]]:
    """Return, for each entry, the responses that have held-out samples, and the warnings."""
    results = {}
    for entry, (learner, data) in entries.items():
        train, test = map(data.take, splits[entry])
        try:
            with progress.showing(False), recording(hold=True) as notes:
                folds = _judged(learner.fresh().learn(train), train, test, horizons, is_small)
        except InputError as error:
            raise InputError(f"{entry}, repeat {key[0]}, outer fold {key[1]}: {error}") from error
        results[entry] = folds, notes
    return results


def _judged(
    model: MultiResult, train: Data, test: Data, horizons: dict[Label, float | None], is_small: bool
) -> dict[Label, Fold]:
    responses, notes, folds = Responses(train), ResponseNotes(), {}
    numbers = {name: j for j, name in enumerate(responses.names)}
    for one in model.by_response(test):
        j, time = numbers[one.name], horizons[one.name]
        with notes.of(one.name):
            judged = judge_fold(one, known := responses.alone(j), one.data, time, is_small)
        split = known.views.samples.to_flat_index(), one.data.views.samples.to_flat_index()
        penalties, selected = model.penalties_by_response.iloc[j], model.fits.selected(j)
        folds[one.name] = Fold({time: judged}, split, penalties, selected, [])
    notes.pass_on()
    return folds
