"""`Evaluation`: any result of held-out predictions, in the one form that a report reads."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from multiview.display.card import Displayed
from multiview.display.numbers import time_in_words
from multiview.errors import InputError
from multiview.evaluation.by_response import ByResponse
from multiview.evaluation.held_out import (
    BlockImportance,
    Comparison,
    CrossValidation,
    held_out,
    subgroups,
)
from multiview.evaluation.horizons import AtHorizons
from multiview.evaluation.learning_curve import LearningCurve
from multiview.evaluation.provenance import Provenance
from multiview.evaluation.validation import Validation

_TITLES: dict[type, str] = {
    Validation: "Validation",
    CrossValidation: "Cross-validation",
    Comparison: "Comparison by cross-validation",
    BlockImportance: "What each block adds",
    LearningCurve: "Learning curve",
}


@dataclass(frozen=True)
class Evaluation:
    """A `result` at one horizon. Of several under one `title`, it has a `place`.

    `departures` tell how the data of its folds differ from those of the report's model. `n_seen`
    of its samples were fitted by that model.
    """

    title: str
    result: Any
    place: int | None = None
    departures: tuple[str, ...] = ()
    n_seen: int = 0

    @property
    def name(self) -> str:
        """The title, with the horizon if there are several."""
        return self.title if self.place is None else f"{self.title}, at {self.horizon_in_words}"

    @property
    def is_first(self) -> bool:
        """Whether its samples and warnings are yet to be told."""
        return not self.place

    @property
    def one(self) -> Any:
        """The result, or that of its first response."""
        result = self.result
        return next(iter(result.results.values())) if isinstance(result, ByResponse) else result

    @property
    def folded(self) -> dict[str, CrossValidation]:
        """The cross-validation of each model; a lone one has an empty name."""
        one = self.one
        if isinstance(one, Comparison):
            return one.results
        if isinstance(one, BlockImportance | LearningCurve):
            return {"": list(one.results.values())[0 if isinstance(one, BlockImportance) else -1]}
        return {"": one} if isinstance(one, CrossValidation) else {}

    @property
    def provenances(self) -> dict[str, Provenance]:
        """That of each model, unless the user has put the result together."""
        if isinstance(self.one, Validation):
            return self.one.provenances
        known = {k: one.provenance for k, one in self.folded.items() if one.provenance is not None}
        return {
            name: replace(one, subject=replace(one.subject, departures=self.departures))
            for name, one in known.items()
        }

    @property
    def provenance(self) -> Provenance | None:
        """That of the first model, whose samples and folds are those of all."""
        return next(iter(self.provenances.values()), None)

    @property
    def horizon(self) -> float | None:
        """The time at which survival was judged, if all responses share one."""
        if isinstance(self.result, ByResponse):
            return None
        return getattr(next(iter(self.folded.values()), self.one), "horizon", None)

    @property
    def horizon_in_words(self) -> str:
        """Such as "5 years"; empty without a horizon."""
        unit = None if self.provenance is None else self.provenance.participants.time_unit
        return "" if self.horizon is None else time_in_words(self.horizon, unit)

    @cached_property
    def has_new_groups(self) -> bool:
        """Whether no model was fitted to a cohort or subgroup in which it is judged."""
        return not any(subgroups(one).were_trained_on for one in self.folded.values())

    @property
    def has_measures(self) -> bool:
        """Whether it gives every measure of one response, for one model or several."""
        return isinstance(self.result, Validation | CrossValidation | Comparison)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The measures by (model, measure), with ``estimate``, ``lower`` and ``upper``."""
        table = self.result.summary()
        level = table.attrs.get("level", 0.95)
        if table.index.nlevels == 1:
            table = pd.concat({"": table}, names=["model"])
        table = table.rename(columns={"mean": "estimate"})
        table.attrs["level"] = level
        return table

    @property
    def threshold(self) -> float | None:
        """The predicted risk from which a sample counted as positive."""
        if not self.folded:
            return self.result.summary().attrs["threshold"]
        each = (held_out(result).threshold for result in self.folded.values())
        return next(filter(None, each), None)

    @property
    def interval(self) -> str:
        """Such as "95% interval"."""
        level = self.one.summary().attrs["level"] if isinstance(self.one, Validation) else 0.95
        return f"{100 * level:g}% interval"


def read(results: Sequence[Displayed | Mapping[str, Displayed]]) -> list[Evaluation]:
    """Name each result, and take apart those of several horizons."""
    given = [
        pair
        for one in results
        for pair in (one.items() if isinstance(one, Mapping) else [(None, one)])
    ]
    if odd := [type(one).__name__ for _, one in given if not isinstance(one, Displayed)]:
        raise InputError(f"report takes results such as those of mv.validate, not a {odd[0]}.")
    names = [_title(one) if name is None else str(name) for name, one in given]
    seen, evaluations = Counter[str](), list[Evaluation]()
    for name, (_, result) in zip(names, given, strict=True):
        seen[name] += 1
        evaluations += _by_horizon(name + f" {seen[name]}" * (names.count(name) > 1), result)
    return evaluations


def _title(result: Any) -> str:
    if isinstance(result, AtHorizons):
        return _title(next(iter(result.results.values())))
    one = Evaluation("", result)
    if isinstance(one.one, CrossValidation) and one.one.by_cohort:
        return "Each cohort held out in turn"
    return _TITLES.get(type(one.one)) or type(result).__name__


def _by_horizon(name: str, result: Any) -> Iterator[Evaluation]:
    if not isinstance(result, AtHorizons):
        yield Evaluation(name, result)
        return
    for place, one in enumerate(result.results.values()):
        yield Evaluation(name, one, place)
