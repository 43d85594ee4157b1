"""The training data of a normal-gamma fit, and the searches over priors and solutions."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from multiview import progress, threads
from multiview.arrays import Floats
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


@dataclass(frozen=True)
class Selector:
    """The training data, read once for all fits on it; `names` are the blocks to select from."""

    data: Data
    response: Response
    design: Design
    names: list[str]

    def task(self, weights: Floats) -> Task:
        """Return the problem under these sample weights."""
        with threads.for_order(len(self.data)):
            problem = self.design.unpenalized.problem(self.response, self.data, weights[None])
        candidates = Active.all_of([self.design.blocks[name] for name in self.names])
        return Task(problem, self.response.to_columns, candidates, self.design.grams)

    def solve(self, task: Task, prior: Prior, rng: np.random.Generator | None = None) -> Solution:
        """Select features, from a random start if `rng` is given."""
        with threads.for_order(len(self.data)):
            if prior.k == 1:
                return lasso(task, prior.delta)
            return expectation_maximization(task, prior, rng)

    def cross_validate(self, priors: list[Prior], plan: Plan) -> pd.DataFrame:
        """Score each prior by selecting afresh in every fold."""
        if plan.method != "cv":
            raise InputError(
                f"A grid of k and delta is chosen by k-fold cross-validation, not by "
                f"tuning={plan.method!r}. Remove that from the estimator."
            )
        splits = make_splits(plan.cv, self.data, self.response, plan.random_state)
        held, score = held_out(splits, self.data.weights), self.response.score(plan.scoring)[1]
        tasks, rows = [self.task(weights) for weights in held.train], []
        with (
            progress.bar("Cross-validating", len(priors), "priors") as bar,
            progress.showing(False),
        ):
            for prior in priors:
                solutions = [self.solve(task, prior) for task in tasks]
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
        found = {f"removal {i}": solution for i, solution in enumerate(solutions) if i}
        found |= {f"restart {i + 1}": self.solve(task, prior, rng) for i in range(restarts)}
        return found | {"average": Solution.average([first, *found.values()])}
