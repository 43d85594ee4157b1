"""Calibrate the forest, and weigh it against the model, by predictions of held-out samples."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.special import softmax

from multiview.arrays import TINY, Floats, Ints
from multiview.core.identification import fit_unpenalized
from multiview.core.newton import Fit
from multiview.core.problem import Problem
from multiview.ensemble.forest import NewtonStep
from multiview.errors import ConvergenceWarning, warn
from multiview.fitting.data import Data
from multiview.fitting.response import Response
from multiview.fitting.trees import sum_by
from multiview.fitting.unpenalized import Unpenalized

# The priors, which benchmarks/accuracy.py judges. Until held-out samples show otherwise, a forest
# is taken to be partly noise, and to deserve a quarter of the weight.
_FIRST_SLOPE, _SECOND_SLOPE = stats.norm(-0.5, 0.7), stats.norm(0.0, 0.25)  # of the logarithms
_WEIGHT_PRIOR = stats.beta(1, 3)

_FITTED_SLOPES = np.linspace(-2.5, 2.0, 6)  # logarithms; the likelihood between them is smooth
_SLOPES = np.linspace(_FITTED_SLOPES[0], _FITTED_SLOPES[-1], 200)
_WEIGHTS = np.linspace(0.01, 0.99, 50)


class Levelled(NamedTuple):
    """A predictor with the likeliest level, (n, k); the whole fit, (N,); and its terms, (k, q)."""

    eta: Floats
    z: Floats
    gamma: Floats


@dataclass(frozen=True)
class Levels:
    """Fits intercepts and thresholds beside a given predictor; `terms` are their columns."""

    response: Response
    data: Data
    terms: Unpenalized
    problem: Problem

    @classmethod
    def of(cls, response: Response, data: Data, intercept: bool) -> "Levels":
        """Set up the model without features."""
        terms = Unpenalized.build({}, intercept, data, response.likelihood)
        return cls(response, data, terms, terms.problem(response, data, data.weights[None]))

    def moved(self, z: Floats, eta: Floats) -> Floats:
        """Add a predictor, (n, k), to a whole fit, (N,)."""
        further = self.problem.join(
            (self.response.to_columns @ eta.T)[None], np.zeros((1, self.problem.n_own))
        )
        return z + further[0]

    def _fit(self, eta: Floats) -> Fit:
        return fit_unpenalized(replace(self.problem, offset=self.moved(self.problem.offset, eta)))

    def newton_step(self, linear: Floats) -> NewtonStep:
        """Return the likelihood's slope and curvature at the model without features.

        That model's levels for cohorts and strata take up the effect of any feature whose mean
        differs between them. It is given back, as a `linear` predictor, (n, k), has it.
        """
        expansion, outputs = fit_unpenalized(self.problem).expansion, self.response.to_columns
        slope = self.problem.split(expansion.gradient)[0][0].T @ outputs
        curvature = expansion.diagonal[0, : len(self.data)]
        if self.data.baselines is not None:
            groups = pd.factorize(self.data.baselines)[0]
            slope = slope + curvature[:, None] * _between_groups(linear, curvature, groups)
        return NewtonStep(slope, curvature, self.response.likelihood.has_scale)

    def beside(self, eta: Floats) -> Levelled:
        """Fit the terms beside a predictor of shape (n, k)."""
        fit = self._fit(eta)
        if not fit.converged.all():
            warn(
                "The ensemble's intercept did not converge. Look for extreme values.",
                ConvergenceWarning,
            )
        gamma = self.response.to_columns.T @ self.problem.split(fit.state.gamma)[0][0]
        return Levelled(eta + (gamma @ self.terms.rows).T, fit.state.z[0], gamma)

    def _evidence(self, values: Floats) -> Floats:
        """Turn log-likelihoods into those of independent samples, with any scale integrated out."""
        data, likelihood = self.data, self.response.likelihood
        worth = 1.0 if data.has_counts else data.worth_of_a_weight
        size = worth * data.weights.sum()
        evidence = np.array([likelihood.evidence(worth * value, size, 0)[0] for value in values])
        return np.nan_to_num(evidence, nan=-np.inf, neginf=-np.inf)

    def slope(self, eta: Floats, beside: Floats | float = 0.0, prior: Any = _FIRST_SLOPE) -> float:
        """Return the posterior mean of the calibration slope of a held-out predictor, (n, k)."""
        fitted, slopes = np.exp(_FITTED_SLOPES), np.exp(_SLOPES)
        values = [self._fit(beside + slope * eta).expansion.value[0] for slope in fitted]
        between = CubicSpline(fitted, values)(slopes)
        return float(softmax(self._evidence(between) + prior.logpdf(_SLOPES)) @ slopes)

    def slope_in_average(self, forest: Floats, model: Floats) -> float:
        """Return a further slope of the forest's weighted part, beside the model's, each (n, k).

        An average of two calibrated predictors is too timid wherever they know different things.
        """
        return self.slope(forest, model, _SECOND_SLOPE)

    def weight(self, model: Levelled, forest: Levelled) -> float:
        """Return the posterior mean of the forest's weight."""
        z = model.z + _WEIGHTS[:, None] * (forest.z - model.z)
        weights = np.tile(self.data.weights, (len(z), 1))
        values = replace(self.problem, weights=weights).expand(z).value
        return float(softmax(self._evidence(values) + _WEIGHT_PRIOR.logpdf(_WEIGHTS)) @ _WEIGHTS)


def _between_groups(values: Floats, weights: Floats, groups: Ints) -> Floats:
    """Return the mean of each sample's group less that of all, (n, k).

    The sample's own share of it is left out, as the forest would gain weight by imitating that.
    """
    centred = values - weights @ values / max(weights.sum(), TINY)
    totals = np.maximum(np.bincount(groups, weights), TINY)
    means = sum_by(groups, weights[:, None] * centred, len(totals)) / totals[:, None]
    return (means * (1 - 1 / np.bincount(groups))[:, None])[groups]
