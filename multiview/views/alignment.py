"""Match the blocks, the response and the other per-sample inputs, as ``missing=`` says."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Ints
from multiview.blocks.frames import as_pandas
from multiview.blocks.kinds import check_unique
from multiview.errors import InputError, count, examples, warn
from multiview.inputs import Values
from multiview.views.container import Views
from multiview.views.mismatch import lookalike, refuse_disjoint
from multiview.views.missing import MissingRules

# Masks of the samples that lack something, by its block and its description.
Gaps: TypeAlias = dict[tuple[str, str], Bools]


@dataclass(frozen=True)
class PerSample:
    """One input with a row for each sample; `labelled` says whether its index is the user's.

    With `episodes`, a patient has a row for each interval of follow-up.
    """

    name: str
    table: pd.DataFrame
    labelled: bool
    episodes: bool = False

    @classmethod
    def of(cls, name: str, values: Values) -> "PerSample":
        """Wrap a Series, a DataFrame or an array."""
        values, labelled = as_pandas(values, name)
        if isinstance(values, pd.Series | pd.DataFrame):
            return cls(name, pd.DataFrame(values), labelled)
        if not isinstance(values, pd.api.extensions.ExtensionArray):
            values = np.asarray(values)
            if values.ndim not in (1, 2):
                raise InputError(f"{name} must have one value for each sample.")
        return cls(name, pd.DataFrame(values), False)

    def among(self, views: Views) -> "PerSample":
        """Drop the rows of samples that the blocks lack, unless that would be all of them."""
        shared = self.table.index.isin(views.samples)
        trim = self.labelled and not self.episodes and views.labelled and shared.any()
        return PerSample(self.name, self.table[shared], True) if trim else self


def join(views: Views, y: PerSample) -> tuple[Views, Ints]:
    """Add the samples that only y has. Return all samples, and their rows in y (-1 if none)."""
    if not (views.labelled and y.labelled):
        check_blocks_overlap(views)
        return views, _by_position(views, y)
    check_unique(y.table.index, "y", "sample")
    for name, block in views.blocks.items():
        if block.samples is not None and not block.own_study and not y.episodes:
            refuse_disjoint(
                (f"block {name!r}", block.samples), ("y", y.table.index), block.features
            )
    extra = y.table.index[~y.table.index.isin(views.samples)]
    if len(extra):
        positions = np.concatenate([np.arange(len(views)), np.full(len(extra), -1)])
        views = views.at(positions, views.samples.append(extra))
    return views, y.table.index.get_indexer(views.samples)


def check_blocks_overlap(views: Views, *, strict: bool = True) -> None:
    """Refuse a block that shares no sample with the others; if not strict, only misspelt ones."""
    labelled = [
        (f"block {name!r}", block.samples, block.features)
        for name, block in views.blocks.items()
        if block.samples is not None
        and not block.own_study
        and block.samples.nlevels == views.samples.nlevels
    ]
    for i, (name, samples, features) in reversed(list(enumerate(labelled))):
        others = labelled[:i] + labelled[i + 1 :]
        if not others or any(samples.isin(other).any() for _, other, _ in others):
            continue
        if strict or lookalike(samples, others[0][1]):
            refuse_disjoint((name, samples), others[0][:2], features)


def locate(views: Views, values: PerSample, y: PerSample | None = None) -> Ints:
    """Return each sample's row in a further input, -1 if it has none."""
    labels = views.samples if views.labelled else None
    if y is not None and y.labelled:
        labels = y.table.index if labels is None else labels
        if not values.labelled and not labels.equals(y.table.index):
            raise InputError(
                f"{values.name} has no labels, and X and y differ in their rows, so there is no "
                "order to match it by. Give it as a Series indexed by sample."
            )
    if labels is None or not values.labelled:
        return _by_position(views, values)
    if labels.equals(values.table.index):
        return np.arange(len(labels))
    check_unique(values.table.index, values.name, "sample")
    refuse_disjoint((values.name, values.table.index), ("X", labels))
    return values.table.index.get_indexer(labels)


def _by_position(views: Views, values: PerSample) -> Ints:
    if not views.one_order:
        raise InputError(
            f"{values.name} has no labels, and the blocks differ in their rows, so there is no "
            "order to match it by. Give it as a Series or DataFrame indexed by sample."
        )
    if len(values.table) != len(views):
        flipped = any(block.shape[1] == len(values.table) for block in views.blocks.values())
        hint = "Samples must be rows: transpose X" if flipped else "Label both, or cut them alike"
        raise InputError(
            f"X and {values.name} have inconsistent numbers of samples: {len(views)} and "
            f"{len(values.table)}. Rows without labels are matched by position. {hint}."
        )
    return np.arange(len(views))


def absences(views: Views) -> Gaps:
    """Mark the samples that each block lacks, where that is not by design."""
    return {
        (name, f"absent from block {name!r}"): rows < 0
        for name, rows in views.rows.items()
        if not views.blocks[name].own_study
    }


def usable(samples: pd.Index, gaps: Gaps, needed: dict[str, Bools], rules: MissingRules) -> Bools:
    """Decide which samples to keep. `needed` marks, by description, what can never be filled."""

    def lacking(action: str) -> dict[str, Bools]:
        masks = {
            what: mask for (block, what), mask in gaps.items() if rules[block].action == action
        }
        return masks | (needed if rules.for_outcomes == action else {})

    def without(masks: dict[str, Bools]) -> Bools:
        return ~np.any([np.zeros(len(samples), dtype=bool), *masks.values()], axis=0)

    def detail(masks: dict[str, Bools]) -> str:
        return "; ".join(
            f"{mask.sum()} {what} ({examples(samples[mask], 3)})"
            for what, mask in masks.items()
            if mask.any()
        )

    keep = without(dropped := lacking("drop"))
    refused = {what: mask & keep for what, mask in lacking("raise").items()}
    if not (complete := without(refused)).all():
        raise InputError(
            f"Of {count(len(samples), 'sample')}, {detail(refused)}. Pass missing='drop' to keep "
            f"the {(complete & keep).sum()} complete ones, or missing='mean' or 'impute' to fill "
            "absent blocks and drop only the samples without a response."
        )
    if keep.all():
        return keep
    if not keep.any():
        raise InputError(
            f"No sample is complete: {detail(dropped)}. Leave a block out, or pass missing='mean'."
        )
    counts = "; ".join(f"{mask.sum()} {what}" for what, mask in dropped.items() if mask.any())
    warn(
        f"Dropped {(~keep).sum()} of {count(len(samples), 'sample')}: {counts}.",
        samples=samples[~keep],
    )
    return keep
