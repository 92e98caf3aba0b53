"""The one thread pool. NumPy and XLA release the GIL, and XLA gives a small program one core."""

import functools
import itertools
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import TypeVar

from jaxrank._runtime.eager import Settings

Block = TypeVar("Block")
Returned = TypeVar("Returned")

_MOST_THREADS = 16


def in_parallel(
    work: Callable[[Block], Returned], blocks: Sequence[Block], most: int = 2 * _MOST_THREADS
) -> Iterator[Returned]:
    """Each block's result in order, under this thread's settings. At ``most`` so many are open."""
    threads = thread_count()
    if min(len(blocks), threads, most) < 2:
        yield from map(work, blocks)
        return
    carried = Settings.current().applied()(work)
    futures = (_submit(functools.partial(carried, block)) for block in blocks)
    waiting = deque(itertools.islice(futures, min(4 * threads, most - 1)))
    try:
        for block in blocks:
            waiting.extend(itertools.islice(futures, 1))
            future = waiting.popleft()
            # What no worker has begun is done here, so a busy pool holds nobody up.
            yield work(block) if future.cancel() else future.result()
    finally:
        for future in waiting:
            future.cancel()


def map_blocks(work: Callable[[Block], Returned], blocks: Sequence[Block]) -> list[Returned]:
    return list(in_parallel(work, blocks))


def thread_count() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _MOST_THREADS)


def _submit(work: Callable[[], Returned]) -> Future[Returned]:
    """Once the main thread has ended, Python refuses new work, and so nobody begins it."""
    try:
        return _pool(os.getpid()).submit(work)
    except RuntimeError:
        return Future()


@functools.cache
def _pool(process: int) -> Executor:
    """Each process has its own, since threads do not survive a fork."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(thread_count(), "jaxrank")
