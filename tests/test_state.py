"""The eager API neither depends on JAX's global state nor changes it."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxrank._runtime import compiler
from tests.families import QUESTIONS, numbers

VALUES = np.random.default_rng(0).normal(size=60) + np.tile([0.5, 2, 0], 20)

pytestmark = pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")


def answer(name, wide=False):
    with jax.enable_x64(wide):
        found = numbers(QUESTIONS[name](VALUES))
        assert jax.numpy.result_type(float) == (np.float64 if wide else np.float32)
    assert (type(found), found.dtype) == (np.ndarray, np.float64)
    return found


def test_threads_with_either_x64_flag_get_the_same_numbers():
    cases = [(name, wide) for name in QUESTIONS for wide in (False, True)] * 2
    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(lambda case: answer(*case), cases))
    for (name, _), found in zip(cases, threaded, strict=True):
        assert_array_equal(found, answer(name), err_msg=name)


@pytest.mark.parametrize("name", ["rss.mean", "lstats.trimmed_mean", "rr.mean"])
@pytest.mark.usefixtures("optimised")
def test_optimised_programs_agree_with_the_quickly_compiled_ones(name, monkeypatch, compilations):
    quick = answer(name)
    monkeypatch.setattr(compiler, "_MOST_SMALL", 0)
    with compilations() as programs:
        assert_allclose(answer(name), quick, rtol=1e-12)
    assert programs


def test_an_unknown_compiler_option_is_left_out():
    options = {"xla_backend_optimization_level": 0, "xla_no_such_option": True}
    assert compiler.machine_code(jax.jit(lambda x: x + 1).lower(1), options)(1) == 2


def test_importing_loads_little_and_configures_nothing():
    script = """
import sys, jaxrank
assert not {"jax", "numpy"} & set(sys.modules)
import jax
before = dict(jax.config.values)
for name in jaxrank.__all__:
    getattr(jaxrank, name)
assert not {"pandas", "matplotlib", "optax", "scipy.stats"} & set(sys.modules)
jaxrank.rss.fit([1, 2, 3, 4], [1, 2, 1, 2], set_size=2).mean()
assert before.items() <= jax.config.values.items()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
