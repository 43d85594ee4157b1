"""Pointwise intervals for survival curves."""

import numpy as np
import pandas as pd
from scipy import stats

from multiview.base.fitted import FittedModel
from multiview.cox.family import CoxFamily
from multiview.cox.likelihood import PartialLikelihood
from multiview.errors import check_level, recording
from multiview.fitting.predictor import Samples
from multiview.inputs import Values


def survival_interval(
    model: FittedModel, samples: Samples, alive: pd.DataFrame, strata: Values | None, level: float
) -> pd.DataFrame:
    """Put bounds around curves, by the delta method on the log cumulative hazard."""
    check_level(level)
    training, posterior = model.require_training("An interval"), model.posterior("An interval")
    likelihood, views = training.tuner.response.likelihood, samples.views
    assert isinstance(likelihood, PartialLikelihood)
    assert isinstance(model.family, CoxFamily)
    y, codes = likelihood.y, model.family.strata_of(samples, strata)
    at = likelihood.expand(training.state.z, training.tuner.data.weights[None])
    variance, reached = np.zeros(alive.shape), y.time <= alive.columns.to_numpy()[:, None]
    with recording(hold=True):  # predicting has warned of what these samples lack
        hidden = model.predictor_variance(views, "") - posterior.of_new(views)
        for code in np.unique(codes):
            own, weights = at.hazard_terms(reached & (y.strata == code))
            rows = np.flatnonzero(codes == code)
            variance[rows] = own + posterior.of_new(views[rows], weights) + hidden[rows]
    half = stats.t.ppf((1 + level) / 2, model.dof) * np.sqrt(variance * model.design_effect)
    spread = np.exp(np.minimum(half, 700))
    bounds = {"survival": alive, "lower": alive**spread, "upper": alive ** (1 / spread)}
    index = pd.MultiIndex.from_product([alive.index.to_flat_index(), alive.columns])
    columns = {name: table.to_numpy().ravel() for name, table in bounds.items()}
    return pd.DataFrame(columns, index.set_names(["sample", "time"]))
