"""Refuse at once what cannot fit in memory."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from multiview.errors import InputError

_UNCHECKED = 2**14  # bytes; asking the system takes longer than so small a task
# The root and the file of a control group's cap, by the controllers that /proc/self/cgroup names.
_CGROUPS = {
    "": ("/sys/fs/cgroup", "memory.max"),
    "memory": ("/sys/fs/cgroup/memory", "memory.limit_in_bytes"),
}


def _cgroup_caps() -> Iterator[int]:
    """Yield the cap of this process's control group and of each above it, in either version."""
    groups = dict.fromkeys(_CGROUPS, "/")
    with suppress(OSError, ValueError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), group)
    for controller, (root, name) in _CGROUPS.items():
        group = groups[controller].lstrip("/")
        for folder in (Path(group), *Path(group).parents):
            with suppress(OSError, ValueError):  # "max" means no cap
                yield int(Path(root, folder, name).read_text())


def _process_caps() -> dict[str, int]:
    """Return the caps that ulimit set, by the line of /proc/self/status that counts toward each."""
    try:
        import resource
    except ImportError:
        return {}
    kinds = {"VmSize": resource.RLIMIT_AS, "VmData": resource.RLIMIT_DATA}
    return {name: cap for name, kind in kinds.items() if (cap := resource.getrlimit(kind)[0]) > 0}


def limit() -> float:
    """Return the bytes that this process could have at most, as far as the system tells."""
    limits = [float("inf"), *_cgroup_caps(), *_process_caps().values()]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits)


def available() -> float:
    """Return the bytes that are left under every limit."""
    used: dict[str, int] = {}
    with suppress(OSError):
        lines = (line.split() for line in Path("/proc/self/status").read_text().splitlines())
        used = {words[0][:-1]: 1024 * int(words[1]) for words in lines if words[-1] == "kB"}
    caps = {"RssAnon": limit()} | _process_caps()
    return max(min(cap - used.get(name, 0) for name, cap in caps.items()), 0)


def require(floats: float, what: str, remedy: str) -> None:
    """Raise unless this many floats fit."""
    if 8 * floats > _UNCHECKED and 8 * floats > (left := available()):
        raise InputError(
            f"This needs about {floats / 2**27:,.1f} GiB of memory for {what}, and the machine "
            f"has {left / 2**30:,.1f} GiB left. {remedy}"
        )


def require_matrices(number: int, order: int, remedy: str) -> None:
    """Raise unless this many square matrices fit."""
    require(number * order**2, f"{number} matrices of {order:,} x {order:,}", remedy)


@contextmanager
def explaining(work: str) -> Iterator[None]:
    """Turn an allocation that fails, though no estimate foresaw it, into a clear error."""
    try:
        yield
    except MemoryError as error:
        raise InputError(
            f"{work} ran out of memory ({error}); the machine allows {limit() / 2**30:,.1f} GiB. "
            "Use fewer samples or features, or a larger machine."
        ) from None
