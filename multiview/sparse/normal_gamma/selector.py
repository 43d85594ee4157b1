"""The training data of a normal-gamma fit, and the searches over priors and solutions."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from multiview import progress, threads
from multiview.arrays import Floats
from multiview.core.identification import fit_unpenalized
from multiview.core.laplace import require_memory
from multiview.core.problem import effective_size
from multiview.errors import ConvergenceWarning, InputError, warn
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.response import Response
from multiview.fitting.splits import make_splits
from multiview.fitting.tuner import Plan, held_out
from multiview.sparse.normal_gamma.active import Active
from multiview.sparse.normal_gamma.em import expectation_maximization
from multiview.sparse.normal_gamma.lasso import lasso
from multiview.sparse.normal_gamma.prior import Prior
from multiview.sparse.normal_gamma.solution import Solution, Task

# Enough to keep the EM from collapsing. A higher floor keeps more chance features.
FLOOR = 0.3
_PATIENCE = 3  # larger and worse models after which a path ends


@dataclass(frozen=True)
class Selector:
    """The training data, read once for all fits on it; `names` are the blocks to select from."""

    data: Data
    response: Response
    design: Design
    names: list[str]

    @property
    def width(self) -> int:
        """The number of features to select from."""
        return sum(len(self.design.schemas[name].features) for name in self.names)

    @property
    def is_wide(self) -> bool:
        """Whether there are more features than samples, without which a floor does nothing."""
        return self.width > len(self.data)

    def task(self, weights: Floats) -> Task:
        """Return the problem under these sample weights."""
        with threads.for_order(len(self.data)):
            problem = self.design.unpenalized.problem(self.response, self.data, weights[None])
        candidates = Active.all_of([self.design.blocks[name] for name in self.names])
        return Task(problem, self.response.to_columns, candidates, self.design.grams)

    def solve(
        self,
        task: Task,
        prior: Prior,
        rng: np.random.Generator | None = None,
        start: Solution | None = None,
    ) -> Solution:
        """Select features, from a random start if `rng` is given; the lasso resumes `start`."""
        with threads.for_order(len(self.data)):
            if prior.k == 1:
                return lasso(task, prior.delta, start)
            require_memory(task.problem, self.design.grams, "Use the lasso, k=1.")
            solution = expectation_maximization(task, prior, rng)
            return solution if prior.shrinkage == 1 else _shrunk(task, solution, prior.shrinkage)

    def deltas(self, k: float) -> list[float]:
        """Return falling rates, from the one at which the lasso's first feature enters."""
        task = self.task(self.data.weights)
        null = task.problem.expand(task.problem.cold().z)
        top = np.abs(task.candidates.project(task.by_class(null.gradient))).max()
        if k < 1:  # the noise variance is estimated, and divides the log-likelihood
            size = effective_size(self.data.weights)
            top /= task.problem.likelihood.dispersion(float(null.value[0]), size)
        path = (top or 1.0) * np.geomspace(1, 1e-3, 31 if k == 1 else 7)
        return [*path.tolist(), *[0.0] * (k < 0.5)]

    def cross_validate(
        self, paths: list[list[Prior]], plan: Plan, *, floors: bool, stop_early: bool
    ) -> tuple[pd.DataFrame, Prior]:
        """Score each prior by selecting afresh in every fold; also return the best.

        With `floors`, each prior is tried with a floor too.
        """
        folds, all_trials = SelectionFolds(self, plan), []
        with progress.announced("Cross-validating", unit="priors") as bar, progress.showing(False):
            for path in paths:
                trials: list[_Trial] = []
                for prior in path:
                    trial = folds.score(prior, trials[-1] if trials else None)
                    if floors and prior.k < 1 and self.is_wide:
                        trial = max(trial, folds.score(replace(prior, floor=FLOOR)), key=_value)
                    trials.append(trial)
                    bar.update()
                    best = max(trials, key=_value)
                    worse = [t for t in trials[-_PATIENCE:] if t.size > best.size + 1]
                    if stop_early and len(worse) == _PATIENCE:
                        break
                all_trials += trials
        rows = [[float(t.prior.k), float(t.prior.delta), t.value, t.size] for t in all_trials]
        grid = pd.DataFrame(rows, columns=["k", "delta", "score", "features"])
        return grid.set_index(["k", "delta"]), max(all_trials, key=_value).prior

    def alternatives(
        self, prior: Prior, first: Solution, removals: int, restarts: int, rng: np.random.Generator
    ) -> dict[str, Solution]:
        """Return the solutions without the features of earlier ones, and from random starts."""
        if restarts and prior.k == 1:
            raise InputError("The lasso (k=1) has one solution, so restarts find nothing new.")
        task, solutions = self.task(self.data.weights), [first]
        kept = np.ones(len(task.candidates), dtype=bool)
        for _ in range(removals):
            kept[solutions[-1].positions] = False
            if not kept.any():
                raise InputError("The removals have used up every feature. Ask for fewer.")
            fewer = replace(task, candidates=task.candidates.keep(kept), grams=None)
            solutions.append(self.solve(fewer, prior))
        others = {f"removal {i}": solution for i, solution in enumerate(solutions) if i}
        others |= {f"restart {i + 1}": self.solve(task, prior, rng) for i in range(restarts)}
        return others | {"average": Solution.average([first, *others.values()])}


def _shrunk(task: Task, solution: Solution, factor: float) -> Solution:
    """Multiply the coefficients, and fit the unpenalized terms again."""
    problem = task.problem
    selected = solution.z - problem.offset - problem.unpenalized(solution.gamma)
    beside = replace(problem, offset=problem.offset + factor * selected[0])
    fit = fit_unpenalized(beside)
    kept = slice(None) if factor else slice(0)
    return replace(
        solution,
        positions=solution.positions[kept],
        beta=factor * solution.beta[kept],
        gamma=fit.state.gamma,
        z=fit.state.z,
        converged=solution.converged and bool(fit.converged[0]),
    )


class _Trial(NamedTuple):
    """A prior, its held-out score, its mean number of features, and each fold's solution."""

    prior: Prior
    value: float
    size: float
    solutions: list[Solution]


def _value(trial: _Trial) -> float:
    return -np.inf if np.isnan(trial.value) else trial.value


class SelectionFolds:
    """The estimator's folds, each set up once for all priors."""

    def __init__(self, selector: Selector, plan: Plan) -> None:
        splits = make_splits(plan.cv, selector.data, selector.response, plan.random_state)
        strata = selector.response.likelihood.several_strata
        self._selector, self._held = selector, held_out(splits, selector.data.weights, strata)
        self._score = selector.response.score(plan.scoring)[1]
        self._tasks = [selector.task(weights) for weights in self._held.train]

    @cached_property
    def _without_features(self) -> Floats:
        """Each fold's predictor from the unpenalized terms alone, (folds, N)."""
        return np.vstack([fit_unpenalized(task.problem).state.z for task in self._tasks])

    def score(self, prior: Prior, previous: _Trial | None = None) -> _Trial:
        """Select in each fold, resuming any `previous` trial, and score the held-out samples."""
        solutions = [
            self._selector.solve(task, prior, start=previous.solutions[i] if previous else None)
            for i, task in enumerate(self._tasks)
        ]
        if not all(solution.converged for solution in solutions):
            warn(
                f"A fold did not converge at k={prior.k}, delta={prior.delta}.", ConvergenceWarning
            )
        size = float(np.mean([len(solution.positions) for solution in solutions]))
        with np.errstate(over="ignore", invalid="ignore"):
            value = self._score(np.vstack([solution.z for solution in solutions]), self._held)[0]
        return _Trial(prior, self._score.reported(value), size, solutions)

    def gains(self, prior: Prior, shrinkages: Floats) -> tuple[Floats, float]:
        """Return the held-out log-likelihood at each shrinkage, less that at the first.

        Also return the mean number of features. A group or a weighted sample counts as one.
        """
        data, likelihood = self._selector.data, self._selector.response.likelihood
        _, _, size, solutions = self.score(prior)
        selected = np.vstack([solution.z for solution in solutions])
        empty = self._without_features
        with np.errstate(over="ignore", invalid="ignore"):
            scores = [
                self._score(empty + s * (selected - empty), self._held)[0] for s in shrinkages
            ]
        values = np.nan_to_num(scores, nan=-np.inf, neginf=-np.inf)
        if likelihood.has_scale:  # the noise is estimated too
            values = -0.5 * np.log(np.maximum(-values, np.finfo(float).tiny))
        rows = np.count_nonzero(data.weights)
        return (values - values[0]) * rows * data.n_clusters / np.count_nonzero(
            data.weights[data.units]
        ), size
