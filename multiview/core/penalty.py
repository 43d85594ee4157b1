"""From penalties to the weight of each Gram matrix."""

from dataclasses import dataclass

import numpy as np

from multiview.arrays import Floats


@dataclass(frozen=True)
class Structure:
    """B penalized blocks, of which some pairs are coupled.

    A vector of penalties holds one for each block, then one for each pair. The terms of the
    kernel are one for each block, then four for each pair (a, b), over its matched features:
    a with a, b with b, a with b, and b with a.
    """

    n_blocks: int
    pairs: tuple[tuple[int, int], ...] = ()

    def reciprocal(self, values: Floats) -> Floats:
        """Turn penalties into levels (prior variances, then couplings), or back.

        A block that is switched off has an infinite penalty, but a level of plain 0.
        """
        result = np.array(values)
        with np.errstate(divide="ignore"):
            result[: self.n_blocks] = 1 / result[: self.n_blocks]
        return result

    def weights(self, levels: Floats) -> Floats:
        """Return the weight of each term. Complex levels pass through, for exact derivatives."""
        weights = list(levels[: self.n_blocks])
        for (a, b), coupling in zip(self.pairs, levels[self.n_blocks :], strict=True):
            cross = coupling * levels[a] * levels[b] / (1 - coupling**2 * levels[a] * levels[b])
            weights += [coupling * cross * levels[a], coupling * cross * levels[b], cross, cross]
        return np.array(weights)
