"""How many threads BLAS gets."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

# Below this order, waking a second thread costs more than it saves.
_SHARED_FROM = 1200
_allowance: ContextVar[int] = ContextVar("allowance", default=0)


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def available() -> int:
    """Return the threads that this work may use, which respects the user's own BLAS limits."""
    return _allowance.get() or max(
        (blas.num_threads for blas in _blas().lib_controllers), default=1
    )


@contextmanager
def single() -> Iterator[None]:
    """Hold BLAS to one thread; `available` still tells how many the work may run itself."""
    if _allowance.get() or (allowed := available()) == 1:
        yield
        return
    token = _allowance.set(allowed)
    try:
        with _blas().limit(limits=1):
            yield
    finally:
        _allowance.reset(token)


def for_order(order: int) -> AbstractContextManager[Any]:
    """Give BLAS the threads that suit square matrices of this order."""
    return single() if order < _SHARED_FROM else nullcontext()
