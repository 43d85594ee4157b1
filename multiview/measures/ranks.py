"""Ranks under weights and ties."""

import numpy as np

from multiview.arrays import Floats, Ints

_ROUNDING = 1e-12  # relative to a value


def midranks(values: Floats, weights: Floats) -> Floats:
    """Return the weight below each value plus half the weight that ties with it."""
    codes = np.unique(values, return_inverse=True)[1]
    tied = np.bincount(codes, weights)
    return (np.cumsum(tied) - tied / 2)[codes]


def ranked(probability: Floats, predictor: Floats) -> Floats:
    """Rank by a probability, and where that has been rounded to a tie, by the predictor."""
    return np.unique(np.nan_to_num(probability) + 1j * predictor, return_inverse=True)[1] * 1.0


def from_origins(values: Floats, origins: Floats) -> Floats:
    """Subtract each value's origin, (n,) or (n, k); equal values share the mean of theirs."""
    if values.ndim > 1:
        return np.column_stack(list(map(from_origins, values.T, origins.T)))
    codes = np.unique(values, return_inverse=True)[1]
    differences = values - (np.bincount(codes, origins) / np.bincount(codes))[codes]
    return np.where(np.abs(differences) < _ROUNDING * np.abs(values), 0.0, differences)


def equal_groups(values: Floats, weights: Floats, groups: int) -> Ints:
    """Return each value's quantile group, from 0; equal values stay together."""
    return np.minimum(midranks(values, weights) * groups // weights.sum(), groups - 1).astype(int)
