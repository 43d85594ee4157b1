"""Features as real studies have them, made from standard normal values of shape (n, p)."""

from collections.abc import Collection

import numpy as np
from scipy import stats

from multiview.arrays import Floats

OF_FEATURES = ("rare", "counts", "zeros", "outliers", "ties", "duplicates", "tiny_units")
GROUP_SIZE = 3  # as in a family of two parents and a child
_ALIKE = 0.8  # the correlation between related samples, in features and in noise
_CARRIERS = (0.01, 0.06)  # the range of a rare feature's frequency
_DETECTED = 0.15  # the share of cells that are not 0
_STRAY, _STRAY_BY = 0.003, 30.0  # the share of cells that are wrong, and the factor
_TWIN_NOISE = 0.01  # between near-duplicates, in standard deviations


def normal(shape: tuple[int, ...], related: bool, rng: np.random.Generator) -> Floats:
    """Draw standard normal values; if `related`, each run of `GROUP_SIZE` rows is alike."""
    values = rng.standard_normal(shape)
    if not related:
        return values
    shared = rng.standard_normal(shape)[np.arange(shape[0]) // GROUP_SIZE]
    return _ALIKE**0.5 * shared + (1 - _ALIKE) ** 0.5 * values


def acting(values: Floats, designs: Collection[str], rng: np.random.Generator) -> Floats:
    """Return the values on which the response depends linearly."""
    p = values.shape[1]
    if "duplicates" in designs:
        twins = values[:, np.arange(p) // 2 * 2]
        values = twins + _TWIN_NOISE * rng.standard_normal(values.shape)
    if "ties" in designs:
        values = values.round().clip(-1, 1) + 1
    if "zeros" in designs:
        values = np.where(values > stats.norm.isf(_DETECTED), np.abs(values), 0.0)
    if "rare" in designs:
        values = (stats.zscore(values) > stats.norm.isf(rng.uniform(*_CARRIERS, p))) * 1.0
    return values


def measured(
    values: Floats, designs: Collection[str], rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the values as they are recorded, and each feature's unit, (p,)."""
    n, p = values.shape
    if "counts" in designs:  # genes from 3 to 3,000 reads, in libraries of unequal depth
        depth = rng.lognormal(0, 0.3, (n, 1))
        values = rng.poisson(depth * 10 ** rng.uniform(0.5, 3.5, p) * np.exp(values)) * 1.0
    if "outliers" in designs:
        values = np.where(rng.random((n, p)) < _STRAY, _STRAY_BY * values, values)
    units = np.power(10, rng.uniform(-12, 3, p)) if "tiny_units" in designs else np.ones(p)
    return values * units, units
