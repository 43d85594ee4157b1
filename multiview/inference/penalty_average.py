"""The posterior of the unpenalized terms, averaged over the penalties that were tuned.

Tuning for prediction tends to overshoot the penalties, which pulls a covariate's effect toward its
unadjusted value and makes its interval too short. Here each block's prior standard deviation has a
weak prior of its own, and is integrated out along the principal axes of its posterior.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import softmax

from multiview import progress, threads
from multiview.arrays import TINY, Floats
from multiview.core import degrees
from multiview.core.batches import sum_over_rows
from multiview.core.groups import membership
from multiview.core.laplace import Laplace, by_sample, require_memory
from multiview.core.newton import Point
from multiview.core.penalty import tightness
from multiview.core.problem import Problem, effective_size
from multiview.fitting.data import Data
from multiview.fitting.training import Training
from multiview.inference import robust
from multiview.inference.robust import RobustDof
from multiview.tuning.coordinates import jacobian
from multiview.tuning.evidence import Evidence

_PRIOR_SCALE = 1.5  # of a block's standard deviation, on the scale of the linear predictor
_LARGEST = 2.5  # log standard deviation: beyond the half-normal, and where fits break down
_NODE = 3**0.5  # of the three-point Gauss-Hermite rule
_LOG_WEIGHTS = np.array([_NODE**2 / 2, np.log(4), _NODE**2 / 2])  # its weights over the density
_WIDEST = 9.0  # log standard deviation at which a block is off, or a linear model free of noise
_FLATTEST = 0.5  # curvature; a flatter axis would put its nodes where fits break down
# Of 1 less a sample's leverage, by whether the model is linear: only there is that exact.
_LEAST_LEFT = {True: 1e-12, False: 0.05}
_STEP = 0.05  # in the log standard deviation, for the curvature
_MANY = 2000  # samples
_NEARLY_OFF = -2.5  # log standard deviation; below it only the prior has a slope


@dataclass(frozen=True)
class CovariatePosterior:
    """The mean, (k, q), and covariance, (k, q, q), of gamma; NaN for a redundant column.

    `prior_variances` holds the likeliest 1 / penalty of each tuned block. `robust_dof` holds
    the degrees of freedom of a robust covariance. `unseen`, (n,), is the variance of one output
    at each training sample, had the fit not seen it; a sparse model lacks it, and the likeliest
    `penalties`, which include any couplings.
    """

    mean: Floats
    covariance: Floats
    prior_variances: dict[str, float]
    robust_dof: RobustDof | None
    unseen: Floats | None = None
    penalties: Floats | None = None


class _Evaluated(NamedTuple):
    x: Floats
    log_density: float
    gradient: Floats
    fit: Point
    posterior: Laplace


class _Point(NamedTuple):
    log_density: float
    gradient: Floats
    mean: Floats
    covariance: Floats
    unseen: Floats


def covariate_posterior(
    training: Training, tuned: list[str], outputs: Floats, prior_scale: float = _PRIOR_SCALE
) -> CovariatePosterior:
    """Return it on the model's scale, for the combinations of outputs in an (m, k) array.

    With nothing tuned it is the posterior of the fit itself.
    """
    tuner = training.tuner
    require_memory(tuner.problem, tuner.design.grams, "Use fewer samples or classes.")
    with threads.for_order(tuner.design.grams.span):
        average = _Average(training, tuned, outputs, prior_scale)
        # The fit's own posterior costs a factorization, and only these two cases need it.
        is_robust = tuner.data.clusters is not None
        at_mode = training.at_mode() if is_robust or not len(average.free) else None
        if at_mode is None or len(average.free):
            mean, covariance, unseen = average.integrate()
        else:
            gamma, objective = training.state.gamma, training.objective
            mean, covariance, unseen = average.moments(gamma, at_mode, objective)
        robust_dof = None
        if at_mode is not None:
            scale = _scale(tuner.problem, training.objective)
            robust_dof = robust.robust_dof(at_mode, outputs, scale, tuner.data, tuner.design)
    redundant = np.where(np.isfinite(tuner.problem.precision[0]), 1.0, np.nan)
    covariance = covariance * redundant * redundant[:, None]
    return CovariatePosterior(
        mean, covariance, average.likeliest, robust_dof, unseen, average.penalties
    )


def _scale(problem: Problem, objective: float) -> float:
    dof = effective_size(problem.weights) - problem.n_flat
    return problem.likelihood.dispersion(min(objective, 0.0), dof)


class _Average:
    """Works in x, the log of each tuned block's prior standard deviation."""

    def __init__(
        self, training: Training, tuned: list[str], outputs: Floats, prior_scale: float
    ) -> None:
        self._outputs, self._prior_scale = outputs, prior_scale
        self._training, self._tuner = training, (tuner := training.tuner)
        self._structure, grams = tuner.options.structure, tuner.design.grams
        self._worth = 1.0 if tuner.data.has_counts else tuner.data.worth_of_a_weight
        self._problem = replace(tuner.problem, weights=self._worth * tuner.problem.weights)
        self._fitted = self._structure.reciprocal(self._worth * training.penalties)
        live = zip(tuner.options.penalized, tuner.scales.traces, strict=True)
        self.free = np.flatnonzero([name in tuned and trace > 0 for name, trace in live])
        share = (tuner.data.weights / tuner.data.weights.sum())[None]
        squares = grams.trace(lambda rows: rows * share)[self.free]
        self._variances = np.maximum(
            squares - grams.bilinear(share, share)[self.free], 1e-13 * squares
        )
        self.likeliest: dict[str, float] = {}
        self.penalties = training.penalties
        self._evidence = Evidence(self._problem, grams)
        self._last: _Evaluated | None = None

    def _levels(self, x: Floats) -> Floats:
        """Return the reciprocals of the penalties. A pair keeps its prior correlation."""
        levels = self._fitted.astype(x.dtype)
        levels[self.free] = np.exp(2 * x) / self._variances
        for place, group in enumerate(map(list, self._structure.pairs), self._structure.n_blocks):
            if levels[place] and (scale := tightness(levels[group])):
                levels[place] *= tightness(self._fitted[group]) / scale
        return levels

    def _weights(self, x: Floats) -> Floats:
        return self._structure.weights(self._levels(x))

    def _evaluated(self, x: Floats) -> _Evaluated:
        """Fit at x, unless that was the last fit. Only one is kept, since each may be large."""
        if self._last is not None and np.array_equal(self._last.x, x):
            return self._last
        self._last = None
        evaluation, fit, posterior = self._evidence.with_posterior(self._weights(x), gradient=True)
        assert evaluation.gradient is not None
        square = np.exp(2 * x) / self._prior_scale**2
        # Half-normal; half-Cauchy in units of a linear model's noise, which may be tiny.
        if self._tuner.response.interpolates:
            prior, slope = x - np.log1p(square), 1 - 2 * square / (1 + square)
        else:
            prior, slope = x - square / 2, 1 - square
        self._bar.update()
        gradient = jacobian(self._weights, x) @ evaluation.gradient + slope
        self._last = _Evaluated(x, evaluation.value + prior.sum(), gradient, fit, posterior)
        return self._last

    def _at(self, x: Floats) -> _Point:
        _, log_density, gradient, fit, posterior = self._evaluated(x)
        gamma = fit.state.gamma + posterior.skew().gamma
        return _Point(log_density, gradient, *self.moments(gamma, posterior, fit.objective[0]))

    def moments(
        self, gamma: Floats, posterior: Laplace, objective: float
    ) -> tuple[Floats, Floats, Floats]:
        """Return gamma's mean and covariance for each predictor that users see, and `unseen`."""
        problem, outputs = posterior.problem, self._outputs
        scale = _scale(problem, objective)
        data, response = self._tuner.data, self._tuner.response
        covariance = robust.covariances(posterior, outputs, scale, data, response)
        return outputs.T @ problem.split(gamma)[0][0], covariance, scale * _unseen(posterior, data)

    def _start(self) -> tuple[Floats, Floats]:
        """Return where the search for the mode starts, and about how uncertain each x is.

        With many samples the posterior is narrow and near the tuned penalties, and a fit is dear.
        """
        training, grams, size = self._training, self._tuner.design.grams, len(self.free)
        if self._problem.n_samples < _MANY or degrees.is_cheap(self._problem, grams):
            return np.full(size, -0.5 * np.log(size)), np.ones(size)
        traces = degrees.traces(self._tuner.problem, grams, training.curvature, training.factor)
        df = (training.weights * traces)[self.free].clip(min=0.0)
        tuned = 0.5 * np.log(np.maximum(self._fitted[self.free] * self._variances, TINY))
        return tuned.clip(_NEARLY_OFF, _LARGEST), (1 + df / 2) ** -0.5

    def integrate(self) -> tuple[Floats, Floats, Floats]:
        """Find the posterior mode of x, and add what each principal axis contributes."""

        def descent(steps: Floats) -> tuple[float, Floats]:
            point = self._evaluated(steps * unit)
            return -point.log_density, -point.gradient * unit

        size = len(self.free)
        largest = _WIDEST if self._tuner.response.interpolates else _LARGEST
        start, unit = self._start()
        with progress.announced("Averaging over the penalties", unit="fit") as self._bar:
            settings = {"gtol": 0.03, "ftol": 1e-12}
            bounds = np.outer(1 / unit, [-_WIDEST, largest])
            search = minimize(
                descent, start / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=settings
            )
            x = search.x * unit
            mode = self._at(x)
            nearby = x + _STEP * np.eye(size)
            slopes = [self._evaluated(near).gradient - mode.gradient for near in nearby]
            curvatures, axes = np.linalg.eigh(
                -(np.array(slopes) + np.transpose(slopes)) / (2 * _STEP)
            )
            mean, between, growth = mode.mean.copy(), 0 * mode.covariance, 0 * mode.mean
            unseen = mode.unseen.copy()
            for curvature, axis in zip(curvatures, axes.T, strict=True):
                step = _NODE / np.sqrt(max(curvature, _FLATTEST)) * axis
                nodes = [
                    self._at(np.minimum(x - step, largest)),
                    mode,
                    self._at(np.minimum(x + step, largest)),
                ]
                # The rule's weights, corrected for the posterior's departure from the normal.
                logs = [node.log_density for node in nodes] + _LOG_WEIGHTS
                weights = softmax(logs)
                moves = np.array([node.mean - mode.mean for node in nodes])
                mean += (shift := np.tensordot(weights, moves, 1))
                between += np.einsum("i,ika,ikb->kab", weights, moves - shift, moves - shift)
                growth += np.tensordot(
                    weights, [_log_sd(node) - _log_sd(mode) for node in nodes], 1
                )
                unseen *= weights @ [node.unseen for node in nodes] / np.maximum(mode.unseen, TINY)
        names = [self._tuner.options.penalized[place] for place in self.free]
        levels = self._worth * np.exp(2 * x) / self._variances
        self.likeliest = dict(zip(names, levels.tolist(), strict=True))
        self.penalties = self._structure.reciprocal(self._levels(x)) / self._worth
        scale = np.exp(growth)
        return mean, mode.covariance * scale[:, :, None] * scale[:, None] + between, unseen


def _unseen(posterior: Laplace, data: Data) -> Floats:
    """Return the leave-one-out variance of an output, (n,), in units of the noise.

    It is taken about the mean of the sample's stratum or cohort. The variance of the mean of all is
    added, so that an intercept, thresholds and a baseline hazard count alike.
    """
    problem, n = posterior.problem, posterior.problem.n_samples
    curvature, labels = posterior.expansion.diagonal[0, :n], data.baselines
    members = membership(np.zeros(n, dtype=int) if labels is None else pd.factorize(labels)[0])
    information = np.maximum(members @ curvature, TINY)

    def terms(at: slice) -> Floats:
        rows = posterior.root[at]
        root, curved = (by_sample(problem, v) for v in (rows, posterior.expansion.hessian(rows)))
        centred = root - (root * curvature) @ members.T / information @ members
        return np.array([(root * curved).sum(axis=0), (centred**2).sum(axis=0)])

    leverage, variance = sum_over_rows(terms, posterior.root) / problem.likelihood.n_outputs
    variance += 1 / information.sum()
    return variance / np.maximum(1 - leverage, _LEAST_LEFT[problem.likelihood.has_scale])


def _log_sd(point: _Point) -> Floats:
    return 0.5 * np.log(np.maximum(np.einsum("kaa->ka", point.covariance), TINY))
