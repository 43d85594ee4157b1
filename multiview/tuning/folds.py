"""Make folds, or take them from the user."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np

from multiview.arrays import Ints
from multiview.errors import InputError, warn
from multiview.inputs import GivenFolds, Splitter
from multiview.storage.records import recorded

Split: TypeAlias = tuple[Ints, Ints]


@recorded("Folds", "k", "repeats", "balance")
@dataclass(frozen=True)
class Folds:
    """Repeated k-fold cross-validation, to pass as ``cv=``.

    Each sample is held out once a repeat. The samples of a group stay together when the fit is
    given ``groups``. The draw follows the ``random_state`` of the call that uses the folds.

    Parameters
    ----------
    k : int
        Folds in each repeat.
    repeats : int
        Independent draws of the folds. More make the criterion less noisy.
    balance : bool
        Spread each class, or the events, evenly over the folds.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 80, {"clinical": 2, "rna": 40})
    >>> len(mv.cross_validate(mv.LinearRidge(), X, y, mv.Folds(4, repeats=2)).scores)
    8
    """

    k: int = 10
    repeats: int = 1
    balance: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.k, Integral) or self.k < 2:
            raise InputError(f"cv: the number of folds must be 2 or more, not {self.k!r}.")
        if not isinstance(self.repeats, Integral) or self.repeats < 1:
            raise InputError(f"cv: repeats must be 1 or more, not {self.repeats!r}.")


CV: TypeAlias = int | str | Folds | Splitter | GivenFolds


def draw(folds: Folds, labels: Ints, units: Ints, rng: np.random.Generator) -> list[Split]:
    """Draw folds that keep each unit whole and balance the labels; both are codes, (n,)."""
    n_units = int(units.max()) + 1
    noun = "samples" if n_units == len(units) else "groups"
    if n_units < 2:
        raise InputError(f"Cross-validation needs at least two {noun}. Give fixed penalties.")
    if n_units < folds.k:
        warn(f"cv: {folds.k} folds for {n_units} {noun}; each is held out alone instead.")
    k = min(folds.k, n_units)
    counts = np.zeros((n_units, labels.max() + 1))
    np.add.at(counts, (units, labels * folds.balance), 1)
    splits: list[Split] = []
    for _ in range(folds.repeats):
        order = rng.permutation(n_units)
        fold = (_deal if noun == "samples" else _pack)(counts, order, k)[units]
        splits += [(np.flatnonzero(fold != f), np.flatnonzero(fold == f)) for f in range(k)]
    return splits


def _deal(counts: np.ndarray, order: Ints, k: int) -> Ints:
    """Deal single samples round the folds, one label after another."""
    fold = np.empty(len(order), dtype=int)
    fold[order[np.argsort(counts[order].argmax(axis=1), kind="stable")]] = np.arange(len(order)) % k
    return fold


def _pack(counts: np.ndarray, order: Ints, k: int) -> Ints:
    """Give each group, largest first, to the fold that has least of its labels."""
    share = counts / np.maximum(counts.sum(axis=0), 1)
    held = np.zeros((k, counts.shape[1]))
    fold = np.empty(len(order), dtype=int)
    for unit in order[np.argsort(-counts[order].sum(axis=1), kind="stable")]:
        fold[unit] = np.lexsort((held.sum(axis=1), held @ share[unit]))[0]
        held[fold[unit]] += counts[unit]
    return fold


def from_positions(given: Iterable[Any], n: int) -> list[Split]:
    """Check a list of (train, test) positions, or of held-out positions alone.

    Held-out positions that cover exactly 1 to n can only be R's, and are counted from 1.
    """
    entries = [list(entry) if np.iterable(entry) else [] for entry in given]
    if not entries or not all(entries):
        raise InputError(
            "cv must be a number of folds, mv.Folds, a scikit-learn splitter, or a list of "
            "(train, test) positions. For a fold number a sample, use scikit-learn's "
            "PredefinedSplit; a generator that has been used up is empty."
        )
    if all(len(entry) == 2 and np.iterable(entry[0]) for entry in entries):
        return [(_checked(train, n), _checked(test, n)) for train, test in entries]
    first = int(np.array_equal(np.unique(np.concatenate(entries)), np.arange(1, n + 1)))
    tests = [_checked(np.asarray(entry) - 1 if first else entry, n) for entry in entries]
    return [(np.setdiff1d(np.arange(n), test), test) for test in tests]


def _checked(given: object, n: int) -> Ints:
    positions = np.asarray(given)
    if positions.dtype == bool and positions.shape == (n,):
        return np.flatnonzero(positions)
    if positions.ndim != 1 or positions.dtype.kind not in "iuf" or (positions % 1).any():
        raise InputError("cv: folds must hold whole row positions, not labels.")
    if positions.size and (positions.min() < 0 or positions.max() >= n):
        raise InputError(
            f"cv: positions run from {positions.min()} to {positions.max()}, but X has rows 0 "
            f"to {n - 1}. Count from 0, or give a number of folds."
        )
    return positions.astype(int)


def repeats_of(splits: list[Split]) -> Ints:
    """Return each fold's repeat: a new one begins when a sample is held out again."""
    held_out: set[int] = set()
    repeats = [0]
    for _, test in splits:
        again = not held_out.isdisjoint(test.tolist())
        held_out = set(test.tolist()) | (set() if again else held_out)
        repeats.append(repeats[-1] + again)
    return np.array(repeats[1:])


def keep_every_class(splits: list[Split], classes: Ints) -> list[Split]:
    """Train on the samples of a class that a fold would otherwise never see.

    Nothing can be learnt about the penalties from predicting a class that was never seen.
    """
    kept = []
    for train, test in splits:
        unseen = np.flatnonzero(~np.isin(classes, classes[train]))
        kept.append((np.concatenate([train, unseen]), test[~np.isin(test, unseen)]))
    return kept
