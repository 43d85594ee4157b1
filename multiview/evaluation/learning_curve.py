"""Held-out performance by the number of training samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from multiview.arrays import Ints
from multiview.base.learner import Learner
from multiview.display.card import Card, Displayed
from multiview.display.numbers import with_interval
from multiview.errors import InputError, check_choice, recording
from multiview.evaluation.held_out import Comparison, CrossValidation, all_warnings, design
from multiview.evaluation.outer import checked_learner, traced
from multiview.evaluation.outer_folds import run_folds
from multiview.evaluation.provenance import Subject
from multiview.evaluation.questions import one_horizon
from multiview.fitting.data import Data
from multiview.fitting.splits import generator
from multiview.inputs import Blocks, Seed, Values
from multiview.measures.catalogue import measure_named, proper_score
from multiview.measures.sampling import label_ranks
from multiview.multiresponse.learner import MultiResponseLearner
from multiview.plots.comparison import LearningPlots
from multiview.results.result import Result
from multiview.tuning.folds import CV

_ABOUT_HALF = 0.6
_OF_EACH = 2  # samples of every class and cohort that even the smallest training set has


@dataclass(frozen=True, eq=False, repr=False)
class LearningCurve(Displayed):
    """How held-out performance grows with the training samples; `learning_curve` returns it.

    Attributes
    ----------
    results : dict
        The `CrossValidation` at each mean number of training samples, the smallest first.
        Its ``splits`` are the outer folds, of whose training samples a part was used.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 100, {"rna": 20})
    >>> list(mv.learning_curve(mv.LinearRidge(), X, y).results)
    [20, 40, 60, 80]
    """

    results: dict[int, CrossValidation]

    @property
    def _largest(self) -> CrossValidation:
        return self.results[max(self.results)]

    @cached_property
    def _beside_the_largest(self) -> pd.DataFrame:
        by_size = Comparison({str(size): result for size, result in self.results.items()})
        return by_size.summary(str(max(self.results))).rename(index=int, level="model")

    @property
    def warnings(self) -> list[str]:
        """What the fits warned of."""
        return all_warnings({str(size): result for size, result in self.results.items()})

    def summary(self, measure: str | None = None) -> pd.DataFrame:
        """Tabulate the measures at each size, and their change up to the largest.

        Parameters
        ----------
        measure : str, optional
            Gives that measure alone, with a row for each size.

        Returns
        -------
        DataFrame of shape (sizes x measures, 7)
            By (samples, measure): the ``mean`` over the folds with its ``se``, and the ``lower``
            and ``upper`` bounds of its 95% interval. ``change`` is the measure at the largest size
            less that at this one, paired by fold, between ``change_lower`` and ``change_upper``.
        """
        paired = self._beside_the_largest
        table = paired[["mean", "se", "lower", "upper"]].assign(
            change=0.0 - paired["difference"],
            change_lower=0.0 - paired["difference_upper"],
            change_upper=0.0 - paired["difference_lower"],
        )
        table = table.rename_axis(["samples", "measure"])
        if measure is None:
            return table
        check_choice("measure", measure, self._largest.scores.columns)
        return table.xs(measure, level="measure")

    @property
    def verdict(self) -> str:
        """Whether more samples would help, judged by about the last doubling of their number."""
        *smaller, largest = self.results
        start = max((size for size in smaller if size <= _ABOUT_HALF * largest), default=smaller[0])
        name, table = self._telling_measure, self.summary(self._telling_measure)
        measure, changes = measure_named(name), table[["change", "change_lower", "change_upper"]]
        if changes.loc[start].isna().any():
            return f"The folds are too small to tell how the {measure.words} changes."
        is_gain = ((-changes if measure.is_loss else changes) > 0).all(axis=1)
        fact = (
            f"From {start:,} to {largest:,} training samples the {measure.words} changed by "
            f"{with_interval(*changes.loc[start])}."
        )
        if is_gain[start]:
            return f"{fact} It was still improving, so more samples would probably help."
        if is_gain[smaller[0]]:
            return (
                f"{fact} That last step is uncertain, but from {smaller[0]:,} samples on it "
                f"clearly improved, by {with_interval(*changes.iloc[0])}. More samples may help."
            )
        return (
            f"{fact} That is no clear gain: either the curve has levelled off, or there are too "
            "few samples to tell."
        )

    @property
    def _telling_measure(self) -> str:
        """The first, or the loss if that cannot change, as a recalibrated model's AUC."""
        first, last = (self.results[size].scores for size in (min(self.results), max(self.results)))
        is_fixed = np.allclose(first.iloc[:, 0], last.iloc[:, 0])
        return (proper_score(last.columns) if is_fixed else None) or last.columns[0]

    @property
    def plot(self) -> LearningPlots:
        """Plots: ``curve``."""
        return LearningPlots(self.summary, self._largest.scores.columns[0])

    def __card__(self) -> Card:
        name = self._largest.scores.columns[0]
        title = f"Held-out {measure_named(name).words} by the mean number of training samples"
        facts = [*design(self._largest), self.verdict]
        return Card(title, facts, self.summary(name).drop(columns="se"), self.warnings)


def learning_curve(
    estimator: BaseEstimator,
    X: Blocks,
    y: Values,
    cv: CV | None = None,
    *,
    sizes: Sequence[float] = (0.25, 0.5, 0.75, 1.0),
    horizon: float | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    progress: bool | str = "auto",
    **fit_params: Values | None,
) -> LearningCurve:
    """Measure how held-out performance grows with the number of training samples.

    In each outer fold the model is fitted afresh to growing random parts of the training samples,
    and judged on the same held-out ones. The parts keep groups whole, and keep the proportions of
    the classes or events, and of the cohorts.

    Parameters
    ----------
    estimator, X, y, cv, horizon, n_jobs, progress, **fit_params
        As in `cross_validate`.
    sizes : list of float
        At least two shares of each fold's training samples, above 0 and up to 1.
    random_state : int or None
        Seeds the folds and the parts.

    Returns
    -------
    LearningCurve

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 100, {"rna": 20})
    >>> mv.learning_curve(mv.LogisticRidge(), X, y, sizes=[0.5, 1]).summary("auc").shape
    (2, 7)
    """
    learner, shares = checked_learner(estimator), _checked_shares(sizes)
    if isinstance(learner, MultiResponseLearner):
        raise InputError(
            "learning_curve takes one response. Give the estimator inside the MultiResponse, and "
            "one column of y."
        )
    name, data = type(estimator).__name__, learner.align(X, y, **fit_params)
    entries, seed = {name: (learner, data)}, int(generator(random_state).integers(2**31))
    fit = partial(_fit_parts, shares, seed)
    (each,) = run_folds(
        entries, cv, one_horizon(horizon), n_jobs, random_state, progress, fit
    ).values()
    subjects = dict.fromkeys(each, Subject.in_folds(estimator, data.views))
    labelled = traced(subjects, entries)(each).values()
    results = {
        _mean_size(learner, data, result, share, seed): result
        for share, result in zip(shares, labelled, strict=True)
    }
    if len(results) < len(shares):
        raise InputError("sizes: two of them give the same number of samples. Spread them out.")
    return LearningCurve(results)


def _mean_size(
    learner: Learner[Any], data: Data, result: CrossValidation, share: float, seed: int
) -> int:
    """Count the samples of a share of the training sets. The seed draws the parts of the fits."""
    samples = data.views.samples.to_flat_index()
    training_sets = (data.take(samples.get_indexer(train)) for train, _ in result.splits)
    parts = (_part(learner, train, share, seed) for train in training_sets)
    return round(float(np.mean([part.n_counted for part in parts])))


def _checked_shares(sizes: Any) -> list[float]:
    given = list(sizes) if np.ndim(sizes) == 1 else []
    if len(set(given)) < 2 or not all(isinstance(v, Real) and 0 < float(v) <= 1 for v in given):
        hint = "; divide numbers of samples by those of a training fold"
        raise InputError(
            f"sizes must list at least two shares above 0 and up to 1, such as [0.5, 1], not "
            f"{sizes!r}{hint * any(isinstance(v, Integral) and int(v) > 1 for v in given)}."
        )
    return sorted(set(map(float, given)))


def _fit_parts(
    shares: list[float], seed: int, name: str, learner: Learner[Any], train: Data
) -> dict[str, Result]:
    results = {}
    for share in shares:
        label = f"{name} on {100 * share:g}% of the samples"
        try:
            results[label] = learner.fresh().learn(_part(learner, train, share, seed))
        except InputError as error:
            raise InputError(f"{label}: {error} Or leave the smallest out of sizes=.") from error
    return results


def _part(learner: Learner[Any], train: Data, share: float, seed: int) -> Data:
    """Return a share of the groups or samples. It holds every smaller share."""
    if share == 1:
        return train
    units = label_ranks(pd.Index(train.sampling.groups, tupleize_cols=False))
    counted = train.weights > 0
    order = _in_proportion(_kinds(learner, train)[counted].groupby(units[counted]).max(), seed)
    chosen = order[: max(round(share * len(order)), _OF_EACH)]
    return train.take(np.flatnonzero(np.isin(units, chosen)))


def _kinds(learner: Learner[Any], train: Data) -> pd.Series:
    """Return a code for each combination of class or event, cohort, and being scored, (n,)."""
    with recording(hold=True):  # the fits give these warnings
        balance = learner.family.response(train).balance
    columns: dict[str, Any] = {"scored": learner.scorable(train)}
    columns["cohort"] = np.zeros(len(train)) if train.cohorts is None else train.views.cohorts
    table = pd.DataFrame(columns).astype(str).assign(outcome=0 if balance is None else balance)
    return table.groupby(list(table)).ngroup()


def _in_proportion(kinds: pd.Series, seed: int) -> Ints:
    """Shuffle the units so that every start of the order has each kind in proportion."""
    shuffled = kinds.sample(frac=1, random_state=seed)
    by_kind = shuffled.groupby(shuffled)
    place = by_kind.cumcount()
    turn = ((place + 0.5) / by_kind.transform("size")).where(place >= _OF_EACH, place - _OF_EACH)
    return turn.sort_values(kind="stable").index.to_numpy()
