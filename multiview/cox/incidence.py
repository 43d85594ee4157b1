"""The family of competing risks: from the Cox models of the causes to a cumulative incidence."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiview.arrays import Floats, Ints
from multiview.base.family import Family
from multiview.base.fitted import FittedModel
from multiview.blocks.jobs import runs
from multiview.cox.baseline import Baseline, by_stratum
from multiview.cox.family import CoxFamily, censoring_in, entry_of
from multiview.errors import InputError, count, examples, recording, show, warn
from multiview.fitting.data import Data
from multiview.fitting.predictor import Samples
from multiview.fitting.response import Response
from multiview.inputs import Label, Labelled, Values
from multiview.measures.predictions import Predictions
from multiview.measures.survival import horizon_grid
from multiview.outcomes.survival import read_competing
from multiview.storage.records import recorded
from multiview.views.alignment import PerSample
from multiview.views.container import Views

_CELLS = 2_000_000  # samples times event times, at a time
_SATURATED = 1e-12  # how near to 0 or 1 an incidence may be and still rank the samples


@recorded("competing_risks", "cox", "cause", "fine_gray", "causes", "known")
@dataclass(frozen=True, eq=False)
class CompetingFamily(Family):
    """Events of several causes. `cox` is the family of the `cause` of interest.

    `causes` holds the model of each cause; under Fine and Gray, of that one alone. `known` lists
    all causes of the training samples.
    """

    cox: CoxFamily
    cause: Label
    fine_gray: bool
    causes: dict[Label, FittedModel] = field(default_factory=dict)
    known: list[Label] | None = None

    @property
    def ratio(self) -> str:  # type: ignore[override]
        """What the exponential of a coefficient is called."""
        return f"{'Subdistribution' if self.fine_gray else 'Cause-specific'} hazard ratio"

    @property
    def baseline(self) -> Baseline:
        """That of the cause of interest."""
        return self.cox.baseline

    @property
    def models(self) -> Mapping[Label, FittedModel]:
        """The fitted models."""
        return self.causes

    def with_models(self, change: Callable[[Any], Any]) -> Self:
        """Apply a change to each model."""
        return replace(self, causes={name: change(model) for name, model in self.causes.items()})

    def read(self, y: Values) -> PerSample:
        """Read times and causes."""
        return read_competing(y)

    @staticmethod
    def _occurring(data: Data) -> list[Label]:
        return data.y["cause"][(data.y["event"] > 0) & (data.weights > 0)].unique().tolist()

    def found_in(self, data: Data) -> list[Label]:
        """Return the causes that occur, which must include the one of interest."""
        found = self._occurring(data)
        if self.cause not in found:
            raise InputError(
                f"The cause {show(self.cause)} never occurs among the samples in use "
                f"({examples(data.views.samples, 3)}). y has the causes {examples(found)}, and 0 "
                "means censored. Set cause= to one of them."
            )
        return sorted(found, key=str)

    def of_cause(self, data: Data, cause: Label, competing: bool) -> Data:
        """Return the data as a Cox model sees them; other causes are `competing`, or censor."""
        own, y = data.y["cause"] == cause, data.y.drop(columns="cause")
        y = y.assign(event=own * 1.0, **({"competing": y["event"] - own} if competing else {}))
        return replace(data, y=y, offset=data.offset if cause == self.cause else None)

    def response(self, data: Data) -> Response:
        """Return the likelihood of the cause of interest, with folds that balance all causes."""
        self.found_in(data)
        response = self.cox.response(self.of_cause(data, self.cause, self.fine_gray))
        others = count(int(data.y["event"].sum() - response.y["event"].sum()), "competing event")
        about = f"cause {show(self.cause)} has {response.description}; {others}"
        return replace(
            response,
            description=about,
            balance=pd.factorize(data.y["cause"].map(str), sort=True)[0],
        )

    def predict(self, samples: Samples, eta: Floats) -> Labelled:
        """Return the risk score of the cause of interest."""
        return self.cox.predict(samples, eta)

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
        found = self._incidence(
            self._etas(samples.views, eta), codes, grid, entry_of(samples, entry)
        )
        return pd.DataFrame(found, samples.views.samples, pd.Index(grid, name="time"))

    def _etas(self, views: Views, eta: Floats) -> Floats:
        """Return the predictor of each cause, (causes, m)."""
        with recording(hold=True):  # the cause of interest has given the same warnings
            each = [
                eta if name == self.cause else model.predictor.eta(Samples.all_of(views))
                for name, model in self.causes.items()
            ]
        return np.hstack(each).T

    def _incidence(self, etas: Floats, codes: Ints, times: Floats, entry: Floats | None) -> Floats:
        """Apply Aalen and Johansen's product, with each time's hazards capped at a sum of 1."""
        baselines = [cast(CoxFamily, model.family).baseline for model in self.causes.values()]
        found = np.full((len(codes), len(times)), np.nan)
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
                incidence = np.cumsum(free * jumps[list(self.causes).index(self.cause)], axis=1)
                found[rows] = incidence[:, np.searchsorted(steps, times, "right") - 1]
        return found.clip(0.0, 1.0)

    def predictions(
        self, data: Data, eta: Floats, horizon: float | None, reference: Data
    ) -> Predictions:
        """Return those of a Cox model, with ``survival`` as 1 less the ``incidence``."""
        own, known = (self.of_cause(part, self.cause, True) for part in (data, reference))
        found = self.cox.predictions(own, eta, horizon, known)
        assert found.curves is not None
        grid, alive = horizon_grid(found.horizon), found.curves
        censoring, first = censoring_in(known), data.is_first_row
        if not self.fine_gray:
            etas = self._etas(data.views, eta)[:, data.first_rows]
            alive = 1 - self._incidence(
                etas, self.baseline.codes(data.strata, len(data)), grid, None
            )
            found = found.assign(risk=_risk_score(alive[:, -1], eta[data.first_rows, 0]))
        # Late entrants are a selected sample, for whom only the hazard predicts a count.
        if self.fine_gray or "entry" not in data.y or not data.y["entry"][first].any():
            seen = -np.diff(alive, prepend=1.0) @ censoring(np.append(0.0, grid[:-1]))
            found = found.assign(expected=seen * first)
        found = found.assign(survival=alive[:, -1], incidence=1 - alive[:, -1])
        return replace(found, curves=alive).with_censoring(censoring)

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
        occurring, known = self._occurring(data), self.known or list(self.causes)
        complete = self.known is not None or not self.fine_gray
        if set(known) - set(occurring) or (complete and set(occurring) - set(known)):
            warn(
                f"The model knows the cause(s) {examples(known, 8)}, but y has "
                f"{examples(occurring, 8) or 'no event'}. Any that it does not know count as "
                "competing events. Check that both cohorts code the causes alike."
            )

    def has_training_events(self, data: Data) -> bool:
        """Tell the training outcomes."""
        return self.cox.has_training_events(self.of_cause(data, self.cause, self.fine_gray))

    def was_fitted_to(self, data: Data, eta: Floats) -> bool:
        """Tell the training samples."""
        return self.cox.was_fitted_to(self.of_cause(data, self.cause, self.fine_gray), eta)

    def check_proportional_hazards(self, data: Data, *others: Any) -> pd.DataFrame:
        """Test the model of the cause of interest."""
        own = self.of_cause(data, self.cause, self.fine_gray)
        return self.cox.check_proportional_hazards(own, *others)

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


def _risk_score(free: Floats, eta: Floats) -> Floats:
    """Return an incidence on the scale of a log hazard; eta orders those that round to 0 or 1."""
    score = np.log(-np.log(free.clip(_SATURATED, 1 - _SATURATED)))
    score += np.where(free < _SATURATED, eta - eta.min(), 0.0)
    score += np.where(free > 1 - _SATURATED, eta - eta.max(), 0.0)
    return np.where(np.isnan(score), eta, score)
