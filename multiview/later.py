"""`Later`: a value that costs too much to compute unasked."""

from collections.abc import Callable
from typing import Generic, TypeVar

from multiview import progress

T = TypeVar("T")


class Later(Generic[T]):
    """Computes its value on first use, under the ``progress=`` of the work that made it."""

    def __init__(self, compute: Callable[[], T] | None, *value: T) -> None:
        self._compute, self._value, self._progress = compute, value, progress.setting()

    @classmethod
    def known(cls, value: T) -> "Later[T]":
        """Wrap a value that is at hand."""
        return cls(None, value)

    @property
    def is_ready(self) -> bool:
        """Whether asking costs nothing."""
        return self._compute is None

    def get(self) -> T:
        """Return the value."""
        if (compute := self._compute) is not None:
            with progress.showing(self._progress):
                self._value, self._compute = (compute(),), None
        return self._value[0]
