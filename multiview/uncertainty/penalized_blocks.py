"""What the penalized blocks leave unknown of a usual sample's predictor."""

from typing import NamedTuple

import numpy as np

from multiview.arrays import TINY, Bools, Floats
from multiview.fitting.training import Training
from multiview.inference.penalty_average import CovariatePosterior
from multiview.inference.posterior import Posterior
from multiview.uncertainty.best_known import variance_of_all

# On the penalized blocks' variance. Laplace's method understates it, effects are not normal, and a
# model is not quite the posterior mean. benchmarks/patient_intervals.py judges this value.
_MARGIN = 1.6
# A further share of what is left of the prior, outside the linear model; twice for several outputs.
_BY_LAPLACE = 0.7
_USUAL = 0.95  # the quantile above which a variance is a rare level's, and is cut
# Times the median variance. Where the leading features give more, as under separation, the small
# remainder cannot be told.
_SWAMPING = 10.0


class Scale(NamedTuple):
    """A variance times its information, were samples `independent`; and the `design_effect`."""

    independent: float
    design_effect: float

    @classmethod
    def of(cls, posterior: Posterior) -> "Scale":
        """Return those of a fit."""
        per_weight, is_related = posterior.per_weight, posterior.training.tuner.data.is_related
        design_effect = max(posterior.design_effect / per_weight, 1.0) if is_related else 1.0
        return cls(posterior.noise.variance * per_weight, design_effect)

    @property
    def total(self) -> float:
        """Their product."""
        return self.independent * self.design_effect


def usual_variance(
    training: Training,
    average: CovariatePosterior,
    explained: Floats,
    remoteness: Floats,
    scale: Scale,
) -> Floats:
    """Return it, (k,), for each unit of the samples' `remoteness`, (n,).

    It is their leave-one-out variance, less the level's and what leading features have
    `explained`, (n, k), about the common centre.
    """
    assert average.unseen is not None
    tuner = training.tuner
    of_an_output = (tuner.response.to_columns**2).sum(axis=0)
    if_all_alike = of_an_output / training.curvature.diagonal[0, : len(tuner.data)].sum()
    unseen, level = average.unseen[:, None] * of_an_output, scale.independent * if_all_alike
    # The leading features' covariance allows for related samples, and `unseen` does not.
    explained = explained.mean(axis=1, keepdims=True) / scale.design_effect
    counted = (tuner.data.weights > 0) & (explained[:, 0] <= _SWAMPING * np.median(unseen))
    usual = _trimmed_ratio(unseen - explained - level, remoteness, counted)
    of_prior = usual / np.maximum(level * sum(_loads(training, average).values()), usual + TINY)
    # Related samples and a rare class add to the error of an estimate, and not to what is left of
    # the prior.
    for factor in (scale.design_effect, variance_of_all(training) / if_all_alike):
        usual = usual * (of_prior + (1 - of_prior) * factor)
    likelihood = tuner.response.likelihood
    further = 0.0 if likelihood.has_scale else _BY_LAPLACE * min(likelihood.n_outputs, 2)
    return usual * _MARGIN * (1 + further * of_prior)


def block_shares(training: Training, average: CovariatePosterior) -> dict[str, float]:
    """Share that variance among the blocks, as if their features were uncorrelated."""
    schemas, n = training.tuner.design.schemas, len(training.tuner.data)
    left = {
        name: load / (1 + load / (len(schemas[name].features) if name in schemas else n))
        for name, load in _loads(training, average).items()
    }
    return {name: value / sum(left.values()) for name, value in left.items() if value > 0}


def _loads(training: Training, average: CovariatePosterior) -> dict[str, float]:
    """Return each penalized block's prior variance, times the information of all samples."""
    tuner, problem = training.tuner, training.tuner.problem
    # The traces are taken where the fit starts, which under separation is far from where it ends.
    at_fit, at_start = (
        expansion.diagonal[0, : problem.n_samples].sum()
        for expansion in (training.curvature, problem.expand(problem.cold().z))
    )
    traces = tuner.scales.traces * at_fit / at_start
    fitted = zip(tuner.options.penalized, traces, training.penalties, strict=False)
    return {
        name: trace * average.prior_variances.get(name, 1 / penalty)
        for name, trace, penalty in fitted
    }


def _trimmed_ratio(variances: Floats, remoteness: Floats, counted: Bools) -> Floats:
    """Return the variance, (k,), for each unit of remoteness, (n,), from variances, (n, k)."""
    counted = counted & (remoteness > 0)
    if not counted.any():
        return np.zeros(variances.shape[1])
    ratios = variances[counted] / remoteness[counted, None]
    ratios = np.minimum(ratios, np.quantile(ratios, _USUAL, axis=0))
    return np.average(ratios, axis=0, weights=remoteness[counted]).clip(min=0.0)
