"""The records of a saved file, and the only classes that a file can name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T", bound=type)


@dataclass(frozen=True)
class Record:
    """A kind and its fields, as docs/file-format.md lists them."""

    kind: str
    fields: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.fields[name]


class Codec(NamedTuple):
    """Turns an object into the fields of its record, and those into a new object."""

    kind: str
    write: Callable[[Any], dict[str, Any]]
    read: Callable[[dict[str, Any]], Any]


CODECS: dict[type, Codec] = {}


def recorded(kind: str, *same: str, **renamed: str) -> Callable[[T], T]:
    """Let a class be saved as a record with just these fields.

    The kind and the fields' names are the file format, and never change. A field is the attribute
    of the same name, or ``field="attribute"``. Loading passes the attributes to the constructor,
    or to the class's ``from_record``, so a field that an older file lacks gets its default.
    """
    attributes = dict(zip(same, same, strict=True)) | renamed

    def register(cls: T) -> T:
        make = getattr(cls, "from_record", cls)
        CODECS[cls] = Codec(
            kind,
            lambda value: {field: getattr(value, name) for field, name in attributes.items()},
            lambda fields: make(**{attributes[field]: item for field, item in fields.items()}),
        )
        return cls

    return register


def restore(value: Any) -> Any:
    """Build the objects of all the records in a value."""
    if isinstance(value, Record):
        readers = {codec.kind: codec.read for codec in CODECS.values()}
        return readers[value.kind](restore(value.fields))
    if isinstance(value, dict):
        return {key: restore(item) for key, item in value.items()}
    return type(value)(map(restore, value)) if isinstance(value, list | tuple) else value
