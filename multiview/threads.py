"""How many threads BLAS gets."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

# Below this order, waking a second thread costs more than it saves.
_SHARED_FROM = 1200


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def available() -> int:
    """Return the threads that BLAS may use now, which respects the user's own limits."""
    return max((library.num_threads for library in _blas().lib_controllers), default=1)


def single() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread."""
    return _blas().limit(limits=1) if available() > 1 else nullcontext()


def for_order(order: int) -> AbstractContextManager[Any]:
    """Give BLAS the threads that suit square matrices of this order."""
    return single() if order < _SHARED_FROM else nullcontext()
