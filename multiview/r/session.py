"""Call R through rpy2. Data cross as objects; the only R code that runs is the caller's own."""

import os
import re
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from multiview.errors import require

_QUIETLY = """function(work, arguments) {
  utils::capture.output(result <- suppressMessages(do.call(work, arguments, quote = TRUE)))
  result
}"""
_ATTACH = """function(name) suppressWarnings(suppressMessages(
  require(name, character.only = TRUE, quietly = TRUE)))"""
_SOURCE = "function(path) { home <- new.env(); sys.source(path, home); home }"


def call(function: str, packages: Sequence[str], **arguments: Any) -> Any:
    """Call the R function with this source, and return its result as arrays, lists and dicts.

    The package ``"sbr"`` is the file that SBR_SOURCE names, and arrives as the argument `sbr`.
    """
    try:
        robjects = require("rpy2.robjects", "r")
    except Exception as error:  # cffi raises its own type for a symbol that an old R lacks
        if problem := mismatch(*_versions()):
            raise ImportError(problem) from error
        if isinstance(error, ImportError):
            raise
        raise ImportError(f"R could not be started ({error}). Put R on the PATH.") from error
    # A converter that the user activated would turn R's objects into others on the way.
    with robjects.default_converter.context():
        given = {name: _to_r(robjects, value) for name, value in arguments.items()}
        for name in packages:
            if name == "sbr":
                given["sbr"] = robjects.r(_SOURCE)(_sbr_source())
            elif not robjects.r(_ATTACH)(name)[0]:
                raise ImportError(f"R lacks {name}. In R, run install.packages({name!r}).")
        result = robjects.r(_QUIETLY)(robjects.r(function), robjects.ListVector(given))
        return _from_r(robjects, result)


def _versions() -> tuple[str, str]:
    """Return what R says of its version, and that of rpy2; empty where they are missing."""
    r = rpy2 = ""
    with suppress(OSError, metadata.PackageNotFoundError):
        rpy2 = metadata.version("rpy2")
        r = subprocess.run(["R", "--version"], capture_output=True, text=True, check=False).stdout
    return r, rpy2


def mismatch(r: str, rpy2: str) -> str | None:
    """Say so if this rpy2 is too new for this R."""
    versions = [re.search(r"(\d+)\.(\d+)", text) for text in (r, rpy2)]
    r_version, bridge = (
        [int(part) for part in match.groups()] if match else [] for match in versions
    )
    if r_version and r_version < [4, 5] and bridge >= [3, 6]:
        return (
            f"rpy2 {rpy2} does not load with R {r_version[0]}.{r_version[1]}. Update R to 4.5 or "
            "later, or install the older rpy2: pip install 'multiview-ridge[r-old]'."
        )
    return None


def _sbr_source() -> str:
    path = Path(os.environ.get("SBR_SOURCE", "")).expanduser()
    path = path / "sbr.R" if path.is_dir() else path
    if "SBR_SOURCE" not in os.environ or not path.is_file():
        raise ImportError(
            "Set SBR_SOURCE to the path of sbr.R, from the GitHub repository mukherjeegroup/SBR."
        )
    return str(path)


def _to_r(robjects: Any, value: Any) -> Any:
    if value is None:
        return robjects.NULL
    if isinstance(value, str):
        return robjects.StrVector([value])
    if isinstance(value, bool):
        return robjects.BoolVector([value])
    if isinstance(value, Mapping):
        return robjects.ListVector({key: _to_r(robjects, item) for key, item in value.items()})
    if isinstance(value, list):
        return robjects.r["list"](*(_to_r(robjects, item) for item in value))
    array = np.asarray(value, dtype=float)
    flat = robjects.rinterface.FloatSexpVector.from_memoryview(array.flatten("F").data)
    return robjects.r["matrix"](flat, *array.shape) if array.ndim == 2 else flat


def _from_r(robjects: Any, value: Any) -> Any:
    if value is robjects.NULL:
        return None
    if isinstance(value, robjects.ListVector):
        items = [_from_r(robjects, item) for item in value]
        return items if value.names is robjects.NULL else dict(zip(value.names, items, strict=True))
    if isinstance(value, robjects.StrVector):
        return " ".join(value)
    shape = robjects.r["dim"](value)
    flat = np.array(robjects.r["as.numeric"](value), dtype=float)
    return flat if shape is robjects.NULL else flat.reshape(tuple(shape), order="F")
