"""Sums over groups of samples."""

import numpy as np
from scipy import sparse

from multiview.arrays import TINY, Floats, Ints


def membership(groups: Ints, weights: Floats | None = None) -> sparse.csr_array:
    """Return the matrix, (groups, n), that sums each group's samples under these weights."""
    n = len(groups)
    return sparse.csr_array((np.ones(n) if weights is None else weights, (groups, np.arange(n))))


def means(groups: Ints, weights: Floats, rows: Floats) -> Floats:
    """Return the weighted mean of each sample's group, for rows of shape (k, n)."""
    members = membership(groups, weights)
    return ((members @ rows.T).T / np.maximum(members.sum(axis=1), TINY))[:, groups]


def design_effect(members: sparse.csr_array, residuals: Floats, independent: float) -> float:
    """Return how much more the groups' summed residuals, (k, n), vary than `independent` ones.

    That is the sum of their squares that independent samples would give. The result is at least 1.
    """
    return float(max(((members @ residuals.T) ** 2).sum() / independent, 1.0))
