"""What is unknown of a penalized category's rare levels.

Shrinkage takes such a level for an average one, and the other features say nothing of its effect.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from multiview.arrays import TINY, Floats, Ints
from multiview.fitting.data import Data
from multiview.fitting.predictor import Predictor
from multiview.uncertainty.predictor_error import LeadingFeatures

_RARE = 10  # samples, below which a level is rare


class _Level(NamedTuple):
    """The `features` of a `block` that tell a level, and its share of all the `information`."""

    block: str
    features: Ints
    information: float


def with_rare_levels(
    leading: LeadingFeatures, predictor: Predictor, data: Data, curvature: Floats, level: Floats
) -> LeadingFeatures:
    """Give each rare level the variance of an estimate from its own samples.

    `curvature`, (n,), is each sample's information, and `level`, (k,), the variance from all.
    """
    if not (rare := list(_rare_levels(predictor, data, curvature))):
        return leading
    old = [(name, j) for name, at in leading.places.items() for j in at.tolist()]
    places = dict(leading.places)
    for one in rare:
        places[one.block] = np.union1d(places.get(one.block, one.features), one.features)
    every = [(name, j) for name, at in places.items() for j in at.tolist()]
    kept = np.array([every.index(feature) for feature in old], dtype=int)
    centre, covariance = np.zeros(len(every)), np.zeros((len(level), len(every), len(every)))
    centre[kept], covariance[:, kept[:, None], kept] = leading.centre, leading.covariance
    for one in rare:
        at = np.array([every.index((one.block, j)) for j in one.features.tolist()])
        # A level with a large effect has its variance already.
        if not np.isin(at, kept).all():
            covariance[:, at[:, None], at] += level[:, None, None] / one.information
    return LeadingFeatures(places, centre, covariance)


def _rare_levels(predictor: Predictor, data: Data, curvature: Floats) -> Iterator[_Level]:
    for name, part in predictor.linear.items():
        if not part.schema.is_narrow:
            continue
        values = part.schema.unimputed.select(data.views, True).load(slice(0, len(part.mean))).T
        for features in part.schema.terms.values():
            indicators = values[features]
            if not np.isin(np.nan_to_num(indicators), (0, 1)).all():
                continue
            # The reference level is the one that lacks every indicator.
            told_by = [features, *features[:, None]]
            members = np.vstack([indicators.sum(axis=0) == 0, indicators == 1]) & (data.weights > 0)
            for some, has in zip(told_by, members, strict=True):
                if len(some) and 0 < has.sum() < _RARE:
                    yield _Level(name, some, max(curvature[has].sum() / curvature.sum(), TINY))
