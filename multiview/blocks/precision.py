"""When products of a block's columns may be taken in single precision, at twice the speed.

Means, spreads, coefficients and the sums over chunks are always in double precision.
"""

import numpy as np
from scipy.linalg import lapack

from multiview.arrays import Floats

_LARGE = 2**22  # cells; a smaller block takes too little time to matter
_WIDE = 10  # features a sample, from which checking the result costs next to nothing
_CLEAR = 1e-3  # of the largest diagonal entry; rounding errs by about 1e-7 of it


def is_worthwhile(shape: tuple[int, int]) -> bool:
    """Tell whether a block of so many samples and features gains by single precision."""
    n, p = shape
    return n * p >= _LARGE and p >= _WIDE * n


def is_clear_of_rounding(gram: Floats) -> bool:
    """Tell whether a centred block varies in every direction by far more than rounding.

    A small penalty would magnify the error in any other direction. Samples that are absent or
    repeated add none, as they are rounded alike.
    """
    lengths = gram.diagonal()
    if not np.isfinite(lengths).all():
        return False
    rank = lapack.dpstrf(gram, tol=_CLEAR * lengths.max())[2]
    return bool(rank >= len(np.unique(lengths[lengths > 0])) - 1)
