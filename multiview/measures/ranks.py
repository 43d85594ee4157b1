"""Ranks under weights and ties."""

import numpy as np

from multiview.arrays import Floats, Ints


def midranks(values: Floats, weights: Floats) -> Floats:
    """Return the weight below each value plus half the weight that ties with it."""
    codes = np.unique(values, return_inverse=True)[1]
    tied = np.bincount(codes, weights)
    return (np.cumsum(tied) - tied / 2)[codes]


def ranked(probability: Floats, predictor: Floats) -> Floats:
    """Rank by a probability, and where that has been rounded to a tie, by the predictor."""
    return np.unique(np.nan_to_num(probability) + 1j * predictor, return_inverse=True)[1] * 1.0


def equal_groups(values: Floats, weights: Floats, groups: int) -> Ints:
    """Return each value's quantile group, from 0; equal values stay together."""
    return np.minimum(midranks(values, weights) * groups // weights.sum(), groups - 1).astype(int)
