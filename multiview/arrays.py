"""Names for the array types that every floor uses, and how arrays are cut and told apart."""

import zlib
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

LARGEST_EXPONENT = 700.0  # exp overflows just above it
TINY = 1e-300  # keeps a logarithm or a division finite, and changes nothing else


def runs(start: int, stop: int, width: int) -> list[slice]:
    """Cut a range into slices of at most this width."""
    return [slice(at, min(at + width, stop)) for at in range(start, stop, width)]


def checksum(arrays: Iterable[ArrayLike]) -> int:
    """Return a number that depends on every value, and not on the layout in memory."""
    total = 0
    for values in arrays:
        total = zlib.crc32(np.ascontiguousarray(values, dtype=float).ravel().data, total)
    return total
