"""Open a text file, whatever its compression and encoding."""

import bz2
import codecs
import gzip
import io
import lzma
import zipfile
from pathlib import Path
from typing import IO, Any

from multiview.errors import InputError

_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
# UTF-32 first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def open_bytes(path: Path) -> IO[bytes]:
    """Open a file, and decompress it if its first bytes say so."""
    with path.open("rb") as raw:
        start = raw.read(6)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names = [n for n in archive.namelist() if not n.startswith("__MACOSX") and n[-1] != "/"]
            if len(names) != 1:
                raise InputError(f"it holds {len(names)} files. Unpack it, and read one.")
            return archive.open(names[0])
    opener = next((o for magic, o in _COMPRESSED.items() if start.startswith(magic)), open)
    return opener(path, "rb")


def marked_encoding(start: bytes) -> str:
    """Return the encoding that a file's first bytes show; UTF-8 if they show none."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    if 0 in start:
        raise InputError("it is not text, Excel, Parquet or R data. Export it as CSV.")
    return "utf-8-sig"


def open_text(path: Path, encoding: str) -> IO[str]:
    """Open a file as text, with every kind of line ending made one."""
    utf8 = codecs.lookup(encoding).name == "utf-8"
    return io.TextIOWrapper(open_bytes(path), "utf-8-sig" if utf8 else encoding)
