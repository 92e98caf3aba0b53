import contextlib
import gc
import os
import tempfile
from collections import OrderedDict
from functools import partial
from pathlib import Path

import jax
import jaxlib
import matplotlib
import pytest

from jaxrank._runtime import cache, compiler, disk
from jaxrank._runtime.memory import share_of_mappings

matplotlib.use("Agg")

DATA = Path(os.environ.get("JAXRANK_DATA", Path(__file__).parents[2] / "shared" / "data"))

# Most programs here run once, so XLA is asked for less effort, in child processes too.
# Each option comes with the value that users have.
_LESS_EFFORT = {
    "xla_backend_optimization_level": (1, 3),
    "xla_llvm_disable_expensive_passes": (True, False),
}
if jaxlib.__version__.startswith("0.10."):  # newer releases abort at this flag
    _LESS_EFFORT["xla_cpu_use_fusion_emitters"] = False, True
_flags = [f"--{name}={less}".lower() for name, (less, _) in _LESS_EFFORT.items()]
_flags += os.environ.get("XLA_FLAGS", "").split()
os.environ["XLA_FLAGS"] = " ".join(dict.fromkeys(_flags))
# This lowers the level to 0, and can be undone for a test.
os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
jax.config.update("jax_disable_most_optimizations", True)
jax.config.update("jax_traceback_in_locations_limit", 0)

_compilations = []


def _record(event, duration, **details):
    if event == "/jax/core/compile/backend_compile_duration":
        _compilations.append(details.get("fun_name"))


jax.monitoring.register_event_duration_secs_listener(_record)


def pytest_configure(config):
    """The workers, notebooks and child processes of one run share their programs on disk."""
    disk._MOST_BYTES = 2**31
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="jaxrank-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["JAXRANK_CACHE_DIR"] = folder.name


def pytest_collection_finish():
    """Traces are millions of lasting objects, which the collector would visit again and again."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)


def _with_room(test):
    return test()


# CPython keeps frames in blocks of 16 KiB, and tracing maps and unmaps one at every crossing.
# This frame is so large that its block has room for all the calls below it.
_with_room.__code__ = _with_room.__code__.replace(co_stacksize=2**16)


def pytest_collection_modifyitems(items):
    """The two longest files start first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_examples.py", "test_notebooks.py"))
    for item in items:
        item.runtest = partial(_with_room, item.runtest)


@pytest.fixture(autouse=True, scope="module")
def _room_for_machine_code():
    """A worker would run out of mappings. The library's programs go first, as the disk has them."""
    if share_of_mappings() > 0.4:
        cache._entries.clear()
        gc.collect()
        if share_of_mappings() > 0.25:  # JAX keeps the tests' own for good
            jax.clear_caches()
            gc.collect()


@pytest.fixture
def long_simulation():
    """Level 1 takes half as long again to compile, and can draw numbers thirty times as fast."""
    jax.config.update("jax_disable_most_optimizations", False)
    yield
    jax.config.update("jax_disable_most_optimizations", True)


@pytest.fixture
def optimised(long_simulation, no_disk, monkeypatch):
    """The library compiles its programs afresh, and with just the options that users get."""
    plain, usual = compiler.machine_code, {name: pair[1] for name, pair in _LESS_EFFORT.items()}
    monkeypatch.setattr(compiler, "machine_code", lambda code, given: plain(code, usual | given))
    monkeypatch.setattr(cache, "_entries", OrderedDict())


@pytest.fixture
def no_disk(monkeypatch):
    """A program that another worker left on disk would upset the counts of compilations."""
    monkeypatch.setenv("JAXRANK_CACHE_DIR", "off")


@pytest.fixture
def x64():
    """Float64 for tests of the core. The eager API needs no such help."""
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def data_file():
    """The path of a real data set. They belong to others, so they are not in the project."""

    def find(name):
        if not (DATA / name).exists():
            pytest.skip(f"{name} is not distributed with jaxrank; set JAXRANK_DATA to its folder")
        return DATA / name

    return find


@pytest.fixture
def compilations(no_disk):
    """A context manager whose list holds, on exit, the programs compiled inside it."""

    @contextlib.contextmanager
    def watch():
        start, seen = len(_compilations), []
        yield seen
        seen.extend(_compilations[start:])

    return watch


@pytest.fixture
def ax():
    from matplotlib.figure import Figure

    return Figure().subplots()
