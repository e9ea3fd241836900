"""The memory that Linux's control groups leave: those of containers, Slurm jobs and systemd units."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_SYSTEM = Path("/")


class _Layout(NamedTuple):
    mount: str
    limit: str
    usage: str
    reclaimable: tuple[str, ...]  # keys of memory.stat that count as usage, but yield to a program


_V1 = _Layout(
    "sys/fs/cgroup/memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_active_file", "total_inactive_file"),
)
_V2 = _Layout(
    "sys/fs/cgroup", "memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")
)


def room_in_groups(own_usage: int) -> Iterator[int]:
    """Yield the free bytes under each limit on this process's group, or on a group above it."""
    groups = {_V1: "/", _V2: "/"}
    for line in _text(_SYSTEM / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups[_V1 if controllers else _V2] = path
    for layout, path in groups.items():
        # A container may see its own group as the root, under which the path does not exist.
        group = PurePosixPath(path.lstrip("/"))
        for folder in (_SYSTEM / layout.mount / level for level in (group, *group.parents)):
            if (limit := _text(folder / layout.limit)).isdigit():
                yield int(limit) - _used(folder, layout, own_usage)


def _used(folder: Path, layout: _Layout, own_usage: int) -> int:
    if not (usage := _text(folder / layout.usage)).isdigit():
        return own_usage
    counts = (line.partition(" ") for line in _text(folder / "memory.stat").splitlines())
    return max(int(usage) - sum(int(count) for key, _, count in counts if key in layout.reclaimable), 0)


def _text(file: Path) -> str:
    with suppress(OSError):
        return file.read_text(errors="surrogateescape").strip()
    return ""
