"""How a model is recalibrated, and what that leaves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.base.learner import Learner, WrappingLearner
from multiview.display.card import Card
from multiview.errors import (
    InputError,
    check_choice,
    count,
    introduced,
    pass_on,
    recording,
    show,
    warn,
    without_repeats,
)
from multiview.fitting.data import Data
from multiview.fitting.predictor import Predictor
from multiview.inputs import Blocks, Carried, Label, Parameters, Values
from multiview.later import Later
from multiview.recalibration.digests import digests, needs_labels
from multiview.recalibration.update import fit_update
from multiview.results.composite import Composite
from multiview.results.family import Family, plausible_bounds
from multiview.results.findings import Findings
from multiview.results.fitted import FittedModel, with_cohorts
from multiview.results.model import Model
from multiview.shift.profile import Profile
from multiview.storage.records import recorded

_BY_CHANCE = 0.75  # the share of matches that unrelated samples with few distinct values can reach


@recorded("recalibrated_findings", "update", "slope", "samples", "digests", "by_label", "original")
@dataclass(frozen=True, eq=False)
class RecalibratedFindings(Findings):
    """The `update` and its `slope`, the `samples` in words, and the `original` model's findings.

    `digests` tell those samples again; with `by_label`, their labels are part of them.
    """

    update: str
    slope: float
    samples: str
    digests: Ints
    by_label: bool
    original: Findings

    why_no_intervals = (
        "A recalibrated model has no intervals, as those of the development data need not hold "
        "in another population."
    )

    def summary(self, blocks: pd.DataFrame, penalties: pd.Series | None) -> pd.DataFrame:
        """Return the original's, which describes the development data."""
        return self.original.summary(blocks, penalties)

    def card(self, summary: pd.DataFrame) -> Card:
        """Add the recalibration to the original's display."""
        card = self.original.card(summary)
        slope = f", and every coefficient times {self.slope:.3g}" * (self.slope != 1)
        return replace(
            card, facts=[f"Recalibrated on {self.samples}: a new level{slope}", *card.facts]
        )

    def block_notes(self, summary: pd.DataFrame) -> list[str]:
        """Return the original's."""
        return self.original.block_notes(summary)

    def check_new(self, predictor: Predictor, data: Data) -> None:
        """Warn of samples that the recalibration used."""
        is_known = np.isin(digests(predictor, data, self.by_label), self.digests)
        least = _BY_CHANCE * min(len(is_known), len(self.digests)) if self.by_label else 1
        if is_known.sum() >= least:
            warn(
                f"{is_known.sum():,} of these {len(is_known):,} samples recalibrated the model, so "
                "its calibration on them is too good. Validate on other patients, or pass the "
                "recalibrated model to mv.cross_validate, which recalibrates in each fold."
            )

    def saved(self, training_data: bool) -> Self:
        """Let the original compute what it put off."""
        return replace(self, original=self.original.saved(training_data))

    def opened(self, ridge_options: Parameters) -> Self:
        """Open the original's."""
        return replace(self, original=self.original.opened(ridge_options))


@dataclass(frozen=True, eq=False)
class RecalibrationLearner(WrappingLearner[Model]):
    """Updates a fitted `model`; the inner learner only says how the input is read."""

    model: Model
    update: str

    @property
    def family(self) -> Family:
        """The model's response."""
        return self.model.family

    def fresh(self) -> Self:
        """Return itself, as nothing is random."""
        return self

    def without(self, block: str) -> Self:
        """Refuse, as the coefficients are fixed."""
        raise InputError(f"A recalibrated model is not fitted again, so it needs block {block!r}.")

    def refined(self, wrap: Callable[[Learner[Any]], Learner[Any]]) -> Self:
        """Refuse a wrapper, which would need the development data."""
        raise InputError("A recalibrated model cannot be refined. Recalibrate as the last step.")

    def align(
        self, X: Blocks, y: Values, carried: Carried | None = None, /, **inputs: Values | None
    ) -> Data:
        """Align samples as the model reads them."""
        self.check_inputs(inputs)
        check_choice("update", self.update, ["intercept", "slope"])
        if self.model.lead.had_offset and inputs.get("offset") is None:
            raise InputError("The model was fitted with an offset. Pass offset= to recalibrate it.")
        others = {**inputs, **(carried or {})}
        data = self.model.reader.align(X, self.family.read(y), others)
        self.family.check_outcomes(data)
        self.family.check_new(data)
        return data

    def learn(self, data: Data) -> Model:
        """Recalibrate the model, or each of its members."""
        model = self.model
        with without_repeats():
            if not isinstance(model, Composite):
                return self._recalibrated(model.lead, data)
            members = {name: self._member(model, name, data) for name in model.members}
        return Composite.of(model.family, members, **model.facts())

    def _member(self, model: Composite, name: Label, data: Data) -> FittedModel:
        """Recalibrate one, and name it in what goes wrong."""
        prefix = f"{model.family.member_word.capitalize()} {show(name)}: "
        try:
            with recording(hold=True) as notes:
                member = self._recalibrated(
                    model.members[name], model.family.for_member(data, name)
                )
        except InputError as error:
            raise InputError(f"{prefix}{error}") from error
        pass_on(introduced(note, prefix) for note in notes)
        return member

    def _recalibrated(self, model: FittedModel, data: Data) -> FittedModel:
        family, scale = model.family.for_recalibration()
        if scale is None and self.update == "intercept":
            raise InputError("This model's predictor is not a log odds. Use update='slope'.")
        family.check_outcomes(data)
        response, views = family.response(data), data.views
        predictor = replace(model.predictor.with_reference(views), cohorts=None)
        if len(data.cohort_names) == 1:  # its level serves unnamed patients, so its reference must
            predictor = predictor.with_reference(views.in_cohorts(None))
        parts = predictor.by_block(views)
        eta = predictor.total(parts, views)
        centre = np.average(eta, axis=0, weights=data.weights)
        update = fit_update(
            response, data, eta - centre, scale if self.update == "intercept" else None
        )
        if update.slope <= 0:
            warn(
                f"The slope is {update.slope:.2g}: in these samples the model predicts no better "
                "than chance, and the recalibrated one ranks them backwards. Do not use it."
            )
        at_means = update.level + update.slope * (predictor.at_means - centre)
        predictor = replace(
            predictor.times(update.slope), at_means=at_means, cohorts=update.cohorts
        )
        eta = update.level + update.slope * (eta - centre)
        eta = eta if update.cohorts is None else eta + update.cohorts.of(views)
        before, slope = model.findings, update.slope
        if isinstance(before, RecalibratedFindings):
            slope *= before.slope
            before = before.original
        samples = f"{count(data.n_counted, 'sample')} ({with_cohorts(response.description, data)})"
        by_label = needs_labels(predictor, data)
        blocks = model.blocks.get()
        centres = {k: update.slope * np.average(v, 0, data.weights) for k, v in parts.items()}
        profile = Profile.learn(predictor, data, eta).completed_by(model.profile)
        return replace(
            model,
            family=family.fitted(data, update.z),
            predictor=predictor,
            had_offset=data.offset is not None,
            findings=RecalibratedFindings(
                self.update,
                slope,
                samples,
                np.sort(digests(predictor, data, by_label)),
                by_label,
                before,
            ),
            blocks=Later.known(blocks.assign(sd=abs(update.slope) * blocks["sd"])),
            profile=replace(profile, centres=centres),
            plausible=_no_narrower(
                plausible_bounds(family, data, eta), model.plausible, update.slope
            ),
            posterior=None,
            held_out=None,
            uncertainty=None,
            data=None,
        )


def _no_narrower(bounds: Floats, before: Floats | None, slope: float) -> Floats:
    """Widen bounds, (2, k), to the width that they had, as a few samples show too small a range."""
    if before is None or not np.isfinite([bounds, before]).all():
        return bounds
    lacking = np.maximum(abs(slope) * np.ptp(before, axis=0) - np.ptp(bounds, axis=0), 0.0)
    return bounds + np.outer([-0.5, 0.5], lacking)
