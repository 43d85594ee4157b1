"""Predict each training sample by the trees that did not see it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from multiview.arrays import TINY, Floats
from multiview.blocks.scaled import Scaled
from multiview.ensemble.forest import Forest
from multiview.fitting.trees import sum_by

_MOST_CHANCE = 0.8  # share of the variance; beyond it the forest has found next to nothing


class OutOfBag(NamedTuple):
    """What the trees that did not see them make of the n training samples.

    Attributes
    ----------
    by_block : dict
        Each block's part of the predictor, (n, k), with a mean of 0.
    centres : (columns, k)
        The mean part of each feature that the trees ask, which was taken off.
    steadier : float
        The factor by which the whole forest's calibration slope is larger. Only about a third of
        the trees predict a sample here, so their mean is noisier.
    """

    by_block: dict[str, Floats]
    centres: Floats
    steadier: float


def out_of_bag(forest: Forest, blocks: Mapping[str, Scaled], weights: Floats) -> OutOfBag:
    """Walk each sample through those trees. The even ones less the odd ones measure that noise."""
    (trees, used), n, share = forest, len(weights), weights / weights.sum()
    n_trees, block_of = np.maximum(used.sum(axis=1, keepdims=True), 1), trees.block_of_column
    centres, k = np.zeros_like(trees.centres), trees.steps.shape[1]
    parts, chance = np.zeros((len(trees.places) * n, k)), np.zeros((n, k))
    for samples, numbers, columns, sizes in trees.walk(blocks, used):
        sizes = sizes / n_trees[samples]
        parts += sum_by(block_of[columns] * n + samples, sizes, len(parts))
        centres += sum_by(columns, sizes * share[samples, None], len(centres))
        chance += sum_by(samples, sizes * np.where(numbers % 2, -1, 1)[:, None], n)
    by_block = parts.reshape(-1, n, k)
    by_block -= (share @ by_block)[:, None]
    noise, variance = ((share @ values**2).sum() for values in (chance, by_block.sum(axis=0)))
    by_chance = min(noise / max(variance, TINY), _MOST_CHANCE)
    steadier = 1 / (1 - by_chance * (1 - used.mean()))
    return OutOfBag(dict(zip(trees.places, by_block, strict=True)), centres, steadier)
