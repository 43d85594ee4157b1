"""External validation: fitted models on new samples."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from multiview import progress as bars
from multiview.base.estimator import Estimator, is_fitted, learner_of
from multiview.display.card import Card, Displayed
from multiview.errors import (
    InputError,
    check_choice,
    check_level,
    count,
    examples,
    pass_on,
    recording,
    warn,
)
from multiview.evaluation.by_group import ByGroup, horizon_in_words, subgroups_in_words
from multiview.evaluation.by_response import ByResponse
from multiview.evaluation.horizons import AtHorizons, one_or_several
from multiview.evaluation.provenance import Provenance, Subject
from multiview.evaluation.questions import (
    Horizon,
    checked_horizons,
    one_horizon,
    subgroups_of,
    with_subgroups,
)
from multiview.evaluation.response_folds import check_alike
from multiview.evaluation.rivals import (
    Rival,
    RivalResult,
    as_rival,
    carried_name,
    describe,
    is_rival,
)
from multiview.fitting.data import Data
from multiview.fitting.participants import Participants
from multiview.inputs import Blocks, Label, Missing, Values
from multiview.measures.estimates import FEWEST_UNITS, Estimates
from multiview.measures.predictions import Predictions
from multiview.measures.risk_groups import observed_expected
from multiview.measures.subgroups import Subgroups
from multiview.measures.survival import SurvivalPredictions
from multiview.multiresponse.responses import ResponseNotes, Responses
from multiview.multiresponse.result import MultiResult
from multiview.outcomes.time_units import unit_of
from multiview.plots.held_out import HeldOutPlots
from multiview.progress import Bar
from multiview.results.family import Family
from multiview.results.model import Model
from multiview.results.result import Result

_ALWAYS = ("sample_weight", "groups", "cohorts")  # inputs that the measures use for any model


class Validation(ByGroup, Displayed):
    """How one or several fitted models did on new samples; `validate` returns it.

    ``validation[name]`` is the validation of one of several models.

    Attributes
    ----------
    horizon : float or None
        The time at which survival predictions were judged.
    warnings : list of str

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 200, {"clinical": 2, "rna": 40})
    >>> X = mv.Views(X)
    >>> result = mv.validate(mv.LogisticRidge().fit(X[:100], y[:100]), X[100:], y[100:])
    >>> result.observed_expected(2).index.tolist()
    ['low risk', 'high risk']
    """

    def __init__(
        self,
        models: dict[str, Estimates],
        level: float,
        facts: list[str],
        warnings: list[str],
        provenances: Mapping[str, Provenance] | None = None,
    ) -> None:
        self.provenances = dict(provenances or {})  # internal: for a report
        self._models, self._level, self._facts = models, level, facts
        first, self.warnings = next(iter(models.values())).predictions, warnings
        self.horizon = first.horizon if isinstance(first, SurvivalPredictions) else None

    def __getitem__(self, name: str) -> "Validation":
        check_choice("Model", name, self._models)
        known = {"": self.provenances[name]} if name in self.provenances else {}
        return Validation(
            {"": self._models[name]}, self._level, self._facts[:1], self.warnings, known
        )

    @property
    def models(self) -> list[str]:
        """The names of the models; none if a single model was given."""
        return [name for name in self._models if name != ""]

    @cached_property
    def _subgroups(self) -> dict[str, Subgroups]:
        return {k: Subgroups(model.predictions, self._level) for k, model in self._models.items()}

    @property
    def predictions(self) -> pd.DataFrame:
        """The truth and the predictions by sample; for several models, by (model, sample)."""
        return self._by_model(
            {name: model.predictions.table for name, model in self._models.items()}
        )

    def summary(self, reference: str | None = None) -> pd.DataFrame:
        """Tabulate each measure with its interval.

        Parameters
        ----------
        reference : str, optional
            The model from which the others' differences are taken; by default the first.

        Returns
        -------
        DataFrame of shape (measures, 4) or (models x measures, 8)
            The ``estimate``, ``lower`` and ``upper``, and the standard error ``se``. Several
            models add the paired ``difference``, ``difference_lower``, ``difference_upper``, and
            the ``p`` of the test for no difference.
        """
        if reference is not None:
            check_choice("reference", reference, self.models)
        base = self._models[next(iter(self._models)) if reference is None else reference]
        tables = {name: model.table(self._level) for name, model in self._models.items()}
        if self.models:
            tables = {
                k: v.join(self._models[k].differences(base, self._level)) for k, v in tables.items()
            }
        table = self._by_model(tables)
        threshold = next(
            filter(None, (m.predictions.threshold for m in self._models.values())), None
        )
        table.attrs.update(horizon=self.horizon, level=self._level, threshold=threshold)
        return table

    def observed_expected(self, groups: int | Sequence[float] = 3) -> pd.DataFrame:
        """Tabulate observed and expected events by risk group, for survival or two classes.

        Parameters
        ----------
        groups : int or list of float
            The predicted risks at which to cut, or 2 to 5 groups. A survival model cuts those
            where they split its development data evenly.

        Returns
        -------
        DataFrame of shape (groups, 4)
            ``samples``, ``observed``, ``expected`` and their ``ratio``. With survival, both count
            events up to the horizon, within each sample's own follow-up. The ratio of their
            sums is the summary's ``observed_expected``.
        """
        every = {name: model.predictions for name, model in self._models.items()}
        with_risks = {name: one for name, one in every.items() if not one.ranks_only} or every
        return self._by_model({k: observed_expected(v, groups) for k, v in with_risks.items()})

    @property
    def plot(self) -> HeldOutPlots:
        """Plots of the predictions.

        They are ``calibration``, ``decision_curve``, ``roc``, ``auc``, ``kaplan_meier``,
        ``confusion``, ``predicted`` and ``forest``.
        """
        return HeldOutPlots(self._subgroups)

    def __card__(self) -> Card:
        facts, table = [*self._facts, f"Intervals are at {self._level:.0%}"], self.summary()
        first = next(iter(self._models.values())).predictions
        facts += [*horizon_in_words(first), *subgroups_in_words(first)]
        table = table.drop(columns="se")
        if self.models:
            facts.append(f"Differences are from {self.models[0]!r}")
            table.loc[self.models[0], "difference":] = np.nan
            table = table.swaplevel().loc[table.index.unique("measure")]
        return Card("Validation", facts, table, self.warnings)


def validate(
    model: Estimator | Mapping[str, Estimator | Rival | Values],
    X: Blocks,
    y: Values,
    *,
    horizon: Horizon = None,
    by: Values | None = None,
    threshold: float | None = None,
    level: float = 0.95,
    missing: Missing | None = None,
    progress: bool | str = "auto",
    **inputs: Values | None,
) -> Validation | AtHorizons | ByResponse:
    """Judge fitted models on new samples, without refitting them.

    Parameters
    ----------
    model : estimator or mapping
        A fitted or loaded model, or several by name. Each reads the blocks that it was fitted on.
        The first is the reference for differences. An existing score or risk, as a Series or a
        `Rival`, may stand among them.
    X : mapping, DataFrame, array or Views
        Blocks of shape (m, p_b).
    y : Series, DataFrame or array of shape (m,)
    horizon, by, threshold, progress
        As in `cross_validate`.
    level : float
        Of the intervals.
    missing : {"raise", "drop", "mean", "impute"} or mapping, optional
        For missing values in the new samples; by default as each model was fitted.
    **inputs
        ``sample_weight``, ``offset``, ``strata``, ``cohorts`` or ``surrogate``, as in ``fit``.
        With ``groups`` the intervals allow for related samples.

    Returns
    -------
    Validation
        For a list of horizons, `AtHorizons` of them; for a `MultiResponse`, `ByResponse`.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 300, {"rna": 20})
    >>> model = mv.LogisticRidge().fit(X["rna"][:150], y[:150])
    >>> mv.validate(model, X["rna"][150:], y[150:]).summary().columns.tolist()
    ['estimate', 'lower', 'upper', 'se']
    """
    check_level(level)
    given = dict(model) if isinstance(model, Mapping) else {"": model}
    models: dict[str, Any] = {k: v for k, v in given.items() if k == "" or not is_rival(v)}
    results: dict[str, Any] = {name: _result(one, missing) for name, one in models.items()}
    if not results:
        raise InputError("validate needs a fitted model, or a mapping from names to such models.")
    known = set(_ALWAYS).union(*(learner_of(one).inputs for one in models.values()))
    for name in inputs:
        check_choice("validate", name, sorted(known))
    check_alike(given.values())
    if isinstance(next(iter(results.values())), MultiResult):
        with bars.showing(progress), recording(hold=True) as said:
            aligned = {
                name: with_subgroups(result.align(X, y, _taken(models[name], inputs) | {"by": by}))
                for name, result in results.items()
            }
            aligned = _shared(aligned)
            provenances = _provenances(models, aligned)
            each = _of_responses(results, aligned, horizon, threshold, level, provenances)
        pass_on(said)
        return ByResponse(each, list(dict.fromkeys(said)))
    leader, family = next(iter(results)), _family(next(iter(models.values())))
    rivals = {k: as_rival(v, family) for k, v in given.items() if k not in models}
    carried = {"by": by} | {carried_name(name): rival.values for name, rival in rivals.items()}
    with bars.showing(progress), recording(hold=True) as said:
        aligned = {
            name: with_subgroups(result.align(X, y, _taken(models[name], inputs) | carried))
            for name, result in results.items()
        }
        for name, result in results.items():
            _warn_of_another_unit(result, aligned[name])
        follow_up = min(result.follow_up for result in results.values())
        for name, rival in rivals.items():
            results[name] = RivalResult(
                name=name, family=family, is_prediction=rival.kind == "prediction"
            )
            aligned[name] = results[name].known_in(aligned[leader])
        aligned = _shared({name: aligned[name] for name in given})
        data = aligned[leader]
        if data.n_clusters < FEWEST_UNITS:
            raise InputError(f"Intervals need at least {FEWEST_UNITS} samples or groups.")
        horizons = checked_horizons(family, data, horizon)
        if horizon is None and horizons[0] is not None:
            horizons = [min(horizons[0], follow_up)]
        for name in rivals:
            results[name].check_horizons(data, horizons, horizon is not None)
        with bars.bar("Validating", len(given) * len(horizons), "models") as bar:
            judged = {time: _judge(results, aligned, time, threshold, bar) for time in horizons}
    pass_on(said)
    notes: list[str] = list(dict.fromkeys(said))
    facts = [_describe(data, judged[horizons[0]][leader].predictions)]
    facts += describe({name: results[name].is_prediction for name in rivals})
    provenances = _provenances(models, aligned)
    return one_or_several(
        {time: Validation(each, level, facts, notes, provenances) for time, each in judged.items()},
        horizon,
    )


def _warn_of_another_unit(result: Result, data: Data) -> None:
    units = unit_of(data.y), None if result.participants is None else result.participants.time_unit
    if len({unit.lower().removesuffix("s") for unit in units if unit}) > 1:
        warn(
            f"These times are in {units[0]}, but the model was fitted to times in {units[1]}. "
            "Convert them: every measure of calibration and error is wrong until you do."
        )


def _provenances(
    models: Mapping[str, Estimator], aligned: Mapping[str, Data]
) -> dict[str, Provenance]:
    """Describe each model, and any rival beside them."""
    participants = Participants.of(max(aligned.values(), key=lambda data: len(data.views.names)))
    subjects = {name: Subject.fitted(model) for name, model in models.items()}
    return {name: Provenance(subjects.get(name, Subject()), participants) for name in aligned}


def _of_responses(
    results: Mapping[str, MultiResult],
    aligned: Mapping[str, Data],
    horizon: Horizon,
    threshold: float | None,
    level: float,
    provenances: Mapping[str, Provenance],
) -> dict[Label, Validation]:
    """Validate each response that has enough samples."""
    names, notes, validations = Responses(next(iter(aligned.values()))).names, ResponseNotes(), {}
    by_model = [result.by_response(aligned[name]) for name, result in results.items()]
    with bars.bar("Validating", len(names) * len(results), "models") as bar:
        for each in zip(*by_model, strict=True):
            first, models = each[0], dict(zip(results, each, strict=True))
            if first.data.n_clusters < FEWEST_UNITS:
                continue
            with notes.of(first.name):
                first.family.check_new(first.data)
                time = first.family.horizon(first.data, one_horizon(cast(float, horizon)))
                if horizon is None and time is not None:
                    time = min(time, *(one.family.follow_up for one in each))
                data = {name: one.data for name, one in models.items()}
                judged = _judge(models, data, time, threshold, bar)
            facts = [_describe(first.data, next(iter(judged.values())).predictions)]
            validations[first.name] = Validation(judged, level, facts, [], provenances)
    notes.pass_on()
    if not validations:
        raise InputError(f"Intervals need at least {FEWEST_UNITS} samples or groups.")
    if skipped := [name for name in names if name not in validations]:
        warn(f"Not validated, as they have fewer than {FEWEST_UNITS} samples: {examples(skipped)}.")
    return validations


def _family(model: Estimator) -> Family:
    """Return the fitted family, which knows the classes, if the result has one."""
    return model.result_.family if isinstance(model.result_, Model) else learner_of(model).family


def _judge(
    results: Mapping[str, Any],
    aligned: Mapping[str, Data],
    horizon: float | None,
    threshold: float | None,
    bar: Bar,
) -> dict[str, Estimates]:
    by_model = {k: results[k].predictions(data, horizon, data) for k, data in aligned.items()}
    for predictions in by_model.values():
        predictions.check_comparable(next(iter(by_model.values())))
    judged = {}
    for name, predictions in by_model.items():
        predictions = predictions.in_subgroups(subgroups_of(aligned[name]))
        predictions = predictions.in_time_unit(unit_of(aligned[name].y))
        judged[name] = Estimates.of(predictions.at_threshold(threshold))
        bar.update()
    return judged


def _result(model: Estimator, missing: Missing | None) -> Result:
    if not is_fitted(model):
        raise InputError(
            f"validate needs fitted models of this library, not {type(model).__name__}"
            f"{' before its fit' * isinstance(model, Estimator)}. To fit in folds, use "
            "cross_validate."
        )
    if missing is None:
        return model.result_
    return model.result_.with_missing(missing)


def _taken(model: Estimator, inputs: Mapping[str, Values | None]) -> dict[str, Values | None]:
    taken = {*_ALWAYS, *learner_of(model).inputs}
    return {name: values for name, values in inputs.items() if name in taken}


def _shared(aligned: dict[str, Data]) -> dict[str, Data]:
    """Keep the samples that every model can predict, in one order."""
    samples = [data.views.samples for data in aligned.values()]
    common = samples[0][np.all([samples[0].isin(other) for other in samples], axis=0)]
    if (most := max(map(len, samples))) > len(common):
        warn(f"Validating on the {count(len(common), 'sample')}, of {most}, that all models keep.")
    return {k: data.keep(data.views.samples.get_indexer(common)) for k, data in aligned.items()}


def _describe(data: Data, predictions: Predictions) -> str:
    text = count(len(data.units), "sample")
    if data.is_related and data.groups is not None:
        text += f" in {count(data.groups.nunique(), 'group')}"
    if data.cohorts is not None:
        text += f" of {count(len(data.cohort_names), 'cohort')}"
    return "; ".join([text, *predictions.outcomes_in_words()])
