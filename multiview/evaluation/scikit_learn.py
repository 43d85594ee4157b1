"""Any scikit-learn estimator or pipeline, fitted on the same folds as the library's own."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor
from sklearn.utils.validation import has_fit_parameter

from multiview.arrays import Floats
from multiview.base.categorical import CategoricalFamily
from multiview.base.estimator import Estimator
from multiview.base.learner import Learner
from multiview.cox.family import CoxFamily
from multiview.errors import InputError, examples, recording, warn
from multiview.evaluation.one_table import OneTable
from multiview.fitting.data import Data, prepare
from multiview.inputs import Blocks, Carried, Parameters, Values
from multiview.linear.family import LinearFamily
from multiview.logistic import LogisticFamily
from multiview.measures.predictions import Predictions
from multiview.outcomes.classes import encode
from multiview.results.family import Ability, Family, RivalValues
from multiview.views.missing import MissingRules

_LEAST = 0.001  # a probability that stands for 0, unless the model gives smaller ones


def is_foreign(estimator: object) -> bool:
    """Tell whether this is an estimator of scikit-learn's kind that is not the library's."""
    return isinstance(estimator, BaseEstimator) and not isinstance(estimator, Estimator)


def family_for(estimator: Any) -> Family:
    """Take an estimator that neither classifies nor regresses for one of survival."""
    if is_classifier(estimator):
        return LogisticFamily()
    return LinearFamily() if is_regressor(estimator) else CoxFamily("efron")


@dataclass(frozen=True, eq=False)
class ScikitLearner(Learner[Any]):
    """Fits a copy of the `estimator` to all blocks side by side.

    If it refuses missing values and `may_fill`, it gets the training means instead.
    """

    estimator: Any
    response: Family
    may_fill: bool = False
    lacks_blocks: bool = False

    def __post_init__(self) -> None:
        if not hasattr(self.estimator, "predict"):
            raise InputError(f"{self.name} has no predict method. End the pipeline with a model.")
        if _kind(self.response) != _kind(family_for(self.estimator)):
            raise InputError(
                f"{self.name} predicts {_kind(family_for(self.estimator))}, and the models beside "
                f"it {_kind(self.response)}, so they cannot be compared."
            )

    @property
    def name(self) -> str:
        """The estimator's name."""
        return type(self.estimator).__name__

    @property
    def family(self) -> Family:
        """The response."""
        return self.response

    @property
    def options(self) -> Parameters:
        """Incomplete samples are kept."""
        return {"missing": "mean"}

    @property
    def inputs(self) -> tuple[str, ...]:
        """All but the weights only shape the folds and the measures."""
        return ("sample_weight", "groups", "cohorts", *["strata"] * self._is_survival)

    @property
    def _is_survival(self) -> bool:
        return Ability.BASELINE_HAZARD in self.response.abilities

    def without(self, block: str) -> Self:
        """Note that X has more blocks than it reads, so that its columns keep their names."""
        return replace(self, lacks_blocks=True)

    def align(
        self, X: Blocks, y: Values, carried: Carried | None = None, /, **inputs: Values | None
    ) -> Data:
        """Align the input, and refuse what has no form in scikit-learn."""
        self.check_inputs(name for name, values in inputs.items() if values is not None)
        try:
            outcome = self.family.read(y)
        except InputError as error:
            kind = _kind(self.response)
            raise InputError(f"{self.name} is taken to predict {kind}. {error}") from error
        data = prepare(X, outcome, MissingRules.read("mean"), {**inputs, **(carried or {})})
        if self._is_survival and "entry" in data.y:
            raise InputError(
                f"{self.name} cannot be told of late entry. Give its held-out predictions to "
                "mv.compare as an mv.Rival."
            )
        return data

    def learn(self, data: Data) -> "ScikitResult":
        """Fit the samples that have weight."""
        data = data.take(np.flatnonzero(data.weights))
        names_blocks, family = self.lacks_blocks or len(data.views.names) > 1, self.family
        table = OneTable.learn(data.views, names_blocks, _codes_categories(self.estimator))
        if isinstance(family, CategoricalFamily):
            classes, y = encode(data.y.iloc[:, 0], data.weights)
            family, y = replace(family, classes=classes), np.array(classes.tolist())[y]
        elif self._is_survival:
            y = (
                data.y[["event", "time"]]
                .astype({"event": bool})
                .to_records(index=False)
                .view(np.ndarray)
            )
        else:
            y = data.y.iloc[:, 0].to_numpy()
        inputs, X = self._fit_inputs(data), table.read(data.views)
        table = table.with_means(X)
        try:
            return ScikitResult(
                clone(self.estimator).fit(X, y, **inputs), table, family, self.may_fill, data
            )
        except ValueError as error:
            filled = _filled(self.name, table, X, error, self.may_fill)
        model = clone(self.estimator).fit(filled.read(data.views), y, **inputs)
        return ScikitResult(model, filled, family, self.may_fill, data)

    def _fit_inputs(self, data: Data) -> dict[str, Any]:
        inputs: dict[str, Any] = {}
        if "Group" in type(getattr(self.estimator, "cv", None)).__name__:
            inputs["groups"] = data.group_codes
        if data.is_weighted:
            inputs[_weights_argument(self.estimator)] = data.weights
        return inputs


@dataclass(frozen=True, eq=False)
class ScikitResult:
    """Stands in for a fitted model of the library."""

    model: Any
    table: OneTable
    family: Family
    may_fill: bool
    training: Data
    penalties: None = None
    selected: None = None

    def predictions(self, data: Data, horizon: float | None, reference: Data) -> Predictions:
        """Put the model's predictions beside the truth."""
        judged, is_prediction = self._values(data, horizon)
        known = judged if horizon is None else self._values(reference, horizon)[0]
        rival = RivalValues(judged, known, is_prediction)
        return replace(
            self.family.of_rival(data, rival, horizon, reference), sampling=data.sampling
        )

    def at_means(self, data: Data, horizon: float | None) -> pd.DataFrame:
        """Give these samples the mean prediction of training, which stands for an intercept."""
        with recording(hold=True):  # `predictions` gives the warnings that matter
            values, is_prediction = self._values(self.training, horizon)
            mean = np.average(values, axis=0, weights=self.training.weights)
            level = np.repeat([mean], len(data), axis=0)
            rival = RivalValues(level, level, is_prediction)
            return self.family.of_rival(data, rival, horizon, data).table

    def _values(self, data: Data, horizon: float | None) -> tuple[Floats, bool]:
        X = self.table.read(data.views)
        try:
            return self._predict(X, horizon)
        except ValueError as error:  # the training samples may have had no gap
            filled = _filled(type(self.model).__name__, self.table, X, error, self.may_fill)
        return self._predict(filled.read(data.views), horizon)

    def _predict(self, X: pd.DataFrame, horizon: float | None) -> tuple[Floats, bool]:
        """Return what the model makes of some samples, and whether that is more than a score."""
        model = self.model
        if isinstance(self.family, CategoricalFamily):
            return _of_classes(model, X, self.family.classes)
        if horizon is not None and hasattr(model, "predict_survival_function"):
            curves = model.predict_survival_function(X)
            alive = np.array([curve(np.clip(horizon, *curve.domain)) for curve in curves])
            return _never_certain(1 - alive), True
        return np.asarray(model.predict(X), dtype=float).reshape(len(X)), horizon is None


def _kind(family: Family) -> str:
    if Ability.INCIDENCE in family.abilities:
        return "competing risks"
    if Ability.SURVIVAL in family.abilities:
        return "survival"
    return "classes" if Ability.CLASSES in family.abilities else "a number"


def _codes_categories(estimator: Any) -> bool:
    """Tell whether a pipeline has a step of its own for categorical columns."""
    names = (type(step).__name__ for step in estimator.get_params().values())
    return any(name == "ColumnTransformer" or name.endswith("Encoder") for name in names)


def _weights_argument(estimator: Any) -> str:
    """Return the name under which ``fit`` passes weights on to the model."""
    if has_fit_parameter(estimator, "sample_weight"):
        return "sample_weight"
    if steps := getattr(estimator, "steps", None):
        return f"{steps[-1][0]}__{_weights_argument(steps[-1][1])}"
    if hasattr(estimator, "refit"):  # a search passes its arguments on
        return _weights_argument(estimator.estimator)
    raise InputError(
        f"{type(estimator).__name__}.fit takes no sample_weight. Leave the weights out."
    )


def _filled(
    name: str, table: OneTable, X: pd.DataFrame, error: ValueError, may_fill: bool
) -> OneTable:
    """Return the table with its gaps filled, if they caused this error and that is allowed."""
    gaps = X.columns[X.isna().any()]
    if not (len(gaps) and "NaN" in str(error)):
        raise InputError(f"{name} failed: {error}") from error
    if not may_fill:
        raise InputError(
            f"{name} takes no missing values, and {examples(gaps)} have some. Begin its pipeline "
            "with an imputer, such as scikit-learn's SimpleImputer."
        ) from error
    warn(f"{name} takes no missing values, so it gets training means.")
    return replace(table, fills=True)


def _of_classes(model: Any, X: pd.DataFrame, classes: np.ndarray) -> tuple[Floats, bool]:
    """Return the probabilities, (m, classes), or for two classes what ranks the second, (m,)."""
    order = pd.Index(model.classes_).get_indexer(classes)
    if hasattr(model, "predict_proba"):
        probabilities = _never_certain(np.asarray(model.predict_proba(X), dtype=float)[:, order])
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        return (probabilities[:, 1] if len(classes) == 2 else probabilities), True
    if len(classes) == 2 and hasattr(model, "decision_function"):
        return (order[1] - order[0]) * np.asarray(model.decision_function(X)), False
    raise InputError(
        f"{type(model).__name__} gives no probabilities. Put it inside scikit-learn's "
        "CalibratedClassifierCV."
    )


def _never_certain(probabilities: Floats) -> Floats:
    """Move probabilities of 0 and 1, which are infinite as log odds, a little inside."""
    if not (is_certain := (probabilities <= 0) | (probabilities >= 1)).any():
        return probabilities
    warn(
        f"Some probabilities are exactly 0 or 1, and count as {_LEAST:g} from it at most. The log "
        "loss and the calibration depend on that."
    )
    others = probabilities[~is_certain]
    least = max(np.minimum(others, 1 - others).min(initial=2 * _LEAST) / 2, np.finfo(float).eps)
    return np.where(is_certain, probabilities.clip(least, 1 - least), probabilities)
