import jax.numpy as jnp
import numpy as np
import pytest

import jaxrank as jr
from jaxrank._engine import tuples


def half_square(x, y):
    return (x - y) ** 2 / 2


def pair(found):
    return found.estimate, found.std_error


def test_a_kernel_is_symmetrised(sen):
    assert pair(sen.u_statistic(lambda x, y: x * x - x * y)) == pytest.approx(pair(sen.variance()))
    third = sen.u_statistic(lambda x, y, z: z * (z - x), degree=3)
    assert third.estimate == pytest.approx(5.885244)
    assert pair(sen.u_statistic(lambda x: x, degree=1)) == pytest.approx(pair(sen.mean()))


def test_the_v_statistic_is_the_functional_of_the_raw_estimate(sen):
    plug_in = sen.functional(lambda v, w: w @ v**2 - (w @ v) ** 2)
    assert pair(sen.v_statistic(half_square)) == pytest.approx(pair(plug_in))
    assert pair(sen.variance(estimator="v")) == pytest.approx(pair(plug_in))


def test_sens_kendall_example_gives_tau():
    rng = np.random.default_rng(0)
    pairs = [rng.normal(size=(size, 2)).cumsum(axis=1) for size in (40, 25)]
    fit = jr.rr.fit(pairs, probabilities=[0.8, 0.2])
    theta = fit.u_statistic(lambda a, b: jnp.all(a <= b))
    assert (4 * theta.estimate - 1, 4 * theta.std_error) == pytest.approx(pair(fit.kendall_tau()))


def test_batches_on_threads_add_up(monkeypatch):
    monkeypatch.setattr(tuples, "_EVALUATIONS_A_BATCH", 7 * 128**2)
    rng = np.random.default_rng(1)
    fit = jr.rr.fit([rng.normal(size=500), rng.normal(size=333)], probabilities=[0.7, 0.1])
    found = fit.u_statistic(half_square, symmetric=True)
    assert pair(found) == pytest.approx(pair(fit.variance()), rel=1e-12)


def test_a_kernel_is_never_judged_on_a_row_paired_with_itself(samples):
    fit = jr.rr.fit([samples[0], samples[1] + 0.001], probabilities=[0.8, 0.2])

    def log_gap(x, y):
        return jnp.log(abs(x - y))

    assert fit.u_statistic(log_gap).std_error > 0
    with pytest.raises(jr.InputError, match="with itself"):
        fit.v_statistic(log_gap)


def test_a_changed_closure_is_not_answered_from_the_cache(sen):
    factors = np.ones(500)

    def kernel(x):
        return x * jnp.asarray(factors)[x.astype(int) + 200]

    before = sen.u_statistic(kernel, 1).estimate
    factors = factors.copy()
    factors[100:400] = 2
    assert sen.u_statistic(kernel, 1).estimate == pytest.approx(2 * before)


def test_too_much_work_is_refused_and_the_offer_works():
    rng = np.random.default_rng(2)
    fit = jr.rr.fit([rng.normal(size=3000), rng.normal(size=3000)], probabilities=[0.8, 0.2])

    def kernel(x, y, z):
        return 1000 + x * (x - z)

    with pytest.raises(jr.InputError, match=r"2.2e\+11 evaluations.*tuples="):
        fit.u_statistic(kernel, 3)
    few, again, other, many = (
        fit.u_statistic(kernel, 3, tuples=tuples, seed=seed)
        for tuples, seed in [(20_000, 0), (20_000, 0), (20_000, 1), (600_000, 0)]
    )
    assert few.estimate == again.estimate != other.estimate
    complete = fit.variance()
    assert few.std_error > 1.1 * complete.std_error
    assert many.std_error == pytest.approx(complete.std_error, rel=0.1)
    assert abs(many.estimate - 1000 - complete.estimate) < complete.std_error


@pytest.mark.parametrize(
    ("kernel", "options", "cause"),
    [
        ("variance", {}, "must be a function"),
        (lambda x: x, {}, "one argument for each answer"),
        (lambda x, y: x if x > y else y, {}, "jnp.where"),
        (lambda x, y: np.abs(x - y), {}, "jax.numpy"),
        (lambda x, y: jnp.stack([x, y]), {}, "one real number"),
        (lambda x, y: x - y, {"symmetric": True}, "order of its arguments"),
        (lambda x, y, z: x * y + z, {"symmetric": True, "degree": 3}, "order of its arguments"),
        (half_square, {"degree": 0}, "at least 1"),
        (half_square, {"tuples": 10}, "at least 10,000"),
    ],
)
def test_bad_kernels_are_refused(sen, kernel, options, cause):
    with pytest.raises(jr.InputError, match=cause):
        sen.u_statistic(kernel, **options)
