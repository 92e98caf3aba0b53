"""What a study works out beforehand in NumPy is what XLA would have computed."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose, assert_array_equal

import jaxrank as jr
from jaxrank._runtime import all_steps, fold
from jaxrank.numerics.in_numpy import PRIMITIVES

pytestmark = pytest.mark.usefixtures("x64")

FLOATS = np.array([[0.3, -1.5, 0.0, 2.5], [np.nan, np.inf, 7.0, -0.2]])
WHOLE = np.array([3, 0, 2, 2], np.int32)


def covered():
    x, i, row = jnp.asarray(FLOATS), jnp.asarray(WHOLE), jnp.asarray(FLOATS[0])
    names = (
        "abs sign sqrt exp expm1 log log1p floor ceil square sin cos neg is_finite stop_gradient"
    )
    of_pairs = "add sub mul div pow max min eq ne lt le gt ge atan2"
    return [
        [getattr(lax, name)(x) for name in names.split()],
        [getattr(lax, name)(x, x[::-1]) for name in of_pairs.split()],
        [(x > 0) & (x < 3), (x > 0) | (x < 0), ~i, lax.div(i, i + 1), x**3, jnp.where(x > 0, x, 1)],
        [x.sum(1), x.max(0), x.min(1), (x > 0).all(0), (x > 0).any(1), row.argmax(), row.cumsum()],
        [row.astype(int), lax.bitcast_convert_type(row, np.int64), jnp.arange(3), x.copy()],
        [x.reshape(4, 2), x.T, x[None].squeeze(), x[:, 1::2], lax.dynamic_slice(row, [i[0]], [2])],
        [jnp.concatenate([x, x], 1), jnp.stack([x, x], 1), *jnp.split(x, [1], 1), *jnp.unstack(x)],
        [jnp.pad(x, 1), x @ row, x.T[i], x[:, i.reshape(2, 2)], jnp.zeros(4).at[i].add(row)],
        jax.grad(lambda y: (y * y).sum())(row),
        lax.scan(lambda total, y: (total / 2 + y, total), 0.0, row, reverse=True),
        lax.while_loop(lambda y: y < 100, lambda y: y * row[3], 1.0),
        lax.switch(i[0], [lambda: row, lambda: -row]),
    ]


def left_to_xla():
    x, i = jnp.asarray(FLOATS), jnp.asarray(WHOLE)
    return [
        [x.astype(int), lax.div(i - 3, i + 1), x[0].at[i + 2].get(mode="fill"), x[i % 2, i]],
        [
            jnp.zeros(2).at[i].add(1.0),
            lax.cumsum(x[0], reverse=True),
            lax.pad(i, i[0], [(-1, 0, 1)]),
        ],
        [jnp.ones(2, jnp.bfloat16).sum().astype(float), jnp.arange(2.0**17).sum(), jnp.sort(x[0])],
        jax.vmap(lambda y: lax.while_loop(lambda z: z < 9, lambda z: z + 2, y))(i),
    ]


def names(jaxpr):
    return {step.primitive.name for step in all_steps(jaxpr.eqns)}


@pytest.mark.parametrize("function", [covered, left_to_xla])
def test_folding_changes_no_result(function):
    folded = jax.jit(lambda: fold(jax.make_jaxpr(function)())())()
    for ours, theirs in zip(folded, jax.tree.leaves(jax.jit(function)()), strict=True):
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        assert_allclose(ours, theirs, rtol=1e-14)


def test_every_primitive_is_tried_and_none_is_left():
    trace = jax.make_jaxpr(covered)()
    assert set(PRIMITIVES) <= names(trace.jaxpr)
    assert names(fold(trace).jaxpr) <= {"iota", "broadcast_in_dim"}


def test_a_shape_that_came_from_the_disk_is_folded_too():
    """JAX keeps one object for each shape and type, which may be one that was unpickled."""
    loaded = jax.core.ShapedArray((77, 3), pickle.loads(pickle.dumps(np.dtype(float))))
    trace = jax.make_jaxpr(lambda: jnp.sqrt(np.ones(loaded.shape)))()
    assert not names(fold(trace).jaxpr)


def test_an_endless_loop_is_left_alone():
    trace = jax.make_jaxpr(lambda: lax.while_loop(lambda y: y > 0, lambda y: y, 1.0))()
    assert "while" in names(fold(trace).jaxpr)


@pytest.mark.parametrize("partitionable", [True, False])
def test_a_users_keys_stay_the_same(partitionable):
    def keys(key):
        made = jax.random.split(key, (2, 3)), jax.random.fold_in(key, 9)
        return [jax.random.key_data(each) for each in made]

    key = jax.random.key(4)
    with jax.threefry_partitionable(partitionable):
        folded = fold(jax.make_jaxpr(keys)(key))
        jax.tree.map(assert_array_equal, jax.jit(folded.__call__)(key), keys(key))
    assert ("random_split" in names(folded.jaxpr)) != partitionable


def test_a_trial_may_write_to_a_reference():
    def trial(key):
        cells = jax.new_ref(jnp.ones(3))
        cells[0] = jax.random.normal(key)
        return cells[...].sum(), jax.random.normal(key) + 2

    assert_allclose(*jr.montecarlo.run(trial, replicates=2).values)


def test_a_long_sum_in_float32_keeps_its_digits():
    trace = jax.make_jaxpr(lambda: jnp.full((30_000, 2), 0.1, jnp.float32).sum(axis=0))()
    assert_allclose(fold(trace)(), 3000, rtol=1e-6)
