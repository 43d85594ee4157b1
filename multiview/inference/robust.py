"""What related samples and sampling weights do to the uncertainty of a fit."""

from typing import NamedTuple

import numpy as np

from multiview.arrays import Floats
from multiview.core.laplace import Laplace
from multiview.core.sandwich import Sandwich
from multiview.fitting.data import Data
from multiview.fitting.design import Design
from multiview.fitting.response import Response
from multiview.inputs import Label

_OVERDISPERSED = 2.33  # standard errors of the dispersion: a one-sided test at 1%


def covariances(
    posterior: Laplace, outputs: Floats, scale: float, data: Data, response: Response
) -> Floats:
    """Return the covariance of gamma for each column of an (m, k) array, (k, q, q).

    `scale` is the noise variance, or else 1. For related samples the covariance is
    cluster-robust, with the small-sample corrections that R's ``vcovCL`` and ``coxph`` default to.
    For clearly overdispersed counts it is multiplied by their dispersion, as a quasi-Poisson's is.
    """
    unit, clusters = scale, data.clusters
    if clusters is None and response.may_overdisperse:
        unit = overdispersion(posterior, data)
    if clusters is None or not unit:
        return unit * np.array([posterior.of_covariates(column) for column in outputs.T])
    groups, n = data.n_clusters, int(np.count_nonzero(data.weights))
    correction = groups / max(groups - 1, 1) if response.corrects_for_few_groups else 1.0
    if posterior.problem.likelihood.has_scale:
        correction *= (n - 1) / max(n - posterior.problem.n_flat, 1)
    sandwich = Sandwich(posterior, clusters, unit)
    return unit * np.array([sandwich.of_covariates(column, correction) for column in outputs.T])


def overdispersion(posterior: Laplace, data: Data) -> float:
    """Return the dispersion of counts if it is clearly above 1, and else 1."""
    dispersion = Sandwich(posterior, np.arange(len(data)), 1.0).dispersion(data.weights)
    return dispersion if dispersion > 1 + _OVERDISPERSED * np.sqrt(2 / data.size) else 1.0


class RobustDof(NamedTuple):
    """The degrees of freedom of each robust variance, (k, q), and those of each wider term.

    A term's, (k, 2), come with the factor that corrects its Wald statistic.
    """

    by_column: Floats
    by_term: dict[tuple[str, Label], Floats]


def robust_dof(
    posterior: Laplace, outputs: Floats, scale: float, data: Data, design: Design
) -> RobustDof | None:
    """Return them for each column of an (m, k) array; None if no variance is robust."""
    if (clusters := data.clusters) is None:
        return None
    sandwich = Sandwich(posterior, clusters, scale or 1.0)
    counts = np.array([sandwich.effective_clusters(column) for column in outputs.T])
    by_term = {}
    for block, place in design.unpenalized.places.items():
        for term, at in design.schemas[block].terms.items():
            if len(at) > 1:
                each = [sandwich.joint_precision(column, place.start + at) for column in outputs.T]
                groups, left = np.transpose(each)
                by_term[block, term] = np.column_stack([groups * left - 1, left])
    return RobustDof((counts - 1).clip(min=1.0), by_term)


def degrees_of_freedom(data: Data, independent: float) -> float:
    """Return those of an interval: as for `independent` samples, or one less than the groups."""
    return float(max(data.n_clusters - 1, 1)) if data.is_related else independent
