"""The cores and the memory that this process may use."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from distopf.errors import InputError
from distopf.solvers.kernels.cores import cores

_MOST_THREADS = 8  # past this the interpreter's lock takes what more threads would give
_MEMBERSHIP = Path("/proc/self/cgroup")
_CONTROL_GROUPS = Path("/sys/fs/cgroup")


def memory_available() -> float:
    """Bytes, with those that this process holds already."""
    process = psutil.Process()
    limits = [psutil.virtual_memory().available + process.memory_info().rss, *_group_limits()]
    if hasattr(process, "rlimit") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        limits.append(cap)
    return float(min(limits))


def memory_used() -> float:
    """Bytes that this process holds."""
    return float(psutil.Process().memory_info().rss)


def _group_limits() -> Iterator[int]:
    """Slurm and systemd limit a control group that is some way down the tree, and any group above it can limit too."""
    try:
        memberships = _MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in memberships:
        _, controllers, name = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        root = _CONTROL_GROUPS / "memory" if controllers else _CONTROL_GROUPS
        group = PurePosixPath(name.lstrip("/"))
        for level in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                yield int((root / level / ("memory.limit_in_bytes" if controllers else "memory.max")).read_text())


def threads_for(useful: int, most: int = _MOST_THREADS) -> int:
    """DISTOPF_THREADS, or else as many as are useful and have a core."""
    if chosen := os.environ.get("DISTOPF_THREADS"):
        if not chosen.isdecimal() or int(chosen) < 1:
            raise InputError(f"DISTOPF_THREADS must be a whole number, 1 or more, not {chosen!r}")
        return int(chosen)
    return min(cores(), most, useful)
