"""The Cox family."""

from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from multiview.arrays import TINY, Floats, Ints
from multiview.cox.baseline import Baseline
from multiview.cox.baseline_error import (
    baseline_variances,
    log_hazard_variance,
    survival_bounds,
    uncertain_from_the_start,
)
from multiview.cox.likelihood import CrossValidatedPartial, PartialLikelihood, PooledLikelihood
from multiview.cox.measures import CoxPredictions
from multiview.cox.proportional import score_tests
from multiview.errors import InputError, check_choice, count, examples, warn
from multiview.fitting.data import Data, labels_of
from multiview.fitting.held_out import Predicted
from multiview.fitting.reader import Samples
from multiview.fitting.response import Response
from multiview.inputs import (
    Label,
    Labelled,
    Values,
)
from multiview.later import Later
from multiview.measures import survival
from multiview.measures.censoring import Censoring, StepFunction, censoring_curve, first_extinction
from multiview.measures.concordance import c_index
from multiview.measures.risk_groups import equal_cuts
from multiview.measures.times import SurvivalTimes
from multiview.outcomes.survival import read_survival
from multiview.results.family import Ability, Family, RivalValues
from multiview.storage.records import recorded
from multiview.tuning.scores import Pooled, Score
from multiview.uncertainty.spread import Spread
from multiview.views.alignment import PerSample

_FOLLOWED = 0.8  # the quantile of follow-up that is the default horizon
_IN_EACH = 0.9  # and that of each cohort's, which the default does not exceed


@recorded("cox", "ties", "baseline", "mean_risks", "cut_points")
@dataclass(frozen=True, eq=False)
class CoxFamily(Family):
    """Censored times under proportional hazards.

    `cut_points` split the training samples into 2 to 5 equal groups, by their risk score less
    their stratum's entry of `mean_risks`.
    """

    ties: str
    baseline: Baseline = field(default_factory=lambda: Baseline([], None))
    mean_risks: Floats = field(default_factory=lambda: np.zeros(1))
    cut_points: dict[int, Floats] | None = None

    ratio = "Hazard ratio"
    predicts_risks = True
    latent_variance = np.pi**2 / 6
    # Most of its loss is the baseline hazard's, so a gain in the log of that loss looks small.
    prior_strength = 0.25

    @property
    def abilities(self) -> set[Ability]:
        """Survival curves, and what they rest on."""
        curves = {Ability.SURVIVAL, Ability.SURVIVAL_INTERVAL}
        return curves | {Ability.BASELINE_HAZARD, Ability.PROPORTIONAL_HAZARDS}

    def read(self, y: Values) -> PerSample:
        """Read times and events."""
        return read_survival(y)

    def likelihood(self, data: Data, baselines: pd.Series | None) -> PartialLikelihood:
        """Return the partial likelihood, with a baseline hazard for each of these labels."""
        y = SurvivalTimes.of(data.y, baselines)
        return PartialLikelihood(y, self.ties == "efron", data.weights)

    def response(self, data: Data) -> Response:
        """Return the partial likelihood."""
        check_choice("ties", self.ties, ["efron", "breslow"])
        y = SurvivalTimes.of(data.y, data.baselines)
        counted = data.weights > 0
        if not y.event[counted].any():
            raise InputError(
                "y has no events among the samples in use, so there is nothing to fit. Check how "
                "the event is coded: mv.survival(time, event, event_value=...)."
            )
        likelihood = self.likelihood(data, data.baselines)
        scores: dict[str, Score] = {
            "loglik": PooledLikelihood(PartialLikelihood(y, False, data.weights)),
            "partial": CrossValidatedPartial(likelihood),
            "c_index": Pooled(c_index, y),
        }
        # Weights below 1 shrink the risk sets, which can lift a log-likelihood above 0.
        lift = -np.log(min(data.weights[counted].min(), 1.0))
        for name in ("loglik", "partial"):
            scores[name].ceiling = lift * np.average(y.event, weights=data.weights)
        about = count(int(y.event[counted].sum()), "event")
        about += "" if data.strata is None else f" in {data.strata.nunique()} strata"
        about += "" if data.patients is None else f"; {count(counted.sum(), 'row')} of follow-up"
        table = data.y.astype({"event": bool})
        balance = y.event.astype(int)
        return Response(likelihood, table, scores, about, balance, corrects_for_few_groups=False)

    def fitted(self, data: Data, z: Floats, left_out: Floats | None = None) -> Self:
        """Estimate the baseline hazard, and the cut-points of the risk groups."""
        baseline, weights = self._baseline(data, z), data.weights * data.is_first_row
        pooled, codes = (
            SurvivalTimes.of(data.y, data.strata).strata,
            baseline.codes(data.strata, data.views).clip(min=0),  # or it has no weight
        )
        sums, sizes = (
            sum(np.bincount(each, values, len(baseline.curves)) for each in (pooled, codes))
            for values in (weights * z, weights)
        )
        means = sums / np.maximum(sizes, TINY)
        # Fitted scores spread far more than those of new samples.
        cut_points = equal_cuts((z if left_out is None else left_out) - means[codes], weights)
        return replace(self, baseline=baseline, mean_risks=means, cut_points=cut_points)

    def _baseline(self, data: Data, eta: Floats) -> Baseline:
        def estimate(labels: pd.Series | None) -> Baseline:
            names = None if labels is None else pd.factorize(labels)[1].tolist()
            return Baseline.estimate(self.likelihood(data, labels), eta, data.weights, names)

        pooled = estimate(data.strata)
        if data.cohorts is None:
            return pooled
        counted = data.weights > 0
        events = data.y["event"][counted].groupby(data.cohorts[counted], observed=True).sum()
        if not events.all():
            warn(
                f"There is no event in the cohort(s) {examples(events.index[events == 0])}, which "
                "lowers the baseline hazard of a new cohort. If their events were not recorded, "
                "leave them out."
            )
        strata = SurvivalTimes.of(data.y, data.strata).strata.tolist()
        return pooled.with_cohorts(
            estimate(pd.Series(list(zip(data.cohorts, strata, strict=True))))
        )

    def has_seen(self, data: Data, eta: Floats) -> bool:
        """Tell the training outcomes by their event times, or if those are coarse by the fit."""
        times = data.y["time"][(data.y["event"] > 0) & (data.weights > 0)]
        if 2 * times.nunique() > len(times) and np.array_equal(np.unique(times), self.times(None)):
            return True
        return self.was_fitted_to(data, eta)

    def was_fitted_to(self, data: Data, eta: Floats) -> bool:
        """Tell the training samples, with their predictor, (n,), by their baseline hazard."""
        return self.baseline.equals(self._baseline(data, eta))

    def predict(self, samples: Samples, eta: Floats) -> Labelled:
        """Return the risk score."""
        return samples.label(eta[:, 0], "risk")

    def predict_survival(
        self,
        samples: Samples,
        eta: Floats,
        times: ArrayLike | None,
        strata: Values | None,
        entry: Values | None = None,
    ) -> pd.DataFrame:
        """Return each sample's survival at each time."""
        grid, codes = self.times(times), self.strata_of(samples, strata)
        if times is not None:
            self.baseline.check_times(grid, codes)
        return self.curves(samples, eta, codes, grid, entry_of(samples, entry))

    def curves(
        self, samples: Samples, eta: Floats, codes: Ints, grid: Floats, entry: Floats | None = None
    ) -> pd.DataFrame:
        """Tabulate survival under the baselines of `codes`, at times that are checked already."""
        alive = self.baseline.survival(eta[:, 0], codes, grid, entry)
        return pd.DataFrame(alive, samples.views.samples, pd.Index(grid, name="time"))

    def response_error(
        self, data: Data, held_out: Later[Predicted], variance: Floats
    ) -> list[StepFunction]:
        """Keep the variance of each baseline hazard."""
        return baseline_variances(self.baseline, data)

    def predict_survival_interval(
        self, samples: Samples, spread: Spread, times: ArrayLike | None, strata: Values | None
    ) -> pd.DataFrame:
        """Return each sample's survival at each time, with its interval."""
        codes, grid = self.strata_of(samples, strata), self.times(times)
        if times is not None:
            self.baseline.check_times(grid, codes)
        interval_at = partial(self._interval_at, samples, spread, codes)
        return uncertain_from_the_start(interval_at, self.baseline, codes, grid)

    def _interval_at(
        self, samples: Samples, spread: Spread, codes: Ints, grid: Floats
    ) -> pd.DataFrame:
        alive = self.curves(samples, spread.eta, codes, grid)
        variance = log_hazard_variance(self.baseline, spread.uncertainty.response, codes, grid)
        # The log cumulative hazard at which a sample fails has the mean minus Euler's constant.
        log_hazard = np.log(np.maximum(-np.log(np.maximum(alive.to_numpy(), TINY)), TINY))
        shift = (spread.stretch(spread.averaged) - 1) * (log_hazard + np.euler_gamma)
        # A small risk is the mean of a log-normal hazard, whose median is only so much lower.
        shift = np.maximum(shift, -spread.averaged / 2)
        return survival_bounds(alive, spread.multiple * np.sqrt(spread.variance + variance), shift)

    def times(self, times: ArrayLike | None) -> Floats:
        """Check the times of a prediction; by default they are those of the training events."""
        if times is None:
            times = np.unique(np.concatenate([curve.times for curve in self.baseline.curves]))
        times = np.atleast_1d(times)
        if times.ndim != 1 or times.dtype.kind not in "iuf" or not (times >= 0).all():
            raise InputError("times must be numbers, 0 or more, in the unit of the training times.")
        return times

    def strata_of(self, samples: Samples, strata: Values | None) -> Ints:
        """Return the number of each new sample's stratum."""
        labels = None if strata is None else labels_of(samples.align("strata", strata))
        codes = self.baseline.codes(labels, samples.views)
        if labels is not None and (codes < 0).any():
            raise InputError(
                f"strata: {examples(labels[codes < 0].unique())} had no training sample, so no "
                "baseline hazard. Merge small strata."
            )
        return codes

    def check_proportional_hazards(
        self, data: Data, terms: dict[tuple[str, Label], Floats], offset: Floats, transform: str
    ) -> pd.DataFrame:
        """Test each term, given as rows of shape (df, n)."""
        likelihood = self.likelihood(data, data.baselines)
        return score_tests(likelihood, data.weights, terms, offset, transform, data.clusters)

    def recipe(self) -> str:
        """Say how to predict."""
        return (
            "Survival is exp(-cumulative_hazard * exp(eta)), with the last baseline row (of the "
            "patient's stratum and cohort) at or before that time. Before the first row it is 1."
        )

    def constants(self) -> pd.DataFrame:
        """Return the baseline hazard."""
        return self.baseline.table()[["cumulative_hazard"]].reset_index().assign(kind="baseline")

    def score(self, data: Data, eta: Floats) -> float:
        """Return Harrell's C-index."""
        return c_index(SurvivalTimes.of(data.y, data.baselines), eta[:, 0], data.weights)

    @property
    def follow_up(self) -> float:
        """The last time of the training samples."""
        return float(self.baseline.ends.max())

    def check_new(self, data: Data) -> None:
        """Warn if the strata are left out."""
        if self.baseline.strata is not None and data.strata is None:
            warn(
                "The model was fitted with strata, and is scored without them, so patients are "
                "compared across baseline hazards. Pass strata=."
            )

    def horizon(self, data: Data, horizon: float | None) -> float:
        """Check the horizon, or choose one that most of the follow-up lies before."""
        y = data.y[data.weights > 0]
        time = y["time"]
        if data.patients is not None:
            time = time.groupby(data.patients[data.weights > 0]).max()
        if horizon is None:
            horizon = time.quantile(_FOLLOWED, interpolation="lower")
            if data.cohorts is not None:
                by_cohort = y["time"].groupby(data.cohorts[data.weights > 0])
                horizon = min(horizon, by_cohort.quantile(_IN_EACH, interpolation="lower").min())
        elif not isinstance(horizon, Real):
            raise InputError(f"horizon must be one number, not {horizon!r}.")
        elif not 0 < horizon <= time.max():
            raise InputError(
                f"horizon must be above 0 and within the follow-up, {time.max():g}, not "
                f"{horizon:g}."
            )
        if not (first := y["time"][y["event"] > 0].min()) <= horizon:
            warn(
                f"These samples have no event by the horizon, time {horizon:.4g}, so the measures "
                "at that time say nothing of the model."
                + (f" The first is at {first:.4g}: choose a later horizon." if first > 0 else "")
            )
        if (extinct := first_extinction(SurvivalTimes.of(data.y), data.weights)) < horizon:
            warn(
                f"Everyone at risk at time {extinct:.4g} has an event there, before the others "
                "enter. So the AUC, Uno's C and the Brier scores cannot allow for late entry. "
                "Start follow-up at a later time, when more are at risk."
            )
        return float(horizon)

    def predictions(
        self, data: Data, eta: Floats, horizon: float | None, reference: Data
    ) -> CoxPredictions:
        """Return the ``risk``, the ``survival`` at the horizon, and each measure's terms."""
        assert horizon is not None
        risk, grid = eta[:, 0], survival.horizon_grid(horizon)
        codes = self.baseline.codes(data.strata, data.views)
        self.baseline.check_times(grid[-1:], codes)
        # A curve must not know of later covariates.
        alive = self.baseline.survival(risk[data.first_rows], codes, grid)
        if (codes < 0).any():
            warn(
                "Some held-out strata had no training sample, so no baseline hazard. Their samples "
                "count in the C-indices, but have no survival and no part in the Brier score."
            )
        y = SurvivalTimes.of(data.y)
        table = data.y.assign(
            risk=risk,
            survival=alive[:, -1],
            expected=self.baseline.expected(risk, codes, y, horizon, self.ties == "efron"),
        )
        table = _with_labels(table, data)
        if self.cut_points is not None:
            table["relative_risk"] = risk - np.append(self.mean_risks, 0.0)[codes]
        predictions = CoxPredictions(table, data.weights, horizon, alive, self.cut_points)
        return _judged(predictions, data, reference)

    def of_rival(
        self, data: Data, rival: RivalValues, horizon: float | None, reference: Data
    ) -> CoxPredictions:
        """Take the values for risks by the horizon, or for a score that rises with the hazard.

        A risk says nothing of earlier times, so the hazard gets the shape that `reference` shows.
        """
        assert horizon is not None
        risk, efron = rival.judged, self.ties == "efron"
        table, alive = data.y.assign(risk=risk), None
        if rival.is_prediction:
            risk, known = (_log_hazard(values) for values in (rival.judged, rival.of_reference))
            shape = Baseline.estimate(
                self.likelihood(reference, None), known, reference.weights, None
            )
            at_horizon = shape.curves[0](np.array(horizon))
            eta, codes = risk - np.nan_to_num(at_horizon, neginf=0.0), np.zeros(len(risk), int)
            alive = shape.survival(eta[data.first_rows], codes, survival.horizon_grid(horizon))
            alive[:, -1] = 1 - rival.judged[data.first_rows]
            expected = shape.expected(eta, codes, SurvivalTimes.of(data.y), horizon, efron)
            table = table.assign(risk=risk, survival=alive[:, -1], expected=expected)
        predictions = CoxPredictions(
            _with_labels(table, data).assign(relative_risk=risk),
            data.weights,
            horizon,
            alive,
            equal_cuts(risk, data.weights * data.is_first_row),
            ranks_only=not rival.is_prediction,
            knows_earlier_times=False,
        )
        return _judged(predictions, data, reference)


def _log_hazard(risks: Floats) -> Floats:
    return np.log(-np.log1p(-risks))


def _judged(predictions: CoxPredictions, data: Data, reference: Data) -> CoxPredictions:
    """Allow for censoring, and name the cohorts that were not followed to the horizon."""
    predictions = predictions.with_censoring(censoring_in(reference, data))
    if data.cohorts is not None and (ended := np.isnan(predictions["ipcw"])).any():
        warn(
            f"The follow-up of the cohort(s) {examples(data.cohorts[ended].unique())} ends before "
            f"the horizon, time {predictions.horizon:.4g}, so they have no part in the AUC and the "
            "Brier scores. Choose an earlier horizon to include them."
        )
    return predictions


def _with_labels(table: pd.DataFrame, data: Data) -> pd.DataFrame:
    """Add the ``stratum`` within which samples are compared, and the ``cohort``."""
    labels = {"stratum": data.baselines, "cohort": data.cohorts}
    return table.assign(**{k: v.to_numpy() for k, v in labels.items() if v is not None})


def censoring_in(reference: Data, data: Data) -> Censoring:
    """Return the probability that each of `data` is under observation, as `reference` shows it.

    Cohorts differ in their follow-up, so each has a curve: if need be, from `data` itself.
    """

    def curve(samples: Data) -> StepFunction:
        return censoring_curve(SurvivalTimes.of(samples.y), samples.weights, samples.is_first_row)

    if data.cohorts is None:
        return [(np.arange(len(data)), curve(reference))]
    censoring = []
    for cohort, rows in data.cohorts.groupby(data.cohorts.to_numpy(), sort=False).indices.items():
        known = np.flatnonzero(reference.views.cohorts == cohort)
        censoring.append((rows, curve(reference.keep(known) if len(known) else data.keep(rows))))
    return censoring


def entry_of(samples: Samples, entry: Values | None) -> Floats | None:
    """Return the time at which each new sample is known to be free of events."""
    return None if entry is None else samples.align("entry", entry).to_numpy(float)[:, 0]
