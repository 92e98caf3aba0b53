"""A study is compiled with options of its own, which must not change what it computes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy import special as jax_special
from numpy.testing import assert_allclose
from scipy import special

import jaxrank as jr
from jaxrank._runtime import compiled
from jaxrank.core import rss, sampling

IN_NUMPY = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh", "arcsinh")
IN_NUMPY += ("arctanh", "exp", "expm1", "log", "log1p", "sqrt", "cbrt")
IN_SCIPY = ("erf", "erfc", "erfinv", "ndtr", "ndtri", "gammaln", "expit")

pytestmark = pytest.mark.usefixtures("optimised")


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-11), ("float32", 1e-4)])
@pytest.mark.parametrize("length", [64, 5000])
def test_elementary_functions_are_right(dtype, tolerance, length):
    def trial(key):
        x = 0.05 + 0.9 * sampling.simple_random(key, length)
        found = {name: getattr(jnp, name)(x) for name in IN_NUMPY}
        return found | {name: getattr(jax_special, name)(x) for name in IN_SCIPY} | {"x": x}

    values = jr.montecarlo.run(trial, replicates=32, dtype=dtype).values
    for module, names in ((np, IN_NUMPY), (special, IN_SCIPY)):
        for name in names:
            wanted = getattr(module, name)(values["x"].astype(float))
            assert_allclose(values[name], wanted, tolerance, tolerance, err_msg=name)


def test_exact_bounds_within_a_study_are_the_eager_ones():
    counts = (10,) * 5

    def trial(key):
        total = (sampling.ranked_set(key, counts) <= 0.5).sum()
        return {"total": total, "ends": jnp.stack(rss.exact_bounds(total, np.array(counts)))}

    values = jr.montecarlo.run(trial, replicates=500).values
    wanted = np.transpose(jr.rss.exact_bounds(counts))[values["total"]]
    assert_allclose(values["ends"], wanted, atol=1e-12)


def test_a_long_sum_that_all_replicates_share_keeps_its_digits():
    def trial(key, population):
        return {"draw": sampling.normal(key, ()), "truth": population.mean()}

    arguments = {"population": np.full(10**7, 0.1, np.float32)}
    study = jr.montecarlo.run(trial, replicates=10, dtype="float32", arguments=arguments)
    assert_allclose(study.values["truth"], 0.1, rtol=1e-5)


@pytest.mark.parametrize("unequal", [False, True])
def test_what_a_batch_shares_gives_each_replicates_own_numbers(unequal):
    sizes = (1, 2, 3) * 7 if unequal else (2,) * 21

    def analyse(values):
        subjects = jr.core.lstats.repeated(values, sampling.subjects_of(sizes), "observation")
        if unequal:
            return jr.core.mean(subjects, method="calibrated")
        ranked = rss.ranked(values, np.arange(42) % 3 + (np.arange(42) > 3), 3)
        return jr.core.mean(ranked, method="calibrated"), jr.core.proportion(ranked, 1.0)

    def trial(key):
        values = jnp.exp(sampling.normal(key, 42))
        return values, analyse(values)

    samples, results = jr.montecarlo.run(trial, replicates=4).values
    with jax.enable_x64(True):
        alone = list(map(compiled(analyse), samples))
    assert_allclose(np.moveaxis(results, -1, 0), alone, rtol=1e-9)
