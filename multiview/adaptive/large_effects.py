"""Large effects, each on one of some candidates, and what several of them add up to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.core.identification import without_strata

_COVERAGE = 0.95  # of a credible set, as in susieR
_PURITY = 0.5  # the correlation from which two features might stand in for each other


@dataclass(frozen=True, eq=False)
class Shortlist:
    """c candidates: each a feature with its values, (c, n), and one of `n_columns` classes.

    With several `strata`, (n,), features are alike if they correlate within them.
    """

    features: Ints
    columns: Ints
    rows: Floats
    n_columns: int
    strata: Ints | None

    def by_class(self, coefficients: Floats) -> Floats:
        """Spread coefficients, (c,), over the classes, (c, k), so that several sum to zero."""
        spread = coefficients[:, None] * np.eye(self.n_columns)[self.columns]
        return spread - spread.mean(axis=1, keepdims=True) if self.n_columns > 1 else spread

    def predictor(self, coefficients: Floats) -> Floats:
        """Return what these coefficients add to the training predictor, (k, n)."""
        return self.by_class(coefficients).T @ self.rows

    @cached_property
    def unit_rows(self) -> Floats:
        """The values, centred and of length 1, so that their products are correlations."""
        rows = self.rows - self.rows.mean(axis=1, keepdims=True)
        rows = rows if self.strata is None else without_strata(rows, self.strata)
        return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)


@dataclass(frozen=True, eq=False)
class LargeEffect:
    """For each candidate, (c,): the `probability` that it has the effect, and its `mean`."""

    among: Shortlist
    probability: Floats
    mean: Floats

    @cached_property
    def credible_set(self) -> Ints:
        """The fewest candidates that hold the effect, likeliest first; none if they are unalike."""
        order = np.argsort(-self.probability.round(9), kind="stable")
        if self.probability.sum() < _COVERAGE:
            return order[:0]
        members = order[: np.searchsorted(np.cumsum(self.probability[order]), _COVERAGE) + 1]
        rows = self.among.unit_rows[members]
        return members if np.abs(rows @ rows.T).min() >= _PURITY else order[:0]

    @property
    def leader(self) -> int:
        """The likeliest feature's place among all."""
        return int(self.among.features[self.probability.argmax()])

    @property
    def is_clear(self) -> bool:
        """Whether it has a credible set."""
        return bool(len(self.credible_set))

    @property
    def is_likely(self) -> bool:
        """Whether it is likelier than not to lie with one feature or its like."""
        rows = self.among.unit_rows
        alike = np.abs(rows @ rows[self.probability.argmax()]) >= _PURITY
        return bool(self.probability @ alike > 0.5)

    @property
    def on_likeliest(self) -> "LargeEffect":
        """It without the means of the other candidates; itself if they are 0."""
        mean = self.mean * (np.arange(len(self.mean)) == self.probability.argmax())
        return self if np.array_equal(mean, self.mean) else replace(self, mean=mean)


def predictor(effects: Sequence[LargeEffect]) -> Floats | None:
    """Return what the effects add to the training predictor, (k, n); None without any."""
    return np.sum([e.among.predictor(e.mean) for e in effects], axis=0) if effects else None


def coefficients(effects: Sequence[LargeEffect], shape: tuple[int, int]) -> Floats:
    """Return their coefficients at unit variance, (p, k)."""
    total = np.zeros(shape)
    for effect in effects:
        np.add.at(total, effect.among.features, effect.among.by_class(effect.mean))
    return total


def inclusion(effects: Sequence[LargeEffect], p: int) -> Floats:
    """Return the probability that each feature has one of the effects, (p,)."""
    absent = np.ones(p)
    # Two effects with one credible set are parts of the same effect.
    for effect in [*distinct(effects), *(effect for effect in effects if not effect.is_clear)]:
        absent *= 1 - np.bincount(effect.among.features, effect.probability, p).clip(max=1.0)
    return 1 - absent


def distinct(effects: Sequence[LargeEffect]) -> list[LargeEffect]:
    """Keep one effect for each credible set."""
    by_set: dict[frozenset[tuple[int, int]], LargeEffect] = {}
    for effect in effects:
        among, members = effect.among, effect.credible_set
        places = zip(among.features[members], among.columns[members], strict=True)
        by_set.setdefault(frozenset(places), effect)
    return [effect for effect in by_set.values() if effect.is_clear]
