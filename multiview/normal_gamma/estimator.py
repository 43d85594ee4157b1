"""`NormalGamma`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.class_weight import compute_class_weight

from multiview import progress, threads
from multiview.arrays import Floats, Ints
from multiview.base.data import Data
from multiview.base.design import Design
from multiview.base.options import Options
from multiview.base.plots import ModelPlots
from multiview.base.response import Response
from multiview.base.sparse import SparseModel
from multiview.base.splits import generator, make_splits
from multiview.base.tuner import held_out
from multiview.errors import ConvergenceWarning, InputError, check_choice, warn
from multiview.normal_gamma.active import Active
from multiview.normal_gamma.em import expectation_maximization
from multiview.normal_gamma.lasso import lasso
from multiview.normal_gamma.losses import with_loss
from multiview.normal_gamma.prior import Prior
from multiview.normal_gamma.solution import Solution, Task
from multiview.report import model_plots
from multiview.storage.registry import storable


@dataclass(frozen=True)
class _Setting:
    """The training data, read once for all fits on it."""

    data: Data
    response: Response
    design: Design
    names: list[str]
    candidates: Active

    def task(self, weights: Floats) -> Task:
        problem = self.design.unpenalized.pose(self.response, self.data, weights[None])
        return Task(problem, self.response.to_columns, self.candidates, self.design.grams)

    def solve(self, task: Task, prior: Prior, rng: np.random.Generator | None = None) -> Solution:
        with threads.for_order(len(self.data)):
            if prior.k == 1:
                return lasso(task, prior.delta)
            return expectation_maximization(task, prior, rng)


class SelectionPlots(ModelPlots):
    """The plots of a normal-gamma model."""

    def history(self, ax: Any = None) -> Any:
        """Draw the features that each block has left at each iteration."""
        return model_plots.counts(self._model.history_.iloc[:, :-3], "Iteration", ax)


@storable("NormalGamma")
class NormalGamma(SparseModel):
    """A sparse model under Kiiveri's normal-gamma prior.

    The default needs no tuning and keeps very few features. Other sets of features often predict
    as well: see `alternative_solutions`, and ``selection`` in the result of `cross_validate`.

    Parameters
    ----------
    estimator : LinearRidge, LogisticRidge, OrdinalRidge, PoissonRidge or CoxRidge
        Gives the response and the input options. Its ``unpenalized`` blocks are forced in, and
        its ``cv`` and ``scoring`` choose from a grid.
    k : float or list
        The prior's shape, from 0 (sparsest) to 1, which is the lasso with penalty `delta` on the
        ridge's log-likelihood. Below 1, a linear model also estimates its noise variance.
    delta : float or list
        The prior's rate; larger shrinks more. It must be positive if k is 0.5 or more. Lists make
        a grid to cross-validate, without the cells that have no penalty.
    loss : {None, "hinge", "absolute"}
        In place of the likelihood: the hinge for `LogisticRidge` with two classes, or the absolute
        error for `LinearRidge`.
    class_weight : mapping or "balanced", optional
        Multiplies the weight of each class's samples.

    Attributes
    ----------
    coef_ : Series of shape (p,)
        By (block, feature), with zeros; a column a class for more than two classes.
    selected_ : MultiIndex of shape (selected,)
    k_, delta_ : float
    grid_ : DataFrame of shape (cells, 2) or None
        The cross-validated ``score`` and mean number of ``features`` by (k, delta).
    history_ : DataFrame of shape (iterations, blocks + 3)
        The active features of each block and in ``total``, the ``log_likelihood``, and the
        ``scale`` (the noise variance of a linear model).
    """

    def __init__(
        self,
        estimator: Any,
        k: float | Sequence[float] = 0.0,
        delta: float | Sequence[float] = 0.0,
        loss: str | None = None,
        *,
        class_weight: Mapping[Any, float] | str | None = None,
    ) -> None:
        self.estimator = estimator
        self.k = k
        self.delta = delta
        self.loss = loss
        self.class_weight = class_weight

    @property
    def plot(self) -> SelectionPlots:
        """Plots: ``blocks``, ``coefficients`` and ``history``."""
        return SelectionPlots(self)

    def _shown(self) -> tuple[list[str], pd.DataFrame, list[str]]:
        facts, table, blocks = super()._shown()
        chosen = (
            "" if self.grid_ is None else f", the best of {len(self.grid_)} by cross-validation"
        )
        return (
            [f"{facts[0]} with k = {self.k_:g} and delta = {self.delta_:g}{chosen}"],
            table,
            blocks,
        )

    def _offers(self, name: str) -> bool:
        return super()._offers(name) and not (name == "predict_proba" and self.loss == "hinge")

    def _fit(self, data: Data) -> None:
        self._search(data)

    def _search(self, data: Data) -> tuple[_Setting, Task, Prior, Solution]:
        priors, setting = self._priors(), self._read(data)
        with threads.for_order(len(data)):
            grid = self._cross_validate(setting, priors) if len(priors) > 1 else None
            prior = priors[0 if grid is None else int(np.argmax(grid["score"].fillna(-np.inf)))]
            task = setting.task(setting.data.weights)
        setting.design.unpenalized.warn_of_separation(task.problem)
        solution = setting.solve(task, prior)
        self._take(setting, task, prior, solution)
        self.grid_ = grid
        if not len(solution.positions):
            warn(
                "Every feature dropped out, so the model has only its unpenalized terms. Lower "
                "delta, or cross-validate a grid such as k=[0, 0.2, 0.4]. If the signal is spread "
                "thinly over many features, the ridge estimator suits better."
            )
        return setting, task, prior, solution

    def _priors(self) -> list[Prior]:
        ks, deltas = (list(v) if np.iterable(v) else [v] for v in (self.k, self.delta))
        priors = [prior for k, d in product(ks, deltas) if (prior := Prior(k, d)).penalizes]
        if not priors:
            raise InputError(
                "With k of 0.5 or more, delta=0 means no penalty at all, so nothing is selected. "
                "Give a positive delta, or k below 0.5."
            )
        return priors

    def _read(self, data: Data) -> _Setting:
        estimator = self._checked_estimator()
        given = estimator.get_params(deep=False)
        options = Options.read(given, data.views)
        ridge_only = {name: getattr(options, name) for name in ("kernels", "pairs", "prefer")}
        for name, value in (ridge_only | {"penalties": given["penalties"] is not None}).items():
            if value:
                raise InputError(
                    f"NormalGamma gives each feature its own penalty, so it cannot use {name}= "
                    "(or mv.Gram). Remove that from the estimator."
                )
        if not options.penalized:
            raise InputError("Every block is unpenalized, so there is nothing to select from.")
        if estimator._losses is None:
            raise InputError(
                f"NormalGamma has no {type(estimator).__name__}. Use mv.LogisticRidge."
            )
        data = self._weighted(data)
        response = with_loss(estimator._response(data), self.loss, estimator._losses)
        design = Design.build(data, options, response)
        candidates = Active.all_of([design.blocks[name] for name in options.penalized])
        return _Setting(data, response, design, options.penalized, candidates)

    def _weighted(self, data: Data) -> Data:
        if self.class_weight is None:
            return data
        labels = data.y.iloc[:, 0]
        if not isinstance(labels.dtype, pd.CategoricalDtype):
            raise InputError("class_weight= needs a response with classes. Use sample_weight=.")
        codes, names = pd.factorize(labels)
        if isinstance(self.class_weight, Mapping):
            for name in self.class_weight:
                check_choice("class_weight", name, labels.cat.categories)
            factors = np.array([self.class_weight.get(name, 1.0) for name in names], dtype=float)
        else:
            check_choice("class_weight", self.class_weight, ["balanced"])
            classes = np.arange(len(names))
            factors = compute_class_weight("balanced", classes=classes, y=codes)
        if not (np.isfinite(factors) & (factors > 0)).all():
            raise InputError("class_weight must hold positive numbers.")
        return replace(data, weights=data.weights * factors[codes])

    def _cross_validate(self, setting: _Setting, priors: list[Prior]) -> pd.DataFrame:
        """Score each prior by selecting afresh in every fold."""
        estimator, data = self.estimator, setting.data
        if estimator.tuning not in ("auto", "cv"):
            raise InputError(
                f"A grid of k and delta is chosen by k-fold cross-validation, not by "
                f"tuning={estimator.tuning!r}. Remove that from the estimator."
            )
        splits = make_splits(estimator.cv, data, setting.response, estimator.random_state)
        held, score = held_out(splits, data.weights), setting.response.score(estimator.scoring)[1]
        tasks, rows = [setting.task(weights) for weights in held.train], []
        with (
            progress.bar("Cross-validating", len(priors), "priors") as bar,
            progress.showing(False),
        ):
            for prior in priors:
                solutions = [setting.solve(task, prior) for task in tasks]
                if not all(solution.converged for solution in solutions):
                    warn(
                        f"A fold did not converge at k={prior.k}, delta={prior.delta}.",
                        ConvergenceWarning,
                    )
                with np.errstate(over="ignore", invalid="ignore"):
                    value = score(np.vstack([solution.z for solution in solutions]), held)[0]
                size = np.mean([len(solution.positions) for solution in solutions])
                rows.append([prior.k, prior.delta, score.reported(value), size])
                bar.update()
        return pd.DataFrame(rows, columns=["k", "delta", "score", "features"]).set_index(
            ["k", "delta"]
        )

    def _take(self, setting: _Setting, task: Task, prior: Prior, solution: Solution) -> None:
        """Become the model of a solution."""
        if not solution.converged:
            warn("The selection did not converge; see history_. Raise delta.", ConvergenceWarning)
        design, edges = setting.design, setting.candidates.edges
        gamma = task.by_class(solution.gamma)
        coefficients = {
            name: gamma[:, at].T.copy() for name, at in design.unpenalized.places.items()
        }
        for name, start, stop in zip(setting.names, edges, edges[1:], strict=False):
            own = (start <= solution.positions) & (solution.positions < stop)
            coefficients[name] = np.zeros((stop - start, solution.beta.shape[1]))
            coefficients[name][solution.positions[own] - start] = solution.beta[own]
        self._become(setting.data, setting.response, design, coefficients, gamma, solution.z[0])
        self.k_, self.delta_, self.grid_ = float(prior.k), float(prior.delta), None
        rows = [[*counts, counts.sum(), *fit] for counts, *fit in solution.history]
        columns = [*setting.names, "total", "log_likelihood", "scale"]
        self.history_ = pd.DataFrame(rows, columns=columns).rename_axis("iteration")

    def _family(self, data: Data, removals: int, restarts: int) -> dict[str, "NormalGamma"]:
        """Fit the first solution, its alternatives, and their average."""
        first = clone(self)
        with first._fitting() as twin:
            setting, task, prior, solution = twin._search(data)
        if restarts and prior.k == 1:
            raise InputError("The lasso (k=1) has one solution, so restarts find nothing new.")
        solutions, struck = {"first": solution}, solution.positions
        for number in range(1, removals + 1):
            solutions[f"removal {number}"] = setting.solve(_without(task, struck), prior)
            struck = np.append(struck, solutions[f"removal {number}"].positions)
        rng = generator(self.estimator.random_state)
        for number in range(1, restarts + 1):
            solutions[f"restart {number}"] = setting.solve(task, prior, rng)
        solutions["average"] = Solution.average(list(solutions.values()))
        models = {name: clone(self) for name in solutions}
        for name, model in models.items():
            with model._fitting() as twin:
                twin._take(setting, task, prior, solutions[name])
        return models | {"first": first}

    def _held_out(self, train: Data, test: Data, horizon: float | None) -> pd.DataFrame:
        table = super()._held_out(train, test, horizon)
        # The hinge gives no probabilities.
        return table.loc[:, ~table.columns.str.startswith("p(")] if self.loss == "hinge" else table


def _without(task: Task, struck: Ints) -> Task:
    if len(struck) == len(task.candidates):
        raise InputError("The removals have used up every feature. Ask for fewer.")
    kept = np.ones(len(task.candidates), dtype=bool)
    kept[struck] = False
    return replace(task, candidates=task.candidates.keep(kept), grams=None)
