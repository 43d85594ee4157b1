"""Predict each training sample by the trees that did not see it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from multiview.arrays import TINY, Floats
from multiview.blocks.scaled import Scaled
from multiview.ensemble.forest import Forest

_MOST_CHANCE = 0.8  # share of the variance; beyond it the forest has found next to nothing


class OutOfBag(NamedTuple):
    """Each block's part of the predictor, (n, k), and the `steadier` whole forest's advantage.

    About a third of the trees predict a sample here, so their mean is noisier than that of all.
    The calibration slope of all is larger by the factor `steadier`.
    """

    by_block: dict[str, Floats]
    steadier: float


def out_of_bag(forest: Forest, blocks: Mapping[str, Scaled], weights: Floats) -> OutOfBag:
    """Walk the even and the odd trees apart, as their difference measures that noise."""
    trees, used = forest
    is_even = np.arange(used.shape[1]) % 2 == 0
    even, odd = (trees.by_block(blocks, used & half) for half in (is_even, ~is_even))
    if not even:  # no feature varies, or there are too few samples for a split
        return OutOfBag({}, 1.0)
    n_trees = np.maximum(used.sum(axis=1, keepdims=True), 1)
    by_block = {name: (even[name] + odd[name]) / n_trees for name in even}
    total = np.sum(list(by_block.values()), axis=0)
    chance = np.sum([even[name] - odd[name] for name in even], axis=0) / n_trees
    total -= np.average(total, axis=0, weights=weights)
    noise, variance = ((weights @ values**2).sum() for values in (chance, total))
    share = min(noise / max(variance, TINY), _MOST_CHANCE)
    return OutOfBag(by_block, 1 / (1 - share * (1 - used.mean())))
