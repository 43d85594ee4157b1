"""A block as a few scores: a wide one's principal components, or a narrow one's own features."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from multiview.arrays import TINY, Bools, Floats, Ints, runs
from multiview.blocks import scaled
from multiview.blocks.jobs import Result
from multiview.blocks.scaled import Scaled, Scaling
from multiview.blocks.selection import Selection
from multiview.blocks.streaming import sweep
from multiview.features.schema import Schema
from multiview.storage.records import recorded
from multiview.views.container import Views

_SAMPLES_A_COMPONENT = 4  # more components would be noise, and would come near the samples' rows
_MOST_SAMPLES = 1000  # from which the components are found
_LEAST_VARIANCE = 1e-9  # of the first component's, below which one is rounding error
_LEAST_OBSERVED = 0.2  # a feature that is seen more seldom has its loadings shrunk
_NEARLY_AS_FULL = 0.3  # the share of the features by which a sample may trail the fullest
_FEWEST_FULL = 8  # such samples, from which they alone give the components
_FARTHEST = 3.5  # standard deviations of a predicted score
_BATCH = 2000  # samples with gaps, each of which needs a small matrix


@recorded(
    "components",
    "schema",
    "scaling",
    "loadings",
    "variances",
    "chance_variance",
    "noise",
    "is_binary",
)
@dataclass(frozen=True)
class Components:
    """The scaled features are r scores times the `loadings`, (p, r), plus `noise` of that variance.

    Attributes
    ----------
    variances : (r,)
        Of the scores.
    chance_variance : float
        That which the first component of noise alone would have.
    is_binary : (p,)
        Marks the features of a narrow block that hold only 0 and 1.
    """

    schema: Schema
    scaling: Scaling
    loadings: Floats
    variances: Floats
    chance_variance: float
    noise: float
    is_binary: Bools

    @classmethod
    def learn(
        cls, schema: Schema, views: Views, rows: Ints, scale: bool, most: int
    ) -> "Components":
        """Describe a block from these samples, which have it, by `most` components at most."""
        selection, p = schema.select(views, True), len(schema.features)
        if schema.is_narrow:
            selection = selection.of_samples(rows)
            scaling = scaled.learn(selection, np.ones(len(rows)), True, True, False)[0].scaling
            values = selection.load(slice(0, p))
            is_binary = np.isin(np.nan_to_num(values), (0, 1)).sum(axis=0) == len(values)
            return cls(schema, scaling, np.eye(p), np.ones(p), 0.0, 0.0, is_binary)
        rows = np.sort(rows[:: -(-len(rows) // _MOST_SAMPLES)])
        selection, n = selection.of_samples(rows).for_many_passes(), len(rows)
        block, gram = scaled.learn(selection, np.ones(n), True, scale, True)
        assert gram is not None
        # Where most samples have only a small panel, their gaps would pass for components.
        gaps = scaled.count_missing(selection)
        fullest = np.flatnonzero(gaps <= gaps.min() + _NEARLY_AS_FULL * p)
        fullest = fullest if len(fullest) >= _FEWEST_FULL else np.arange(n)
        gram, n = gram[np.ix_(fullest, fullest)], len(fullest)
        rank = min(most, n // _SAMPLES_A_COMPONENT)
        values, vectors = linalg.eigh(gram, subset_by_index=[n - max(rank, 1), n - 1])
        kept = np.flatnonzero(values > _LEAST_VARIANCE * max(values[-1], TINY))[::-1][:rank]
        loadings = np.zeros((p, 0))
        if len(kept):
            directions = np.zeros((len(kept), len(rows)))
            directions[:, fullest] = vectors[:, kept].T
            loadings = block.project(directions) / np.sqrt(values[kept])
            # Gaps were read as means, which shrinks a feature's loadings.
            observed = scaled.observed_share(selection.of_samples(fullest))
            loadings /= np.maximum(observed, _LEAST_OBSERVED)[:, None]
        noise = max(np.trace(gram) - values[kept].sum(), _LEAST_VARIANCE * values[-1], TINY) / n / p
        # Marchenko and Pastur's edge, for noise of which the components have taken their share.
        taken = (1 - len(kept) / n) * (1 - len(kept) / p)
        by_chance = noise / taken * (1 + np.sqrt(p / n)) ** 2
        is_binary = np.zeros(p, dtype=bool)
        return cls(schema, block.scaling, loadings, values[kept] / n, by_chance, noise, is_binary)

    @property
    def unit(self) -> float:
        """What divides the scores, so that every block has the same total variance."""
        if self.schema.is_narrow:
            return float(np.sqrt(len(self.variances)))
        return float(np.sqrt(self.variances.sum() + self.noise * len(self.loadings)))

    def in_own_units(self, features: Ints) -> Floats:
        """Return the loadings of some features in their own units; 0 for a constant."""
        factor = self.scaling.factor[features, None]
        return self.loadings[features] / np.where(factor > 0, factor, np.inf)

    def scores(self, views: Views) -> Floats:
        """Return these samples' scores, (m, r), with NaN for those that they lack."""
        selection, p = self.schema.select(views, True), len(self.loadings)
        block = Scaled(selection, self.scaling)
        if self.schema.is_narrow:
            return np.where(np.isnan(selection.load(slice(0, p))), np.nan, block.rows().T)
        if not len(self.variances):
            return np.empty((len(views), 0))
        gaps = np.where(selection.rows < 0, p, scaled.count_missing(selection))
        # The posterior mean, given the cells that a sample has.
        precision = self.loadings.T @ self.loadings + np.diag(self.noise / self.variances)
        products = block.times(self.loadings)
        scores = linalg.solve(precision, products.T, assume_a="pos").T
        partial_rows = np.flatnonzero((gaps > 0) & (gaps < p))
        for batch in runs(0, len(partial_rows), _BATCH):
            rows = partial_rows[batch]
            each = precision - self._unseen_precision(selection.of_samples(rows))
            scores[rows] = np.linalg.solve(each, products[rows, :, None])[..., 0]
        scores[gaps == p] = np.nan
        return scores

    def _unseen_precision(self, selection: Selection) -> Floats:
        (flat,) = sweep(_outer_products_of_gaps, [selection], (self.loadings,), "Scanning").sums
        return flat.reshape(len(flat), len(self.variances), -1)

    @property
    def _signal(self) -> Floats:
        return np.maximum(1 - self.chance_variance / self.variances, 0.0)

    def reliability(self, views: Views) -> Floats:
        """Return the R squared, (m, r), of scores that come from the cells these samples have."""
        if self.schema.is_narrow or not len(self.variances):
            return np.ones((len(views), len(self.variances)))
        strength = self.variances * self.loadings**2
        seen = strength.sum(axis=0) - scaled.missing_weight(
            self.schema.select(views, True), strength
        )
        # Features that have nothing to do with a component still load on it by chance.
        information = np.maximum(seen - self.chance_variance, 0.0) / self.noise
        return self._signal * information / (1 + information)

    def hidden(self, gaps: Selection, coef: Floats) -> tuple[Floats, Floats]:
        """Return what gaps hide: each unit score's effect, (m, r), and the noise's variance, (m,).

        `coef`, (p,), belongs to the features of `gaps`, in their own units.
        """
        features = self.schema.features.get_indexer(gaps.features)
        factor = self.scaling.factor[features]
        column = (coef / np.where(factor > 0, factor, np.inf))[:, None]
        weights = np.hstack([self.loadings[features] * column, column**2])
        effects, squares = np.hsplit(scaled.missing_weight(gaps, weights), [-1])
        return np.sqrt(self.variances) * effects, self.noise * squares[:, 0]

    def shares(self, features: Ints) -> Floats:
        """Return each score's share of the variance of some features, (p, r)."""
        parts = self.variances * self.loadings[features] ** 2
        return parts / (parts.sum(axis=1, keepdims=True) + self.noise)

    def for_filling(self, scores: Floats, was_predicted: Bools) -> Floats:
        """Return the scores that fill gaps, from measured and predicted ones, (m, r)."""
        farthest = _FARTHEST * np.sqrt(self.variances)
        if not self.schema.is_narrow:
            return np.where(was_predicted, scores.clip(-farthest, farthest), scores * self._signal)
        mean, factor = self.scaling.mean, self.scaling.factor
        values = mean + scores.clip(-farthest, farthest) / np.where(factor > 0, factor, np.inf)
        values[:, self.is_binary] = values[:, self.is_binary].clip(0, 1)
        for levels in self.schema.terms.values():
            if len(levels) > 1 and self.is_binary[levels].all():  # probabilities of categories
                values[:, levels] /= np.maximum(values[:, levels].sum(axis=1, keepdims=True), 1)
        return (values - mean) * factor


def _outer_products_of_gaps(chunk: Floats, loadings: Floats) -> Result:
    """Sum the outer products of the loadings of each row's missing features, (rows, r x r)."""
    gaps = np.isnan(chunk)
    some = loadings[has_gap := gaps.any(axis=0)]
    outer = (some[:, :, None] * some[:, None]).reshape(len(some), loadings.shape[1] ** 2)
    return Result(sums=(gaps[:, has_gap] @ outer,))
