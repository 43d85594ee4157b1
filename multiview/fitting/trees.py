"""`Trees`: a forest as plain arrays, and each sample's way through it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from multiview.arrays import Bools, Floats, Ints, runs
from multiview.blocks.filled import as_measured, unknown_cells
from multiview.blocks.scaled import Scaled
from multiview.storage.records import recorded

LEAF = -1  # stands for the column of a node that does not split
_BY_VALUE = -1  # in older files, the default of a node that takes a filled value as measured
_CELLS = 4_000_000  # values, or pairs of a sample and a tree, that are held at a time


class Steps(NamedTuple):
    """Steps that `samples` take down `trees`: the `columns` that were asked, and the `sizes`."""

    samples: Ints
    trees: Ints
    columns: Ints
    sizes: Floats


@recorded(
    "trees", "places", "roots", "columns", "thresholds", "children", "steps", "centres", "defaults"
)
@dataclass(frozen=True)
class Trees:
    """T trees with N nodes in all. A sample's prediction is the sum of the steps that it takes.

    Attributes
    ----------
    places : dict
        The features of each block that any tree asks. End to end, they are the columns.
    roots : (T,)
    columns, thresholds : (N,)
        What each node asks. A threshold is measured from the feature's training mean.
    children : (N, 2)
        Where a sample goes if it is at most the threshold, and if it is above.
    steps : (N, k)
        What reaching each node adds to the predictor.
    centres : (columns, k)
        The sum of an average sample's steps at each column, which is taken off.
    defaults : (N,) or None
        The child, 0 or 1, for a sample whose value is neither measured nor imputed well.
    """

    places: dict[str, Ints]
    roots: Ints
    columns: Ints
    thresholds: Floats
    children: Ints
    steps: Floats
    centres: Floats
    defaults: Ints | None = None

    def times(self, factor: float) -> "Trees":
        """Multiply every prediction."""
        return replace(self, steps=factor * self.steps, centres=factor * self.centres)

    @property
    def block_of_column(self) -> Ints:
        """The place in `places` of each column's block."""
        return np.repeat(np.arange(len(self.places)), [len(at) for at in self.places.values()])

    def walk(self, centred: Mapping[str, Scaled], used: Bools | None = None) -> Iterator[Steps]:
        """Yield the steps of some samples, given their `centred` blocks.

        `used`, (m, T), marks the trees that each sample goes through, if not all.
        """
        blocks = [centred[name].take(at) for name, at in self.places.items()]
        if not blocks:
            return
        size = max(_CELLS // max(len(self.block_of_column), len(self.roots)), 1)
        for batch in runs(0, blocks[0].selection.shape[0], size):
            values = np.vstack([block.of_samples(batch).rows() for block in blocks])
            gaps = self._gaps(centred, batch)
            every = np.ones((values.shape[1], len(self.roots)), dtype=bool)
            samples, trees = np.nonzero(every if used is None else used[batch])
            nodes = self.roots[trees]
            while (splits := self.columns[nodes] != LEAF).any():
                samples, trees, nodes = samples[splits], trees[splits], nodes[splits]
                columns = self.columns[nodes]
                sides = (values[columns, samples] > self.thresholds[nodes]) * 1
                if gaps is not None and self.defaults is not None:
                    by_default = gaps[samples, columns] & (self.defaults[nodes] != _BY_VALUE)
                    sides = np.where(by_default, self.defaults[nodes], sides)
                nodes = self.children[nodes, sides]
                yield Steps(batch.start + samples, trees, columns, self.steps[nodes])

    def _gaps(self, centred: Mapping[str, Scaled], batch: slice) -> Bools | None:
        """Mark the columns that are unknown for some samples, (m, columns), if any may be."""
        selections = [centred[name].selection for name in self.places]
        if not any(as_measured(selection).fill for selection in selections):
            return None
        each = zip(selections, self.places.values(), strict=True)
        return np.hstack([unknown_cells(selection, batch, at) for selection, at in each])

    def by_block(self, centred: Mapping[str, Scaled]) -> dict[str, Floats]:
        """Credit each step of some samples to the block that was asked, (m, k)."""
        m, blocks = next(iter(centred.values())).selection.shape[0], self.block_of_column
        totals = -np.repeat(sum_by(blocks, self.centres, len(self.places)), m, axis=0)
        for steps in self.walk(centred):
            totals += sum_by(blocks[steps.columns] * m + steps.samples, steps.sizes, len(totals))
        return dict(zip(self.places, totals.reshape(-1, m, totals.shape[1]), strict=True))


def sum_by(codes: Ints, values: Floats, length: int) -> Floats:
    """Sum the rows of (s, k) values that share a code, (length, k)."""
    return np.column_stack([np.bincount(codes, column, length) for column in values.T]) * 1.0
