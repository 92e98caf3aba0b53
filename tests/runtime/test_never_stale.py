"""However a user's function has changed since the last call, the answer is the new one's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrank as jr
from jaxrank._runtime import Computation, compiled
from jaxrank.design._objective import checked_objective

VALUES = np.array([1.0, 2, 4, 9, 3, 5])
MEAN, ERROR = VALUES.mean(), VALUES.std(ddof=1) / 6**0.5


def fit():
    return jr.rss.fit(VALUES, np.ones(6), set_size=1)


def optimum(objective):
    return jr.design.optimize(objective, bounds=[(-20, 20)], starts=1).optimum[0]


# Each gives back c, from a function that multiplies by c.
USES = {
    "functional": lambda f: fit().functional(lambda x, w: f(w @ x)).estimate / MEAN,
    "kernel": lambda f: fit().u_statistic(f, 1).estimate / MEAN,
    "tuples": lambda f: fit().u_statistic(f, 1, tuples=10_000).estimate / MEAN,
    "score": lambda f: fit().solve(lambda theta, x, _: f(x) - theta, 0.0).estimate / MEAN,
    "objective": lambda f: optimum(lambda design: (design[0] - f(design[0] ** 0)) ** 2),
    "trial": lambda f: jr.montecarlo.run(
        lambda key: f(jax.random.uniform(key) ** 0), replicates=2
    ).values[0],
}


def aligned(length):
    """JAX shares the memory of such an array, and does not copy it."""
    spare = np.ones(length + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:length]


@pytest.mark.parametrize("use", USES)
def test_an_array_that_is_changed_in_place_and_loaded_again(use):
    def reading(table):
        # The index hangs on the input, so that the program must hold the whole table.
        return lambda x: x * jnp.asarray(table)[700 + (x > 1e9)]

    table = aligned(1000)
    assert USES[use](reading(table)) == pytest.approx(1)
    table[700] = 3
    assert USES[use](reading(aligned(1000))) == pytest.approx(1)
    if use != "objective":  # which compiles for long
        assert USES[use](reading(table)) == pytest.approx(3)


def with_forward_rule(slope):
    same = jax.custom_jvp(lambda x: x)
    same.defjvp(lambda primals, tangents: (primals[0], slope * tangents[0]))
    return same


def with_reverse_rule(slope):
    same = jax.custom_vjp(lambda x: x)
    same.defvjp(lambda x: (x, None), lambda _, cotangent: (slope * cotangent,))
    return same


@pytest.mark.parametrize("rule", [with_forward_rule, with_reverse_rule])
def test_a_functionals_derivative_rule(rule):
    for slope in (1.0, 10.0):
        found = fit().functional(lambda x, w, same=rule(slope): same(w @ x))  # noqa: B008
        assert found.std_error == pytest.approx(slope * ERROR)


@pytest.mark.filterwarnings("ignore:Near the root")
def test_a_scores_derivative_rule():
    for slope in (1.0, 1.25):
        same = with_forward_rule(slope)
        found = fit().solve(lambda theta, x, _, same=same: x - same(theta), MEAN)
        assert found.std_error == pytest.approx(ERROR / slope)


def test_a_rule_for_batches():
    for factor in (2.0, 3.0):
        same = jax.custom_batching.custom_vmap(lambda x: x)
        same.def_vmap(lambda _, batched, x, factor=factor: (factor * x, batched[0]))
        assert USES["trial"](same) == factor
        assert USES["kernel"](same) == pytest.approx(factor)


@pytest.mark.parametrize("use", ["kernel", "score", "trial"])
def test_a_callback_is_never_reused_and_gets_float64(use):
    for factor in (1 / 3, 2 / 3):

        def times(x, factor=factor):
            shape = jax.ShapeDtypeStruct((), float)
            return jax.pure_callback(
                lambda x: factor * np.asarray(x), shape, x, vmap_method="expand_dims"
            )

        assert USES[use](times) == pytest.approx(factor, rel=1e-13)


@pytest.mark.parametrize("use", USES)
def test_the_same_computation_compiles_once(use, compilations):
    table = np.full(1000, 2.0)
    USES[use](lambda x: x * jnp.asarray(table)[700 + (x > 1e9)])
    with compilations() as seen:
        found = USES[use](lambda y: y * jnp.asarray(table.copy())[700 + (y > 1e9)])
    assert (found, seen) == (pytest.approx(2), [])


def test_a_program_cannot_take_a_derivative_that_was_not_lowered():
    square = Computation(jnp.square, np.float32(1))
    assert compiled(jax.vmap(square))(np.float32([2, 3])).tolist() == [4, 9]
    with pytest.raises(NotImplementedError, match="every derivative"):
        compiled(jax.grad(square))(np.float32(2))


@pytest.mark.parametrize("use", ["functional", "kernel", "score"])
def test_a_draw_from_numpy_is_pointed_out(use):
    rng = np.random.default_rng(0)
    with pytest.warns(jr.InferenceWarning, match="drew from a generator"):
        USES[use](lambda x: x * (1 + 0 * rng.random()))


def test_an_objective_that_draws_from_numpy_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(jr.InputError, match=r"objective computes something else.*jax\.random"):
        jr.design.optimize(lambda w, key: (w @ rng.normal(size=2)) ** 2, simplex=2, replicates=100)
    with jax.enable_x64(True), pytest.warns(jr.InferenceWarning, match="objective seems to seed"):
        checked_objective(lambda w, key: w @ np.random.default_rng(1).random(2), 2, 9, 0)


class Notebook:
    """A function whose loop, branch and helper read a number, and which reads an array."""

    def __init__(self):
        self.factor, self.table = 1.0, 1 + np.arange(1000) / 3000
        # JAX knows each by its identity, which must therefore last.
        self.step = lambda x, _: (x * self.factor, None)
        self.branch = lambda x: x * self.factor
        self.helper = jax.jit(lambda x: x * self.factor)

    def __call__(self, x):
        x = jax.lax.scan(self.step, jnp.asarray(x, float), length=1)[0]
        x = jax.lax.cond(x < 1e9, self.branch, self.branch, x)
        return self.helper(x) * jnp.asarray(self.table)[700 + (x > 1e9)]

    @property
    def multiple(self):
        return self.factor**3 * self.table[700]


@pytest.mark.parametrize("use", USES)
def test_a_global_in_a_loop_a_branch_or_a_helper(use):
    notebook = Notebook()
    for notebook.factor in (1.0, 2.0):
        assert USES[use](notebook) == pytest.approx(notebook.multiple)


@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_edits_precisions_and_calls(seed):
    rng, notebook = np.random.default_rng(seed), Notebook()
    own_program = jax.jit(lambda x: x * jnp.asarray(notebook.table)[700 + (x > 1e9)])
    own_program(1.0)  # JAX now holds a copy of the table, in float32
    for _ in range(6):
        if rng.random() < 0.5:
            notebook.factor = rng.uniform(0.5, 2)
        if rng.random() < 0.5:
            notebook.table += 0.1
        use = rng.choice(["float32", "float64", "functional", "kernel", "score"])
        if use in USES:
            result = USES[use](notebook)
        else:
            result = jr.montecarlo.run(
                lambda key: notebook(jax.random.uniform(key) ** 0), replicates=2, dtype=str(use)
            ).values[0]
            assert result.dtype == use
        assert result == pytest.approx(notebook.multiple, rel=1e-6 if use == "float32" else 1e-11)


def test_the_users_own_call_is_as_if_there_had_been_no_study():
    notebook = Notebook()
    USES["trial"](notebook)
    notebook.factor = 2.0
    notebook.table += 1
    by_hand = notebook(1.0)
    assert (by_hand.dtype, by_hand) == (np.float32, pytest.approx(notebook.multiple))
