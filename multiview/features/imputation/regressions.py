"""Ridge regressions of some scores on whichever of the others a sample has."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from multiview.arrays import TINY, Bools, Floats, Ints
from multiview.storage.records import recorded

_FOLDS = 5
_PENALTIES = np.append(np.geomspace(1e-3, 1e3, 19), np.inf)  # where each block has a variance of 1
_FEWEST = 5  # samples, below which a score is given its mean


@recorded("score_regressions", "targets", "mean", "scatter", "penalties", "r2", "fitted")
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
    """

    targets: Ints
    mean: Floats
    scatter: Floats
    penalties: Floats
    r2: Floats
    fitted: Floats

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
            fitted[some] = _solved(scatter, others, wanted, penalties[some])[1]
        return cls(targets, mean, scatter, penalties, r2, fitted)

    def predict(self, scores: Floats) -> Iterator[tuple[Ints, Ints, Floats, Floats]]:
        """Yield rows and columns that are NaN, their predictions, and the R squared of those."""
        lacks: Bools = np.isnan(scores)
        incomplete = np.flatnonzero(lacks[:, self.targets].any(axis=1))
        patterns, which = np.unique(lacks[incomplete], axis=0, return_inverse=True)
        for number, pattern in enumerate(patterns):
            rows, known = incomplete[which.ravel() == number], np.flatnonzero(~pattern)
            some = pattern[self.targets]
            wanted = self.targets[some]
            coefficients, fitted = _solved(self.scatter, known, wanted, self.penalties[some])
            distances = scores[np.ix_(rows, known)] - self.mean[known]
            reach = np.minimum(fitted / np.maximum(self.fitted[some], TINY), 1.0)
            yield rows, wanted, self.mean[wanted] + distances @ coefficients, reach * self.r2[some]


def _solved(scatter: Floats, known: Ints, wanted: Ints, penalties: Floats) -> tuple[Floats, Floats]:
    """Return the coefficients, (known, wanted), and the sums of squares that they account for."""
    values, vectors = np.linalg.eigh(scatter[np.ix_(known, known)])
    rotated = vectors.T @ scatter[np.ix_(known, wanted)]
    shrunk = rotated / (values.clip(min=0)[:, None] + penalties)
    return vectors @ shrunk, (rotated * shrunk).sum(axis=0)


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
    # Of penalties that are as good, the largest.
    best = len(_PENALTIES) - 1 - losses[::-1].argmin(axis=0)
    return _PENALTIES[best], (losses[-1] - losses.min(axis=0)) / np.maximum(losses[-1], TINY)
