"""Sparse approximations to the linear model's posterior (Perrakis and Mukherjee, section 3)."""

from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from multiview import progress
from multiview.arrays import TINY, Floats
from multiview.core.problem import effective_size
from multiview.errors import InputError, check_choice, examples
from multiview.inference.variances import Variances
from multiview.results.fitted import FittedModel
from multiview.sparse.ssbr.elastic_net import ElasticNet, soft_threshold

_CONTROLS: dict[str, Any] = {
    "log": np.log,
    "sqrt": np.sqrt,
    "sqrt_log": lambda n: np.sqrt(np.log(n)),
}


class Sparsifier:
    """Holds what does not depend on ``control``. Coefficients are on the model's scale, (p,)."""

    def __init__(self, model: FittedModel, method: str, alpha: str) -> None:
        check_choice("method", method, ["relaxed", "exact"])
        check_choice("alpha", alpha, ["adaptive", "uniform", "credible_region", "universal"])
        self.training = model.require_posterior("Sparsifying").training
        options, self._design = self.training.tuner.options, self.training.tuner.design
        if options.kernels:
            raise InputError(
                f"The kernel block(s) {examples(options.kernels)} have no coefficients to make "
                "sparse. Fit again without them."
            )
        if method == "exact" and options.pairs:
            raise InputError(
                "method='exact' needs independent priors, and pairs= couples them. Use 'relaxed'."
            )
        self._exact, self._alpha, self._noise = (
            method == "exact",
            alpha,
            model.family.noise.variance,
        )
        self._penalties = pd.Series(model.penalties)[options.penalized]
        self._dense = {}
        for name in options.penalized:
            factor, coef = (
                self._design.blocks[name].scaling.factor,
                model.predictor.linear[name].coef,
            )
            self._dense[name] = np.divide(
                coef[:, 0], factor, np.zeros_like(factor), where=factor > 0
            )
        self._solver = ElasticNet(self.training) if self._exact else None

    def resolve(self, control: float | str) -> float:
        """Return the number that ``control=`` stands for."""
        if isinstance(control, str):
            check_choice("control", control, _CONTROLS)
            return float(_CONTROLS[control](effective_size(self.training.tuner.data.weights)))
        if not isinstance(control, Real) or not 0 <= float(control) < np.inf:
            raise InputError(f"control must be 0 or more, or one of {examples(_CONTROLS)}.")
        return float(control)

    @cached_property
    def _thresholds(self) -> dict[str, Floats]:
        """Each coefficient's threshold at a control of 1."""
        data, penalties = self.training.tuner.data, self._penalties
        size = effective_size(data.weights)
        spread = np.sqrt(
            np.cov(data.y.iloc[:, 0], aweights=data.weights, ddof=0) * size / (size - 1)
        )
        # The paper's weight of a block is its share of the summed penalties.
        shares = (penalties / penalties[np.isfinite(penalties)].sum()).clip(upper=1.0)
        variances = {} if self._exact else Variances(self.training).of_coefficients(scaled=True)
        thresholds: dict[str, Floats] = {}
        for name, dense in self._dense.items():
            power = {"adaptive": shares[name], "credible_region": 2.0}.get(self._alpha, 0.0)
            # The rule depends on units, so with standardized features y has unit variance too.
            unit = spread if self._design.blocks[name].scaling.scale else 1.0
            threshold = np.abs(dense) / unit
            np.power(np.maximum(threshold, 1e-100, out=threshold), -power, out=threshold)
            threshold *= self._noise / unit
            if self._alpha == "universal":
                p = sum(map(len, self._dense.values()))
                threshold *= min(penalties[name], 1e100) * np.sqrt(2 * np.log(p) / p)
            if not self._exact:
                threshold *= variances.pop(name)[:, 0]
            thresholds[name] = threshold
        return thresholds

    def solve(self, control: float) -> tuple[dict[str, Floats], Floats]:
        """Return the penalized coefficients, and gamma, (1, q)."""
        if self._solver is not None:
            return self._solver.solve({k: control * t for k, t in self._thresholds.items()})
        sparse = {
            k: soft_threshold(self._dense[k], control * t) for k, t in self._thresholds.items()
        }
        gamma, tuner = self.training.state.gamma, self.training.tuner
        if len(self._design.unpenalized.rows) > self._design.unpenalized.intercept:
            # Covariates were adjusted for features that are now gone, so they are fitted again.
            left = tuner.response.y - tuner.problem.offset - self.fitted(sparse, 0 * gamma)
            root, free = np.sqrt(tuner.data.weights), np.isfinite(tuner.problem.precision[0])
            rows = self._design.unpenalized.rows[free] * root
            size, gamma = np.linalg.norm(rows, axis=1), np.zeros_like(gamma)
            gamma[0, free] = np.linalg.lstsq(rows.T / size, left * root, rcond=None)[0] / size
        return sparse, gamma

    def controls(self, steps: int) -> Floats:
        """Return falling controls, from the least that empties the model."""
        if not self._dense:
            raise InputError("The model has no penalized block to make sparse.")
        pulls = self._dense if self._solver is None else self._solver.scores_at_zero()
        ratios = np.concatenate(
            [np.abs(pulls[k][t > 0]) / t[t > 0] for k, t in self._thresholds.items()]
        )
        top = ratios.max(initial=TINY)
        span = 1e-6 if self._alpha == "credible_region" else 1e-3
        return np.geomspace(top * (1 + 1e-9), top * span, steps)

    def fitted(self, coefficients: dict[str, Floats], gamma: Floats) -> Floats:
        """Return the training predictor without its offset, (n,)."""
        total = (gamma @ self._design.unpenalized.rows)[0]
        for name, values in coefficients.items():
            if len(kept := np.flatnonzero(values)):
                total = total + self._design.blocks[name].take(kept).times(values[kept, None])[:, 0]
        return total

    def path(self, controls: int | Iterable[float]) -> pd.DataFrame:
        """Count the features kept at each control, and compare each fit with the dense one."""
        if not isinstance(controls, Iterable):
            controls = self.controls(int(controls))
        controls = sorted(map(self.resolve, controls), reverse=True)
        weights = self.training.tuner.data.weights
        dense = self.training.state.z[0] - self.training.tuner.problem.offset
        spread, rows = np.cov(dense, aweights=weights, ddof=0) or np.nan, []
        with progress.bar("Sparsity path", len(controls)) as bar:
            for control in controls:
                coefficients, gamma = self.solve(control)
                kept = [np.count_nonzero(values) for values in coefficients.values()]
                gap = np.average((dense - self.fitted(coefficients, gamma)) ** 2, weights=weights)
                rows.append([*kept, sum(kept), 1 - gap / spread])
                bar.update()
        index = pd.Index(controls, name="control")
        return pd.DataFrame(rows, index, [*self._dense, "total", "agreement"])
