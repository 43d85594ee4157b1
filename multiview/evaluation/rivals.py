"""An existing score or risk, to be judged beside fitted models."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from multiview.arrays import Floats
from multiview.base.learner import WrappingLearner
from multiview.errors import InputError, check_choice, examples, show, warn
from multiview.fitting.data import Data
from multiview.inputs import Values
from multiview.measures.predictions import Predictions
from multiview.outcomes.numbers import as_numbers
from multiview.results.family import Family, RivalValues


@dataclass(frozen=True, eq=False)
class Rival:
    """An existing score or prediction, for `validate` and `compare`.

    A bare Series or array serves too. For classes and survival it counts as a prediction if all
    its values lie strictly between 0 and 1, and in every other case as a score.

    Parameters
    ----------
    values : Series or array of shape (m,)
        For risks at several horizons, a DataFrame with a column for each.
    kind : {"score", "prediction"}
        A score rises with y, with the second class or with the hazard, and only its discrimination
        is measured. A prediction is the expected y, the probability of the second class, or the
        risk by the horizon.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 80, {"clinical": 2, "rna": 40})
    >>> rivals = {"marker": mv.Rival(X["clinical"].iloc[:, 0], "score"), "all": mv.LogisticRidge()}
    >>> mv.compare(rivals, X, y)["marker"].summary().index.tolist()
    ['auc']
    """

    values: Values
    kind: str

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, ["score", "prediction"])


def as_rival(given: object, family: Family) -> Rival:
    """Take bare values for what they look like."""
    if isinstance(given, Rival):
        return given
    numbers = pd.DataFrame(given).apply(pd.to_numeric, errors="coerce").stack().dropna()
    are_risks = family.predicts_risks and bool(((numbers > 0) & (numbers < 1)).all())
    return Rival(cast(Values, given), "prediction" if are_risks else "score")


def is_rival(given: object) -> bool:
    """Tell an existing score from a model."""
    return isinstance(given, Rival | pd.Series | pd.DataFrame | np.ndarray | list)


def carried_name(name: str) -> str:
    """Return the name under which a rival's values travel with the data, and appear in errors."""
    return f"the rival {show(name)}"


@dataclass(frozen=True, eq=False, kw_only=True)
class RivalResult:
    """Stands in for a fitted model, whose predictions are the values that the data carry."""

    name: str
    family: Family
    is_prediction: bool
    penalties: None = None
    selected: None = None

    def known_in(self, data: Data) -> Data:
        """Keep the samples that have a value, and check those."""
        name = carried_name(self.name)
        table = data.carried[name]
        numbers = pd.concat([as_numbers(column, name) for _, column in table.items()], axis=1)
        if self.is_prediction and self.family.predicts_risks:
            numbers = _checked_risks(numbers, name)
        data = replace(data, carried=data.carried | {name: numbers.set_axis(table.columns, axis=1)})
        return data.keep(np.flatnonzero(numbers.notna().all(axis=1)))

    def check_horizons(self, data: Data, horizons: list[float | None], were_given: bool) -> None:
        """Refuse risks of which it is not clear by which time they are."""
        columns, name = data.carried[carried_name(self.name)].columns, carried_name(self.name)
        if self.is_prediction and horizons[0] is not None and not were_given:
            raise InputError(f"Pass horizon=, the time by which {name} gives its risks.")
        needs_columns = len(columns) > 1 or (self.is_prediction and len(horizons) > 1)
        # A column is labelled 0 by default, and by its time if it came from predict_survival.
        is_timed = horizons[0] is not None and isinstance(columns[0], Real) and columns[0] != 0
        needs_columns |= self.is_prediction and is_timed
        if needs_columns and not set(horizons) <= set(columns):
            raise InputError(
                f"Give {name} as one value a sample or, for risks at several horizons, as a "
                f"DataFrame whose columns are those horizons. It has {examples(columns)}."
            )

    def _values(self, data: Data, horizon: float | None) -> Floats:
        table = data.carried[carried_name(self.name)]
        return (table.iloc[:, 0] if table.shape[1] == 1 else table[horizon]).to_numpy(float)

    def predictions(self, data: Data, horizon: float | None, reference: Data) -> Predictions:
        """Put the values beside the truth."""
        judged, known = (self._values(samples, horizon) for samples in (data, reference))
        rival = RivalValues(judged, known, self.is_prediction)
        return replace(
            self.family.of_rival(data, rival, horizon, reference), sampling=data.sampling
        )

    def at_means(self, data: Data, horizon: float | None) -> None:
        """Return nothing: no fit's intercept moves its ranks."""
        return


@dataclass(frozen=True, eq=False)
class RivalLearner(WrappingLearner[Any]):
    """Learns nothing. The inner learner is a real model's, and gives the response."""

    result: RivalResult

    def learn(self, data: Data) -> RivalResult:
        """Return the rival as it is."""
        return self.result

    def fresh(self) -> Self:
        """Return itself."""
        return self


def _checked_risks(risks: pd.DataFrame, name: str) -> pd.DataFrame:
    """Move risks of 0 and 1, which are infinite as log odds, halfway to the nearest others."""
    if ((risks < 0) | (risks > 1)).any(axis=None):
        raise InputError(
            f"The predictions of {name} must be probabilities, from 0 to 1. Divide percentages by "
            "100, or give it as mv.Rival(values, 'score')."
        )
    if not (certain := risks.isin([0, 1])).any(axis=None):
        return risks
    warn(
        f"{certain.sum().sum():,} risks of {name} are exactly 0 or 1, and count as halfway to its "
        "nearest other risk. Its calibration depends on that, so give unrounded risks if you can."
    )
    others = np.append(risks.mask(certain).to_numpy(), 0.5)
    return risks.clip(np.nanmin(others) / 2, (1 + np.nanmax(others)) / 2)


def describe(rivals: Mapping[str, bool]) -> list[str]:
    """Say of each rival whether it was taken for a prediction."""
    kinds = {True: "existing predictions", False: "an existing score, judged by its ranks alone"}
    return [f"{name!r} is {kinds[is_prediction]}" for name, is_prediction in rivals.items()]
