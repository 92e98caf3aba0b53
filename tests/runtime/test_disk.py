import json
import os
import subprocess
import sys
from collections import OrderedDict

import jax
import numpy as np
import pytest

import jaxrank as jr
from jaxrank import _version
from jaxrank._runtime import cache, compiled, disk, names
from jaxrank.core import rss

_naive = compiled(rss.naive)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXRANK_CACHE_DIR", str(tmp_path))
    return tmp_path / "compiled"


@pytest.fixture
def afresh(monkeypatch, compilations):
    """Whether a call compiles when, as in a new process, the memory holds nothing."""

    def compiles(strata=2):
        monkeypatch.setattr(cache, "_entries", OrderedDict())
        with compilations() as seen:
            assert _naive(np.ones(strata), np.full(strata, 4.0)) == 0.25
        return bool(seen)

    return compiles


def test_a_program_is_compiled_once_for_each_shape_and_precision(folder, afresh):
    assert [afresh(), afresh(), afresh(3)] == [True, False, True]
    with jax.enable_x64(True):
        assert [afresh(), afresh()] == [True, False]
    assert len(list(folder.iterdir())) == 3


@pytest.mark.parametrize(
    "spoil",
    [
        lambda entry, other: entry.write_bytes(entry.read_bytes()[:-9]),
        lambda entry, other: entry.write_bytes(b""),
        lambda entry, other: entry.write_bytes(other.read_bytes()),
        lambda entry, other: entry.write_bytes(disk._checksum(entry, b"?") + b"\n?"),
        lambda entry, other: entry.chmod(0o666),
    ],
)
def test_a_spoilt_entry_is_replaced(folder, afresh, spoil):
    afresh()
    (entry,) = folder.iterdir()
    afresh(3)
    spoil(entry, *set(folder.iterdir()) - {entry})
    assert [afresh(), afresh()] == [True, False]


def test_the_folder_is_bounded_and_keeps_what_was_used_last(folder, afresh, monkeypatch):
    afresh(2), afresh(3)
    size = sum(entry.stat().st_size for entry in folder.iterdir())
    for entry in folder.iterdir():
        os.utime(entry, (1, 1))
    (folder / "notes.txt").write_bytes(bytes(size))
    monkeypatch.setattr(disk, "_MOST_BYTES", 1.25 * size)
    assert [afresh(2), afresh(4)] == [False, True]
    assert [afresh(2), afresh(4), afresh(3)] == [False, False, True]
    assert (folder / "notes.txt").exists()


def test_off_writes_nothing(afresh, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert [afresh(), afresh(), list(tmp_path.iterdir())] == [True, True, []]


@pytest.mark.skipif(os.name != "posix", reason="checks POSIX permissions")
def test_the_folder_is_private_or_unused(folder, afresh, monkeypatch):
    afresh()
    assert folder.stat().st_mode & 0o777 == 0o700
    folder.chmod(0o777)
    assert afresh()
    (folder / "file").touch()
    monkeypatch.setenv("JAXRANK_CACHE_DIR", str(folder / "file"))
    assert afresh()


def test_a_process_whose_source_has_changed_keeps_off_the_disk(folder, afresh, monkeypatch):
    afresh()
    monkeypatch.setattr(_version, "_IMPORTED", 0)
    assert [afresh(), afresh(3), len(list(folder.iterdir()))] == [True, True, 1]


def test_only_what_the_source_settles_has_a_name():
    structure = jax.tree.structure((rss.Curves((3,)), jax.tree_util.Partial(rss.moment, 1)))
    assert "Curves" in names.lasting_name((rss.naive, structure))
    for part in (lambda x: x, jax.vmap(rss.naive), np.sum, object(), np.ones(2)):
        assert names.lasting_name((rss.naive, part)) is None


ANALYSES = """
import json, sys, jax, numpy as np, jaxrank as jr
compiled, before = [], dict(jax.config.values)
jax.monitoring.register_event_duration_secs_listener(
    lambda event, *_, **more: compiled.extend([more] * ("backend_compile" in event)))
samples = np.random.default_rng(0).normal([[[0.3]], [[1]], [[0]]], size=(3, 40, 2))
found = jr.mixture.fit(*samples).estimate
assert before.items() <= jax.config.values.items()
print(json.dumps([found, len(compiled)]))
"""


def test_a_new_process_loads_what_an_earlier_one_compiled(tmp_path):
    """Its programs call LAPACK. The second of our folders is filled from JAX's own cache."""

    def run(ours):
        environment = os.environ | {
            "JAXRANK_CACHE_DIR": str(tmp_path / ours),
            "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        done = subprocess.run(
            [sys.executable, "-c", ANALYSES], env=environment, capture_output=True
        )
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    rate, compilations = run("first")
    assert 0 < rate < 1 and compilations
    assert run("first") == [rate, 0]
    assert run("second")[0] == run("second")[0] == rate


def test_a_users_function_stays_off_the_disk(folder):
    jr.influence(lambda values, weights: weights @ values**7, [1.0, 2, 3])
    assert not list(folder.glob("*"))
