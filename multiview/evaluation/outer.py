"""The public entry points of outer cross-validation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from multiview.base.estimator import Estimator, learner_of
from multiview.base.learner import Learner
from multiview.errors import InputError, count, warn, without_repeats
from multiview.evaluation.by_response import ByResponse
from multiview.evaluation.held_out import BlockImportance, Comparison, CrossValidation
from multiview.evaluation.horizons import AtHorizons, one_or_several
from multiview.evaluation.outer_folds import Entries, run_folds
from multiview.evaluation.provenance import Provenance, Subject
from multiview.evaluation.questions import Horizon, one_horizon
from multiview.evaluation.response_folds import by_response, check_alike
from multiview.evaluation.rivals import (
    Rival,
    RivalLearner,
    RivalResult,
    as_rival,
    carried_name,
    is_rival,
)
from multiview.evaluation.scikit_learn import ScikitLearner, family_for, is_foreign
from multiview.fitting.data import Data
from multiview.fitting.participants import Participants
from multiview.inputs import Blocks, Seed, Values
from multiview.multiresponse.learner import MultiResponseLearner
from multiview.probit import ProbitRidge
from multiview.recalibration.estimator import Recalibrated
from multiview.tuning.folds import CV, Folds
from multiview.views.alignment import PerSample
from multiview.views.container import Views, as_views
from multiview.views.missing import MissingRules


def cross_validate(
    estimator: BaseEstimator,
    X: Blocks,
    y: Values,
    cv: CV | None = None,
    *,
    horizon: Horizon = None,
    by: Values | None = None,
    threshold: float | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    progress: bool | str = "auto",
    **fit_params: Values | None,
) -> CrossValidation | AtHorizons | ByResponse:
    """Measure a model on held-out samples.

    Each fold is transformed, scaled, filled, tuned and fitted afresh, so no held-out row touches
    the model that predicts it.

    Parameters
    ----------
    estimator
        An estimator of this library, or any scikit-learn estimator or pipeline, which gets all
        blocks side by side in one DataFrame. Only its options are used; it is not changed.
    X : mapping, DataFrame, array or Views
        Blocks of shape (n, p_b).
    y : Series, DataFrame or array of shape (n,)
    cv : int, Folds, "loo", splitter, or list of (train, test) positions in X
        The outer folds; ``mv.Folds(5, repeats=10)`` repeats them. By default there are 5, or with
        ``cohorts`` each cohort is held out in turn.
    horizon : float or list, optional
        For survival, the time at which predicted risks are judged, and up to which Uno's C and
        the integrated Brier score run. By default the 80th percentile of the follow-up times.
    by : Series or array of shape (n,), optional
        The subgroups of ``by_group()`` and ``meta_analysis()``; by default the cohorts.
    threshold : float, optional
        Adds sensitivity, specificity and predictive values, counting as positive a predicted
        probability of this much or more.
    n_jobs : int, optional
        Processes that share the folds, and the BLAS threads among them; -1 uses every core.
    random_state : int or None
        Seeds the outer folds.
    progress : {"auto", True, False}
        ``"auto"`` shows a bar for long work, unless the estimator has ``progress=False``.
    **fit_params
        ``sample_weight``, ``offset``, ``groups``, ``strata``, ``cohorts`` or ``surrogate``, as in
        ``fit``. Weights also weight the measures, and groups are kept whole in all folds.

    Returns
    -------
    CrossValidation
        For a list of horizons, `AtHorizons` of them; for a `MultiResponse`, `ByResponse`.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("cox", 80, {"clinical": 2, "rna": 40})
    >>> result = mv.cross_validate(mv.CoxRidge(), X, y)
    >>> result.summary().index[0]
    'c_index'
    """
    learner = checked_learner(estimator)
    name, data = type(estimator).__name__, learner.align(X, y, {"by": by}, **fit_params)
    entries, settings = {name: (learner, data)}, (cv, horizon, n_jobs, random_state, progress)
    trace = traced({name: Subject.in_folds(estimator, data.views)}, entries)
    if isinstance(learner, MultiResponseLearner):
        return by_response(lambda each: trace(each)[name], entries, *settings, threshold)
    results = run_folds(entries, *settings, threshold=threshold)
    return one_or_several({time: trace(each)[name] for time, each in results.items()}, horizon)


def compare(
    estimators: Mapping[str, BaseEstimator | tuple[BaseEstimator, Sequence[str]] | Rival | Values],
    X: Blocks,
    y: Values,
    cv: CV | None = None,
    *,
    horizon: Horizon = None,
    by: Values | None = None,
    threshold: float | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    progress: bool | str = "auto",
    **fit_params: Values | None,
) -> Comparison | AtHorizons | ByResponse:
    """Cross-validate several models on the same samples and folds.

    Parameters
    ----------
    estimators : mapping
        From a name to an estimator, or to ``(estimator, blocks)`` for one that uses some blocks
        only, such as a clinical baseline. A scikit-learn estimator or pipeline may stand among
        them, and so may an existing score or risk, as a Series or a `Rival`.
        The first is the reference for differences. Beside a
        `SurrogateRegression`, the other models are fitted on the samples that have the assay.
    X, y, cv, horizon, by, threshold, n_jobs, random_state, progress, **fit_params
        As in `cross_validate`.

    Returns
    -------
    Comparison
        For a list of horizons, `AtHorizons` of them; for a `MultiResponse`, `ByResponse`.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 80, {"clinical": 2, "rna": 40})
    >>> model = mv.LogisticRidge(unpenalized=["clinical"])
    >>> result = mv.compare({"clinical": (model, ["clinical"]), "all": model}, X, y)
    >>> result.summary().xs("auc", level="measure").index.tolist()
    ['clinical', 'all']
    """
    if not isinstance(estimators, Mapping) or all(map(is_rival, estimators.values())):
        raise InputError("compare needs a mapping from names to estimators.")
    views, entries = as_views(X), cast(Entries, {})
    models: dict[str, Any] = {k: v for k, v in estimators.items() if not is_rival(v)}
    given = {k: v if isinstance(v, tuple) else (v, views.names) for k, v in models.items()}
    check_alike(model[0] if isinstance(model, tuple) else model for model in estimators.values())
    learners = _learners({name: model for name, (model, _) in given.items()})
    leader, family = next(iter(learners)), next(iter(learners.values())).family
    rivals = {k: as_rival(v, family) for k, v in estimators.items() if k not in models}
    carried = {"by": by} | {carried_name(name): rival.values for name, rival in rivals.items()}
    helped = [name for name, learner in learners.items() if "surrogate" in learner.inputs]
    with without_repeats():
        for name in sorted(given, key=lambda name: name not in helped):
            chosen, learner = views.select(given[name][1]), learners[name]
            for block in set(views.names) - set(chosen.names):
                learner = learner.without(block)
            if helped and name not in helped:
                entries[name] = learner, _with_assay(learner, chosen, y, *entries[helped[0]])
            else:
                entries[name] = learner, learner.align(chosen, y, carried, **fit_params)
    for name, rival in rivals.items():
        result = RivalResult(name=name, family=family, is_prediction=rival.kind == "prediction")
        entries[name] = RivalLearner(learners[leader], result), result.known_in(entries[leader][1])
    entries = _shared({name: entries[name] for name in estimators})
    settings = cv, horizon, n_jobs, random_state, progress
    subjects = {k: Subject.in_folds(model, entries[k][1].views) for k, (model, _) in given.items()}
    trace = traced(subjects, entries)
    if isinstance(learners[leader], MultiResponseLearner):
        return by_response(lambda each: Comparison(trace(each)), entries, *settings, threshold)
    results = run_folds(entries, *settings, threshold=threshold)
    return one_or_several({t: Comparison(trace(each)) for t, each in results.items()}, horizon)


def block_importance(
    estimator: BaseEstimator,
    X: Blocks,
    y: Values,
    cv: CV | None = None,
    *,
    horizon: float | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    progress: bool | str = "auto",
    **fit_params: Values | None,
) -> BlockImportance | ByResponse:
    """Measure what is lost on held-out samples when each block is left out.

    The model is tuned again without the block, on the same samples and folds. So a block whose
    signal another block also carries loses little, however much it contributes to the fit.

    Parameters
    ----------
    estimator, X, y, cv, horizon, n_jobs, random_state, progress, **fit_params
        As in `cross_validate`.

    Returns
    -------
    BlockImportance
        For a `MultiResponse`, `ByResponse` of them.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 80, {"clinical": 2, "rna": 40})
    >>> result = mv.block_importance(mv.LinearRidge(), X, y)
    >>> result.summary().index[0]
    'clinical'
    """
    learner = checked_learner(estimator)
    data = learner.align(X, y, **fit_params)
    if len(data.views.names) < 2:
        raise InputError("block_importance needs at least two blocks.")
    entries = {"all blocks": (learner, data)}
    for name in data.views:
        entries[f"without {name}"] = learner.without(name), data.without(name)
    settings = cv, one_horizon(horizon), n_jobs, random_state, progress
    subjects = {k: Subject.in_folds(estimator, some.views) for k, (_, some) in entries.items()}
    trace = traced(subjects, entries)
    if isinstance(learner, MultiResponseLearner):
        return by_response(lambda each: BlockImportance(trace(each)), entries, *settings)
    results = run_folds(entries, *settings)
    return BlockImportance(trace(next(iter(results.values()))))


def traced(
    subjects: Mapping[str, Subject], entries: Entries
) -> Callable[[Mapping[str, CrossValidation]], dict[str, CrossValidation]]:
    """Return what gives the entries' results their provenance. A rival has no subject."""
    learner, data = max(entries.values(), key=lambda entry: len(entry[1].views.names))
    participants = Participants.of(data.keep(np.flatnonzero(learner.scorable(data))))
    provenances = {
        k: Provenance(subjects.get(k, Subject()), participants) for k in (*entries, *subjects)
    }
    n_seen = {k: n for k, one in provenances.items() if (n := one.n_developed_on)}
    notes = {
        name: f"{n:,} of these {len(participants):,} samples have the label of one that the "
        "original model was fitted to, and its values or outcome. Folds repeat only the "
        "recalibration, so this is apparent performance, and too good. Use other patients."
        for name, n in n_seen.items()
    }
    for note in set(notes.values()):
        warn(note)

    def with_provenance(name: str, result: CrossValidation) -> CrossValidation:
        warnings = [*result.warnings, notes[name]] if name in notes else result.warnings
        return replace(result, provenance=provenances[name], warnings=warnings)

    return lambda results: {name: with_provenance(name, one) for name, one in results.items()}


def cpo(estimator: ProbitRidge, X: Blocks, y: Values, cv: CV = "loo", **options: Any) -> pd.Series:
    """Return each sample's conditional predictive ordinate under a `ProbitRidge`.

    It is the posterior predictive probability of the sample's own class, from a fit and a tuning
    that never saw it. The mean of its logarithm compares models; higher is better.

    Parameters
    ----------
    estimator : ProbitRidge
    X, y, cv, **options
        As in `cross_validate`; by default each sample is left out in turn.

    Returns
    -------
    Series of shape (n,)
        With repeated folds, the geometric mean over the repeats.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("probit", 80, {"clinical": 2, "rna": 40})
    >>> mv.cpo(mv.ProbitRidge(), X, y, cv=5).shape
    (80,)
    """
    if not isinstance(estimator, ProbitRidge):
        raise InputError("cpo needs an mv.ProbitRidge. For other models, use mv.cross_validate.")
    ordinates = cross_validate(estimator, X, y, cv, **options).predictions["cpo"]
    return np.exp(np.log(ordinates).groupby(level=0).mean())


def checked_learner(estimator: object) -> Learner[Any]:
    """Return an estimator's learner, if it can be fitted again inside outer folds."""
    if is_foreign(estimator):
        return ScikitLearner(estimator, family_for(estimator))
    if not isinstance(estimator, Estimator):
        raise InputError(
            f"{estimator!r} is not an estimator of this library or of scikit-learn. To score "
            "another model on the same folds, use the result's .splits."
        )
    # A recalibrated model is not tuned again.
    for name, value in (
        {} if isinstance(estimator, Recalibrated) else estimator.get_params()
    ).items():
        movable = isinstance(value, Integral | Folds) or hasattr(value, "split")
        if name.split("__")[-1] == "cv" and not movable:
            raise InputError(
                "The estimator's own cv= lists positions, which mean nothing inside an outer "
                "fold. Give it a number of folds or mv.Folds."
            )
    return learner_of(estimator)


def _learners(estimators: Mapping[str, object]) -> dict[str, Learner[Any]]:
    """Return the learners. Those of scikit-learn read y as the library's first model does."""
    ours = {name: checked_learner(one) for name, one in estimators.items() if not is_foreign(one)}
    if not ours:
        return {name: checked_learner(one) for name, one in estimators.items()}
    first = next(iter(ours.values()))
    may_fill = MissingRules.read(first.options["missing"]).fills_any
    return {
        name: ours.get(name) or ScikitLearner(one, first.family, may_fill)
        for name, one in estimators.items()
    }


def _with_assay(
    learner: Learner[Any], X: Views, y: Values, helped: Learner[Any], data: Data
) -> Data:
    """Give a model that takes no surrogate the samples that have the assay."""
    samples = data.views.samples[helped.scorable(data)]
    rows, read = X.samples.get_indexer(samples), PerSample.of("y", y)
    outcomes = (
        read.table.loc[samples]
        if read.labelled and X.labelled
        else read.table.iloc[data.positions[helped.scorable(data)]]
    )
    carried = {name: table.loc[samples] for name, table in data.carried.items()}
    return learner.align(X[rows], outcomes.set_axis(samples).iloc[:, 0], carried)


def _shared(entries: Entries) -> Entries:
    """Score only the samples that every model can use."""
    samples = [data.views.samples[model.scorable(data)] for model, data in entries.values()]
    common = samples[0][np.all([samples[0].isin(other) for other in samples], axis=0)]
    if (most := max(map(len, samples))) > len(common):
        warn(f"Comparing on the {count(len(common), 'sample')}, of {most}, that all models keep.")
    return {
        name: (
            model,
            data.keep(np.flatnonzero(data.views.samples.isin(common) | ~model.scorable(data))),
        )
        for name, (model, data) in entries.items()
    }
