"""Newton's system factored exactly, in the coordinates of a root of the kernel."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack, solve_triangular

from multiview.arrays import Floats
from multiview.core.batches import batches, map_rows
from multiview.core.factor import TOO_SMALL, Factor
from multiview.core.kernel import Kernel
from multiview.core.likelihood import Expansion
from multiview.core.problem import Problem, State, dot
from multiview.errors import InputError

_PANEL = 2**21  # cells of the design that are multiplied at a time


class PrimalFactor(Factor):
    """The Cholesky factor of A = G H G' + prior, for a problem with one fit.

    With K = R' R over all outputs, z is linear in independent standard normal coordinates and in
    gamma. The rows of G are those of R, (r, m n), then those of the unpenalized terms.
    """

    def __init__(self, problem: Problem, root: Floats, expansion: Expansion) -> None:
        self.problem, self.expansion, self.rank = problem, expansion, len(root)
        self.free, rows, self.prior = problem.free_terms
        self.design = np.zeros((self.rank + len(rows), rows.shape[1]))
        self.design[: self.rank, : root.shape[1]], self.design[self.rank :] = root, rows
        precision = np.zeros((len(self.design),) * 2)
        for at in batches(self.design, _PANEL):  # only one triangle is read
            curved = map_rows(expansion.hessian, self.design[at])
            precision[: at.stop, at] = self.design[: at.stop] @ curved.T
        precision.flat[:: len(precision) + 1] += np.concatenate([np.ones(self.rank), self.prior])
        self.lower, failed = lapack.dpotrf(precision.T, lower=1, overwrite_a=1, clean=1)
        if failed:
            raise InputError(TOO_SMALL)

    def inverse_times(self, columns: Floats) -> Floats:
        """Solve with A."""
        return lapack.dpotrs(self.lower, columns, lower=1)[0] if len(columns) else columns

    def solve(self, rhs: Floats) -> State:
        """Return a direction for each row of right-hand sides, however many."""
        coordinates = self.inverse_times(self.design @ rhs.T).T
        z = coordinates @ self.design
        gamma = np.zeros((len(rhs), len(self.free)))
        gamma[:, self.free] = coordinates[:, self.rank :]
        return State(rhs - map_rows(self.expansion.hessian, z), gamma, z)

    def information(self, rows: Floats) -> Floats:
        """Return f'Hf less what the fit takes of it, for each further predictor f, (c, N)."""
        curved = map_rows(self.expansion.hessian, rows)
        taken = solve_triangular(self.lower, self.design @ curved.T, lower=True, check_finite=False)
        return dot(rows, curved) - dot(taken.T, taken.T)

    def is_exact(self, expansion: Expansion) -> bool:
        """Tell whether this is the expansion that was factored."""
        return expansion is self.expansion

    suits = is_exact


@dataclass
class RootKernel(Kernel):
    """K = R' R for a root of shape (r, m n), which may treat the outputs differently."""

    root: Floats

    def apply(self, rows: Floats) -> Floats:
        """Multiply by K."""
        return (rows.reshape(len(rows), -1) @ self.root.T @ self.root).reshape(rows.shape)

    def factor(self, problem: Problem, expansion: Expansion) -> Factor:
        """Factor exactly."""
        return PrimalFactor(problem, self.root, expansion)
