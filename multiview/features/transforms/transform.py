"""`Transform`: a block's steps, one after another."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from multiview.arrays import Ints
from multiview.blocks.selection import Selection
from multiview.errors import InputError, check_choice
from multiview.features.transforms.by_cohort import WithinCohort
from multiview.features.transforms.by_feature import Log, Logit, NormalScores, Winsorize
from multiview.features.transforms.by_sample import CentredLogRatio, LogCpm, Rank
from multiview.features.transforms.filter import Filter, kept_by
from multiview.features.transforms.step import CellsOf, Rule, Step
from multiview.storage.records import recorded
from multiview.views.container import Views

RULES: dict[str, Rule] = {
    "log": Log(),
    "log_cpm": LogCpm(),
    "clr": CentredLogRatio(),
    "logit": Logit(),
    "rank": Rank(),
    "normal_scores": NormalScores(),
    "winsorize": Winsorize(),
    "within_cohort": WithinCohort(),
}


def checked_steps(block: str, steps: list[Any]) -> list[str | Filter]:
    """Refuse a step that does not exist, or stands where it makes no sense."""
    named = [step for step in steps if not isinstance(step, Filter)]
    for step in named:
        check_choice(f"transforms[{block!r}]", step, [*RULES, "mv.Filter(...)"])
    if "log_cpm" in named[1:]:
        raise InputError(
            f"transforms[{block!r}]: 'log_cpm' needs the counts themselves, so only a Filter may "
            "come before it."
        )
    return steps


@recorded("transform", "steps", "outputs")
@dataclass(frozen=True)
class Transform:
    """Makes a model's features, at the places `outputs`, from the columns of a block.

    Each step acts on no more columns than the one before it.
    """

    steps: list[Step]
    outputs: Ints

    @classmethod
    def learn(cls, steps: list[str | Filter], views: Views, as_given: CellsOf) -> "Transform":
        """Learn each step from the training samples, as the earlier steps leave them."""
        every = np.arange(as_given(views).shape[1])
        transform = cls([], every)
        for step in steps:
            cells, features = transform.apply(views, as_given), transform.outputs
            if isinstance(step, Filter):
                kept = kept_by(step, as_given(views).take(features), cells)
                transform = replace(transform, outputs=features[kept])
                continue
            unlearnt = Step(step, features)
            if step == "log_cpm":  # a library size counts the features that a filter has dropped
                unlearnt, cells = Step(step, every), as_given(views)
            transform = cls([*transform.steps, RULES[step].learn(unlearnt, cells, views)], features)
        return transform

    @property
    def across_features(self) -> list[str]:
        """The steps that need a sample's other features."""
        return [step.name for step in self.steps if RULES[step.name].across_features]

    def unclipped(self) -> "Transform":
        """Stop before a step that would hide a shift, unless a later one removes it anyway."""
        rules = [RULES[step.name] for step in self.steps]
        for number, rule in enumerate(rules):
            if rule.hides_shifts and not any(later.removes_shifts for later in rules[number:]):
                return replace(self, steps=self.steps[:number])
        return self

    def _before(self, number: int) -> "Transform":
        return Transform(self.steps[:number], self.steps[number].features)

    def apply(self, views: Views, as_given: CellsOf) -> Selection:
        """Return the features of these samples. Only sums over each sample are computed now."""
        cells = as_given(views)
        columns: Ints = np.arange(cells.shape[1])
        for number, step in enumerate(self.steps):
            cells, columns = _at(cells, columns, step.features), step.features
            cells_of = partial(self._before(number).apply, as_given=as_given)
            cells = cells.mapped(RULES[step.name].cell_map(step, cells, views, cells_of))
        return _at(cells, columns, self.outputs)

    def with_reference(self, views: Views, as_given: CellsOf) -> "Transform":
        """Let the steps that tell cohorts apart learn those of these samples."""
        transform = self
        for number, step in enumerate(self.steps):
            if step.cohorts:
                cells = Transform(transform.steps[:number], step.features).apply(views, as_given)
                steps = list(transform.steps)
                steps[number] = RULES[step.name].with_reference(step, cells, views)
                transform = replace(transform, steps=steps)
        return transform

    def narrowed(self, features: Ints) -> tuple["Transform", Ints]:
        """Keep some outputs, and return the columns that they need; places now count those."""
        outputs, steps = self.outputs[features], []
        needed = outputs
        for step in reversed(self.steps):
            if RULES[step.name].across_features:
                needed = step.features
            steps.append(step.narrowed(needed))
        steps = [replace(step, features=np.searchsorted(needed, step.features)) for step in steps]
        return Transform(steps[::-1], np.searchsorted(needed, outputs)), needed


def _at(cells: Selection, columns: Ints, wanted: Ints) -> Selection:
    return cells if len(wanted) == len(columns) else cells.take(np.searchsorted(columns, wanted))
