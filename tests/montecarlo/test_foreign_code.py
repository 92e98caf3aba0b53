"""Trials that use NumPy, SciPy or Python's generators, and trials that need much memory."""

import random
import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxrank as jr
from jaxrank.montecarlo import _program, _trial, run

RNG, PYTHONS = np.random.default_rng(0), random.Random(0)
HIDDEN = types.ModuleType("hidden")
HIDDEN.rng = np.random.default_rng(1)


class Holder:
    rng = np.random.default_rng(2)


@pytest.mark.parametrize(
    "draw",
    [
        lambda: RNG.normal(size=10).mean(),
        lambda: np.random.normal(),  # noqa: NPY002
        lambda: stats.gamma.rvs(2),
        lambda: np.random.default_rng().normal(size=5000),
        lambda: random.random(),
        lambda: HIDDEN.rng.random(),
    ],
)
def test_a_draw_that_would_be_frozen_is_refused(draw, tmp_path):
    for _ in range(2):
        with pytest.raises(jr.InputError, match=r"same draw.*jax\.random.*pure_callback"):
            run(lambda key: jax.random.normal(key) + draw(), replicates=4, checkpoint=tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("trial", "arguments"),
    [
        (lambda key: float(PYTHONS.random() < 2), {}),
        (lambda key, rng: float(rng.random() < 2), {"rng": np.random.RandomState(0)}),
        (jax.jit(lambda key: RNG.normal()), {}),
        (lambda key: np.random.default_rng(3).normal(), {}),
        (lambda key: np.random.default_rng(3).normal() < 9, {}),
        (lambda key: (jax.random.normal(key), stats.norm.rvs(random_state=1)), {}),
        (lambda key: random.seed(3) or random.random(), {}),
        (lambda key: Holder().rng.random() < 2, {}),
    ],
)
def test_a_draw_that_repeats_itself_is_pointed_out(trial, arguments):
    state = random.getstate()
    with pytest.warns(jr.InferenceWarning, match="generator of NumPy or Python"):
        assert "only once" in run(trial, replicates=4, arguments=arguments).notes[0]
    random.setstate(state)


def test_a_generator_inside_a_callback_is_fine():
    class Settings:
        __slots__ = ()

        def __getattr__(self, name):
            return {"truth": 0.5}[name]

    def trial(key, settings=Settings()):  # noqa: B008
        shape, seed = jax.ShapeDtypeStruct((), float), jax.random.bits(key)
        drawn = jax.pure_callback(lambda s: np.random.default_rng(int(s)).random(), shape, seed)
        return drawn, settings.truth

    assert len(set(run(trial, replicates=4).values[0])) == 4


def test_a_fixed_design_from_a_seeded_generator_is_fine():
    def trial(key):
        return np.random.default_rng(3).normal(size=4) @ jax.random.normal(key, (4,))

    assert not run(trial, replicates=4).notes


@pytest.mark.parametrize(
    ("replicates", "method"), [(8, "expand_dims"), (30_000, "expand_dims"), (300, None)]
)
def test_a_rival_from_scipy_joins_a_study(replicates, method):
    def trial(key):
        sample = jax.random.normal(key, (20,))
        rival = jax.pure_callback(
            lambda x: stats.trim_mean(np.asarray(x), 0.1, axis=-1),
            jax.ShapeDtypeStruct((), float),
            sample,
            vmap_method=method,
        )
        return rival, jnp.sort(sample)[2:-2].mean()

    np.testing.assert_allclose(*run(trial, replicates=replicates).values, atol=1e-14)


def test_chunks_shrink_to_the_memory(monkeypatch):
    def trial(key):  # its arrays are small, but many are alive at once
        return sum(jnp.sort(jax.random.normal(k, (50,))) for k in jax.random.split(key, 6)).max()

    def within(memory, chunk_size=None):
        monkeypatch.setattr(_program, "least_memory", lambda devices: memory)
        return _program.compile_trial(_trial.trace(trial, {}), jax.devices(), 10**6, chunk_size)

    roomy, tight = within(2**34), within(2**21)
    used = [program.call.memory_analysis().temp_size_in_bytes for program in (roomy, tight)]
    assert used[0] > 2**21 > 2**18 >= used[1] > 2**16
    assert tight.at_once * used[1] <= 2**19
    with pytest.raises(jr.InputError, match=r"needs .* Lower chunk_size"):
        within(2**21, roomy.width)
