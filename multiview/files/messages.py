"""What the user is told about a file: its format in any error, and one warning."""

import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from multiview import memory
from multiview.errors import InputError, warn
from multiview.files.source import Source

DAMAGED = (
    *(EOFError, OSError, zipfile.BadZipFile, zlib.error, lzma.LZMAError),
    *(ValueError, LookupError, StopIteration, RecursionError),
)


@contextmanager
def naming(source: Source, name: str) -> Iterator[None]:
    """Turn whatever goes wrong into an error with the file's `name`, its format and the remedy."""

    def refusal(cause: object) -> InputError:
        if not source.formats:
            return InputError(f"Cannot read {name}: {cause}")
        known = source.formats[-1]
        # Where an option settles it, the format's own remedy would only distract.
        remedy = (
            "" if re.search(r"^(name|index): |name=|decimal=|part=", str(cause)) else known.remedy
        )
        return InputError(f"Cannot read {name}, which is {known.name}: {cause} {remedy}".strip())

    try:
        with memory.explaining("It"):
            yield
    except InputError as error:
        raise refusal(error) from None
    except NotImplementedError as error:
        raise refusal(f"{error}. Save the table alone, or as CSV.") from error
    except DAMAGED as error:
        raise refusal(f"it is damaged or cut short ({error}).") from error


def give_notes(source: Source, name: str) -> None:
    """Say in one warning what was set aside or assumed."""
    if source.notes:
        warn(f"{name}: {'; '.join(dict.fromkeys(source.notes))}.")
