"""The cores and the memory that this process may use, and work that is spread over those cores.

Linux's control groups (cgroups) set the limits of a container, a Slurm job or a systemd unit. Threads pay
only where the work runs compiled, outside Python's lock.
"""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import TypeVar

_SYSTEM = Path("/")
# For each version, the files of the limit and the usage, and the keys of memory.stat that yield to a program.
_MEMORY_FILES = (
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
    ("memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")),
)
Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()


def room_in_groups(own_usage: int) -> Iterator[int]:
    """Yield the free bytes under each limit on this process's group, or on a group above it."""
    for folder in _folders("memory"):
        for limit_file, usage_file, reclaimable in _MEMORY_FILES:
            if (limit := _text(folder / limit_file)).isdigit():
                yield int(limit) - _used(folder / usage_file, reclaimable, own_usage)


@cache
def cpu_quota() -> int | None:
    """Return the cores' worth of time that this process may use, rounded up. None if there is no quota."""
    quotas = []
    for folder in _folders("cpu"):
        version_1 = [_text(folder / name) for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us")]
        for words in (version_1, _text(folder / "cpu.max").split()):
            if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
                quotas.append(math.ceil(int(words[0]) / int(words[1])))
    return min(quotas, default=None)


def _folders(controller: str) -> Iterator[Path]:
    """Yield the folders of this process's group and of those above it, in both versions of cgroups."""
    version_1, version_2 = _SYSTEM / "sys/fs/cgroup" / controller, _SYSTEM / "sys/fs/cgroup"
    groups = {version_1: "/", version_2: "/"}
    for line in _text(_SYSTEM / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            groups[version_1 if controllers else version_2] = path
    for mount, path in groups.items():
        # A container may see its own group as the root, under which the path does not exist.
        group = PurePosixPath(path.lstrip("/"))
        yield from (mount / level for level in (group, *group.parents))


def _used(file: Path, reclaimable: tuple[str, ...], own_usage: int) -> int:
    if not (usage := _text(file)).isdigit():
        return own_usage
    counts = (line.partition(" ") for line in _text(file.with_name("memory.stat")).splitlines())
    return max(int(usage) - sum(int(count) for key, _, count in counts if key in reclaimable), 0)


def _text(file: Path) -> str:
    with suppress(OSError):
        return file.read_text(errors="surrogateescape").strip()
    return ""


def cores() -> int:
    """Count the cores that this process may use. ``OMP_NUM_THREADS`` lowers it, as it does for BLAS."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    allowed = min(allowed, cpu_quota() or allowed)
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return min(allowed, int(wanted) or allowed) if wanted.isdecimal() else allowed


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], most: int | None = None
) -> Iterator[Result]:
    """Yield the results in the items' order. Few items are taken ahead."""
    threads = min(cores(), most or cores())
    if threads < 2:
        yield from map(work, items)
        return
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(threads, initializer=lambda: setattr(_worker, "abandoned", abandoned))
    running: deque[Future[Result]] = deque()
    try:
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)


def stop_if_abandoned() -> None:
    """Long work calls this now and then, since Ctrl-C reaches only the thread that waits for it."""
    if hasattr(_worker, "abandoned") and _worker.abandoned.is_set():
        raise CancelledError
