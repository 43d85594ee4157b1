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


def cleared_of_rounding(gram: Floats) -> Floats | None:
    """Return a centred block's Gram matrix, if it varies in every direction by more than rounding.

    A small penalty would magnify the error in any other direction. Centring, and samples that are
    absent or repeated, leave directions without any variance. Their rounding may be negative, so
    it is taken out.
    """
    lengths = gram.diagonal()
    if not np.isfinite(lengths).all():
        return None
    lower, pivots, rank, _ = lapack.dpstrf(gram, tol=_CLEAR * lengths.max(), lower=1)
    # Repeated samples are rounded alike.
    signatures = (gram[lengths > 0] * np.linspace(1, 2, len(gram))).sum(axis=1)
    if rank < len(np.unique(signatures)) - 1:
        return None
    root = np.tril(lower[:, :rank])[np.argsort(pivots)]
    return root @ root.T
