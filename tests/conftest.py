import contextlib
import gc
import os
from pathlib import Path

import jax
import matplotlib
import pytest

from jaxrank._runtime.memory import share_of_mappings

matplotlib.use("Agg")

DATA = Path(os.environ.get("JAXRANK_DATA", Path(__file__).parents[2] / "shared" / "data"))

# Programs from the disk, or from the background, would upset the counts of compilations.
os.environ["JAXRANK_CACHE_DIR"] = "off"

_compilations = []


def _record(event, duration, **details):
    if event == "/jax/core/compile/backend_compile_duration":
        _compilations.append(details.get("fun_name"))


jax.monitoring.register_event_duration_secs_listener(_record)


def pytest_collection_modifyitems(items):
    """The two longest files start first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_examples.py", "test_notebooks.py"))


@pytest.fixture(autouse=True, scope="module")
def _room_for_machine_code():
    """JAX keeps the tests' own programs for good, and a worker would run out of mappings."""
    if share_of_mappings() > 0.4:
        jax.clear_caches()
        gc.collect()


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
def compilations():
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
