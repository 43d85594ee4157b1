"""Other sets of features that predict about as well as the first."""

import textwrap
from dataclasses import dataclass
from functools import partial
from numbers import Integral

import numpy as np
import pandas as pd
from sklearn.base import clone

from multiview import progress as bars
from multiview.base.estimator import with_result
from multiview.display.card import Card, Displayed
from multiview.errors import InputError, check_choice
from multiview.evaluation.held_out import Comparison, all_warnings, design, held_out
from multiview.evaluation.outer import checked_learner
from multiview.evaluation.outer_folds import Entries, run_folds
from multiview.evaluation.questions import one_horizon
from multiview.fitting.data import Data
from multiview.inputs import Blocks, Labelled, Seed, Values
from multiview.results.result import Result
from multiview.sparse.normal_gamma import NormalGamma
from multiview.sparse.normal_gamma.learner import NormalGammaLearner
from multiview.tuning.folds import CV


@dataclass(frozen=True, eq=False, repr=False)
class Alternatives(Displayed):
    """Several sparse solutions and their average.

    Attributes
    ----------
    models : dict
        A fitted `NormalGamma` for ``"first"``, each ``"removal i"`` and ``"restart i"``, and the
        ``"average"`` of their linear predictors.
    held_out : Comparison
        The whole procedure repeated in each outer fold. So a score belongs to a step of the
        procedure, which may select other features in a fold than on all samples.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 80, {"clinical": 2, "rna": 40})
    >>> lasso = mv.NormalGamma(mv.LogisticRidge(), k=1, delta=3.0)
    >>> found = mv.alternative_solutions(lasso, X, y, removals=1)
    >>> found.predict(X, combine="vote").shape
    (80,)
    """

    models: dict[str, NormalGamma]
    held_out: Comparison

    def summary(self) -> pd.DataFrame:
        """Tabulate the solutions.

        Returns
        -------
        DataFrame of shape (solutions, measures + 2)
            How many features each ``selected``, its mean held-out measures, and its ``features``
            as (block, feature).
        """
        selected = pd.Series({name: list(model.selected_) for name, model in self.models.items()})
        table = self.held_out.scores.groupby("model", sort=False).mean()
        table.insert(0, "selected", selected.map(len))
        return table.assign(features=selected).rename_axis("solution")

    def __card__(self) -> Card:
        table, results = self.summary(), self.held_out.results
        names = table.pop("features").map(lambda kept: ", ".join(str(name) for _, name in kept))
        table = table.iloc[:, :3].assign(
            features=[textwrap.shorten(text, 60, placeholder=" ...") for text in names]
        )
        return Card("Alternative solutions", design(results["first"]), table, all_warnings(results))

    def predict(self, X: Blocks, *, combine: str = "average", **options: Values | None) -> Labelled:
        """Predict from all the solutions together.

        Parameters
        ----------
        X : mapping, DataFrame, array or Views
            m samples.
        combine : {"average", "vote"}
            Average the linear predictors, as ``models["average"]`` does; or take the class that
            most solutions predict. The average settles a tied vote if it can, and else the first
            solution in the tie.
        **options
            An ``offset``.

        Returns
        -------
        Series or array of shape (m,)
        """
        check_choice("combine", combine, ["average", "vote"])
        average = self.models["average"].predict(X, **options)
        if combine == "average":
            return average
        self._require_classes()
        each = {name: model.predict(X, **options) for name, model in self.models.items()}
        if isinstance(average, pd.Series):
            return pd.Series(
                _vote(pd.DataFrame(each).loc[average.index]), average.index, name=average.name
            )
        return _vote(pd.DataFrame(each))

    def _require_classes(self) -> None:
        if not hasattr(self.models["average"], "classes_"):
            raise InputError("A vote needs a response with classes. Use combine='average'.")

    @property
    def vote_accuracy(self) -> float:
        """The held-out accuracy of the majority vote."""
        self._require_classes()
        solutions = {name: held_out(result) for name, result in self.held_out.results.items()}
        votes = _vote(
            pd.DataFrame(
                {name: predictions["predicted"] for name, predictions in solutions.items()}
            )
        )
        first = solutions["first"]
        return float(np.average(votes == first["observed"], weights=first.weights))


def _vote(table: pd.DataFrame) -> np.ndarray:
    """Return each row's commonest class among the solutions."""
    voters = table.drop(columns="average").to_numpy()
    candidates = np.column_stack([table["average"], voters])
    counts = (candidates[:, :, None] == voters[:, None]).sum(axis=2)
    return candidates[np.arange(len(table)), counts.argmax(axis=1)]


def alternative_solutions(
    estimator: NormalGamma,
    X: Blocks,
    y: Values,
    cv: CV | None = None,
    *,
    removals: int = 3,
    restarts: int = 0,
    horizon: float | None = None,
    n_jobs: int | None = None,
    random_state: Seed = 0,
    progress: bool | str = "auto",
    **fit_params: Values | None,
) -> Alternatives:
    """Find further sparse solutions, and score each on held-out samples.

    Parameters
    ----------
    estimator : NormalGamma
    removals : int
        Fits with all the features of the earlier ones struck out.
    restarts : int
        Fits from random starts that have the likelihood of the usual start.
    X, y, cv, horizon, n_jobs, random_state, progress, **fit_params
        As in `cross_validate`.

    Returns
    -------
    Alternatives

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("logistic", 80, {"clinical": 2, "rna": 40})
    >>> lasso = mv.NormalGamma(mv.LogisticRidge(), k=1, delta=3.0)
    >>> found = mv.alternative_solutions(lasso, X, y, removals=1)
    >>> list(found.models)
    ['first', 'removal 1', 'average']
    """
    if not isinstance(estimator, NormalGamma):
        raise InputError("alternative_solutions needs an mv.NormalGamma.")
    if not isinstance(learner := checked_learner(estimator), NormalGammaLearner):
        raise InputError("alternative_solutions takes one cause at a time: give it a CoxRidge.")
    if not all(isinstance(number, Integral) and number >= 0 for number in (removals, restarts)):
        raise InputError("removals and restarts must be whole numbers, 0 or more.")
    data = learner.align(X, y, **fit_params)
    with bars.showing(learner.options["progress"]):
        solutions = learner.fresh().alternatives(data, removals, restarts)
    models = {name: with_result(clone(estimator), model) for name, model in solutions.items()}
    entry: Entries = {"NormalGamma": (learner, data)}
    fit = partial(_results, removals, restarts)
    results = run_folds(entry, cv, one_horizon(horizon), n_jobs, random_state, progress, fit)
    return Alternatives(models, Comparison(next(iter(results.values()))))


def _results(
    removals: int, restarts: int, _: str, learner: NormalGammaLearner, data: Data
) -> dict[str, Result]:
    return dict(learner.alternatives(data, removals, restarts))
