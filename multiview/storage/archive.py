"""The file itself."""

import json
import math
import os
import uuid
import zipfile
import zlib
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from multiview import memory
from multiview.errors import InputError
from multiview.inputs import FilePath
from multiview.storage import format1, format2
from multiview.storage.decoding import decode
from multiview.storage.encoding import Encoder
from multiview.storage.records import Record, restore

FORMAT, VERSION = "multiview model", 3
# Each turns the model's record from that format into the next.
_UPGRADES = {1: format1.upgrade, 2: format2.upgrade}
_MANIFEST = "model.json"
# A file may expand to this many bytes, plus this many times its size.
_EXPANDED, _RATIO = 2**26, 100


def write(model: object, path: FilePath) -> None:
    """Write a model beside its path, and move it there once it is whole."""
    encoder, path = Encoder(), Path(path).expanduser().resolve()
    manifest = {"format": FORMAT, "version": VERSION, "model": encoder(model)}
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: its folder does not exist. Create it.")
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                text = json.dumps(manifest, allow_nan=False)
                packing = zipfile.ZIP_DEFLATED if len(text) <= _EXPANDED else zipfile.ZIP_STORED
                archive.writestr(_MANIFEST, text, packing)
                for number, array in enumerate(encoder.arrays):
                    with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                        np.save(member, array, allow_pickle=False)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def load(path: FilePath) -> Any:
    """Open a model that ``save`` wrote, in this release or any earlier one.

    The file holds JSON and arrays. Loading it runs no code from it.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    The fitted model.

    Examples
    --------
    >>> import multiview as mv
    >>> X, y = mv.datasets.simulate("linear", 80, {"clinical": 2, "rna": 40})
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> mv.LinearRidge().fit(X, y).save(path := pathlib.Path(folder.name, "model.mv"))
    >>> mv.load(path).predict(X).shape
    (80,)
    >>> folder.cleanup()
    """
    path = Path(path).expanduser()
    foreign = InputError(f"{path.name} is not a multiview model. Write one with model.save(path).")
    with path.open("rb") as file, memory.explaining(f"Loading {path.name}"):
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise foreign
        try:
            with zipfile.ZipFile(file) as archive:
                if _MANIFEST not in archive.namelist():
                    raise foreign
                _check_sizes(archive, path)
                manifest = json.loads(archive.read(_MANIFEST))
                if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
                    raise foreign
                return restore(_current(manifest, archive, path))
        except InputError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            RuntimeError,
            AttributeError,
            LookupError,
            TypeError,
            ValueError,
        ) as error:
            raise InputError(
                f"{path.name} is damaged or truncated ({error}). Copy or save it again."
            ) from error


def _check_sizes(archive: zipfile.ZipFile, path: Path) -> None:
    """Refuse a file that would expand as no model does, or beyond the memory."""
    size = sum(member.file_size for member in archive.infolist())
    if size > _EXPANDED + _RATIO * path.stat().st_size:
        raise InputError(
            f"{path.name} would expand to {size / 2**20:,.0f} MiB, over {_RATIO} times its size, "
            "which no saved model does. Save it again."
        )
    # Parsed JSON takes several times the room of its text.
    size += 8 * archive.getinfo(_MANIFEST).file_size
    memory.require(size / 8, f"the model in {path.name}", "Open it on a larger machine.")


def _current(manifest: dict[str, Any], archive: zipfile.ZipFile, path: Path) -> Record:
    version = manifest["version"]
    if version > VERSION:
        raise InputError(
            f"{path.name} is in format {version}, from a newer release; this one reads up to "
            f"format {VERSION}. Upgrade multiview-ridge."
        )
    model = decode(manifest["model"], cache(partial(_array, archive)))
    for old in range(version, VERSION):
        model = _UPGRADES[old](model)
    return model


def _array(archive: zipfile.ZipFile, number: int) -> np.ndarray:
    with archive.open(f"{number}.npy") as member:
        first = np.lib.format.read_magic(member) == (1, 0)
        header = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = header(member)
        if math.prod(shape) * max(dtype.itemsize, 1) > archive.getinfo(member.name).file_size:
            raise ValueError(f"{member.name} is shorter than its shape {shape}")
        member.seek(0)
        array = np.lib.format.read_array(member, allow_pickle=False)
        member.read()  # reaching the end checks the CRC
    return array
