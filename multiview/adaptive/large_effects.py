"""Find large effects among all the features: screen them, then fit those that might matter."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import logsumexp

from multiview.adaptive import single_effects
from multiview.adaptive.scores import Scores
from multiview.arrays import Floats, Ints
from multiview.fitting.candidates import Candidates

_KEPT = 500  # candidates that are held in memory
_SIZES = np.array([0.05, 0.1, 0.2, 0.4])  # prior standard deviations of an effect, per scale
_COVERAGE, _PURITY = 0.95, 0.5


@dataclass(frozen=True)
class LargeEffects:
    """Single effects among c candidates: each a feature, with its values, (c, n), and a class."""

    features: Ints
    columns: Ints
    rows: Floats
    fit: single_effects.SingleEffects
    n_columns: int

    def sets(self) -> dict[int, Ints]:
        """Return the effects that have a credible set, each with its candidates, likeliest first.

        A set counts only if its features are correlated, and so might stand in for each other.
        """
        found: dict[int, Ints] = {}
        for effect, probability in enumerate(self.fit.probability):
            order = np.argsort(-probability, kind="stable")
            members = order[: np.searchsorted(np.cumsum(probability[order]), _COVERAGE) + 1]
            pure = probability.sum() >= _COVERAGE and (
                len(members) == 1 or np.abs(np.corrcoef(self.rows[members])).min() >= _PURITY
            )
            if pure and not any(set(members) == set(other) for other in found.values()):
                found[effect] = members
        return found

    def leads(self) -> list[int]:
        """Return the effects that are likelier than not to lie with one feature or its like."""
        best = self.fit.probability.argmax(axis=1)
        rows = self.rows - self.rows.mean(axis=1, keepdims=True)
        rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
        alike = np.abs(rows[best] @ rows.T) >= _PURITY
        return np.flatnonzero((self.fit.probability * alike).sum(axis=1) > 0.5).tolist()

    def _by_class(self, effects: list[int] | slice) -> Floats:
        means = self.fit.mean[effects].sum(axis=0)[:, None] * np.eye(self.n_columns)[self.columns]
        return means - means.mean(axis=1, keepdims=True) if self.n_columns > 1 else means

    def predictor(self, effects: list[int] | slice) -> Floats:
        """Return what these effects add to the training predictor, (k, n)."""
        return self._by_class(effects).T @ self.rows

    def coefficients(self, effects: list[int] | slice, p: int) -> Floats:
        """Return their coefficients at unit variance, (p, k)."""
        coefficients = np.zeros((p, self.n_columns))
        np.add.at(coefficients, self.features, self._by_class(effects))
        return coefficients

    def inclusion(self, p: int) -> Floats:
        """Return the probability that each feature has one of the effects, (p,)."""
        absent = np.ones(p)
        for probability in self.fit.probability:
            absent *= 1 - np.bincount(self.features, probability, p).clip(max=1.0)
        return 1 - absent


@dataclass
class Finder:
    """Fits single effects beside one ridge fit after another.

    `scale` is the spread of a predictor that explains most of the response.
    """

    candidates: Candidates
    scale: float
    _information: Floats = field(default_factory=lambda: np.empty(0))

    def find(
        self, scores: Scores, offset: Floats | None, prior: Floats, count: int, absent: float
    ) -> LargeEffects:
        """Fit `count` effects in place of the ridge fit's `offset`, (k, n).

        Each is absent with this prior probability, and else on a feature in proportion to `prior`.
        """
        k, variances = len(scores.root), (_SIZES * self.scale) ** 2
        prior = np.repeat(prior * (1 - absent) / k / (prior.sum() or 1.0), k) + 1e-300
        residual = scores.residual if offset is None else scores.without(offset)
        whole, left = np.hsplit(self.candidates.project(np.vstack([residual, scores.residual])), 2)
        information = self._rough_information(scores).ravel()
        evidence = [
            np.log(prior / len(variances))
            + logsumexp(single_effects.log_bayes_factors(s.ravel(), information, variances), axis=0)
            for s in ((whole, left) if offset is not None else (whole,))
        ]
        order = np.argpartition(-np.max(evidence, axis=0), min(_KEPT, len(prior) - 1))
        kept, others = np.sort(order[:_KEPT]), order[_KEPT:]
        features, columns = np.divmod(kept, k)
        rows, seen = self.candidates.rows(features), np.empty((len(kept), scores.root.shape[1]))
        for column, root in enumerate(scores.root):
            seen[columns == column] = rows[columns == column] @ root.T
        # Features that are left out may be strong only through those that are kept.
        elsewhere = (
            absent + np.exp(np.minimum(evidence[-1][others], np.log(prior[others]) + 5)).sum()
        )
        fit = single_effects.fit(
            whole.ravel()[kept], seen @ seen.T, prior[kept], elsewhere, variances, count
        )
        return LargeEffects(features, columns, rows, fit, k)

    def _rough_information(self, scores: Scores) -> Floats:
        """Return x'Px, (p, k). After the first pass, a sample of features rescales that one's."""
        if not len(self._information):
            squares = [self.candidates.squares(root) for root in scores.root]
            self._information = np.column_stack(squares)
            return self._information
        some = np.unique(np.linspace(0, len(self._information) - 1, 100).astype(int))
        now = ((scores.root @ self.candidates.rows(some).T) ** 2).sum(axis=(1, 2))
        return self._information * now / np.maximum(self._information[some].sum(axis=0), 1e-300)
