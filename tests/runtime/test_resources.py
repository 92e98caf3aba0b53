"""The cache in memory, the threads and the limits on memory."""

import gc
import mmap
import subprocess
import sys
import time
from collections import OrderedDict
from types import SimpleNamespace

import jax
import pytest

from jaxrank._runtime import (
    cache,
    in_parallel,
    map_blocks,
    memory,
    threads,
    tracing,
)


@pytest.fixture
def two_threads(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)


def test_an_entry_is_made_once_and_a_failure_is_not_kept(two_threads):
    made, key = [], object()
    with pytest.raises(ZeroDivisionError):
        cache.cached(key, lambda: 1 / 0)
    map_blocks(lambda _: cache.cached(key, lambda: made.append(time.sleep(0.05))), range(4))
    assert len(made) == 1


def test_large_entries_push_out_the_least_recent(monkeypatch):
    monkeypatch.setattr(cache, "_entries", OrderedDict())
    for name in "abac":
        cache.cached(name, list, size=200 * 2**20)
    assert list(cache._entries) == ["a", "c"]


def test_workers_have_the_callers_settings_and_may_use_the_pool(two_threads):
    def nested(block):
        time.sleep(0.01)
        return sum(map_blocks(lambda x: x * jax.config.jax_enable_x64, range(block)))

    with jax.enable_x64(True):
        assert map_blocks(nested, range(9)) == [n * (n - 1) // 2 for n in range(9)]
    assert map_blocks(nested, range(9)) == [0] * 9


def test_few_blocks_are_begun_ahead(two_threads):
    begun = []
    results = in_parallel(begun.append, range(1000), most=3)
    next(results)
    results.close()
    assert len(begun) <= 3


def test_the_collector_is_left_as_it_was():
    with pytest.raises(ZeroDivisionError), tracing(), tracing():
        raise ZeroDivisionError
    assert gc.isenabled()
    gc.disable()
    try:
        with tracing():
            pass
        assert not gc.isenabled()
    finally:
        gc.enable()


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/", {"memory.max": 2**30}),
        ("0::/job/step", {"job/memory.max": 2**30, "job/step/memory.max": "max"}),
        ("3:cpu:/x\n4:memory:/docker/a1", {"memory/memory.limit_in_bytes": 2**30}),
    ],
)
def test_a_containers_limit_counts(membership, limits, tmp_path, monkeypatch):
    for name, text in {"cgroup": membership, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUP_ROOT", tmp_path)
    core = SimpleNamespace(memory_stats=lambda: None)
    card = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 2**33})
    assert memory.device_memory([core] * 4) == 2**28
    assert memory.device_memory([card] * 4) == 2**33


@pytest.mark.skipif(not memory.share_of_mappings(), reason="only Linux counts mappings")
def test_old_programs_go_before_the_process_runs_out_of_mappings(monkeypatch, tmp_path):
    def mappings():
        return len(memory._OWN_MAPPINGS.read_bytes().splitlines())

    def program():  # shared mappings never merge, as those of machine code do not
        return [mmap.mmap(-1, 1) for _ in range(20)]

    gc.collect()
    half = mappings() + 2000
    (tmp_path / "limit").write_text(str(2 * half))
    monkeypatch.setattr(memory, "_MOST_MAPPINGS", tmp_path / "limit")
    monkeypatch.setattr(cache, "_entries", OrderedDict())
    for key in range(200):
        cache.cached(key, program)
    assert mappings() < half + 100
    assert 199 in cache._entries and 0 not in cache._entries


def test_work_is_done_in_a_thread_that_outlives_the_main_one():
    script = """
import threading
from jaxrank._runtime import map_blocks, threads

threads.thread_count = lambda: 2

def work():
    threading.main_thread().join()
    print(sum(map_blocks(abs, range(10))))

threading.Thread(target=work).start()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "45", done.stderr
