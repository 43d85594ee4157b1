"""Grow a forest that respects blocks, for any likelihood.

The trees are fitted to one Newton step from the model without features, so a hazard, a count and a
class are all regressions. They come in groves, each of which sees a random part of every block.
"""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn import config_context

from multiview import progress, threads
from multiview.arrays import TINY, Bools, Floats, Ints
from multiview.blocks.scaled import Scaled
from multiview.fitting.trees import LEAF, Trees

_NEGLIGIBLE = 1e-9  # share of the mean curvature, below which a sample tells nothing


@dataclass(frozen=True)
class ForestDesign:
    """How the forest is grown. benchmarks/accuracy.py judges these values.

    Attributes
    ----------
    groves, trees_a_grove : int
    breadth : float
        A grove sees this many times the root of a block's number of features, so that a narrow
        block is not drowned by a wide one.
    tried : float
        The share of a grove's features that each split tries.
    least_leaf, most_leaves : int
        The fewest samples in a leaf; more if a tree would otherwise have over so many leaves.
    """

    groves: int = 20
    trees_a_grove: int = 10
    breadth: float = 12.0
    tried: float = 1 / 3
    least_leaf: int = 3
    most_leaves: int = 500


DESIGN = ForestDesign()


class NewtonStep(NamedTuple):
    """The slope, (n, k), and curvature, (n,), of each sample's log-likelihood."""

    slope: Floats
    curvature: Floats
    has_scale: bool


class Forest(NamedTuple):
    """The `trees`, whose steps are to be averaged, and who is `out_of_bag` for each, (n, T)."""

    trees: Trees
    out_of_bag: Bools


class _Tree(NamedTuple):
    """The nodes of one tree, as in `Trees`; `features` count through all blocks.

    `above` is the share of a node's weight that goes to its second child.
    """

    features: Ints
    thresholds: Floats
    children: Ints
    steps: Floats
    above: Floats


class _GroveSample(NamedTuple):
    """The `values` of some `features`, (g, n), each tree's `counts` of the samples, and a seed."""

    values: Floats
    features: Ints
    counts: Ints
    seed: int

    @classmethod
    def draw(
        cls, blocks: Mapping[str, Scaled], starts: Ints, counts: Ints, rng: np.random.Generator
    ) -> "_GroveSample":
        chosen = [_some_features(width, rng) for width in np.diff(starts)]
        each = zip(blocks.values(), chosen, strict=True)
        values = np.vstack([block.take(at).rows() for block, at in each])
        features = np.concatenate([at + start for at, start in zip(chosen, starts, strict=False)])
        return cls(values, features, counts, int(rng.integers(2**31)))


def grow(
    blocks: Mapping[str, Scaled], step: NewtonStep, groups: Ints, rng: np.random.Generator
) -> Forest:
    """Grow trees on centred blocks. The samples of a group, (n,), share a bootstrap draw."""
    widths = [block.selection.shape[1] for block in blocks.values()]
    starts, n_groups = np.cumsum([0, *widths]), groups.max() + 1
    draws = rng.multinomial(
        n_groups, np.full(n_groups, 1 / n_groups), (DESIGN.groves, DESIGN.trees_a_grove)
    )
    counts, trees = draws[:, :, groups], []
    samples = (_GroveSample.draw(blocks, starts, of_grove, rng) for of_grove in counts)
    with (
        progress.bar("Growing the forest", DESIGN.groves, "groves") as bar,
        closing(threads.in_order(_Grower(step).grove, samples, DESIGN.groves)) as groves,
    ):
        for grove in groves:
            trees += grove
            bar.update()
    return Forest(_joined(trees, list(blocks), starts, rng), counts.reshape(-1, len(groups)).T == 0)


def _some_features(width: int, rng: np.random.Generator) -> Ints:
    size = min(int(DESIGN.breadth * width**0.5), width)
    return np.sort(rng.choice(width, size, replace=False))


class _Grower:
    """Has scikit-learn find the splits, and gives the nodes their values."""

    def __init__(self, step: NewtonStep) -> None:
        typical = step.curvature[step.curvature > 0].mean()
        self._weights = step.curvature / typical * (step.curvature > _NEGLIGIBLE * typical)
        targets = step.slope / np.where(self._weights > 0, step.curvature, np.inf)[:, None]
        # scikit-learn takes a small variance for none, whatever the unit.
        self._unit = max(np.abs(targets * self._weights[:, None]).mean(), TINY)
        self._targets, self._has_scale = targets / self._unit, step.has_scale

    def grove(self, sample: _GroveSample) -> list[_Tree]:
        """Grow a tree for each row of the sample's counts."""
        from sklearn.tree import ExtraTreeRegressor  # slow to import

        values, features, counts, seed = sample
        units = np.abs(values).max(axis=1) + TINY
        single = (values / units[:, None]).astype(np.float32).T
        leaf = max(DESIGN.least_leaf, np.count_nonzero(self._weights) // DESIGN.most_leaves)
        model = ExtraTreeRegressor(
            max_features=DESIGN.tried,
            min_samples_leaf=leaf,
            random_state=np.random.RandomState(seed),
        )
        trees = []
        with config_context(assume_finite=True, skip_parameter_validation=True):
            for weights in counts * self._weights:
                if weights.any():
                    model.fit(single, self._targets, weights, check_input=False)
                    trees.append(self._as_arrays(model.tree_, features, units))
                else:
                    trees.append(_stump(self._targets.shape[1]))
        return trees

    def _as_arrays(self, tree: Any, features: Ints, units: Floats) -> _Tree:
        children = np.column_stack([tree.children_left, tree.children_right])
        splits, values = children[:, 0] >= 0, self._unit * tree.value[:, :, 0]
        if not self._has_scale:  # one Newton step overshoots as the exponential does
            values = np.arcsinh(values)
        steps = np.zeros_like(values)
        steps[children[splits]] = values[children[splits]] - values[splits, None]
        asked = np.where(splits, tree.feature, 0)
        thresholds = tree.threshold * units[asked] * splits
        above = tree.weighted_n_node_samples[children[:, 1]] / tree.weighted_n_node_samples * splits
        return _Tree(np.where(splits, features[asked], LEAF), thresholds, children, steps, above)


def _stump(n_columns: int) -> _Tree:
    """Return the tree of a draw in which no sample tells anything."""
    children, steps = np.full((1, 2), LEAF), np.zeros((1, n_columns))
    return _Tree(np.array([LEAF]), np.zeros(1), children, steps, np.zeros(1))


def _joined(trees: list[_Tree], blocks: list[str], starts: Ints, rng: np.random.Generator) -> Trees:
    """Put the trees end to end, and number the features that they ask."""
    features, thresholds, children, steps, above = map(np.concatenate, zip(*trees, strict=True))
    sizes, splits = [len(tree.features) for tree in trees], features != LEAF
    roots, asked = np.cumsum([0, *sizes[:-1]]), np.unique(features[splits])
    by_block = zip(
        blocks, np.split(asked, np.searchsorted(asked, starts[1:-1])), starts, strict=False
    )
    places = {name: at - start for name, at, start in by_block if len(at)}
    columns = np.where(splits, np.searchsorted(asked, features), LEAF).astype(np.int32)
    children = np.where(splits[:, None], children + np.repeat(roots, sizes)[:, None], LEAF)
    # The trees at a feature's mean are not their mean over the feature. So a gap goes as a random
    # training sample would, and the forest averages over it.
    defaults = (rng.random(len(above)) < above).astype(np.int8)
    centres = np.zeros((len(asked), steps.shape[1]))
    return Trees(
        places, roots, columns, thresholds, children.astype(np.int32), steps, centres, defaults
    )
