"""`Result`: what any fit leaves, whatever it predicts from."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import pandas as pd

from multiview.display.card import Card
from multiview.fitting.data import Data
from multiview.fitting.participants import Participants
from multiview.inputs import Blocks, Missing, Parameters, Values
from multiview.measures.predictions import Predictions

# The fields that every result's record has.
SHARED = ("n_samples", "n_features", "description", "notes", "n_given")


@dataclass(frozen=True, eq=False, kw_only=True)
class Facts:
    """What is known of every fit, in memory and in a file.

    Attributes
    ----------
    description : str
        Of the response, such as "34 events".
    options : dict
        The estimator's arguments as they were at the fit.
    notes : list of str
        What the fit warned of.
    penalties : Series or None
    n_given : int or None
        The samples of X, before any were dropped.
    participants : Participants or None
        For a report; a file lacks them.
    """

    n_samples: int
    n_features: int
    description: str
    options: dict[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    penalties: pd.Series | None = None
    n_given: int | None = None
    participants: Participants | None = None

    def facts(self) -> dict[str, Any]:
        """Return these fields, from which another form of the result is built."""
        return {each.name: getattr(self, each.name) for each in fields(Facts)}


class SavedResult(Facts, ABC):
    """What a file holds of a result."""

    @abstractmethod
    def opened(self, ridge_options: Parameters) -> "Result":
        """Return the result, given the options of the estimator inside all wrappers."""


class Result(Facts, ABC):
    """The immutable result of a fit."""

    @property
    def selected(self) -> pd.MultiIndex | None:
        """The (block, feature) of each coefficient that is not 0, if the model selects."""
        return None

    @property
    def follow_up(self) -> float:
        """The latest time for which the model can predict; infinite if it predicts no times."""
        return math.inf

    @property
    @abstractmethod
    def checksum(self) -> int:
        """A number that tells this fit from another, and that saving keeps."""

    @abstractmethod
    def align(self, X: Blocks, y: Values, inputs: Mapping[str, Values | None]) -> Data:
        """Align new samples with their y, and with any other input of ``fit``."""

    @abstractmethod
    def with_missing(self, missing: Missing) -> Self:
        """Return the model under another rule for missing values in new data."""

    @abstractmethod
    def predictions(self, data: Data, horizon: float | None, reference: Data) -> Predictions:
        """Predict aligned samples. Any censoring is estimated from `reference`."""

    @abstractmethod
    def at_means(self, data: Data, horizon: float | None) -> pd.DataFrame:
        """Return the table of `predictions` as it would be with every feature at its mean."""

    @abstractmethod
    def saved(self, training_data: bool) -> "SavedResult":
        """Return what a file holds of it."""

    @abstractmethod
    def card(self) -> Card:
        """Return the facts and the table of its display."""
