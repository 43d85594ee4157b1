"""What an estimator tells the shared fit about its response."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multiview.arrays import Floats, Ints
from multiview.core.likelihood import Likelihood
from multiview.errors import InputError, check_choice
from multiview.inputs import Label, Scoring
from multiview.tuning.evidence import Evidence
from multiview.tuning.scores import Pooled, Score

# What scikit-learn and R multiridge call our scores.
_SYNONYMS = {
    "neg_mean_squared_error": "mse",
    "neg_mean_absolute_error": "mae",
    "abserror": "mae",
    "cor": "pearson",
    "neg_log_loss": "loglik",
    "log_likelihood": "loglik",
    "roc_auc": "auc",
    "neg_brier_score": "brier",
    "cindex": "c_index",
}


@dataclass(frozen=True)
class Response:
    """A response on the training samples.

    Attributes
    ----------
    y
        What a user's scoring function receives.
    scores : dict
        The named scores, the default first.
    description : str
        For displays, such as "34 events".
    balance : (n,) or None
        Labels to spread evenly over the folds.
    needs_every_label : bool
        Whether a fit needs a sample of each label.
    outputs : (m, k) or None
        Turns the likelihood's outputs into the k predictors that users see, if k is not 1.
    interpolates : bool
        Whether the fit has a sound limit as all penalties fall to 0 together.
    evidence : type
        How the posterior and the marginal likelihood are approximated.
    corrects_for_few_groups : bool
        Whether a cluster-robust variance over G groups is multiplied by G / (G - 1).
    may_overdisperse : bool
        Whether y may well vary more than the likelihood allows, as counts do.
    """

    likelihood: Likelihood
    y: Any
    scores: dict[str, Score]
    description: str = ""
    balance: Ints | None = None
    needs_every_label: bool = False
    outputs: Floats | None = None
    columns: list[Label] | None = None
    interpolates: bool = False
    evidence: type[Evidence] = Evidence
    corrects_for_few_groups: bool = True
    may_overdisperse: bool = False

    @property
    def to_columns(self) -> Floats:
        """`outputs`, also where there is only one."""
        return np.ones((1, 1)) if self.outputs is None else self.outputs

    @property
    def to_contrasts(self) -> Floats:
        """`to_columns`; with several, each against the first."""
        columns = self.to_columns
        return columns[:, 1:] - columns[:, :1] if self.columns else columns

    def score(self, scoring: Scoring | None) -> tuple[str, Score]:
        """Return the name and the score that ``scoring=`` asks for."""
        if callable(scoring):
            name = getattr(scoring, "__name__", "callable")
            return name, Pooled(_Unweighted(scoring), self.y, self.outputs)
        name = next(iter(self.scores)) if scoring is None else _SYNONYMS.get(str(scoring), scoring)
        check_choice("scoring", name, self.scores)
        return name, self.scores[name]

    def flat_offset(self, offset: pd.DataFrame | None, n: int) -> Floats:
        """Return the offset of each output, end to end."""
        return (self.to_columns @ offset_columns(offset, n, self.columns).T).ravel()


def offset_columns(offset: pd.DataFrame | None, n: int, classes: list[Label] | None) -> Floats:
    """Return an offset with one column for each linear predictor; classes are matched by name."""
    width = len(classes) if classes else 1
    if offset is None:
        return np.zeros((n, width))
    if offset.shape[1] != width:
        raise InputError(
            f"offset has {offset.shape[1]} column(s), but this model has {width} linear "
            "predictor(s) a sample. With more than two classes give a column for each."
        )
    named = classes and set(offset.columns) == set(classes)
    return (offset.loc[:, classes] if named else offset).to_numpy(float)


@dataclass(frozen=True)
class _Unweighted:
    """A user's ``(y, linear_predictor)`` function, in the form of ours."""

    function: Callable[[Any, Floats], float]

    def __call__(self, y: Any, eta: Floats, weights: Floats) -> float:
        value = self.function(y, eta)
        if np.ndim(value) != 0 or value is None:
            raise InputError("scoring must return one number for (y, linear_predictor).")
        return float(value)
