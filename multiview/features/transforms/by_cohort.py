"""Standardize each feature within each cohort."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.blocks.cell_maps import CellMap
from multiview.blocks.jobs import Result
from multiview.blocks.scaled import count_missing
from multiview.blocks.selection import Selection
from multiview.blocks.streaming import sweep
from multiview.errors import InputError, examples, show, warn
from multiview.features.columns import moments
from multiview.features.transforms.step import CellsOf, Rule, Step, check_cells
from multiview.inputs import Label
from multiview.views.container import Views

_FEWEST_TRAINED = 3  # samples of a cohort: two would always lie at -0.7 and 0.7
_FEWEST_NEW = 10  # with fewer, a cohort's mean is off by a third of a standard deviation or more
_ROUNDING = 1e-12  # a spread below this share of the mean is none
# Beside the user's own labels: the training samples if they had none, and any new samples that have
# none once the model has been given their reference.
_TRAINING, _UNNAMED = "(training)", "(unnamed)"


class WithinCohort(Rule):
    """A known cohort keeps the means and standard deviations that were learnt for it."""

    recipe = (
        "Take (x - mean) / sd, with the constants of the patient's cohort; 0 where sd is 0 or "
        "empty. The cohort '(unnamed)', if listed, serves a patient whose cohort is not named. For "
        "any other cohort, take the mean and standard deviation of its own samples."
    )
    removes_shifts = True

    def learn(self, step: Step, cells: Selection, views: Views) -> Step:
        """Keep the moments of each training cohort."""
        labels = np.full(len(views), _TRAINING, object) if views.cohorts is None else views.cohorts
        return _with_moments(step, cells, labels, _FEWEST_TRAINED)

    def with_reference(self, step: Step, cells: Selection, views: Views) -> Step:
        """Add the moments of these samples' cohorts, in place of any that it had for them."""
        return _with_moments(step, cells, _labels(views), _FEWEST_NEW)

    def cell_map(self, step: Step, cells: Selection, views: Views, cells_of: CellsOf) -> CellMap:
        """Standardize a new cohort by all of its samples that came with these."""
        labels = _labels(views)
        if (is_new := (_codes(step, labels) < 0) & (cells.rows >= 0)).any():
            if _UNNAMED in step.cohorts:
                warn(
                    f"Block {cells.name!r} has a reference, but not for the cohort(s) "
                    f"{examples(pd.unique(labels[is_new]))}, which are standardized by their own "
                    "samples. If the reference is theirs, leave cohorts= out."
                )
            peers = views.peers or views
            peer_labels = labels if peers is views else _labels(peers, _UNNAMED)
            among = np.flatnonzero(pd.Series(peer_labels).isin(labels[is_new]))
            step = _with_moments(step, cells_of(peers[among]), peer_labels[among], _FEWEST_NEW)
        mean, sd = step.constants["mean"], step.constants["sd"]
        codes = _codes(step, labels)
        _warn_of_unmeasured(step, cells, codes)
        factor = np.divide(1, sd, out=np.zeros_like(sd), where=sd > 0)
        return CellMap(_standardized, (codes,), (mean, factor))


def _labels(views: Views, unnamed: str | None = None) -> np.ndarray:
    if views.cohorts is not None:
        return views.cohorts
    return np.full(len(views), unnamed or (_TRAINING if views.peers is None else _UNNAMED), object)


def _codes(step: Step, labels: np.ndarray) -> Ints:
    return pd.Index(step.cohorts, dtype=object, tupleize_cols=False).get_indexer(labels)


def _warn_of_unmeasured(step: Step, cells: Selection, codes: Ints) -> None:
    """Name the values that cannot be used, as the reference of their cohort lacks the feature."""
    for code in np.unique(codes[codes >= 0]):
        if len(features := np.flatnonzero(np.isnan(step.constants["sd"][:, code]))):
            rows = np.flatnonzero((codes == code) & (cells.rows >= 0))
            some = replace(cells.of_samples(rows).take(features), fill=True)
            if len(rows) and (count_missing(some) < len(features)).any():
                warn(
                    f"In block {cells.name!r}, the reference of cohort {show(step.cohorts[code])} "
                    f"lacks {examples(some.features)}, so these samples' values count as average. "
                    "Give it a reference that has them: model.with_reference(X, cohorts=...)."
                )


def _with_moments(step: Step, cells: Selection, labels: np.ndarray, fewest: int) -> Step:
    """Add those of these cohorts. A patient with several rows counts once."""
    once = np.unique(cells.rows, return_index=True)[1]
    once = np.sort(once[cells.rows[once] >= 0])
    codes, names = pd.factorize(labels[once])
    for name, size in zip(names, np.bincount(codes), strict=True):
        if size < fewest:
            raise _too_few(cells.name, name, size, fewest, step.cohorts)
    members = [np.flatnonzero(codes == code) for code in range(len(names))]
    if not members:
        return step
    job = partial(_moments_by_cohort, members)
    mean, sd = sweep(job, [cells.of_samples(once)], title="Standardizing").by_column
    kept = [j for j, name in enumerate(step.cohorts) if name not in set(names)]
    constants = {"mean": mean, "sd": sd}
    if kept:
        constants = {k: np.hstack([step.constants[k][:, kept], v]) for k, v in constants.items()}
    return replace(step, constants=constants, cohorts=[*(step.cohorts[j] for j in kept), *names])


def _too_few(block: str, cohort: Label, size: int, fewest: int, known: list[Label]) -> InputError:
    whose = "these samples have" if cohort in (_TRAINING, _UNNAMED) else f"{show(cohort)} has"
    problem = (
        f"Block {block!r} is standardized within cohorts, which takes a reference of at least "
        f"{fewest} samples, and {whose} {size}."
    )
    if not known:
        return InputError(f"{problem} Merge the cohort with another, or leave it out.")
    named = [name for name in known if name not in (_TRAINING, _UNNAMED)]
    by_name = f" For a cohort that the model knows, name it in cohorts=: {examples(named)}." * bool(
        named
    )
    return InputError(
        f"{problem}{by_name} Otherwise give the model a reference first, from other patients who "
        "were measured in the same way: model.with_reference(X), or mv.recalibrate(model, X, y)."
    )


def _moments_by_cohort(members: Sequence[Ints], chunk: Floats) -> Result:
    check_cells(chunk, fill=True)
    mean, variance = np.transpose([moments(chunk[rows]) for rows in members], (1, 2, 0))
    sd = np.sqrt(variance)
    sd = np.where(sd > _ROUNDING * np.abs(mean), sd, 0.0)
    unmeasured = np.transpose([np.isnan(chunk[rows]).all(axis=0) for rows in members])
    return Result((mean, np.where(unmeasured, np.nan, sd)))


def _standardized(chunk: Floats, codes: Ints, mean: Floats, factor: Floats) -> Floats:
    chunk -= mean.T[codes]
    chunk *= factor.T[codes]
    return chunk
