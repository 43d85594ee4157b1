"""What `Ensemble` shows."""

from dataclasses import dataclass, replace
from typing import Self, cast

import pandas as pd

from multiview.display.card import Card
from multiview.inputs import Parameters
from multiview.results.findings import Findings
from multiview.results.fitted import FittedModel, SavedModel
from multiview.storage.records import recorded
from multiview.views.container import Views


@recorded("ensemble_findings", "weight", "member")
@dataclass(frozen=True, eq=False)
class EnsembleFindings(Findings):
    """The forest's `weight`, and the other `member`, which in a file is in its saved form."""

    weight: float
    member: FittedModel | SavedModel

    @property
    def linear_member(self) -> FittedModel:
        """The model that was given a forest."""
        return cast(FittedModel, self.member)

    def card(self, summary: pd.DataFrame) -> Card:
        """Give the weights, and the facts of the linear model."""
        linear = self.linear_member
        weights = (
            f"Weights: {linear.predictor.estimator} {1 - self.weight:.0%}, forest {self.weight:.0%}"
        )
        return Card("", [weights, *linear.card().facts], summary)

    def block_notes(self, summary: pd.DataFrame) -> list[str]:
        """Say how much of each block's share comes through the forest."""
        return [f"forest {max(share, 0):.0%}" for share in summary["forest_share"]]

    def with_reference(self, views: Views) -> Self:
        """Pass the reference on to the linear model."""
        return replace(self, member=self.linear_member.with_reference(views))

    def saved(self, training_data: bool) -> Self:
        """Save the linear model too."""
        return replace(self, member=self.linear_member.saved(training_data))

    def opened(self, ridge_options: Parameters) -> Self:
        """Open the linear model."""
        return replace(self, member=cast(SavedModel, self.member).opened(ridge_options))
