"""The memory and the cores that Linux's control groups allow a container, a Slurm job or a systemd unit."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

_SYSTEM = Path("/")
# For each version, the files of the limit and the usage, and the keys of memory.stat that yield to a program.
_MEMORY_FILES = (
    ("memory.limit_in_bytes", "memory.usage_in_bytes", ("total_active_file", "total_inactive_file")),
    ("memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")),
)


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
