"""The family of competing risks: from the Cox models of the causes to a cumulative incidence."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiview.arrays import Floats, Ints, runs
from multiview.cox.baseline import Baseline, by_stratum
from multiview.cox.family import CoxFamily, censoring_in, entry_of
from multiview.cox.measures import CoxPredictions
from multiview.errors import InputError, count, examples, show, warn
from multiview.fitting.data import Data
from multiview.fitting.reader import Samples
from multiview.fitting.response import Response
from multiview.inputs import Label, Labelled, Values
from multiview.measures.censoring import Censoring, by_cohort
from multiview.measures.predictions import Predictions
from multiview.measures.survival import horizon_grid
from multiview.outcomes.survival import read_competing
from multiview.results.composite import CompositeFamily
from multiview.results.family import Ability, Family, RivalValues
from multiview.storage.records import recorded
from multiview.views.alignment import PerSample

_CELLS = 2_000_000  # samples times event times, at a time
_SATURATED = 1e-12  # how near to 0 or 1 an incidence may be and still rank the samples


@recorded("competing_risks", "cox", "cause", "fine_gray", "known")
@dataclass(frozen=True, eq=False)
class CompetingFamily(CompositeFamily):
    """Events of several causes. `cox` is the family of the `cause` of interest.

    `baselines` holds that of each cause with a model, in the order of the predictor's columns.
    Under Fine and Gray there is one. `known` lists all causes of the training samples.
    """

    cox: CoxFamily
    cause: Label
    fine_gray: bool
    known: list[Label] | None = None
    baselines: dict[Label, Baseline] = field(default_factory=dict)

    member_word = "cause"
    predicts_risks = True

    @property
    def abilities(self) -> set[Ability]:
        """The cumulative incidence, and what it rests on."""
        return {Ability.INCIDENCE, Ability.BASELINE_HAZARD, Ability.PROPORTIONAL_HAZARDS}

    @property
    def lead(self) -> Label:
        """The cause of interest."""
        return self.cause

    def for_member(self, data: Data, name: Label) -> Data:
        """Return the data as the model of one cause reads them."""
        return self.of_cause(data, name, self.fine_gray)

    def combining(self, families: Mapping[Label, Family]) -> Self:
        """Keep each cause's baseline hazard."""
        causes = cast(Mapping[Label, CoxFamily], families)
        baselines = {cause: family.baseline for cause, family in causes.items()}
        return replace(self, cox=causes[self.cause], baselines=baselines)

    def _of_interest(self, eta: Floats) -> Floats:
        return eta[:, [list(self.baselines).index(self.cause)]]

    def linear_predictor(self, samples: Samples, eta: Floats) -> Labelled:
        """Label the predictor of the cause of interest."""
        return self.cox.linear_predictor(samples, self._of_interest(eta))

    @property
    def ratio(self) -> str:  # type: ignore[override]
        """What the exponential of a coefficient is called."""
        return f"{'Subdistribution' if self.fine_gray else 'Cause-specific'} hazard ratio"

    @property
    def baseline(self) -> Baseline:
        """That of the cause of interest."""
        return self.cox.baseline

    def read(self, y: Values) -> PerSample:
        """Read times and causes."""
        return read_competing(y)

    @staticmethod
    def _occurring(data: Data) -> list[Label]:
        return data.y["cause"][(data.y["event"] > 0) & (data.weights > 0)].unique().tolist()

    def causes_in(self, data: Data) -> list[Label]:
        """Return the causes that occur, which must include the one of interest."""
        causes = self._occurring(data)
        if self.cause not in causes:
            raise InputError(
                f"The cause {show(self.cause)} never occurs among the samples in use "
                f"({examples(data.views.samples, 3)}). y has the causes {examples(causes)}, and 0 "
                "means censored. Set cause= to one of them."
            )
        return sorted(causes, key=str)

    def of_cause(self, data: Data, cause: Label, competing: bool) -> Data:
        """Return the data as a Cox model sees them; other causes are `competing`, or censor."""
        is_cause, y = data.y["cause"] == cause, data.y.drop(columns="cause")
        y = y.assign(
            event=is_cause * 1.0, **({"competing": y["event"] - is_cause} if competing else {})
        )
        return replace(data, y=y, offset=data.offset if cause == self.cause else None)

    def response(self, data: Data) -> Response:
        """Return the likelihood of the cause of interest, with folds that balance all causes."""
        self.causes_in(data)
        response = self.cox.response(self.for_member(data, self.cause))
        is_other = (data.y["event"].to_numpy() > 0) & ~response.y["event"].to_numpy()
        others = count(int(is_other[data.weights > 0].sum()), "competing event")
        about = f"cause {show(self.cause)} has {response.description}; {others}"
        return replace(
            response,
            description=about,
            balance=pd.factorize(data.y["cause"].map(str), sort=True)[0],
        )

    def predict(self, samples: Samples, eta: Floats) -> Labelled:
        """Return the risk score of the cause of interest."""
        return self.cox.predict(samples, self._of_interest(eta))

    def predict_incidence(
        self,
        samples: Samples,
        eta: Floats,
        times: ArrayLike | None,
        strata: Values | None,
        entry: Values | None,
    ) -> pd.DataFrame:
        """Return each sample's cumulative incidence at each time."""
        if self.fine_gray and entry is not None:
            raise InputError(
                "A Fine-Gray model does not say who is free of all events at entry=. Use "
                "model='cause_specific'."
            )
        if self.fine_gray:
            return 1 - self.cox.predict_survival(samples, eta, times, strata)
        grid, codes = self.cox.times(times), self.cox.strata_of(samples, strata)
        if times is not None:
            self.baseline.check_times(grid, codes)
        incidence = self._incidence(eta.T, codes, grid, entry_of(samples, entry))
        return pd.DataFrame(incidence, samples.views.samples, pd.Index(grid, name="time"))

    def _incidence(self, etas: Floats, codes: Ints, times: Floats, entry: Floats | None) -> Floats:
        """Apply Aalen and Johansen's product, with each time's hazards capped at a sum of 1."""
        baselines = list(self.baselines.values())
        at_times = np.full((len(codes), len(times)), np.nan)
        for code, members in by_stratum(codes):
            steps = np.unique(np.concatenate([[-1.0], *(b.curves[code].times for b in baselines)]))
            for run in runs(0, len(members), max(_CELLS // len(steps), 1)):
                rows = members[run]
                totals = [
                    b.hazard(code, eta[rows, None], steps)
                    for b, eta in zip(baselines, etas, strict=True)
                ]
                jumps = np.diff(totals, prepend=0.0)
                jumps *= True if entry is None else steps > entry[rows, None]
                jumps /= np.maximum(jumps.sum(axis=0), 1.0)
                free = np.cumprod(1 - np.roll(jumps.sum(axis=0), 1, axis=1) * (steps >= 0), axis=1)
                incidence = np.cumsum(free * jumps[list(self.baselines).index(self.cause)], axis=1)
                at_times[rows] = incidence[:, np.searchsorted(steps, times, "right") - 1]
        return at_times.clip(0.0, 1.0)

    def predictions(
        self, data: Data, eta: Floats, horizon: float | None, reference: Data
    ) -> Predictions:
        """Return those of a Cox model, with ``survival`` as 1 less the ``incidence``."""
        of_interest, for_censoring = (
            self.of_cause(part, self.cause, True) for part in (data, reference)
        )
        predictions = self.cox.predictions(
            of_interest, self._of_interest(eta), horizon, for_censoring
        )
        grid = horizon_grid(predictions.horizon)
        if not self.fine_gray:
            codes, at_start = self.baseline.codes(data.strata, data.views), data.first_rows
            alive = 1 - self._incidence(eta[at_start].T, codes, grid, None)
            risk = _risk_score(alive[:, -1], self._of_interest(eta)[at_start, 0])
            predictions = replace(predictions.assign(risk=risk), curves=alive)
        # Late entrants are a selected sample, for whom only the hazard predicts a count.
        enter_late = "entry" in data.y and data.y["entry"][data.is_first_row].any()
        censoring = censoring_in(for_censoring, of_interest)
        return _as_incidence(predictions, data, censoring, self.fine_gray or not enter_late)

    def of_rival(
        self, data: Data, rival: RivalValues, horizon: float | None, reference: Data
    ) -> Predictions:
        """Take the values for cumulative incidences by the horizon, or for a score."""
        judged, known = (self.of_cause(part, self.cause, True) for part in (data, reference))
        predictions = self.cox.of_rival(judged, rival, horizon, known)
        if predictions.ranks_only:
            return predictions
        return _as_incidence(predictions, data, censoring_in(known, judged), True)

    def score(self, data: Data, eta: Floats) -> float:
        """Return Wolbers' concordance of the predicted incidence."""
        return self.predictions(data, eta, self.horizon(data, None), data).scores()["c_index"]

    def horizon(self, data: Data, horizon: float | None) -> float:
        """Check or choose the horizon."""
        return self.cox.horizon(self.of_cause(data, self.cause, True), horizon)

    @property
    def follow_up(self) -> float:
        """The last time of the training samples."""
        return self.cox.follow_up

    def check_new(self, data: Data) -> None:
        """Name the causes that only the model or only these samples have."""
        self.cox.check_new(data)
        occurring, known = self._occurring(data), self.known or list(self.baselines)
        complete = self.known is not None or not self.fine_gray
        if set(known) - set(occurring) or (complete and set(occurring) - set(known)):
            warn(
                f"The model knows the cause(s) {examples(known, 8)}, but y has "
                f"{examples(occurring, 8) or 'no event'}. Any that it does not know count as "
                "competing events. Check that both cohorts code the causes alike."
            )

    def check_outcomes(self, data: Data) -> None:
        """Refuse a cause without a model, whose events would pass for censoring."""
        unknown = [cause for cause in self._occurring(data) if cause not in self.baselines]
        if unknown and not self.fine_gray:
            raise InputError(
                f"y has the cause(s) {examples(unknown)}, and the model only "
                f"{examples(self.baselines)}. Recode them as the nearest competing cause."
            )

    def recipe(self) -> str:
        """Say how to predict."""
        if self.fine_gray:
            return f"The cumulative incidence is 1 less the survival. {self.cox.recipe()}"
        return (
            "Each cause has an eta. Its hazard at a baseline time is exp(eta) times the rise of "
            "cumulative_hazard there; hazards that sum to more than 1 are scaled to 1. A cause's "
            "cumulative incidence sums its hazard times the product, over all earlier times, of "
            "1 less the sum of the hazards."
        )


def _as_incidence(
    predictions: CoxPredictions, data: Data, censoring: Censoring, expects_by_curve: bool
) -> CoxPredictions:
    """Add the ``incidence``, and if asked the chance that the event is seen by the horizon."""
    alive, starts = predictions.curves, np.append(0.0, horizon_grid(predictions.horizon)[:-1])
    assert alive is not None
    if expects_by_curve:
        steps = -np.diff(alive, prepend=1.0)
        expected = by_cohort(censoring, lambda rows, curve: steps[rows] @ curve(starts))
        predictions = predictions.assign(expected=expected * data.is_first_row)
    predictions = predictions.assign(survival=alive[:, -1], incidence=1 - alive[:, -1])
    return predictions.with_censoring(censoring)


def _risk_score(free: Floats, eta: Floats) -> Floats:
    """Return an incidence on the scale of a log hazard; eta orders those that round to 0 or 1."""
    score = np.log(-np.log(free.clip(_SATURATED, 1 - _SATURATED)))
    score += np.where(free < _SATURATED, eta - eta.min(), 0.0)
    score += np.where(free > 1 - _SATURATED, eta - eta.max(), 0.0)
    return np.where(np.isnan(score), eta, score)
