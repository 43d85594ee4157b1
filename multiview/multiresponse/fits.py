"""`Fits`: what the responses of a model have learnt, however that is held."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.fitting.reader import Reader
from multiview.inputs import Label, Missing, Parameters
from multiview.multiresponse.responses import ResponseNotes
from multiview.results.family import Family
from multiview.results.model import Model
from multiview.storage.records import recorded
from multiview.views.container import Views


class Fits(ABC):
    """Each list has an entry for each response, and each predictor the shape (m, k)."""

    names: list[Label]

    @property
    @abstractmethod
    def families(self) -> list[Family]:
        """The fitted families."""

    @property
    @abstractmethod
    def reader(self) -> Reader:
        """What matches new data with all responses."""

    @property
    @abstractmethod
    def etas_at_means(self) -> list[Floats]:
        """The predictors at the training means, each (k,)."""

    @abstractmethod
    def etas(self, views: Views, offset: pd.DataFrame | None) -> list[Floats]:
        """Return the predictors of matched samples, and warn if these are unlike the training's."""

    @abstractmethod
    def member(self, j: int) -> Model:
        """Return one response's whole model."""

    def selected(self, j: int) -> pd.MultiIndex | None:
        """Return the features that one response's model keeps, if it selects."""
        return None

    def coefficients(self) -> pd.DataFrame:
        """Return a column for each response, or for each (response, class)."""
        each = [self.member(j).lead.coef for j in range(len(self.names))]
        return side_by_side_responses(self.names, each)

    def intercepts(self) -> pd.Series:
        """Return one for each response, or for each (response, class)."""
        each = [self.member(j).lead.predictor for j in range(len(self.names))]
        columns = predictor_columns(self.names, [predictor.columns for predictor in each])
        return pd.Series(np.concatenate([one.intercept for one in each]), columns, name="intercept")

    @abstractmethod
    def with_missing(self, missing: Missing) -> Self:
        """Return them under another rule for missing values in new data."""

    @abstractmethod
    def with_reference(self, views: Views) -> Self:
        """Return them with these samples as the reference of their cohorts."""

    @abstractmethod
    def saved(self, training_data: bool) -> Self:
        """Return what a file holds of them."""

    @abstractmethod
    def opened(self, ridge_options: Parameters) -> Self:
        """Undo `saved`."""


def response_index(names: list[Label]) -> pd.Index:
    """Return the names as an index."""
    return pd.Index(names, name="response", tupleize_cols=False)


def with_response_names(numbered: pd.MultiIndex, names: list[Label]) -> pd.MultiIndex:
    """Put the names in place of the responses' numbers in the first level."""
    return numbered.set_levels([response_index(names)], level=[0])  # a name may be a tuple


def side_by_side_responses(names: list[Label], each: list[Any]) -> pd.DataFrame:
    """Join a Series or a table for each response; tables put the response before their columns."""
    if all(isinstance(one, pd.Series) for one in each):
        return pd.concat(each, axis=1, ignore_index=True).set_axis(response_index(names), axis=1)
    tables = [pd.DataFrame(one) for one in each]
    joined = pd.concat(tables, axis=1, keys=range(len(tables)), names=["response"])
    return joined.set_axis(with_response_names(joined.columns, names), axis=1)


def predictor_columns(names: list[Label], classes: list[list[Label] | None]) -> pd.Index:
    """Label the linear predictors: by response, and by class too if any response has several."""
    if not any(classes):
        return response_index(names)
    labels = [
        (name, one) for name, some in zip(names, classes, strict=True) for one in some or [""]
    ]
    return pd.MultiIndex.from_tuples(labels, names=["response", "class"])


@recorded("separate_fits", "names", "members")
@dataclass(frozen=True, eq=False)
class SeparateFits(Fits):
    """A model for each response; in a file the `members` are in their saved form."""

    names: list[Label]
    members: list[Any]

    @property
    def families(self) -> list[Family]:
        """The members'."""
        return [member.family for member in self.members]

    @property
    def reader(self) -> Reader:
        """What matches new data with all members."""
        return Reader.of_all([member.reader for member in self.members])

    @property
    def etas_at_means(self) -> list[Floats]:
        """The members'."""
        return [member.eta_at_means for member in self.members]

    def etas(self, views: Views, offset: pd.DataFrame | None) -> list[Floats]:
        """Ask each member."""
        notes, etas = ResponseNotes(), []
        for name, member in zip(self.names, self.members, strict=True):
            with notes.of(name):
                etas.append(member.eta_of(views, offset))
        notes.pass_on()
        return etas

    def member(self, j: int) -> Model:
        """Return it as it is."""
        return self.members[j]

    def selected(self, j: int) -> pd.MultiIndex | None:
        """Ask the member."""
        return self.members[j].selected

    def with_missing(self, missing: Missing) -> Self:
        """Change each member."""
        return replace(self, members=[member.with_missing(missing) for member in self.members])

    def with_reference(self, views: Views) -> Self:
        """Change each member."""
        return replace(self, members=[member.with_reference(views) for member in self.members])

    def saved(self, training_data: bool) -> Self:
        """Save each member."""
        return replace(self, members=[member.saved(training_data) for member in self.members])

    def opened(self, ridge_options: Parameters) -> Self:
        """Open each member."""
        return replace(self, members=[member.opened(ridge_options) for member in self.members])
