"""Refuse at once a fit whose matrices cannot fit in memory."""

import contextlib
import os
from pathlib import Path

from multiview.errors import InputError


def limit() -> float:
    """Return the bytes that this process could have at most, as far as the system tells."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    with contextlib.suppress(ImportError):
        import resource

        caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        limits += [cap for cap in caps if cap > 0]
    return min(limits)


def require(matrices: int, order: int, remedy: str) -> None:
    """Raise unless this many square matrices of floats fit."""
    needed, available = 8.0 * matrices * order**2, limit()
    if needed > available:
        raise InputError(
            f"This needs about {needed / 2**30:,.1f} GiB of memory for {matrices} matrices of "
            f"{order:,} x {order:,}, and the machine allows {available / 2**30:,.1f} GiB. {remedy}"
        )
