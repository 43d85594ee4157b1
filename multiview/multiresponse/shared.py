"""`SharedFits`: ridge fits of one design, whose coefficients are worked out when asked for."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from multiview.arrays import TINY, Floats, runs
from multiview.errors import InputError
from multiview.fitting.data import Data
from multiview.fitting.predictor import LinearPart, Predictor
from multiview.fitting.reader import Reader
from multiview.fitting.response import offset_columns
from multiview.fitting.tuning_record import Tuning
from multiview.inputs import Label, Missing, Parameters
from multiview.later import Later
from multiview.multiresponse.duals import DualForm
from multiview.multiresponse.fits import Fits, predictor_columns
from multiview.multiresponse.responses import Responses
from multiview.results.family import Family
from multiview.results.findings import RidgeFindings
from multiview.results.fitted import FittedModel, SavedModel, SavedTraining
from multiview.shift.check import check_blocks
from multiview.shift.profile import Profile
from multiview.storage.records import recorded
from multiview.views.container import Views
from multiview.views.indicators import INDICATORS

_BATCH = 64  # predictors whose coefficients are held at a time
_LEAST_SPREAD = 0.02  # of the plausible range, so that a predictor that is all but flat has a scale


@recorded(
    "response_fit",
    "family",
    "classes",
    "samples",
    "description",
    "criterion",
    "at_bound",
    "converged",
)
@dataclass(frozen=True)
class ResponseFit:
    """What one response has of its own, beside its columns in the shared arrays; see `OneFit`."""

    family: Family
    classes: list[Label] | None
    samples: int
    description: str
    criterion: float
    at_bound: dict[str, str]
    converged: bool


@recorded(
    "shared_fits",
    *("names", "responses", "predictor", "penalties", "tuning", "sizes", "sds", "shares"),
    *("spreads", "plausible", "profile", "had_offset", "data"),
)
@dataclass(frozen=True, eq=False)
class SharedFits(Fits):
    """The responses have k predictors in all.

    Attributes
    ----------
    predictor : Predictor
        With a dual `form` it has no columns, and only says how new samples are read.
    tuning : Tuning
        What the responses' records have in common.
    sizes : DataFrame
        The samples and features of each block.
    sds, shares : (responses, blocks)
        Of each block's contribution in the training samples.
    spreads : (k,)
        The standard deviation of each predictor there.
    plausible : (2, k)
    data : Data or None
        The training samples, unless the model was saved without them.
    options : mapping
        Those of the ridge estimator.
    """

    names: list[Label]
    responses: list[ResponseFit]
    predictor: Predictor
    penalties: pd.DataFrame
    tuning: Tuning
    sizes: pd.DataFrame
    sds: Floats
    shares: Floats
    spreads: Floats
    plausible: Floats
    profile: Profile
    had_offset: bool
    data: Data | None
    form: DualForm | None = None
    options: Parameters = field(default_factory=dict)

    @cached_property
    def _columns(self) -> list[slice]:
        return column_slices([response.classes for response in self.responses])

    @property
    def families(self) -> list[Family]:
        """The fitted families."""
        return [response.family for response in self.responses]

    @property
    def reader(self) -> Reader:
        """What matches new data with the blocks."""
        return self.predictor.reader

    @property
    def etas_at_means(self) -> list[Floats]:
        """The predictors at the training means."""
        level = self.predictor.at_means
        if self.form is not None:
            level = self.form.duals.level + sum(self.profile.centres.values())
        return [level[columns] for columns in self._columns]

    def etas(self, views: Views, offset: pd.DataFrame | None) -> list[Floats]:
        """Read the new samples once for all responses."""
        predictor, form = self.predictor, self.form
        if form is None:
            parts = predictor.by_block(views)
            eta = predictor.total(parts, views)
        else:
            parts = form.by_block(predictor, views)
            eta = form.total(parts, self.reader.cohorts, views)
        # The responses may be in different units, so each part is judged in standard deviations.
        low, high = self.plausible
        unit = (
            np.maximum(self.spreads, np.nan_to_num(_LEAST_SPREAD * (high - low), posinf=0)) + TINY
        )
        standard = {k: (v - self.profile.centres.get(k, 0.0)) / unit for k, v in parts.items()}
        profile = replace(self.profile, predictor_sd=1.0, centres={})
        is_wild = np.asarray(((eta < low) | (eta > high)).any(axis=1))
        check_blocks(profile, predictor, views, standard, is_wild)
        return [
            eta[:, columns] + offset_columns(offset, len(eta), response.classes)
            for columns, response in zip(self._columns, self.responses, strict=True)
        ]

    def _predictor(self, columns: slice) -> Predictor:
        if self.form is not None:
            return self.form.predictor(self.predictor, columns)
        whole = self.predictor
        parts = {
            name: replace(part, coef=part.coef[:, columns])
            if isinstance(part, LinearPart)
            else replace(part, dual=part.dual[:, columns])
            for name, part in whole.parts.items()
        }
        cohorts = whole.cohorts and replace(whole.cohorts, shifts=whole.cohorts.shifts[:, columns])
        return replace(whole, parts=parts, at_means=whole.at_means[columns], cohorts=cohorts)

    @property
    def _labels(self) -> pd.Index:
        return predictor_columns(self.names, [response.classes for response in self.responses])

    def coefficients(self) -> pd.DataFrame:
        """Read the blocks once for all responses."""
        predictor = replace(self._predictor(slice(None)), columns=list(range(len(self.spreads))))
        return predictor.labelled_coefficients().set_axis(self._labels, axis=1)

    def intercepts(self) -> pd.Series:
        """Work out the coefficients of a few responses at a time."""
        each = [self._predictor(batch).intercept for batch in runs(0, len(self.spreads), _BATCH)]
        return pd.Series(np.concatenate(each), self._labels, name="intercept")

    def member(self, j: int) -> FittedModel:
        """Return one response's model; with the training samples it has its ridge's posterior."""
        response, columns, training = self.responses[j], self._columns[j], None
        if self.data is not None:
            plan = response.family.plan(self.options)
            data = Responses(self.data).among_all(j)
            training = SavedTraining(data, None, plan.prior_strength, plan.prior_cap)
        value = None if np.isnan(response.criterion) else response.criterion
        tuning = replace(
            self.tuning, value=value, at_bound=response.at_bound, converged=response.converged
        )
        blocks = self.sizes.assign(df=np.nan, sd=self.sds[j], share=self.shares[j])
        spread = float(np.sqrt(np.mean(self.spreads[columns] ** 2)))
        model = SavedModel(
            n_samples=response.samples,
            n_features=sum(
                s.width for name, s in self.predictor.schemas.items() if name != INDICATORS
            ),
            description=response.description,
            options=dict(self.options),
            penalties=self.penalties.iloc[j].rename("penalty"),
            family=response.family,
            predictor=replace(self._predictor(columns), columns=response.classes),
            had_offset=self.had_offset,
            findings=RidgeFindings(tuning),
            blocks=blocks,
            training=training,
            plausible=self.plausible[:, columns],
            profile=replace(self.profile, predictor_sd=spread, centres={}),
        ).opened(self.options)
        if training is None:
            return model
        return replace(
            model, blocks=Later.known(blocks.assign(df=model.training.block_table()["df"]))
        )

    def with_missing(self, missing: Missing) -> Self:
        """Change how new samples are read."""
        return replace(self, predictor=self.predictor.with_missing(missing))

    def with_reference(self, views: Views) -> Self:
        """Change how new samples are read."""
        return replace(self, predictor=self.predictor.with_reference(views))

    def saved(self, training_data: bool) -> Self:
        """Work out all coefficients, as the file must predict without the training samples."""
        if training_data and self.data is None:
            raise InputError(
                "training_data=True needs the training data, and this model was saved without it. "
                "Fit again."
            )
        predictor, data = self._predictor(slice(None)).saved(training_data), None
        if training_data and self.data is not None:
            data = replace(self.data, views=self.data.views.detached())
        profile = replace(self.profile, centres={})
        return replace(self, predictor=predictor, profile=profile, data=data, form=None)

    def opened(self, ridge_options: Parameters) -> Self:
        """Take the options, under which a response's posterior is computed again."""
        return replace(self, options=ridge_options)


def column_slices(classes: list[list[Label] | None]) -> list[slice]:
    """Return where each response's predictors stand among all."""
    ends = np.cumsum([len(names) if names else 1 for names in classes]).tolist()
    return list(map(slice, [0, *ends], ends))
