"""Sum up a ridge fit's posterior, averaged over its penalties, as a `PredictorError`."""

from dataclasses import replace

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.errors import recording
from multiview.fitting.predictor import Predictor
from multiview.fitting.training import Training
from multiview.inference.penalty_average import CovariatePosterior, covariate_posterior
from multiview.inference.posterior import Posterior
from multiview.inference.robust import overdispersion
from multiview.shift.profile import Profile
from multiview.uncertainty.best_known import (
    best_known,
    common_centre,
    level_variances,
    variance_of_all,
)
from multiview.uncertainty.new_cohort import between_cohorts, cohort_members
from multiview.uncertainty.penalized_blocks import Scale, block_shares, usual_variance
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
        scale, (centre, at_centre) = Scale.of(posterior), best_known(training, values)
        shares = block_shares(training, average)
        remoteness = sum(
            (
                share * distances(name, predictor, profile, data.views, missing=0.0)
                for name, share in shares.items()
            ),
            np.full(len(data), float(not shares)),
        )
        about_one_place = LeadingFeatures(places, common_centre(training, values), covariance)
        explained = about_one_place.variance(predictor, data.views)
        usual = usual_variance(training, average, explained, remoteness, scale)
        level = scale.total * at_centre
        stretch = stretch_for(usual + level, latent_variance).max()
        covariance = within_likelihood(
            covariance, values - centre[0], training, scale.total, stretch
        )
        leading = LeadingFeatures(places, centre, covariance)
        leading = with_rare_levels(leading, predictor, training, scale.total)
    return PredictorError(
        leading,
        {name: share * usual for name, share in shares.items()},
        level + (0.0 if shares else usual),
        _by_cohort(predictor, training, scale.total),
        block_variances(predictor, data),
        posterior.dof,
        feature_covariances(predictor, data, predictor),
        averages_over_all=False,
    )


def _dispersion(training: Training, average: CovariatePosterior) -> float:
    """Return that of independent counts, if clearly above 1, at the likeliest penalties.

    At the tuned ones, effects that are shrunk away would pass for noise.
    """
    tuner = training.tuner
    if tuner.data.is_related or not tuner.response.may_overdisperse:
        return 1.0
    assert average.penalties is not None
    return overdispersion(Training.at(tuner, average.penalties).at_mode(), tuner.data)


def _quasi_likelihood(training: Training, dispersion: float) -> Training:
    """Divide the whole objective by the dispersion, which keeps the estimates."""
    tuner, problem = training.tuner, training.tuner.problem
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
    settings = posterior.tuning.tuned, tuner.response.to_columns, _PRIOR_SCALE
    average = covariate_posterior(training, *settings)
    if (dispersion := _dispersion(training, average)) > 1:
        training = _quasi_likelihood(training, dispersion)
        average = covariate_posterior(training, *settings)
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


def _by_cohort(predictor: Predictor, training: Training, scale: float) -> Floats:
    """Return what a small cohort's level adds to that of all, and how far a new one's may lie."""
    cohorts = predictor.cohorts
    if cohorts is None or not cohorts.shifts.any():
        return np.zeros((1 + len(predictor.reader.cohorts), len(predictor.at_means)))
    members = cohort_members(cohorts, training)
    within = scale * (level_variances(training, members) - variance_of_all(training))
    return np.vstack([within, between_cohorts(cohorts, training)])
