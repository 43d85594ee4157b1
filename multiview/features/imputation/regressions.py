"""Ridge regressions of some scores on whichever of the others a sample has."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from multiview.arrays import TINY, Bools, Floats, Ints
from multiview.storage.records import recorded

_FOLDS = 5
_PENALTIES = np.append(np.geomspace(1e-3, 1e3, 19), np.inf)  # where each block has a variance of 1
_FEWEST = 5  # samples, below which a score is given its mean
_SAME_REACH = 0.9  # share of the fitted squares, from which the tuned penalty still suits
_HOPELESS = np.finfo(float).max  # the loss of a fit that leaves no degree of freedom


@recorded("score_regressions", "targets", "mean", "scatter", "penalties", "r2", "fitted", "size")
@dataclass(frozen=True)
class Regressions:
    """Those of t `targets` among d scores, from the training samples that have these targets.

    Attributes
    ----------
    mean, scatter : (d,) and (d, d)
        The means and the centred cross-products of all scores in those samples.
    penalties, r2 : (t,)
        As cross-validation chose them, and the share of the variance that they then predict.
    fitted : (t,)
        The sum of squares that all other scores account for.
    size : int
        The number of those samples; 0 in older files.
    """

    targets: Ints
    mean: Floats
    scatter: Floats
    penalties: Floats
    r2: Floats
    fitted: Floats
    size: int = 0

    @classmethod
    def learn(cls, scores: Floats, targets: Ints, groups: Ints, together: bool) -> "Regressions":
        """Learn from the scores, (n, d), of samples in these groups, (n,).

        Targets that are only ever missing `together` do not predict each other.
        """
        scores = np.nan_to_num(scores)
        mean, folds = scores.mean(axis=0), np.unique(groups, return_inverse=True)[1] % _FOLDS
        if len(scores) < _FEWEST:  # nothing is learnt, and their moments would give them away
            mean = mean * np.isin(np.arange(len(mean)), targets)
            scores = np.tile(mean, (len(scores), 1))
        centred, every = scores - mean, np.arange(len(mean))
        scatter, (penalties, r2, fitted) = centred.T @ centred, np.zeros((3, len(targets)))
        for some in [np.arange(len(targets))] if together else np.arange(len(targets))[:, None]:
            wanted, others = targets[some], np.setdiff1d(every, targets[some])
            penalties[some], r2[some] = _tuned(centred[:, others], centred[:, wanted], folds)
            fitted[some] = _Spectrum.of(scatter, others, wanted).fitted(penalties[some])
        return cls(targets, mean, scatter, penalties, r2, fitted, len(scores))

    def predict(self, scores: Floats) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
        """Yield rows and columns that are NaN, their predictions, and the R squared of those."""
        lacks: Bools = np.isnan(scores)
        incomplete = np.flatnonzero(lacks[:, self.targets].any(axis=1))
        patterns, which = np.unique(lacks[incomplete], axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            rows, known = incomplete[which.ravel() == number], np.flatnonzero(~pattern)
            some = pattern[self.targets]
            coefficients, r2 = self._on_known(known, some)
            distances, wanted = scores[np.ix_(rows, known)] - self.mean[known], self.targets[some]
            yield rows, wanted, self.mean[wanted] + distances @ coefficients, r2

    def correlations(self, wanted: Ints, known: Ints) -> tuple[Floats, Floats]:
        """Return those among some scores: as they are, and given the `known` scores."""
        spectrum, scatter = (
            _Spectrum.of(self.scatter, known, wanted),
            self.scatter[wanted][:, wanted],
        )
        penalty = self.penalties[np.isin(self.targets, wanted)].min()
        fitted = spectrum.rotated.T @ (spectrum.rotated / (spectrum.values + penalty))
        return _correlations(scatter), _correlations(scatter - fitted)

    def _on_known(self, known: Ints, some: Bools) -> tuple[Floats, Floats]:
        """Return the coefficients of `some` targets on the `known` scores, and the R squared."""
        wanted, penalties = self.targets[some], self.penalties[some]
        spectrum = _Spectrum.of(self.scatter, known, wanted)
        reach = np.minimum(spectrum.fitted(penalties) / np.maximum(self.fitted[some], TINY), 1.0)
        r2, lost_predictors = reach * self.r2[some], reach < _SAME_REACH
        if self.size and lost_predictors.any():
            # The penalty that suited a score's best predictors would fit noise without them.
            by_gcv, r2_by_gcv = spectrum.generalized_cv(self.scatter[wanted, wanted], self.size)
            penalties = np.where(lost_predictors, np.maximum(penalties, by_gcv), penalties)
            r2 = np.where(lost_predictors, np.minimum(r2, r2_by_gcv), r2)
        return spectrum.coefficients(penalties), r2


class _Spectrum(NamedTuple):
    """The eigensystem of the known scores' scatter, and the `rotated` cross-products."""

    values: Floats
    vectors: Floats
    rotated: Floats

    @classmethod
    def of(cls, scatter: Floats, known: Ints, wanted: Ints) -> "_Spectrum":
        values, vectors = np.linalg.eigh(scatter[np.ix_(known, known)])
        return cls(values.clip(min=0)[:, None], vectors, vectors.T @ scatter[np.ix_(known, wanted)])

    def coefficients(self, penalties: Floats) -> Floats:
        """Return those of the ridge regressions, (known, wanted)."""
        return self.vectors @ (self.rotated / (self.values + penalties))

    def fitted(self, penalties: Floats) -> Floats:
        """Return the sums of squares that the regressions account for."""
        return (self.rotated**2 / (self.values + penalties)).sum(axis=0)

    def generalized_cv(self, squares: Floats, n: int) -> tuple[Floats, Floats]:
        """Return the best penalties for scores with these sums of `squares`, and the R squared."""
        inverse = 1 / (self.values + _PENALTIES)
        shrinkage = self.values * inverse
        residual = squares - (inverse * (2 - shrinkage)).T @ self.rotated**2
        left = (n - 1 - shrinkage.sum(axis=0))[:, None]
        return _best(np.where(left > 1, residual.clip(min=0) / np.maximum(left, 1) ** 2, _HOPELESS))


def _correlations(scatter: Floats) -> Floats:
    sizes = np.sqrt(np.maximum(scatter.diagonal(), TINY))
    correlations = (scatter / sizes / sizes[:, None]).clip(-1.0, 1.0)
    np.fill_diagonal(correlations, 1.0)
    return correlations


def _tuned(X: Floats, Y: Floats, folds: Ints) -> tuple[Floats, Floats]:
    """Return the best penalty for each column of Y, and the held-out R squared under it."""
    if len(Y) < _FEWEST or not folds.any():
        return np.full(Y.shape[1], np.inf), np.zeros(Y.shape[1])
    losses = np.zeros((len(_PENALTIES), Y.shape[1]))
    for fold in np.unique(folds):
        train, test = folds != fold, folds == fold
        x_mean, y_mean = X[train].mean(axis=0), Y[train].mean(axis=0)
        x, y = X[train] - x_mean, Y[train] - y_mean
        values, vectors = np.linalg.eigh(x.T @ x)
        rotated, new = vectors.T @ (x.T @ y), (X[test] - x_mean) @ vectors
        for loss, penalty in zip(losses, _PENALTIES, strict=True):
            predicted = y_mean + new @ (rotated / (values.clip(min=0) + penalty)[:, None])
            loss += ((Y[test] - predicted) ** 2).sum(axis=0)
    return _best(losses)


def _best(losses: Floats) -> tuple[Floats, Floats]:
    """Return the penalty and R squared of each column's least loss; among ties the largest."""
    best = len(_PENALTIES) - 1 - losses[::-1].argmin(axis=0)
    return _PENALTIES[best], (losses[-1] - losses.min(axis=0)) / np.maximum(losses[-1], TINY)
