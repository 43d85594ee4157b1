"""`Model`: a result that predicts through linear predictors and a family."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from multiview.arrays import Floats, checksum
from multiview.errors import recording, warn
from multiview.fitting.data import Data
from multiview.fitting.reader import Reader, Samples
from multiview.inputs import Blocks, Values
from multiview.measures.predictions import Predictions
from multiview.results.family import Family
from multiview.results.result import Result
from multiview.views.container import Views

if TYPE_CHECKING:
    from multiview.results.fitted import FittedModel


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(Result):
    """One `FittedModel`, or a `Composite` of several. Its predictor has k columns."""

    family: Family

    @property
    @abstractmethod
    def lead(self) -> "FittedModel":
        """The linear model whose coefficients and findings users see."""

    @abstractmethod
    def for_lead(self, data: Data) -> Data:
        """Return aligned data as that model reads them."""

    @property
    @abstractmethod
    def reader(self) -> Reader:
        """What matches new data with the model."""

    @property
    @abstractmethod
    def eta_at_means(self) -> Floats:
        """The linear predictor at the training means, (k,)."""

    @property
    def checksum(self) -> int:
        """That of the intercepts, and of the lead's coefficients."""
        return checksum([self.eta_at_means, *self.lead.predictor.estimates])

    @abstractmethod
    def eta_of(self, views: Views, offset: pd.DataFrame | None) -> Floats:
        """Return the linear predictor of samples that are matched already, (m, k)."""

    @abstractmethod
    def check(self, views: Views) -> pd.DataFrame:
        """Tabulate how far each block of these samples has moved from the training data."""

    @abstractmethod
    def with_reference(self, views: Views) -> Self:
        """Return the model with these samples as the reference of their cohorts."""

    def eta(self, data: Data) -> Floats:
        """Return the linear predictor of aligned data, (m, k)."""
        return self.eta_of(data.views, data.offset)

    def new_eta(
        self, X: Blocks, offset: Values | None, cohorts: Values | None
    ) -> tuple[Samples, Floats]:
        """Match new samples, and return them with their linear predictor, (m, k)."""
        samples = self.reader.samples(X, cohorts)
        aligned = None if offset is None else samples.align("offset", offset)
        return samples, self.eta_of(samples.views, aligned)

    def align(self, X: Blocks, y: Values, inputs: Mapping[str, Values | None]) -> Data:
        """Align new samples with their y, and with weights, offsets or strata."""
        if self.lead.had_offset and inputs.get("offset") is None:
            warn(
                "The model was fitted with an offset, and is scored without one. Pass offset=; "
                "mv.cross_validate and mv.compare carry it into each fold."
            )
        data = self.reader.align(X, self.family.read(y), inputs)
        self.family.check_new(data)
        self.lead.findings.check_new(self.lead.predictor, self.for_lead(data))
        return data

    @property
    def follow_up(self) -> float:
        """The latest time for which the model can predict."""
        return self.family.follow_up

    def predictions(self, data: Data, horizon: float | None, reference: Data) -> Predictions:
        """Predict aligned samples."""
        predictions = self.family.predictions(data, self.eta(data), horizon, reference)
        return replace(predictions, sampling=data.sampling)

    def at_means(self, data: Data, horizon: float | None) -> pd.DataFrame:
        """Return the predictions that these samples would get at the training means."""
        eta = np.tile(self.eta_at_means, (len(data), 1))
        with recording(hold=True):  # `predictions` gives the same warnings
            return self.family.predictions(data, eta, horizon, data).table
