"""JAX's checking modes are for the user's own code, and must not stop the library's."""

import contextlib
import inspect

import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxrank as jr
from jaxrank.core import lstats, mixture, rr, rss, sampling
from jaxrank.numerics import modes
from tests.families import FITS, QUESTIONS, numbers

VALUES = np.random.default_rng(0).normal(size=60) + np.tile([0.5, 2, 0], 20)
STRICT = {
    "numpy_rank_promotion": "raise",
    "numpy_dtype_promotion": "strict",
    "default_matmul_precision": "bfloat16",
}
WATCHFUL = {
    "debug_nans": True,
    "debug_infs": True,
    "debug_key_reuse": True,
    "check_tracer_leaks": True,
    "disable_jit": True,
    "transfer_guard": "disallow_explicit",
}

pytestmark = pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")


@contextlib.contextmanager
def under(settings):
    with contextlib.ExitStack() as stack:
        for name, value in settings.items():
            stack.enter_context(getattr(jax, name)(value))
        yield


@pytest.mark.parametrize(
    "name",
    ["rss.quantile", "rss.band", "lstats.solve", "rr.functional", "rr.u_statistic", "mixture"],
)
def test_an_analysis_is_unchanged(name):
    with under(STRICT | WATCHFUL):
        found = numbers(QUESTIONS[name](VALUES))
    assert_array_equal(found, numbers(QUESTIONS[name](VALUES)))


def test_studies_plans_and_refusals_are_unchanged():
    with under(STRICT | WATCHFUL):
        study = jr.montecarlo.run(lambda key: sampling.ranked_set(key, (2, 2)), replicates=9000)
        assert study.mean().estimate == pytest.approx([1 / 3, 1 / 3, 2 / 3, 2 / 3], abs=0.01)
        with pytest.raises(jr.InputError, match="subjects"):
            FITS["lstats"](VALUES).tolerance_interval(0.99)


def test_the_callers_mesh_is_left_out_of_it():
    with jax.set_mesh(jax.make_mesh((1,), ("x",))):
        assert jr.lstats.fit([1.0, 2, 6], range(3)).mean().estimate == pytest.approx(3)
        assert not jax.sharding.get_abstract_mesh().empty


def through_the_core(key, shift):
    counts = (6, 4, 8)
    values = shift + sampling.ranked_set(key, counts)
    designs = (
        rss.ranked(values, sampling.ranks_of(counts), 3, "npmle"),
        lstats.repeated(values, np.arange(18) // 2),
        rr.pool([values[:9], values[9:]], [0.8, 0.2]),
    )
    found = [jr.core.quantile(design, 0.5).estimate for design in designs]
    found += [design.covariance(values[:, None])[0][0, 0] for design in designs]
    found += [jr.core.regression(designs[1], values**2).estimate[1]]
    return sum(found, mixture.rate(*values.reshape(3, 3, 2)))


def test_the_core_and_its_derivatives_trace_strictly_and_multiply_in_full():
    with under(STRICT | {"check_tracer_leaks": True}):
        lowered = jax.jit(jax.value_and_grad(through_the_core, 1)).lower(jax.random.key(0), 0.0)
    products = [line for line in lowered.as_text().splitlines() if "dot_general" in line]
    assert len(products) > 20
    assert all("precision = [HIGHEST, HIGHEST]" in line for line in products)


def test_the_core_runs_op_by_op_under_watch():
    with under(STRICT | WATCHFUL | {"transfer_guard": "allow"}):
        assert rss.moment(5, np.array([5, 5])) == pytest.approx(0.5)
        assert lstats.quantile([1.0, 2, 3], [1, 1, 1], 0.5) == 2


@pytest.mark.parametrize("module", [jr.core, rss, lstats, rr, mixture, sampling])
def test_every_function_of_the_core_is_guarded(module):
    guard = modes.with_default_config(print).__code__

    def is_guard(function):
        return getattr(function, "__code__", None) is guard

    functions = [getattr(module, name) for name in module.__all__]
    for function in functions:
        if not (inspect.ismodule(function) or inspect.isclass(function)):
            assert is_guard(inspect.unwrap(function, stop=is_guard)), function
