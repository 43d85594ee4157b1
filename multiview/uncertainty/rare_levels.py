"""What is unknown of a penalized category's levels, above all of rare ones.

Shrinkage takes such a level for an average one, and the other features say nothing of its effect.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multiview.arrays import TINY, Bools, Floats, Ints
from multiview.fitting.data import Data
from multiview.fitting.predictor import Predictor
from multiview.fitting.training import Training
from multiview.uncertainty.best_known import level_variances
from multiview.uncertainty.predictor_error import LeadingFeatures

_RARE = 10  # samples, below which a level is rare
# The variance of a log ratio of which nothing is known, as if censored before any event.
_UNKNOWN = 25.0


class _Level(NamedTuple):
    """The samples that are `members`, (n,); the `contrast` of a `block`'s `features` marks them."""

    block: str
    features: Ints
    contrast: Floats
    members: Bools


def with_rare_levels(
    leading: LeadingFeatures, predictor: Predictor, training: Training, scale: float
) -> LeadingFeatures:
    """Give each level the error that its own samples show: `scale` over their information."""
    if not (levels := list(_levels(predictor, training.tuner.data, leading.places))):
        return leading
    old = [(name, j) for name, at in leading.places.items() for j in at.tolist()]
    places = dict(leading.places)
    for one in levels:
        places[one.block] = np.union1d(places.get(one.block, one.features), one.features)
    every = [(name, j) for name, at in places.items() for j in at.tolist()]
    kept = np.array([every.index(feature) for feature in old], dtype=int)
    k, g = len(leading.covariance), len(every)
    centre, covariance = np.zeros((k, g)), np.zeros((k, g, g))
    centre[:, kept], covariance[:, kept[:, None], kept] = leading.centre, leading.covariance
    errors = _squared_errors(np.array([one.members for one in levels]), training, scale)
    for one, error in zip(levels, errors, strict=True):
        at = np.array([every.index((one.block, j)) for j in one.features.tolist()])
        covariance[:, at[:, None], at] += np.multiply.outer(error, np.outer(*[one.contrast] * 2))
    return LeadingFeatures(places, centre, covariance)


def _squared_errors(members: Bools, training: Training, scale: float) -> Floats:
    """Return, (levels, k), the square of each level's mean residual, beyond what chance gives.

    A rare level has also the variance of an estimate from its samples alone.
    """
    curvature = training.curvature.diagonal[0, : members.shape[1]]
    information = np.maximum(members @ curvature, TINY * curvature.sum())[:, None]
    alone = scale * level_variances(training, members)
    retained = max(training.factor.retained(), TINY)  # wide blocks take up a part of any residual
    left_over = members @ training.duals()[0].T / information / retained
    is_rare = members.sum(axis=1, keepdims=True) < _RARE
    with np.errstate(over="ignore"):
        errors = (left_over**2 - alone / retained).clip(min=0.0) + is_rare * alone
    return errors if training.tuner.problem.likelihood.has_scale else errors.clip(max=_UNKNOWN)


def _levels(predictor: Predictor, data: Data, leading: dict[str, Ints]) -> Iterator[_Level]:
    """Yield each level that at most half of the samples have, whatever its category's coding.

    One that the `leading` features tell has its variance already.
    """
    for name, part in predictor.linear.items():
        if not part.schema.is_narrow:
            continue
        values = part.schema.unimputed.select(data.views, True).load(slice(0, len(part.mean)))
        for features in part.schema.terms.values():
            counted = ~np.isnan(values[:, features]).any(axis=1) & (data.weights > 0)
            codings = np.unique(values[np.ix_(counted, features)], axis=0)
            if not 1 < len(codings) <= len(features) + 1:
                continue
            centred = codings - codings.mean(axis=0)
            known = centred[:, np.isin(features, leading.get(name, []))]
            is_told = np.isclose((known @ np.linalg.pinv(known)).diagonal(), 1 - 1 / len(codings))
            contrasts = np.linalg.pinv(centred).T
            for coding, contrast in zip(codings[~is_told], contrasts[~is_told], strict=True):
                members = counted & (values[:, features] == coding).all(axis=1)
                if 2 * members.sum() <= counted.sum():
                    yield _Level(name, features, contrast, members)
