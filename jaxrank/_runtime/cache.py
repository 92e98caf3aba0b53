"""The one cache in memory. It keeps what was used last."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from jaxrank._runtime.memory import share_of_mappings

Made = TypeVar("Made")

_CAPACITY = 512  # in MiB, of which an entry counts for at least one
# A program's machine code takes some hundred mappings, so a full cache could use up all there are.
_ALWAYS_KEPT, _MOST_OF_MAPPINGS = 64, 0.5


class _Entry:
    def __init__(self, weight: int) -> None:
        self.weight, self.lock = weight, threading.Lock()
        self.made: list[Any] = []


_entries: OrderedDict[Hashable, _Entry] = OrderedDict()
_lock = threading.Lock()


def cached(key: Hashable, make: Callable[[], Made], size: int = 0) -> Made:
    """``make()``, run once however many threads ask. ``size`` is the bytes of data it holds."""
    with _lock:
        entry = _entries.get(key)
        if entry is None:
            entry = _entries[key] = _Entry(1 + size // 2**20)
            while len(_entries) > 1 and sum(e.weight for e in _entries.values()) > _CAPACITY:
                _entries.popitem(last=False)
            if len(_entries) > _ALWAYS_KEPT and share_of_mappings() > _MOST_OF_MAPPINGS:
                for _ in range(len(_entries) // 4):
                    _entries.popitem(last=False)
        else:
            _entries.move_to_end(key)
    with entry.lock:
        if not entry.made:
            entry.made.append(make())
        return entry.made[0]
