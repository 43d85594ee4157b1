"""What the search asks of a criterion."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from multiview.arrays import Floats
from multiview.core.kernel import Grams, SharedKernel
from multiview.core.newton import EXACT, Fit, Point, maximize
from multiview.core.problem import Problem
from multiview.tuning.scores import Score


class Evaluation(NamedTuple):
    """A criterion at one kernel.

    Attributes
    ----------
    value : float
        The figure that users see.
    height : float
        What the search climbs. It rises with `value`, on the scale of a total log-likelihood.
    gradient : (T,) or None
        The slope of `height` in each term's weight.
    converged : bool
        Whether the fits behind it converged.
    """

    value: float
    height: float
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

    def _fit(self, kernel: SharedKernel, tolerance: float = EXACT) -> Fit:
        fit = maximize(self.problem, kernel, self._previous, tolerance)
        self._previous = Point(fit.state, fit.expansion, fit.objective)
        return fit


def height(score: Score, value: float, n_samples: float) -> tuple[float, float]:
    """Return the height of a score and its slope in the score.

    The logarithm of a loss is free of the units of y, and gives one tolerance for every response.
    """
    if not np.isfinite(value):
        return -np.inf, 0.0
    if not score.smooth:
        return value, 1.0
    loss = max(score.ceiling - value, 1e-300)
    return -0.5 * n_samples * np.log(loss), 0.5 * n_samples / loss
