"""How many threads BLAS gets, and tasks that use those threads instead."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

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


def in_order(
    task: Callable[[Item], Outcome], items: Iterable[Item], n_items: int
) -> Generator[Outcome, None, None]:
    """Yield the task's result for each item, from as many threads as are `available`.

    Only a few items are drawn ahead, since each may be large. Close it if you stop early.
    """
    if (workers := min(available(), n_items)) <= 1:
        yield from map(task, items)
        return
    with single():
        pool, waiting = ThreadPoolExecutor(workers), deque[Future[Outcome]]()
        try:
            for item in items:
                waiting.append(pool.submit(task, item))
                if len(waiting) > 2 * workers:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)
