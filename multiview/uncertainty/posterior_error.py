"""Sum up a ridge fit's posterior, averaged over its penalties, as a `PredictorError`."""

from dataclasses import replace

import numpy as np

from multiview.arrays import TINY, Bools, Floats, Ints
from multiview.errors import recording
from multiview.fitting.predictor import Predictor
from multiview.fitting.training import Training
from multiview.inference.penalty_average import CovariatePosterior, covariate_posterior
from multiview.inference.posterior import Posterior
from multiview.inference.robust import overdispersion
from multiview.shift.profile import Profile
from multiview.uncertainty.best_known import best_known
from multiview.uncertainty.new_cohort import between_cohorts, cohort_information
from multiview.uncertainty.predictor_error import (
    LeadingFeatures,
    PredictorError,
    block_variances,
    centred_values,
    distances,
    feature_covariances,
)
from multiview.uncertainty.rare_levels import with_rare_levels
from multiview.uncertainty.separation import within_likelihood
from multiview.uncertainty.spread import stretch_for

# Of a block's standard deviation. Few samples cannot tell a strong signal from a moderate one, and
# an interval must allow for the first.
_PRIOR_SCALE = 2.5
# On the penalized blocks' variance. Laplace's method understates it, effects are not normal, and a
# model is not quite the posterior mean. benchmarks/patient_intervals.py judges this value.
_MARGIN = 1.6
_OF_SEVERAL_OUTPUTS = 0.8  # a further share of what is left of the prior, understated more there
_USUAL = 0.95  # the quantile above which a variance is a rare level's, and is cut
# Times the median variance. Where the leading features give more, as under separation, the small
# remainder cannot be told.
_SWAMPING = 10.0


def posterior_error(
    posterior: Posterior,
    predictor: Predictor,
    profile: Profile,
    large: dict[str, Ints],
    latent_variance: float,
) -> PredictorError:
    """Describe the error of `predictor`, with a flat prior for the features of `large` effects.

    The `latent_variance` is that of the family's own noise.
    """
    tuner = posterior.training.tuner
    data, blocks = tuner.data, tuner.design.blocks
    for block in blocks.values():
        block.require_unchanged()
    widths = {name: len(blocks[name].scaling.mean) for name in tuner.design.unpenalized.places}
    places: dict[str, Ints] = {**{name: np.arange(p) for name, p in widths.items()}, **large}
    with recording(hold=True):  # the fit has warned of what these samples lack
        values = centred_values(places, predictor, data.views)
        training, average, covariance = _with_flat_priors(posterior, values, large)
        centre, at_centre = best_known(training, values)
        leading = LeadingFeatures(places, centre, covariance)
        explained = leading.variance(predictor, data.views)
        shares = _shares(training, loads := _loads(training, average))
        remoteness = sum(
            (
                share * distances(name, predictor, profile, data.views, missing=0.0)
                for name, share in shares.items()
            ),
            np.zeros(len(data)),
        )
    assert average.unseen is not None
    level, design_effect = posterior.noise.variance * at_centre, posterior.design_effect
    unseen = average.unseen[:, None] * (tuner.response.to_columns**2).sum(axis=0)
    # The covariance allows for related samples, and `unseen` does not.
    explained = (explained / design_effect + level).mean(axis=1, keepdims=True)
    counted = (data.weights > 0) & (explained[:, 0] <= _SWAMPING * np.median(unseen))
    usual = _usual(unseen - explained, remoteness if shares else np.ones(len(data)), counted)
    usual = _widened(usual, posterior, training, sum(loads.values()))
    level *= design_effect
    stretch = stretch_for(usual + level, latent_variance).max()
    covariance = within_likelihood(covariance, values - centre[0], training, design_effect, stretch)
    with recording(hold=True):
        leading = replace(leading, covariance=covariance)
        leading = with_rare_levels(leading, predictor, training, level)
    return PredictorError(
        leading,
        {name: share * usual for name, share in shares.items()},
        level + (0.0 if shares else usual),
        _by_cohort(predictor, training, level),
        block_variances(predictor, data),
        posterior.dof,
        feature_covariances(predictor, data, predictor),
        averages_over_all=False,
    )


def _usual(variances: Floats, remoteness: Floats, counted: Bools) -> Floats:
    """Return the variance, (k,), for each unit of remoteness, (n,), from variances, (n, k)."""
    counted = counted & (remoteness > 0)
    if not counted.any():
        return np.zeros(variances.shape[1])
    ratios = variances[counted] / remoteness[counted, None]
    ratios = np.minimum(ratios, np.quantile(ratios, _USUAL, axis=0))
    return np.average(ratios, axis=0, weights=remoteness[counted]).clip(min=0.0)


def _widened(usual: Floats, posterior: Posterior, training: Training, load: float) -> Floats:
    """Allow in that variance, (k,), for what Laplace's method misses, under a prior's `load`."""
    tuner = training.tuner
    information = training.curvature.diagonal[0, : len(tuner.data)].sum()
    if_all_alike = (tuner.response.to_columns**2).sum(axis=0) / information
    of_prior = usual / np.maximum(posterior.noise.variance * if_all_alike * load, usual + TINY)
    # Related samples and a rare class add to the error of an estimate, and not to what is left of
    # the prior.
    rarity = best_known(training, np.empty((len(tuner.data), 0)))[1] / if_all_alike
    for factor in (posterior.design_effect, rarity):
        usual = usual * (of_prior + (1 - of_prior) * factor)
    has_several = tuner.response.likelihood.n_outputs > 1
    return usual * _MARGIN * (1 + _OF_SEVERAL_OUTPUTS * of_prior * has_several)


def _quasi_likelihood(training: Training) -> Training:
    """Divide the whole objective by any overdispersion of counts, which keeps the estimates."""
    tuner, problem = training.tuner, training.tuner.problem
    if tuner.data.is_related or not tuner.response.may_overdisperse:
        return training
    if (dispersion := overdispersion(training.at_mode(), tuner.data)) == 1:
        return training
    problem = replace(
        problem, weights=problem.weights / dispersion, precision=problem.precision / dispersion
    )
    return Training.at(replace(tuner, problem=problem), training.penalties / dispersion)


def _with_flat_priors(
    posterior: Posterior, values: Floats, large: dict[str, Ints]
) -> tuple[Training, CovariatePosterior, Floats]:
    """Average over the penalties, and return the covariance, (k, g, g), of these features, (n, g).

    The last of them, which have `large` effects, join the unpenalized ones.
    """
    training, tuner = posterior.training, posterior.training.tuner
    data, unpenalized = tuner.data, tuner.design.unpenalized
    spread = np.sqrt(np.average(values**2, axis=0, weights=data.weights))
    unit = np.divide(1, spread, 0 * spread, where=spread > 0)
    factors = [tuner.design.blocks[name].scaling.factor for name in unpenalized.places]
    n_covariates = sum(map(len, factors))
    if large:
        training = _without_penalized_copies(training, large)
        training = training.with_covariates((values * unit)[:, n_covariates:].T)
    training = _quasi_likelihood(training)
    average = covariate_posterior(
        training, posterior.tuning.tuned, tuner.response.to_columns, _PRIOR_SCALE
    )
    unit = np.concatenate([*factors, unit[n_covariates:]])
    last = slice(average.covariance.shape[1] - len(unit), None)
    return (
        training,
        average,
        np.nan_to_num(average.covariance[:, last, last]) * np.outer(unit, unit),
    )


def _without_penalized_copies(training: Training, large: dict[str, Ints]) -> Training:
    """Take these features out of the narrow blocks, where their prior variance is not negligible.

    It would add to that of their flat coefficients, with which theirs cancel.
    """
    design = training.tuner.design
    others = {
        name: 1.0 - np.isin(np.arange(len(design.schemas[name].features)), at)
        for name, at in large.items()
        if design.schemas[name].is_narrow
    }
    if not others:
        return training
    tuner = replace(training.tuner, design=design.reweighted(others), prior=None)
    return Training.at(tuner, training.penalties)


def _loads(training: Training, average: CovariatePosterior) -> dict[str, float]:
    """Return each penalized block's prior variance, times the information of all samples."""
    tuner = training.tuner
    fitted = zip(tuner.options.penalized, tuner.scales.traces, training.penalties, strict=False)
    return {
        name: trace * average.prior_variances.get(name, 1 / penalty)
        for name, trace, penalty in fitted
    }


def _shares(training: Training, loads: dict[str, float]) -> dict[str, float]:
    """Share the variance among the blocks, as if their features were uncorrelated."""
    schemas, n = training.tuner.design.schemas, len(training.tuner.data)
    left = {
        name: load / (1 + load / (len(schemas[name].features) if name in schemas else n))
        for name, load in loads.items()
    }
    return {name: value / sum(left.values()) for name, value in left.items() if value > 0}


def _by_cohort(predictor: Predictor, training: Training, level: Floats) -> Floats:
    """Return what a small cohort's level adds to that of all, and how far a new one's may lie."""
    if predictor.cohorts is None or not predictor.cohorts.shifts.any():
        return np.zeros((1 + len(predictor.reader.cohorts), len(level)))
    information = cohort_information(predictor.cohorts, training)
    between = between_cohorts(predictor.cohorts, training)
    return np.vstack([np.outer(information.sum() / information - 1, level), between])
