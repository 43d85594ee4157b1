"""Open a text file, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

from multiview import memory
from multiview.errors import InputError
from multiview.files.source import Source

_EXPANDED, _RATIO = 2**27, 200  # no real table packs so well at this size
# UTF-32 first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class _Limited(io.RawIOBase):
    """A decompressed stream that stops once it has expanded too far."""

    def __init__(self, stream: IO[bytes], packed: IO[bytes]) -> None:
        self._stream, self._packed, self._size, self._room = stream, packed, 0, memory.available()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        chunk = self._stream.read(len(buffer))
        buffer[: len(chunk)] = chunk
        self._size += len(chunk)
        check_expansion(self._size, self._packed.tell(), self._room)
        return len(chunk)

    def close(self) -> None:
        self._stream.close()
        self._packed.close()
        super().close()


def check_expansion(size: int, packed: int, room: float) -> None:
    """Refuse data that expand beyond the stated limit, or beyond the memory."""
    if size > max(_EXPANDED, _RATIO * packed):
        raise InputError(
            f"it expands to over {_RATIO} times its size and over {_EXPANDED // 2**20} MiB, the "
            "limit for a compressed file. If you trust it, unpack it first."
        )
    if size > room:
        raise InputError(f"it expands beyond the {room / 2**30:.1f} GiB of memory that are left.")


def open_bytes(path: Path) -> IO[bytes]:
    """Open a file, and decompress it if its first bytes say so."""
    with ExitStack() as stack:
        raw = stack.enter_context(path.open("rb"))
        start = raw.peek(6)
        opener = next((o for magic, o in _COMPRESSED.items() if start.startswith(magic)), None)
        stream = raw if opener is None else io.BufferedReader(_Limited(opener(raw), raw), 2**16)
        stack.pop_all()
    return stream


def _only_member(raw: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(raw)
    names = [n for n in archive.namelist() if not n.startswith("__MACOSX") and n[-1] != "/"]
    if len(names) != 1:
        raise InputError(f"it holds {len(names)} files. Unpack it, and read one.")
    return archive.open(names[0])


_COMPRESSED: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
    b"PK\x03\x04": _only_member,
}


def marked_encoding(start: bytes) -> str:
    """Return the encoding that a file's first bytes show; UTF-8 if they show none."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if 0 in start:
        raise InputError("it is not text, nor any format that read_table knows. Export it as CSV.")
    return "utf-8-sig"


def open_text(path: Path, encoding: str) -> IO[str]:
    """Open a file as text, with every kind of line ending made one."""
    utf8 = codecs.lookup(encoding).name == "utf-8"
    return io.TextIOWrapper(open_bytes(path), "utf-8-sig" if utf8 else encoding)


def first_lines(source: Source) -> IO[str]:
    """Open a file to look at its first lines, which a stray byte must not prevent."""
    with open_bytes(source.path) as stream:
        encoding = source.encoding or marked_encoding(stream.read(4096))
    return io.TextIOWrapper(open_bytes(source.path), encoding, errors="replace")
