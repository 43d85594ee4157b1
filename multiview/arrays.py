"""Names for the array types that every floor uses."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]

LARGEST_EXPONENT = 700.0  # exp overflows just above it
TINY = 1e-300  # keeps a logarithm or a division finite, and changes nothing else
