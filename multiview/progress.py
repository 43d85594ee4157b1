"""Progress bars that appear only once work lasts."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Timer
from typing import Protocol

from tqdm import tqdm

from multiview.errors import check_choice

_PATIENCE = 2.0  # seconds
_GRACE = 1.1  # times that, by when tqdm surely finds its own delay over
_setting: ContextVar[bool | str] = ContextVar("progress", default="auto")


def setting() -> bool | str:
    """Return the option that holds for the work at hand."""
    return _setting.get()


@contextmanager
def showing(progress: bool | str) -> Iterator[None]:
    """Apply a ``progress=`` option to the work inside, unless outer work turned bars off."""
    check_choice("progress", progress, ["auto", True, False])
    token = _setting.set(_setting.get() and progress)
    try:
        yield
    finally:
        _setting.reset(token)


class Bar(Protocol):
    """A progress bar."""

    def update(self, steps: int = 1, /) -> object:
        """Advance it."""


class _Hidden:
    """Stands in for a bar that is off: even a disabled tqdm takes a lock and starts a thread."""

    def update(self, steps: int = 1) -> None:
        """Ignore the steps."""


@contextmanager
def bar(description: str, total: int | None = None, unit: str = "step") -> Iterator[Bar]:
    """Open a bar, which can first appear at the end of a step."""
    setting = _setting.get()
    if not setting:
        yield _Hidden()
        return
    with tqdm(
        desc=description,
        total=total,
        unit=f" {unit}",
        unit_scale=total is not None and total > 9999,
        delay=_PATIENCE if setting == "auto" else 0,
        leave=False,
    ) as shown:
        yield shown


@contextmanager
def announced(description: str, total: int | None = None, unit: str = "step") -> Iterator[Bar]:
    """Open a bar that appears in time even if its first step takes minutes."""
    with bar(description, total, unit) as shown:
        if isinstance(shown, _Hidden):
            yield shown
            return
        alarm = Timer(_PATIENCE * _GRACE, shown.update, [0])
        alarm.start()
        try:
            yield shown
        finally:
            alarm.cancel()
            alarm.join()
