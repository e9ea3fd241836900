"""Refuses work that cannot fit in memory, before any of it is allocated."""

import sys
from pathlib import Path

import psutil

from .errors import InputError

_ARRAYS_PER_FIT = 6  # d x d float64 arrays alive at the peak of a fit, rounded up
_ALWAYS_FITS = 2**26
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def free_bytes() -> int:
    """Memory that this process can still take: the machine's, its container's or its own limit."""
    limits = [psutil.virtual_memory().available]
    used = psutil.Process().memory_info()
    for path in map(Path, _CGROUP_LIMITS):
        if path.is_file() and (text := path.read_text().strip()).isdigit():
            limits.append(int(text) - used.rss)
    if sys.platform != "win32":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            limits.append(cap - used.vms)
    return max(min(limits), 0)


def require_memory(needed: int, work: str, remedy: str, free: int | None = None) -> None:
    if needed <= _ALWAYS_FITS:
        return
    free = free_bytes() if free is None else free
    if needed > free:
        raise InputError(
            f"{work} needs about {needed / 1e9:,.1f} GB of memory, and {free / 1e9:,.1f} GB is free. {remedy}"
        )


def require_room_for(width: int, free: int | None = None) -> None:
    """Refuse a table whose d x d arrays would not fit."""
    per_cell = 8 * _ARRAYS_PER_FIT
    if per_cell * width**2 <= _ALWAYS_FITS:
        return
    free = free_bytes() if free is None else free
    remedy = (
        f"The limit here is about {int((free / per_cell) ** 0.5):,} columns. "
        "Select fewer, or transpose the table if its variables are in rows."
    )
    require_memory(per_cell * width**2, f"A fit of {width:,} columns", remedy, free)
