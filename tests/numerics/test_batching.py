import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxrank.numerics.arrays import running_sums
from jaxrank.numerics.batching import if_any, once_per_value, shared_in_batch
from jaxrank.numerics.groups import group_sums, last_in_group, of_own_group
from jaxrank.numerics.keys import fold_in, split
from jaxrank.numerics.selection import select
from jaxrank.numerics.sorting import argsort, earlier_in_group

pytestmark = pytest.mark.usefixtures("x64")


def test_a_batch_takes_one_branch_and_is_differentiable():
    def scaled(x):
        return if_any(x > 5, lambda: 2 * x, lambda: 3 * x)

    grid = np.array([[1.0, 2.0], [3.0, 4.0]])
    for function in (jax.grad(scaled), lambda x: scaled(x) / x):
        assert_array_equal(jax.vmap(jax.vmap(function))(grid), np.full((2, 2), 3))
        assert_array_equal(jax.vmap(jax.vmap(function))(grid + 2), np.full((2, 2), 2))
    assert_array_equal(jax.grad(lambda x: jax.vmap(scaled)(x).sum())(grid[1] + 2), [2, 2])


def test_each_distinct_count_is_worked_once():
    seen = []

    def square(count):
        jax.debug.callback(lambda count: seen.append(int(count)), count)
        return count**2.0

    counts = np.array([3, 0, 3, 7, 0])
    squares = jax.vmap(lambda count: once_per_value(square, count, jnp.zeros(())))(counts)
    assert_array_equal(squares, counts**2)
    jax.effects_barrier()
    assert sorted(seen) == [0, 3, 7]


def test_a_design_is_shared_only_if_the_data_alone_are_batched():
    rows = np.ones((3, 2))
    assert jax.vmap(shared_in_batch, (None, 0))(rows[0], rows).all()
    assert not jax.vmap(shared_in_batch)(rows, rows).any()
    assert not shared_in_batch(rows[0], rows[0])


@pytest.mark.parametrize(("length", "count"), [(7, 3), (150, 20), (700, 20)])
def test_sums_within_groups_and_along_rows(length, count):
    random = np.random.default_rng(length)
    rows, groups = random.normal(size=(length, 2)), random.integers(count - 1, size=length)
    members = groups == np.arange(count)[:, None]

    @jax.jit
    def results(rows, groups):
        totals = group_sums(rows, groups, count)
        along = running_sums(rows), running_sums(rows, reverse=True), earlier_in_group(groups, rows)
        return totals, of_own_group(totals, groups), last_in_group(groups, count), *along

    expected = [
        members @ rows,
        (members @ rows)[groups],
        (members * np.arange(length)).max(axis=1),
        rows.cumsum(axis=0),
        rows[::-1].cumsum(axis=0)[::-1],
        np.tril(groups == groups[:, None], -1) @ rows,
    ]
    for ours, theirs in zip(results(rows, groups), expected, strict=True):
        assert_allclose(ours, theirs, atol=1e-11)


@pytest.mark.parametrize("partitionable", [True, False])
def test_the_keys_are_jaxs_own(partitionable):
    key, numbers = jax.random.key(2**40 + 5), np.array([0, 1, 2**32 - 1], np.uint32)
    with jax.threefry_partitionable(partitionable):
        assert (jnp.stack(split(key, 5)) == jax.random.split(key, 5)).all()
        assert (
            fold_in(key, numbers) == jax.vmap(jax.random.fold_in, (None, 0))(key, numbers)
        ).all()


def test_a_branch_may_be_constant_under_shard_map():
    mesh, split_rows = jax.sharding.Mesh(np.array(jax.devices()[:1]), ("rows",)), jax.P("rows")
    chosen = jax.shard_map(
        lambda x: if_any(x[0] > 0, lambda: x, lambda: jnp.zeros(2)),
        mesh=mesh,
        in_specs=split_rows,
        out_specs=split_rows,
    )
    assert_array_equal(jax.jit(chosen)(jnp.array([1.0, 2.0])), [1, 2])


def test_comparing_all_pairs_stores_no_pairs():
    def analyse(values):
        return argsort(values), select(values, jnp.ones(200), jnp.array(0.5))

    batch = np.ones((100, 200))
    used = jax.jit(jax.vmap(analyse)).lower(batch).compile().memory_analysis()
    assert used.temp_size_in_bytes < 20 * batch.nbytes
