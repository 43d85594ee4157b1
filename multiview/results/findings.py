"""`Findings`: what one way of fitting has learnt beside the coefficients."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from multiview.display.card import Card
from multiview.fitting.block_table import with_penalties
from multiview.fitting.data import Data
from multiview.fitting.predictor import Predictor
from multiview.fitting.tuning_record import Tuning
from multiview.inputs import Parameters
from multiview.results.result import Result
from multiview.storage.records import recorded
from multiview.views.container import Views

_METHODS = {
    "cv": "cross-validation",
    "loo": "leave-one-out",
    "ml": "marginal likelihood",
    "pm": "posterior mode",
}


class Findings(ABC):
    """The ridge and each wrapper have a recorded dataclass of these, which describes itself."""

    why_no_intervals: ClassVar[str] = (
        "This model has no intervals. mv.Adaptive has them, and so have mv.Signature and "
        "mv.Ensemble around it or around a ridge estimator. A model from a file that lacks them "
        "must be fitted again."
    )

    def summary(self, blocks: pd.DataFrame, penalties: pd.Series | None) -> pd.DataFrame:
        """Return the table of blocks as users get it."""
        return blocks.copy()

    @abstractmethod
    def card(self, summary: pd.DataFrame) -> Card:
        """Return the facts and the table of the model's display."""

    @abstractmethod
    def block_notes(self, summary: pd.DataFrame) -> list[str]:
        """Say in a word or two what each block amounts to."""

    @property
    def linear_member(self) -> Result | None:
        """The linear model inside an ensemble, which the tests of covariates are about."""
        return None

    def check_new(self, predictor: Predictor, data: Data) -> None:
        """Warn if the model should not be judged on these samples."""
        return

    def with_reference(self, views: Views) -> "Findings":
        """Make these samples the reference of any model that they hold."""
        return self

    def saved(self, training_data: bool) -> "Findings":
        """Return what a file holds of them."""
        return self

    def opened(self, ridge_options: Parameters) -> "Findings":
        """Undo `saved`."""
        return self


@recorded("ridge_findings", "tuning")
@dataclass(frozen=True)
class RidgeFindings(Findings):
    """How the penalties were found."""

    tuning: Tuning

    why_no_intervals = (
        "An interval needs the training data, and this model was saved without it. Fit again, or "
        "save it with save(path, training_data=True)."
    )

    def summary(self, blocks: pd.DataFrame, penalties: pd.Series | None) -> pd.DataFrame:
        """Add each penalty, and how it came about."""
        return with_penalties(blocks, penalties, self.tuning.tuned, self.tuning.at_bound)

    def card(self, summary: pd.DataFrame) -> Card:
        """Describe the tuning."""
        tuning, table = self.tuning, summary.copy()
        table.loc[table["status"] == "unpenalized", "penalty"] = np.nan
        table.loc[table["status"] == "switched off", "sd"] = 0.0
        if tuning.value is None:
            return Card("", ["Nothing was tuned"], table)
        fact = f"Tuned by {_METHODS[tuning.method]}: {tuning.in_words} = {tuning.value:.5g}"
        return Card("", [fact], table)

    def block_notes(self, summary: pd.DataFrame) -> list[str]:
        """Give the degrees of freedom."""
        rows = zip(summary["df"], summary["status"], strict=True)
        return [
            "off" if status == "switched off" else f"{df:.1f} df" if np.isfinite(df) else ""
            for df, status in rows
        ]


class SelectionFindings(Findings):
    """Those of a model that keeps only some features."""

    @property
    def how(self) -> str:
        """What follows the count of features in the display."""
        return ""

    def card(self, summary: pd.DataFrame) -> Card:
        """Count the features."""
        selected, features = summary["selected"].sum(), summary["features"].sum()
        return Card("", [f"{selected:,} of {features:,} features selected{self.how}"], summary)

    def block_notes(self, summary: pd.DataFrame) -> list[str]:
        """Count each block's features."""
        return [f"{selected:,} selected" for selected in summary["selected"]]
