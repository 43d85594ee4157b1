"""What the search asks of a criterion."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from multiview.arrays import TINY, Floats
from multiview.core.kernel import Grams, SharedKernel
from multiview.core.newton import EXACT, Fit, Point, maximize
from multiview.core.problem import Problem
from multiview.tuning.scores import HeldOut, Score

# Samples from which an evaluation takes seconds, and digits far below its noise are not sought.
LARGE = 2000


class Evaluation(NamedTuple):
    """A criterion at one kernel.

    Attributes
    ----------
    value : float
        The figure that users see.
    objective : float
        What the search maximizes. It rises with `value`, on the scale of a total log-likelihood.
    gradient : (T,) or None
        The slope of `objective` in each term's weight.
    converged : bool
        Whether the fits behind it converged.
    """

    value: float
    objective: float
    gradient: Floats | None
    converged: bool


class Criterion(ABC):
    """A function of the terms' weights, with warm starts from one call to the next."""

    smooth = True

    def __init__(self, problem: Problem, grams: Grams) -> None:
        self.problem, self.grams = problem, grams
        self._previous: Point | None = None

    @abstractmethod
    def __call__(self, weights: Floats, gradient: bool = False) -> Evaluation:
        """Evaluate at weights of shape (T,)."""

    def rough_objective(self, weights: Floats) -> float:
        """Return the objective to within a few hundredths, which may be much quicker."""
        return self(weights).objective

    def objective(self, value: float) -> tuple[float, float]:
        """Return the objective of a value, and its slope in the value."""
        return value, 1.0

    def with_information(self, weights: Floats) -> tuple[Evaluation, Floats | None]:
        """Evaluate with the gradient, and approximate minus the Hessian if that is possible."""
        return self(weights, True), None

    def with_prior(self, value: float, log_prior: float) -> float:
        """Return the value whose objective is that of `value` plus a log prior."""
        return value + log_prior

    def _fit(self, kernel: SharedKernel, tolerance: float = EXACT) -> Fit:
        fit = maximize(self.problem, kernel, self._previous, tolerance)
        self._previous = Point(fit.state, fit.expansion, fit.objective)
        return fit


class HeldOutCriterion(Criterion):
    """A score of held-out predictions of `size` samples."""

    def __init__(
        self, problem: Problem, grams: Grams, held: HeldOut, score: Score, size: float
    ) -> None:
        super().__init__(problem, grams)
        self.held, self.score, self.size, self.smooth = held, score, size, score.smooth

    def objective(self, value: float) -> tuple[float, float]:
        """Return the objective of a score, and its slope in the score.

        The logarithm of a loss is free of the units of y, so one tolerance serves every response.
        """
        if not np.isfinite(value):
            return -np.inf, 0.0
        if not self.smooth:
            return value, 1.0
        loss = max(self.score.ceiling - value, TINY)
        return -0.5 * self.size * np.log(loss), 0.5 * self.size / loss

    def with_prior(self, value: float, log_prior: float) -> float:
        """Inflate the loss of a smooth score."""
        return self.score.ceiling - (self.score.ceiling - value) * np.exp(
            -2 * log_prior / self.size
        )
