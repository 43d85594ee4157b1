"""Turn ``cv=`` into folds of the samples in use."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from sklearn.model_selection import LeaveOneGroupOut, LeaveOneOut

from multiview.arrays import Ints
from multiview.errors import InputError, check_choice, warn
from multiview.fitting.data import Data
from multiview.fitting.response import Response
from multiview.inputs import Seed
from multiview.measures.sampling import label_ranks
from multiview.tuning import folds
from multiview.tuning.folds import CV, Folds, Split


def generator(random_state: Seed) -> np.random.Generator:
    """Return the generator for a ``random_state``."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise InputError(f"random_state must be a seed or None, not {random_state!r}.") from error


def make_splits(cv: CV, data: Data, response: Response | None, random_state: Seed) -> list[Split]:
    """Return (train, test) positions among the samples in use."""
    balance = None if response is None else response.balance
    labels = np.zeros(len(data), dtype=int) if balance is None else balance
    if isinstance(cv, str):
        check_choice("cv", cv, ["loo"])
        cv = LeaveOneOut() if data.groups is None else LeaveOneGroupOut()
    if isinstance(cv, int | np.integer | Folds):
        plan = cv if isinstance(cv, Folds) else Folds(int(cv))
        splits = _drawn(plan, data, labels, generator(random_state))
    elif hasattr(cv, "split"):
        groups = None if data.groups is None else pd.factorize(data.groups)[0]
        try:
            made = list(cv.split(np.empty((len(data), 0)), labels, groups))
        except ValueError as error:
            raise InputError(
                f"cv: {type(cv).__name__} cannot split these samples: {error}"
            ) from error
        splits = folds.from_positions(made, len(data))
    else:
        place = np.full(max(data.n_given, data.positions.max() + 1), -1)
        place[data.positions] = np.arange(len(data))
        given = folds.from_positions(cv if isinstance(cv, Iterable) else [], data.n_given)
        splits = [(a[a >= 0], b[b >= 0]) for a, b in ((place[i], place[j]) for i, j in given)]
    if data.groups is not None:
        codes = pd.factorize(data.groups)[0]
        if any(np.isin(codes[test], codes[train]).any() for train, test in splits):
            warn("cv: these folds cut through groups. A number of folds keeps them whole.")
    counted = data.weights > 0
    if response is not None and response.needs_every_label:
        splits = _with_every_label(splits, np.where(counted, labels, -1), data.views.samples)
    splits = [(train, test) for train, test in splits if counted[test].any()]
    if not splits or not all(counted[train].any() for train, _ in splits):
        raise InputError("cv: each fold needs samples to train on, and some must hold samples out.")
    if any(np.isin(test, train).any() for train, test in splits):
        raise InputError("cv: a fold trains on samples that it holds out. Keep the two apart.")
    return splits


def _drawn(plan: Folds, data: Data, labels: Ints, rng: np.random.Generator) -> list[Split]:
    """Draw in the order of the sorted labels, so that the order of the rows does not matter."""
    counted = np.flatnonzero(data.weights > 0)
    units = data.views.samples if data.groups is None else pd.Index(data.groups)
    codes = label_ranks(units[counted])
    return [(counted[a], counted[b]) for a, b in folds.draw(plan, labels[counted], codes, rng)]


def _with_every_label(splits: list[Split], labels: Ints, samples: pd.Index) -> list[Split]:
    kept = folds.keep_every_class(splits, labels)
    moved = np.concatenate([np.setdiff1d(a[1], b[1]) for a, b in zip(splits, kept, strict=True)])
    if len(moved := np.unique(moved[labels[moved] >= 0])):
        warn(
            "cv: a fold would hold out a whole class, so it trains "
            "on those samples and does not score them. Consider merging the class with another.",
            samples=samples[moved],
        )
    return kept
