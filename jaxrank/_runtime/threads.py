"""The one thread pool. NumPy and XLA release the GIL, and XLA gives a small program one core."""

import functools
import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from jaxrank._runtime.eager import Settings

Block = TypeVar("Block")
Returned = TypeVar("Returned")

_MOST_THREADS = 16
_NAME = "jaxrank-worker"


def in_parallel(work: Callable[[Block], Returned], blocks: Sequence[Block]) -> Iterator[Returned]:
    """Each block's result in order, under this thread's settings. Few are begun ahead of need."""
    threads = _thread_count()
    # A worker that waited for other workers could wait for ever.
    if min(len(blocks), threads) < 2 or threading.current_thread().name.startswith(_NAME):
        yield from map(work, blocks)
        return
    carried = Settings.current().applied()(work)
    futures = (_pool(os.getpid()).submit(carried, block) for block in blocks)
    waiting = deque(itertools.islice(futures, 4 * threads))
    try:
        while waiting:
            waiting.extend(itertools.islice(futures, 1))
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


def map_blocks(work: Callable[[Block], Returned], blocks: Sequence[Block]) -> list[Returned]:
    return list(in_parallel(work, blocks))


def _thread_count() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _MOST_THREADS)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Each process has its own, since threads do not survive a fork."""
    return ThreadPoolExecutor(_thread_count(), _NAME)
