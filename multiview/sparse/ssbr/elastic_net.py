"""The weighted elastic net behind exact sparsifying, solved in n-space.

It minimizes RSS / 2 + sum(penalty b^2) / 2 + sum(threshold |b|). In terms of the weighted residual
r, each b is soft(x' r, threshold) / penalty, and the dual is concave and piecewise quadratic in r.
On one piece it is a ridge fit of the active features, so Newton's method ends in finitely many
steps, each of which is one pass over the blocks.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from multiview import threads
from multiview.arrays import Floats
from multiview.core.kernel import DenseKernel, Kernel
from multiview.core.newton import maximize
from multiview.core.problem import State
from multiview.core.thin import ThinKernel
from multiview.errors import ConvergenceWarning, warn
from multiview.fitting.training import Training

_STEPS = 1000  # far more than a sound fit needs


def soft_threshold(values: Floats, thresholds: Floats) -> Floats:
    """Move values toward 0 by their thresholds, and no further."""
    return values - np.clip(values, -thresholds, thresholds)


class ElasticNet:
    """Solves for one set of thresholds after another, each from the last solution."""

    def __init__(self, training: Training) -> None:
        tuner = training.tuner
        self._problem, self._y = tuner.problem, tuner.response.y
        self._blocks = {name: tuner.design.blocks[name] for name in tuner.options.penalized}
        self._variances = dict(zip(self._blocks, training.weights, strict=True))
        for block in self._blocks.values():
            block.require_unchanged()
        self._residual = training.state.alpha[0]
        self._scores = self._project(self._residual)

    def _project(self, residual: Floats) -> dict[str, Floats]:
        return {name: block.project(residual[None])[:, 0] for name, block in self._blocks.items()}

    def scores_at_zero(self) -> dict[str, Floats]:
        """Return x' r for the fit without penalized features."""
        return self._project(self._problem.expand(self._problem.cold().z).gradient[0])

    def solve(self, thresholds: dict[str, Floats]) -> tuple[dict[str, Floats], Floats]:
        """Return the coefficients of each block, and gamma."""
        for _ in range(_STEPS):
            signs = {k: np.sign(soft_threshold(self._scores[k], t)) for k, t in thresholds.items()}
            state = self._on_piece(signs, thresholds)
            scores = self._project(state.alpha[0])
            shrunk = {name: soft_threshold(scores[name], t) for name, t in thresholds.items()}
            done = all(np.array_equal(np.sign(shrunk[name]), signs[name]) for name in signs)
            length = 1.0 if done else self._step_length(state.alpha[0], scores, thresholds)
            step = length * (state.alpha[0] - self._residual)
            self._residual = self._residual + step
            self._scores = {k: old + length * (scores[k] - old) for k, old in self._scores.items()}
            if done or np.abs(step).max() <= 1e-13 * np.abs(self._residual).max():
                break
        else:
            warn("Exact sparsifying did not converge. Use method='relaxed'.", ConvergenceWarning)
        return {name: self._variances[name] * shrunk[name] for name in shrunk}, state.gamma

    def _on_piece(self, signs: dict[str, Floats], thresholds: dict[str, Floats]) -> State:
        """Fit the active features with their signs held, which puts the lasso into the offset."""
        n, offset = self._problem.n_samples, self._problem.offset.copy()
        thin = sum(map(np.count_nonzero, signs.values())) < n
        parts = [np.zeros((0 if thin else n, n))]
        for name, sign in signs.items():
            if len(active := np.flatnonzero(sign)):
                block, variance = self._blocks[name].take(active), self._variances[name]
                offset -= variance * block.times((sign * thresholds[name])[active, None])[:, 0]
                roots = np.full((len(active), 1), np.sqrt(variance))
                parts.append(roots * block.rows() if thin else block.weighted_grams(roots)[0])
        kernel: Kernel = (
            ThinKernel(np.vstack(parts)) if thin else DenseKernel(np.sum(parts, axis=0))
        )
        with threads.for_order(n):
            return maximize(replace(self._problem, offset=offset), kernel).state

    def _step_length(
        self, target: Floats, scores: dict[str, Floats], thresholds: dict[str, Floats]
    ) -> float:
        """Maximize the dual on the way from the present residual to the target."""
        step, weights = target - self._residual, self._problem.weights[0]
        per_weight = np.divide(step, weights, out=np.zeros_like(step), where=weights > 0)
        changes = {name: scores[name] - old for name, old in self._scores.items()}

        def slope(length: float) -> float:
            total = step @ (self._y - self._problem.offset)
            total -= per_weight @ (self._residual + length * step)
            for name, change in changes.items():
                shrunk = soft_threshold(self._scores[name] + length * change, thresholds[name])
                total -= self._variances[name] * change @ shrunk
            return float(total)

        if slope(1.0) >= 0 or slope(0.0) <= 0:  # the second only by rounding, at the optimum
            return 1.0
        return float(brentq(slope, 0.0, 1.0, xtol=1e-15))
