"""All that defines a batch of fits except the kernel."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from multiview.arrays import Floats
from multiview.core.likelihood import Expansion, Likelihood


def dot(a: Floats, b: Floats) -> Floats:
    """Return the inner product of each pair of rows."""
    return np.einsum("ij,ij->i", a, b)


class State(NamedTuple):
    """A point or a direction for each fit, with z = K alpha + Z gamma (+ offset for a point).

    `alpha` and `z` are (F, N). `gamma` is (F, m q + t): the unpenalized coefficients of each
    output, then the change of the likelihood's own parameters from their start.
    """

    alpha: Floats
    gamma: Floats
    z: Floats

    def plus(self, other: "State", size: Floats | float = 1.0) -> "State":
        """Move each fit along `other` by its own step size."""
        step = np.reshape(size, (-1, 1))
        return State(*(mine + step * theirs for mine, theirs in zip(self, other, strict=True)))

    def where(self, keep: np.ndarray, other: "State") -> "State":
        """Take the fits marked in `keep` from this state, and the rest from `other`."""
        return State(*(np.where(keep[:, None], a, b) for a, b in zip(self, other, strict=True)))


@dataclass(frozen=True)
class Problem:
    """A likelihood with its unpenalized terms, for F sets of sample weights.

    Attributes
    ----------
    covariates : (q, n)
        Z transposed: the intercept and the unpenalized features.
    offset : (N,)
        The user's offset, then the start of the own parameters.
    weights : (F, n)
    precision : (F, q)
        0 for an exactly unpenalized covariate, infinity for one that a fit cannot estimate
        (its coefficient stays 0), and a weak prior for one that separates the outcome.
    start : (F, m q + t)
        The gamma from which a cold fit starts.
    """

    likelihood: Likelihood
    covariates: Floats
    offset: Floats
    weights: Floats
    precision: Floats
    start: Floats

    @property
    def n_samples(self) -> int:
        """The number of samples, n."""
        return self.weights.shape[1]

    @property
    def n_own(self) -> int:
        """The number of the likelihood's own parameters, t."""
        return len(self.offset) - self.likelihood.n_outputs * self.n_samples

    @cached_property
    def free_terms(self) -> tuple[np.ndarray, Floats, Floats]:
        """For the first fit: which entries of gamma move, their rows in z, and their precision."""
        outputs = self.likelihood.n_outputs
        precision = np.concatenate([np.tile(self.precision[0], outputs), np.zeros(self.n_own)])
        free = np.isfinite(precision)
        return free, self.unpenalized(np.eye(len(free)))[free], precision[free]

    @property
    def n_flat(self) -> int:
        """The number of parameters of the first fit that have a flat prior."""
        return int((self.free_terms[2] == 0).sum())

    def split(self, flat: Floats) -> tuple[Floats, Floats]:
        """Cut z-like or gamma-like rows into (rows, m, n or q) and the own part, (rows, t)."""
        m, cut = self.likelihood.n_outputs, flat.shape[1] - self.n_own
        return flat[:, :cut].reshape(len(flat), m, cut // m), flat[:, cut:]

    @staticmethod
    def join(outputs: Floats, thresholds: Floats) -> Floats:
        """Undo `split`."""
        flat = outputs.reshape(len(thresholds), outputs.shape[1] * outputs.shape[2])
        return np.concatenate([flat, thresholds], axis=1) if thresholds.size else flat

    def unpenalized(self, gamma: Floats) -> Floats:
        """Return the part of z that gamma makes, (F, N)."""
        coefficients, thresholds = self.split(gamma)
        return self.join(coefficients @ self.covariates, thresholds)

    def expand(self, z: Floats) -> Expansion:
        """Return the likelihood's expansion; a trial step may overflow, and is then refused."""
        with np.errstate(all="ignore"):
            return self.likelihood.expand(z, self.weights)

    def cold(self) -> State:
        """Return a point that is valid under every kernel."""
        z = self.offset + self.unpenalized(self.start)
        return State(np.zeros_like(z), self.start, z)

    def objective(self, state: State, expansion: Expansion) -> Floats:
        """Return the penalized log-likelihood of each fit, minus infinity where it is invalid."""
        with np.errstate(all="ignore"):
            value = expansion.value - 0.5 * dot(state.alpha, state.z - self.offset)
            valid = np.isfinite(value + expansion.diagonal.sum(axis=1))
        return np.where(valid, value, -np.inf)


def effective_size(weights: Floats) -> float:
    """Count samples: a weight of 2 is two of them, and small weights do not make them fewer."""
    return float(max(weights.sum(), np.count_nonzero(weights)))
