"""A sparse problem and its solution, as both solvers see them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.core.kernel import Grams
from multiview.core.problem import Problem
from multiview.sparse.normal_gamma.active import Active


@dataclass(frozen=True)
class Task:
    """A problem with one fit, the candidate features, and the outputs' map to classes, (m, k).

    `grams` are those of the candidates' blocks, or None once some features are struck out.
    """

    problem: Problem
    outputs: Floats
    candidates: Active
    grams: Grams | None

    def by_class(self, flat: Floats) -> Floats:
        """Turn a z-like vector, (1, N), into (k, n)."""
        return self.outputs.T @ self.problem.split(flat)[0][0]

    def lift(self, rows: Floats, column: int) -> Floats:
        """Turn features, (a, n), into their effect on all outputs through one class, (a, m n)."""
        width = len(self.outputs) * rows.shape[1]
        return (rows[:, None] * self.outputs[:, column, None]).reshape(len(rows), width)


class Step(NamedTuple):
    """The features left in each block after one iteration, and the fit then."""

    counts: Ints
    log_likelihood: float
    scale: float


@dataclass(frozen=True)
class Solution:
    """Coefficients, (a, k), of the features at `positions`; gamma, (1, m q + t); and z, (1, N)."""

    positions: Ints
    beta: Floats
    gamma: Floats
    z: Floats
    history: list[Step]
    converged: bool

    @classmethod
    def average(cls, solutions: list["Solution"]) -> "Solution":
        """Return the solution whose linear predictor is the mean of these."""
        positions = np.unique(np.concatenate([solution.positions for solution in solutions]))
        beta = np.zeros((len(positions), solutions[0].beta.shape[1]))
        for solution in solutions:
            beta[np.searchsorted(positions, solution.positions)] += solution.beta / len(solutions)
        gamma = np.mean([solution.gamma for solution in solutions], axis=0)
        z = np.mean([solution.z for solution in solutions], axis=0)
        return cls(positions, beta, gamma, z, [], all(s.converged for s in solutions))
