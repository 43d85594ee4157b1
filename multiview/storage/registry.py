"""The only classes that a file can name."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T", bound=type)
CLASSES: dict[str, type] = {}


def storable(tag: str) -> Callable[[T], T]:
    """Let a class be saved under a tag that never changes.

    Its attributes become part of the file format. To rename or add one, raise `archive.VERSION`
    and add a migration. A class may define ``_stored(training_data)`` to choose its attributes.
    """

    def register(cls: T) -> T:
        CLASSES[tag] = cls
        return cls

    return register
