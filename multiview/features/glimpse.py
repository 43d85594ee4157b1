"""A few of a block's features, which are enough to tell what kind of values it holds."""

import numpy as np

from multiview.arrays import Ints

_RUNS, _RUN = 16, 16  # neighbouring columns are cheap to read from a file or a cluster


def glimpsed(p: int) -> Ints:
    """Return the places of some of p features, in runs that are spread over the block."""
    if p <= _RUNS * _RUN:
        return np.arange(p)
    starts = np.linspace(0, p - _RUN, _RUNS).astype(int)
    return (starts[:, None] + np.arange(_RUN)).ravel()
