"""The features still in the running: streamed while they are many, held once they are few."""

from dataclasses import dataclass

import numpy as np

from multiview.arrays import Bools, Floats, Ints
from multiview.blocks.scaled import Scaled
from multiview.core.kernel import DenseKernel

_HELD = 2_000_000  # cells


@dataclass(frozen=True)
class Active:
    """Features by their position among those of all sparse blocks, end to end.

    `rows` holds their values, (a, n), if they are few.
    """

    blocks: list[Scaled]
    positions: Ints
    rows: Floats | None = None

    @classmethod
    def all_of(cls, blocks: list[Scaled]) -> "Active":
        """Start with every feature."""
        return cls(blocks, np.arange(sum(block.selection.shape[1] for block in blocks)))

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def edges(self) -> Ints:
        """Where each block starts, and the last one ends."""
        return np.cumsum([0, *(block.selection.shape[1] for block in self.blocks)])

    def counts(self) -> Ints:
        """Return how many features each block has left."""
        return np.diff(np.searchsorted(self.positions, self.edges))

    def keep(self, kept: Bools | Ints) -> "Active":
        """Drop the other features."""
        rows = None if self.rows is None else self.rows[kept]
        active = Active(self.blocks, self.positions[kept], rows)
        if rows is None and len(active) * self.blocks[0].selection.shape[0] <= _HELD:
            return Active(self.blocks, active.positions, active.values())
        return active

    def _parts(self) -> list[tuple[Scaled, slice]]:
        """Return each block's active columns, and their place among all active features."""
        cuts, parts = np.searchsorted(self.positions, self.edges), []
        for block, start, a, b in zip(self.blocks, self.edges, cuts, cuts[1:], strict=False):
            if b - a == block.selection.shape[1]:
                parts.append((block, slice(a, b)))
            elif b > a:
                parts.append((block.take(self.positions[a:b] - start), slice(a, b)))
        return parts

    def values(self) -> Floats:
        """Return the values, (a, n)."""
        if self.rows is not None:
            return self.rows
        empty = np.empty((0, self.blocks[0].selection.shape[0]))
        return np.vstack([empty, *(block.rows() for block, _ in self._parts())])

    def project(self, alpha: Floats) -> Floats:
        """Return X' alpha for k rows of alpha, (a, k)."""
        if self.rows is not None:
            return self.rows @ alpha.T
        return np.vstack([block.project(alpha) for block, _ in self._parts()])

    def times(self, beta: Floats) -> Floats:
        """Return X beta for beta of shape (a, k), as (n, k)."""
        if self.rows is not None:
            return self.rows.T @ beta
        return np.sum([block.times(beta[place]) for block, place in self._parts()], axis=0)

    def roots(self, deviations: Floats) -> list[Floats]:
        """Return a root of X diag(d^2) X' with at most n rows, for each column d."""
        if self.rows is None:
            parts = [block.weighted_grams(deviations[place]) for block, place in self._parts()]
            return [DenseKernel(gram).root() for gram in np.sum(parts, axis=0)]
        roots = []
        for column in deviations.T:
            live = slice(None) if column.all() else np.flatnonzero(column)
            rows = self.rows[live] * column[live, None]
            roots.append(DenseKernel(rows.T @ rows).root() if len(rows) > rows.shape[1] else rows)
        return roots
