"""The ridge fit of one response, on a design that several share."""

from dataclasses import dataclass

import numpy as np

from multiview import threads
from multiview.arrays import Floats
from multiview.fitting.data import Data
from multiview.fitting.training import Training, for_response
from multiview.fitting.tuner import Tuner
from multiview.inputs import Label
from multiview.multiresponse.duals import Duals
from multiview.results.family import Family


@dataclass(frozen=True)
class OneFit:
    """A response's fitted `family`, its `penalties` and `duals`, and the `classes` of its columns.

    `criterion` is NaN if nothing was tuned. `at_bound` is as in `Tuning`.
    """

    family: Family
    penalties: Floats
    duals: Duals
    criterion: float
    at_bound: dict[str, str]
    classes: list[Label] | None = None
    converged: bool = True


def fit_one(shared: Tuner, fixed: Floats, family: Family, data: Data) -> OneFit:
    """Tune and fit as the estimator alone would."""
    tuner = for_response(shared, family.response(data), data)
    tuner.plan.check(tuner.response)
    with threads.for_order(tuner.design.grams.span):
        penalties, tuning = tuner.run(fixed)
    training = Training.at(tuner, penalties)
    alpha, gamma = training.duals()
    cohorts = data.for_features.cohort_names
    return OneFit(
        family.trained(training),
        penalties,
        Duals.of(training.weights, alpha, gamma, tuner.design.unpenalized, cohorts),
        np.nan if tuning.value is None else tuning.value,
        tuning.at_bound,
        tuner.response.columns,
        tuning.converged,
    )
