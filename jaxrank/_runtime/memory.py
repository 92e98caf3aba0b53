"""How much memory there is to work in."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jax import Device

_ASSUMED = 2**34
_OWN_GROUPS, _GROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_OWN_MAPPINGS, _MOST_MAPPINGS = Path("/proc/self/maps"), Path("/proc/sys/vm/max_map_count")


def host_memory() -> int:
    """The machine's, or less if a container or a batch system has set a limit."""
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):
        physical = _ASSUMED
    return min([physical, *_group_limits()])


def device_memory(devices: list["Device"]) -> int:
    """The least that one of this host's devices can count on. CPU devices share the host's."""
    limits = [(device.memory_stats() or {}).get("bytes_limit") for device in devices]
    share_of_host = host_memory() // len(devices)
    return min(limit or share_of_host for limit in limits)


def share_of_mappings() -> float:
    """Linux limits a process's regions of memory, and XLA aborts when it is refused one."""
    try:
        return _OWN_MAPPINGS.read_bytes().count(b"\n") / int(_MOST_MAPPINGS.read_text())
    except (OSError, ValueError):
        return 0.0


def _group_limits() -> Iterator[int]:
    """Those of this process's control groups, in either version, and of the groups above them."""
    try:
        memberships = [line.split(":", 2) for line in _OWN_GROUPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, name in memberships:
        if controllers and "memory" not in controllers.split(","):
            continue
        folder, file = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        group = PurePosixPath(name.lstrip("/"))
        for above in (group, *group.parents):
            with contextlib.suppress(OSError, ValueError):  # ValueError: it says "max"
                yield int((_GROUP_ROOT / folder / above / file).read_text())
