"""From penalties to the weight of each Gram matrix.

Blocks may be coupled. A feature that some of them share has the penalty matrix with their own
penalties on the diagonal, and minus the coupling elsewhere. Complex levels pass through
everything here, for exact derivatives.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from multiview.arrays import Floats


@dataclass(frozen=True)
class Structure:
    """B penalized blocks, and the `pairs` or larger groups of them that are coupled.

    A vector of penalties holds one for each block, then one for each group. `matches` lists each
    group's number with a set of its blocks that share features. The terms of the kernel are one
    for each block, then those of each match, in the order of `term_order`.
    """

    n_blocks: int
    pairs: tuple[tuple[int, ...], ...] = ()
    matches: tuple[tuple[int, tuple[int, ...]], ...] = ()

    def reciprocal(self, values: Floats) -> Floats:
        """Turn penalties into levels (prior variances, then couplings), or back.

        A block that is switched off has an infinite penalty, but a level of plain 0.
        """
        result = np.array(values)
        with np.errstate(divide="ignore"):
            result[: self.n_blocks] = 1 / result[: self.n_blocks]
        return result

    def weights(self, levels: Floats) -> Floats:
        """Return the weight of each term: what the coupling adds to the prior covariance."""
        weights = list(levels[: self.n_blocks])
        for group, members in self.matches:
            coupling, of_members = levels[self.n_blocks + group], levels[list(members)]
            shrunk = of_members / (1 + coupling * of_members)
            added = coupling * np.outer(shrunk, shrunk) / room(coupling * of_members)
            np.fill_diagonal(added, 0)
            np.fill_diagonal(added, coupling * of_members * added.sum(axis=1))
            weights += [added[at] for at in term_order(len(members))]
        return np.array(weights)


def term_order(size: int) -> list[tuple[int, int]]:
    """List each block of a match with itself, then each two of them both ways round."""
    others = [both for i, j in combinations(range(size), 2) for both in ((i, j), (j, i))]
    return [(i, i) for i in range(size)] + others


def room(loads: Floats) -> Any:
    """Return what stays positive while the penalty matrix does, for coupling times each level."""
    if not len(loads):
        return 1.0
    top, rest = loads[largest := loads.real.argmax()], np.delete(loads, largest)
    return 1 / (1 + top) - (rest / (1 + rest)).sum()


def tightness(levels: Floats) -> Any:
    """Return 1 over the largest coupling that blocks with these levels allow.

    For a pair, a coupling times this is the prior correlation.
    """
    matrix = np.outer(np.sqrt(levels), np.sqrt(levels)) * (1 - np.eye(len(levels)))
    axis = np.linalg.eigh(matrix.real)[1][:, -1]
    return axis @ matrix @ axis
