"""Pointwise intervals for survival curves."""

from functools import partial
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from multiview.arrays import Floats, Ints
from multiview.cox.baseline_error import between_cohorts, survival_bounds, uncertain_from_the_start
from multiview.cox.family import CoxFamily
from multiview.errors import check_level, recording
from multiview.fitting.reader import Samples
from multiview.inference.variances import Variances
from multiview.inputs import Values
from multiview.results.fitted import FittedModel


def survival_interval(
    model: FittedModel,
    samples: Samples,
    eta: Floats,
    times: ArrayLike | None,
    strata: Values | None,
    level: float,
) -> pd.DataFrame:
    """Put bounds around curves, by the delta method on the log cumulative hazard."""
    check_level(level)
    family = cast(CoxFamily, model.family)
    codes, grid = family.strata_of(samples, strata), family.times(times)
    if times is not None:
        family.baseline.check_times(grid, codes)
    interval_at = partial(_interval_at, model, samples, eta, codes, level)
    return uncertain_from_the_start(interval_at, family.baseline, codes, grid)


def _interval_at(
    model: FittedModel, samples: Samples, eta: Floats, codes: Ints, level: float, times: Floats
) -> pd.DataFrame:
    posterior = model.require_posterior("An interval")
    training, variances = posterior.training, Variances(posterior.training, model.predictor)
    family, data, views = cast(CoxFamily, model.family), training.tuner.data, samples.views
    alive, n_pooled = family.curves(samples, eta, codes, times), family.baseline.n_pooled
    variance = np.zeros(alive.shape)
    with recording(hold=True):  # predicting has warned of what these samples lack
        hidden = posterior.predictor_variance(model.predictor, views) - variances.of_new(views)
        for labels, first, asked in (
            (data.strata, 0, codes[codes < n_pooled]),
            (data.baselines, n_pooled, codes[codes >= n_pooled]),
        ):
            if not len(asked):
                continue
            likelihood = family.likelihood(data, labels)
            y, at = likelihood.y, likelihood.expand(training.state.z, data.weights[None])
            for code in np.unique(asked):
                reached = (y.time <= times[:, None]) & (y.strata == code - first)
                of_baseline, weights = at.hazard_terms(reached)
                rows = np.flatnonzero(codes == code)
                variance[rows] = of_baseline + variances.of_new(views[rows], weights) + hidden[rows]
    variance *= posterior.excess_variance
    for code in np.unique(codes):
        variance[codes == code] += between_cohorts(family.baseline, code)
    half = stats.t.ppf((1 + level) / 2, posterior.dof) * np.sqrt(variance)
    return survival_bounds(alive, half)
