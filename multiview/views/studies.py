"""Blocks from different studies: the same features, measured on different samples."""

import copy
from collections.abc import Mapping

import pandas as pd

from multiview.blocks.block import Block
from multiview.blocks.kinds import as_blocks
from multiview.errors import InputError, examples
from multiview.inputs import Table


def augment(studies: Mapping[str, Table]) -> dict[str, Block]:
    """Make each study a block that is zero for the samples of the others.

    Each study gets its own coefficients, and ``pairs=`` shrinks them toward each other. No zeros
    are stored. With ``standardize=True`` each study is standardized on its own samples; with
    ``standardize=False`` this is R multiridge's ``augment``. To predict for one study, give the
    model that block alone.

    Parameters
    ----------
    studies : mapping
        From a name to a table of shape (n_s, p). Tables without sample labels, or with the
        default index, are numbered on from one to the next, so stack ``y`` in the same order.

    Returns
    -------
    dict
        Blocks to pass as ``X``. Add shared blocks to it, such as a column that names the study
        and gives each its own intercept.

    Examples
    --------
    >>> import numpy as np, multiview as mv
    >>> mv.Views(mv.augment({"old": np.ones((3, 5)), "new": np.ones((4, 5))})).shape
    (7, 10)
    """
    blocks = {name: copy.copy(block) for name, block in as_blocks(studies).items()}
    numbered = all(
        block.samples is None or block.samples.equals(pd.RangeIndex(block.shape[0]))
        for block in blocks.values()
    )
    earlier_samples = pd.Index([])
    for name, block in blocks.items():
        if numbered:
            block.samples = pd.RangeIndex(
                len(earlier_samples), len(earlier_samples) + block.shape[0]
            )
        if block.samples is None:
            raise InputError(f"Study {name!r} has no sample labels. Label all studies, or none.")
        if len(shared := block.samples[block.samples.isin(earlier_samples)]):
            raise InputError(
                f"Study {name!r} shares the sample(s) {examples(shared)} with another. Give each "
                "study its own labels; blocks about the same samples need no augmenting."
            )
        earlier_samples = (
            block.samples.append(earlier_samples) if len(earlier_samples) else block.samples
        )
        block.own_study, block.numbered = True, numbered
    return dict(blocks)
