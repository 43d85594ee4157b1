"""Scores of held-out predictions. Higher is better."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from multiview.arrays import Floats, Ints
from multiview.core import groups
from multiview.core.likelihood import Likelihood


@dataclass(frozen=True)
class HeldOut:
    """The weights that F fits train and are tested on, each (F, n), and their repeats, (F,).

    `strata`, (n,), are given if there are several, and samples are compared only within them.
    """

    train: Floats
    test: Floats
    repeat: Ints
    strata: Ints | None = None

    @property
    def _weights(self) -> Floats:
        return np.maximum(self.train, self.test).max(axis=0)

    @property
    def members(self) -> Floats:
        """Which fits make up each repeat, (repeats, F)."""
        return (np.unique(self.repeat)[:, None] == self.repeat).astype(float)

    def pool(self, z: Floats, n_outputs: int = 1) -> tuple[Floats, Floats]:
        """Return each repeat's held-out predictors, (repeats, m n), and weights, (repeats, n)."""
        if self.strata is not None:  # no fit learns a stratum's level, so those of two fits differ
            z = z - groups.means(self.strata, self._weights, z)
        tested = np.tile(self.test > 0, n_outputs)
        return self.members @ (z[:, : tested.shape[1]] * tested), self.members @ self.test

    def unpool(self, gradient: Floats) -> Floats:
        """Carry a gradient in the pooled predictors of one output back to the fits."""
        gradient = self.members.T @ gradient * (self.test > 0)
        if self.strata is None:
            return gradient
        weights = self._weights
        each = gradient / np.where(weights > 0, weights, 1.0)
        return gradient - weights * groups.means(self.strata, weights, each)


class Score(ABC):
    """A score of the predictors z, (F, N), of fits that each held some samples out.

    Attributes
    ----------
    smooth : bool
        Whether it has a gradient.
    ceiling : float
        A bound that a smooth score stays below, so that the gap to it is a loss.
    needs_refits : bool
        Whether it needs each fit's predictor at its training samples too.
    """

    smooth = True
    ceiling = 0.0
    needs_refits = False

    @abstractmethod
    def __call__(self, z: Floats, held: HeldOut) -> tuple[float, Floats]:
        """Return the score and its gradient in z, which is 0 unless the score is smooth."""

    def reported(self, value: float) -> float:
        """Return the figure that users see; it rises with `value`."""
        return value


@dataclass
class MeanLikelihood(Score):
    """The mean held-out log-likelihood, times a factor."""

    likelihood: Likelihood
    factor: float = 1.0

    def __call__(self, z: Floats, held: HeldOut) -> tuple[float, Floats]:
        """Return the score and its gradient."""
        expansion = self.likelihood.expand(z, held.test)
        share = self.factor / held.test.sum()
        return float(share * expansion.value.sum()), share * expansion.gradient


@dataclass
class Pooled(Score):
    """A function of (y, predictor, weights) on each repeat's held-out samples, averaged.

    `y` is anything that a mask can index, and `outputs`, (m, columns), turns the outputs into the
    predictor that the function sees.
    """

    function: Callable[[Any, Floats, Floats], float]
    y: Any
    outputs: Floats | None = None
    sign: float = 1.0
    smooth = False

    def __call__(self, z: Floats, held: HeldOut) -> tuple[float, Floats]:
        """Return the score, and zeros."""
        m = 1 if self.outputs is None else len(self.outputs)
        values = []
        for pooled, weights in zip(*held.pool(z, m), strict=True):
            eta = pooled if self.outputs is None else pooled.reshape(m, -1).T @ self.outputs
            counted = weights > 0
            values.append(self.function(self.y[counted], eta[counted], weights[counted]))
        return self.sign * float(np.mean(values)), np.zeros_like(z)
