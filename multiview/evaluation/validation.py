"""External validation: fitted models on new samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from multiview import progress as bars
from multiview import threads
from multiview.arrays import Floats
from multiview.base.estimator import Estimator, is_fitted, learner_of
from multiview.display.card import Card, Displayed
from multiview.errors import InputError, check_choice, check_level, count, pass_on, recording, warn
from multiview.fitting.data import Data
from multiview.fitting.splits import label_ranks
from multiview.inputs import Blocks, Values
from multiview.measures import uncertainty
from multiview.measures.predictions import Predictions
from multiview.measures.risk_groups import observed_expected
from multiview.measures.survival import SurvivalPredictions
from multiview.plots.held_out import HeldOutPlots
from multiview.results.result import Result
from multiview.views.alignment import MISSING


@dataclass(frozen=True)
class _Judged:
    """One model's predictions, their measures, and the deviations of each measure."""

    predictions: Predictions
    estimates: pd.Series
    deviations: dict[str, Floats]


class Validation(Displayed):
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
        self, models: dict[str, _Judged], level: float, description: str, warnings: list[str]
    ) -> None:
        self._models, self._level, self._description = models, level, description
        first, self.warnings = next(iter(models.values())).predictions, warnings
        self.horizon = first.horizon if isinstance(first, SurvivalPredictions) else None

    def __getitem__(self, name: str) -> "Validation":
        check_choice("Model", name, self._models)
        return Validation({"": self._models[name]}, self._level, self._description, self.warnings)

    @property
    def models(self) -> list[str]:
        """The names of the models; none if a single model was given."""
        return [name for name in self._models if name != ""]

    def _stacked(self, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(tables, names=["model"]) if self.models else tables[""]

    @property
    def predictions(self) -> pd.DataFrame:
        """The truth and the predictions by sample; for several models, by (model, sample)."""
        return self._stacked(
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
        tables = {name: self._intervals(model) for name, model in self._models.items()}
        if self.models:
            tables = {
                k: v.join(self._differences(self._models[k], base)) for k, v in tables.items()
            }
        table = self._stacked(tables)
        table.attrs["horizon"] = self.horizon
        return table

    def _intervals(self, model: _Judged) -> pd.DataFrame:
        rows = []
        for name, estimate in model.estimates.items():
            se = float(np.linalg.norm(deviations := model.deviations[name]))
            z = uncertainty.quantile(name, model.predictions, deviations, self._level)
            rows.append(
                [estimate, *uncertainty.interval(name, model.predictions, estimate, se, z), se]
            )
        measures = model.estimates.index.rename("measure")
        return pd.DataFrame(rows, measures, ["estimate", "lower", "upper", "se"])

    def _differences(self, model: _Judged, base: _Judged) -> pd.DataFrame:
        shared = model.estimates.index.intersection(base.estimates.index)
        gaps = {name: model.deviations[name] - base.deviations[name] for name in shared}
        se = pd.Series({name: np.linalg.norm(gap) for name, gap in gaps.items()})
        dof = pd.Series(
            {k: uncertainty.degrees_of_freedom(k, model.predictions, v) for k, v in gaps.items()}
        )
        difference = (model.estimates[shared] - base.estimates[shared]).rename("difference")
        return difference.to_frame().join(uncertainty.paired(difference, se, dof, self._level))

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
        return self._stacked(
            {k: observed_expected(v.predictions, groups) for k, v in self._models.items()}
        )

    @property
    def plot(self) -> HeldOutPlots:
        """Plots of the predictions.

        They are ``calibration``, ``decision_curve``, ``roc``, ``auc``, ``kaplan_meier``,
        ``confusion`` and ``predicted``.
        """
        return HeldOutPlots({name: model.predictions for name, model in self._models.items()})

    def __card__(self) -> Card:
        facts, table = [self._description, f"Intervals are at {self._level:.0%}"], self.summary()
        if self.horizon is not None:
            facts.append(f"The horizon of survival measures is time {self.horizon:,.4g}")
        table = table.drop(columns="se")
        if self.models:
            facts.append(f"Differences are from {self.models[0]!r}")
            table.loc[self.models[0], "difference":] = np.nan
            table = table.swaplevel().loc[table.index.unique("measure")]
        return Card("Validation", facts, table, self.warnings)


def validate(
    model: Estimator | Mapping[str, Estimator],
    X: Blocks,
    y: Values,
    *,
    horizon: float | None = None,
    threshold: float | None = None,
    level: float = 0.95,
    missing: str | None = None,
    progress: bool | str = "auto",
    **inputs: Values | None,
) -> Validation:
    """Judge fitted models on new samples, without refitting them.

    Parameters
    ----------
    model : estimator or mapping
        A fitted or loaded model, or several by name. Each reads the blocks that it was fitted on.
        The first is the reference for differences.
    X : mapping, DataFrame, array or Views
        Blocks of shape (m, p_b).
    y : Series, DataFrame or array of shape (m,)
    horizon, threshold, progress
        As in `cross_validate`.
    level : float
        Of the intervals.
    missing : {"raise", "drop", "mean"}, optional
        For missing values in the new samples; by default as each model was fitted.
    **inputs
        ``sample_weight``, ``offset``, ``strata`` or ``surrogate``, as in ``fit``. With ``groups``
        the intervals allow for related samples.

    Returns
    -------
    Validation

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 300, {"rna": 20})
    >>> model = mv.LogisticRidge().fit(X["rna"][:150], y[:150])
    >>> mv.validate(model, X["rna"][150:], y[150:]).summary().columns.tolist()
    ['estimate', 'lower', 'upper', 'se']
    """
    check_level(level)
    models = dict(model) if isinstance(model, Mapping) else {"": model}
    results = {name: _result(one, missing) for name, one in models.items()}
    if not results:
        raise InputError("validate needs a fitted model, or a mapping from names to such models.")
    known = {"sample_weight", "groups"}.union(*(learner_of(one).inputs for one in models.values()))
    for name in inputs:
        check_choice("validate", name, sorted(known))
    with bars.showing(progress), recording(hold=True) as said:
        aligned = _shared({k: v.align(X, y, _taken(models[k], inputs)) for k, v in results.items()})
        first = next(iter(aligned.values()))
        chosen = learner_of(next(iter(models.values()))).family.horizon(first, horizon)
        if horizon is None and chosen is not None:
            chosen = min(chosen, *(result.follow_up for result in results.values()))
        horizon = chosen
        by_model = {k: results[k].predictions(data, horizon, data) for k, data in aligned.items()}
        for predictions in by_model.values():
            predictions.check_comparable(next(iter(by_model.values())))
        labels = first.views.samples if first.groups is None else pd.Index(first.groups)
        units, judged = label_ranks(labels), {}
        if len(np.unique(units[first.weights > 0])) < 3:
            raise InputError("Intervals need at least 3 samples or groups.")
        with threads.single(), bars.bar("Validating", len(by_model), "models") as bar:
            for name, predictions in by_model.items():
                predictions = predictions.at_threshold(threshold)
                judged[name] = _Judged(
                    predictions,
                    pd.Series(predictions.scores()),
                    uncertainty.deviations(predictions, units),
                )
                bar.update()
    notes = list(dict.fromkeys(said))
    pass_on(notes)
    return Validation(judged, level, _describe(first, next(iter(by_model.values()))), list(notes))


def _result(model: Estimator, missing: str | None) -> Result:
    if not is_fitted(model):
        raise InputError(
            f"validate needs fitted models of this library, not {type(model).__name__}"
            f"{' before its fit' * isinstance(model, Estimator)}. To fit in folds, use "
            "cross_validate."
        )
    if missing is None:
        return model.result_
    check_choice("missing", missing, MISSING)
    return model.result_.with_missing(missing)


def _taken(model: Estimator, inputs: Mapping[str, Values | None]) -> dict[str, Values | None]:
    taken = {"sample_weight", "groups", *learner_of(model).inputs}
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
    return "; ".join([text, *predictions.outcomes_in_words()])
