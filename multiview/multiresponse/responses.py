"""A table of responses with gaps: reading it, taking one out, and naming it in messages."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Bools, Ints
from multiview.blocks.kinds import check_unique
from multiview.errors import (
    InputError,
    Note,
    count,
    examples,
    introduced,
    pass_on,
    recording,
    show,
    warn,
)
from multiview.fitting.data import Data
from multiview.inputs import Label
from multiview.results.family import Ability, Family
from multiview.views.alignment import PerSample

_SHOWN = 5  # different warnings that are passed on


def read_responses(y: Any, family: Family) -> PerSample:
    """Read each response as the family does. The columns are (response, that family's column)."""
    given = _by_response(
        y, has_times=bool({Ability.SURVIVAL, Ability.INCIDENCE} & family.abilities)
    )
    if not given:
        raise InputError("y has no response. Give a table with a column for each.")
    notes, tables, labelled = ResponseNotes(), [], []
    for name, values in given.items():
        with notes.of(name):
            if (read := family.read(values)).episodes:
                raise InputError("MultiResponse takes one row a patient. Fit this response alone.")
            check_unique(read.table.index, "y", "sample")
        tables.append(read.table)
        labelled.append(read.labelled)
    notes.pass_on()
    if not all(labelled) and (any(labelled) or len({len(table) for table in tables}) > 1):
        raise InputError("Label the rows of every response, or of none and make them equally long.")
    names = pd.Index(list(given), dtype=object, tupleize_cols=False)
    table = pd.concat(tables, axis=1, ignore_index=True).copy()
    parts = pd.Index(
        [part for one in tables for part in one.columns], dtype=object, tupleize_cols=False
    )
    codes = np.repeat(np.arange(len(names)), [one.shape[1] for one in tables])
    part_codes, part_names = pd.factorize(parts, use_na_sentinel=False)
    table.columns = pd.MultiIndex([names, part_names], [codes, part_codes], verify_integrity=False)
    return PerSample("y", table, all(labelled))


def _by_response(y: Any, has_times: bool) -> dict[Label, Any]:
    if isinstance(y, Mapping):
        return dict(y)
    if has_times:
        if not (isinstance(y, pd.DataFrame) and y.columns.nlevels == 2):
            raise InputError(
                "Give each survival response its own table of time and event, as in "
                "y={'os': overall, 'pfs': progression_free}."
            )
        return {name: y[name] for name in y.columns.unique(0)}
    if y is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")
    read = PerSample.of("y", y)
    check_unique(names := read.table.columns.to_flat_index(), "y", "response")
    columns = (column.rename(0) for _, column in read.table.items())
    return {
        name: column if read.labelled else column.array
        for name, column in zip(names, columns, strict=True)
    }


def row_numbers(responses: PerSample) -> PerSample:
    """Return what is aligned in the responses' place, as they may have gaps."""
    rows = responses.table.index
    return replace(responses, table=pd.DataFrame({"row": np.arange(len(rows))}, rows))


def with_responses(data: Data, responses: PerSample) -> Data:
    """Put the responses in place of their `row_numbers`, and drop the samples that have none."""
    y = responses.table.iloc[data.y["row"].to_numpy(int)].set_axis(data.y.index)
    data = replace(data, y=y)
    has_any = Responses(data).observed.any(axis=1)
    if has_any.all():
        return data
    if not has_any.any():
        raise InputError("No sample has a value of any response. Check y.")
    warn(
        f"Dropped {count(int((~has_any).sum()), 'sample')} without a value of any response.",
        samples=data.views.samples[~has_any],
    )
    return data.keep(np.flatnonzero(has_any))


@dataclass(frozen=True)
class Responses:
    """Aligned `data` whose y is as `read_responses` gives it."""

    data: Data

    @property
    def names(self) -> list[Label]:
        """The responses."""
        return self.data.y.columns.levels[0].tolist()

    @cached_property
    def _starts(self) -> Ints:
        return np.searchsorted(self.data.y.columns.codes[0], np.arange(len(self.names) + 1))

    @cached_property
    def observed(self) -> Bools:
        """Marks the responses that each sample has, (n, responses)."""
        gaps = self.data.y.isna().to_numpy()
        return ~np.logical_or.reduceat(gaps, self._starts[:-1], axis=1)

    def _table(self, j: int) -> pd.DataFrame:
        return self.data.y.iloc[:, self._starts[j] : self._starts[j + 1]].droplevel(0, axis=1)

    def alone(self, j: int) -> Data:
        """Return the samples that have one response."""
        data = replace(self.data, y=self._table(j))
        return data if self.observed[:, j].all() else data.keep(np.flatnonzero(self.observed[:, j]))

    def among_all(self, j: int) -> Data:
        """Return one response on all samples. One that lacks it has no weight, and another's y."""
        data, observed = replace(self.data, y=self._table(j)), self.observed[:, j]
        if observed.all():
            return data
        rows = np.where(observed, np.arange(len(data)), (observed * data.weights).argmax())
        y = data.y.iloc[rows].set_axis(data.y.index)
        return replace(data, y=y, weights=data.weights * observed, feature_weights=data.weights)


@dataclass
class ResponseNotes:
    """Holds each response's warnings, so that those that differ only in figures are given once."""

    _alike: dict[str, dict[Label, Note]] = field(default_factory=lambda: defaultdict(dict))

    @contextmanager
    def of(self, name: Label) -> Iterator[None]:
        """Hold the warnings of the work inside, and name the response in any error."""
        try:
            with recording(hold=True) as notes:
                yield
        except InputError as error:
            raise InputError(f"Response {show(name)}: {error}") from error
        for note in notes:
            self._alike[re.sub(r"[-+]?\d[\d.e+-]*", "", note.anonymous)].setdefault(name, note)

    def pass_on(self) -> None:
        """Give the warnings, each with its responses. Beyond the first few they are cut short."""
        for by_response in list(self._alike.values())[:_SHOWN]:
            word = "Response" if len(by_response) == 1 else "Responses"
            name, first = next(iter(by_response.items()))
            differ = len({note.anonymous for note in by_response.values()}) > 1
            whose = f"(The figures are for {show(name)}.) " * differ
            pass_on([introduced(first, f"{word} {examples(by_response)}: {whose}")])
        if others := list(self._alike.values())[_SHOWN:]:
            names = dict.fromkeys(name for by_response in others for name in by_response)
            warn(
                f"There are {count(len(others), 'more warning')}, for {examples(names, 8)}. Fit "
                "those responses alone to see them."
            )
