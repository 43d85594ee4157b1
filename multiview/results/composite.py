"""`Composite`: one result of several named models, such as those of competing causes."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.display.card import Card
from multiview.errors import without_repeats
from multiview.fitting.data import Data
from multiview.fitting.feature_labels import feature_index
from multiview.fitting.reader import Reader
from multiview.inputs import Label, Missing, Parameters
from multiview.results.family import Family
from multiview.results.fitted import FittedModel, SavedModel
from multiview.results.model import Model
from multiview.results.result import SHARED, SavedResult
from multiview.storage.records import recorded
from multiview.views.container import Views


class CompositeFamily(Family):
    """Turns the members' predictors, side by side in their order, into one prediction.

    `member_word` is what users call a member, such as "cause".
    """

    member_word: ClassVar[str]

    @property
    @abstractmethod
    def lead(self) -> Label:
        """The member whose coefficients users see, and to which an offset applies."""

    @abstractmethod
    def for_member(self, data: Data, name: Label) -> Data:
        """Return aligned data as one member reads them."""

    @abstractmethod
    def combining(self, families: Mapping[Label, Family]) -> Self:
        """Return the family with what it needs of the members' fitted families."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Composite(Model):
    """Named linear models of the same blocks."""

    family: CompositeFamily
    members: dict[Label, FittedModel]

    @classmethod
    def of(cls, family: CompositeFamily, members: dict[Label, FittedModel], **facts: Any) -> Self:
        """Combine fitted members; the `facts` that are not given are those of the lead."""
        family = family.combining({name: member.family for name, member in members.items()})
        return cls(**members[family.lead].facts() | facts, family=family, members=members)

    @property
    def lead(self) -> FittedModel:
        """The member whose coefficients and findings users see."""
        return self.members[self.family.lead]

    def for_lead(self, data: Data) -> Data:
        """Return aligned data as that member reads them."""
        return self.family.for_member(data, self.family.lead)

    @property
    def reader(self) -> Reader:
        """What matches new data with all members."""
        return Reader.of_all([member.reader for member in self.members.values()])

    @property
    def eta_at_means(self) -> Floats:
        """The members' predictors at the training means."""
        return np.concatenate([member.eta_at_means for member in self.members.values()])

    def eta_of(self, views: Views, offset: pd.DataFrame | None) -> Floats:
        """Return the members' predictors side by side."""
        with without_repeats():
            etas = [
                # Members that read the same features as the lead would only repeat its check.
                member.eta_of(views, offset)
                if member is self.lead
                else member.eta_of(views, None, check=member.selected is not None)
                for member in self.members.values()
            ]
        return np.hstack(etas)

    def check(self, views: Views) -> pd.DataFrame:
        """Return the lead's table, with the warnings of all members."""
        with without_repeats():
            self.eta_of(views, None)
            return self.lead.check(views)

    def with_reference(self, views: Views) -> Self:
        """Return the model with these samples as the reference of their cohorts."""
        members = {name: member.with_reference(views) for name, member in self.members.items()}
        return replace(self, members=members)

    def with_missing(self, missing: Missing) -> Self:
        """Return the model under another rule for missing values in new data."""
        members = {name: member.with_missing(missing) for name, member in self.members.items()}
        return replace(self, members=members)

    @property
    def selected(self) -> pd.MultiIndex | None:
        """The features that any member keeps, since a prediction needs them all."""
        if self.lead.selected is None:
            return None
        kept = {}
        for block, part in self.lead.predictor.linear.items():
            coefs = [member.predictor.linear[block].all_coef() for member in self.members.values()]
            kept[block] = part.features[np.hstack(coefs).any(axis=1)]
        return feature_index(kept)

    def card(self) -> Card:
        """Describe the lead, and count the features of all members."""
        card, word = self.lead.card(), self.family.member_word
        if len(self.members) == 1 or (selected := self.selected) is None:
            return card
        *facts, last = card.facts
        last += f" for this {word}, and {len(selected):,} for all {word}s"
        return replace(card, facts=[*facts, last])

    def saved(self, training_data: bool) -> "SavedComposite":
        """Return what a file holds of each member."""
        with without_repeats():
            members = {name: one.saved(training_data) for name, one in self.members.items()}
        return SavedComposite(**self.facts(), family=self.family, members=members)


@recorded("composite", *SHARED, "penalties", "family", "members")
@dataclass(frozen=True, eq=False, kw_only=True)
class SavedComposite(SavedResult):
    """A `Composite` in which nothing is left to compute."""

    family: CompositeFamily
    members: dict[Label, SavedModel]

    def opened(self, ridge_options: Parameters) -> Composite:
        """Open each member."""
        members = {name: member.opened(ridge_options) for name, member in self.members.items()}
        return Composite.of(self.family, members, **self.facts())
