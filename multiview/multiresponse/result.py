"""`MultiResult`: what a fit of many responses leaves."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from multiview.arrays import Floats, checksum
from multiview.display.card import Card
from multiview.errors import (
    InputError,
    NotApplicableError,
    check_choice,
    count,
    recording,
    warn,
    without_repeats,
)
from multiview.fitting.data import Data
from multiview.fitting.reader import Samples
from multiview.inputs import Blocks, Label, Missing, Parameters, Values
from multiview.measures.predictions import Predictions
from multiview.multiresponse.fits import Fits, response_index
from multiview.multiresponse.responses import Responses, read_responses, row_numbers, with_responses
from multiview.results.family import Family
from multiview.results.result import SHARED, Result, SavedResult
from multiview.storage.records import recorded

_FIELDS = ("fits", "table", "penalties_by_response", "how", "is_relative", "had_offset")


@dataclass(frozen=True)
class OneResponse:
    """The `data` of the samples that have a response, and their predictor `eta`.

    Where they are judged it stands in for a fitted model.
    """

    name: Label
    family: Family
    data: Data
    eta: Floats
    eta_at_means: Floats

    def predictions(self, data: Data, horizon: float | None, reference: Data) -> Predictions:
        """Put the predictions beside the truth."""
        predictions = self.family.predictions(data, self.eta, horizon, reference)
        return replace(predictions, sampling=data.sampling)

    def at_means(self, data: Data, horizon: float | None) -> pd.DataFrame:
        """Return the predictions that these samples would get at the training means."""
        eta = np.tile(self.eta_at_means, (len(data), 1))
        with recording(hold=True):  # `predictions` gives the same warnings
            return self.family.predictions(data, eta, horizon, data).table


@dataclass(frozen=True, eq=False, kw_only=True)
class MultiResult(Result):
    """The `fits`, and `how` they came about in words.

    Attributes
    ----------
    table : DataFrame of shape (responses, 1 + blocks)
        The samples, and the standard deviation of each block's contribution. If it `is_relative`,
        that is over the response's own.
    """

    fits: Fits
    table: pd.DataFrame
    penalties_by_response: pd.DataFrame
    how: str
    is_relative: bool
    had_offset: bool

    @property
    def figure_in_words(self) -> str:
        """What the blocks' columns of the table hold."""
        whose = ", over that of the response" if self.is_relative else " to the linear predictor"
        return f"standard deviation of the block's contribution{whose}"

    @property
    def checksum(self) -> int:
        """That of what each block contributes, and of the penalties."""
        return checksum([self.table, self.penalties_by_response])

    def new_etas(
        self, X: Blocks, offset: Values | None, cohorts: Values | None
    ) -> tuple[Samples, list[Floats]]:
        """Match new samples, and return them with each response's linear predictor."""
        samples = self.fits.reader.samples(X, cohorts)
        aligned = None if offset is None else samples.align("offset", offset)
        return samples, self.fits.etas(samples.views, aligned)

    def align(self, X: Blocks, y: Any, inputs: Mapping[str, Values | None]) -> Data:
        """Align new samples with some or all of the responses."""
        if self.had_offset and inputs.get("offset") is None:
            warn("The model was fitted with an offset, and is scored without one. Pass offset=.")
        read, names = read_responses(y, self.fits.families[0]), self.fits.names
        given = read.table.columns.levels[0]
        if (
            not isinstance(y, Mapping)
            and not hasattr(y, "columns")
            and not isinstance(y, pd.Series)
        ):
            if len(given) != len(names):
                raise InputError(
                    f"y has {count(len(given), 'column')} without names, and the model "
                    f"{count(len(names), 'response')}. Give them all in order, or name them."
                )
            columns = read.table.columns.set_levels(response_index(names), level=0)
            read = replace(read, table=read.table.set_axis(columns, axis=1))
        for name in set(read.table.columns.levels[0]) - set(names):
            check_choice("y", name, names)
        return with_responses(self.fits.reader.align(X, row_numbers(read), inputs), read)

    def by_response(self, data: Data) -> Iterator[OneResponse]:
        """Predict aligned samples, for each response of theirs that any of them has."""
        fits, responses = self.fits, Responses(data)
        etas, at_means, families = (
            fits.etas(data.views, data.offset),
            fits.etas_at_means,
            fits.families,
        )
        numbers = {name: j for j, name in enumerate(fits.names)}
        for column, name in enumerate(responses.names):
            j, observed = numbers[name], responses.observed[:, column]
            if data.weights[observed].any():
                yield OneResponse(
                    name, families[j], responses.alone(column), etas[j][observed], at_means[j]
                )

    def with_missing(self, missing: Missing) -> Self:
        """Return the model under another rule for missing values in new data."""
        return replace(self, fits=self.fits.with_missing(missing))

    def predictions(self, data: Data, horizon: float | None, reference: Data) -> NoReturn:
        """Refuse, as each response has its own; see `evaluation.by_response`."""
        raise NotApplicableError("This needs one response. Choose it with model[name].")

    def at_means(self, data: Data, horizon: float | None) -> NoReturn:
        """Refuse, as `predictions` does."""
        self.predictions(data, horizon, data)

    def card(self) -> Card:
        """Give a row to each response."""
        return Card("", [self.how, f"Each figure is the {self.figure_in_words}"], self.table)

    def saved(self, training_data: bool) -> "SavedMultiResult":
        """Return what a file holds of it."""
        with without_repeats():
            fields = _fields(self, self.fits.saved(training_data))
        return SavedMultiResult(**self.facts(), **fields)


@recorded("multi_result", *SHARED, *_FIELDS)
@dataclass(frozen=True, eq=False, kw_only=True)
class SavedMultiResult(SavedResult):
    """A `MultiResult` in which nothing is left to compute."""

    fits: Fits
    table: pd.DataFrame
    penalties_by_response: pd.DataFrame
    how: str
    is_relative: bool
    had_offset: bool

    def opened(self, ridge_options: Parameters) -> MultiResult:
        """Open the fits."""
        fields = _fields(self, self.fits.opened(ridge_options))
        return MultiResult(**self.facts(), **fields)


def _fields(result: MultiResult | SavedMultiResult, fits: Fits) -> dict[str, Any]:
    return {name: getattr(result, name) for name in _FIELDS} | {"fits": fits}
