import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxrank.core import rr

pytestmark = pytest.mark.usefixtures("x64")

DESIGN = np.array([[0.7, 0.2, 0.1], [0.2, 0.5, 0.3], [0.1, 0.1, 0.8]])


def lopsided(x, y):
    return x * y**2 + (x < y)


def cubic(x, y, z):
    return x * abs(y - z) + (x < y) * z


def by_definition(kernel, samples, signed, degree, distinct=True):
    """(3.12) or (3.15), one generalised statistic for each choice of samples."""
    total = 0.0
    for chosen in itertools.product(range(len(samples)), repeat=degree):
        rows = np.meshgrid(*[np.arange(len(samples[i])) for i in chosen], indexing="ij")
        allowed = np.ones(rows[0].shape, bool)
        for a, b in itertools.combinations(range(degree), 2):
            if distinct and chosen[a] == chosen[b]:
                allowed &= rows[a] != rows[b]
        terms = kernel(*[samples[i][row] for i, row in zip(chosen, rows, strict=True)])
        total += signed[list(chosen)].prod() * terms[allowed].mean()
    return total


def expected_kernel(kernel, atoms, chances, degree):
    return sum(
        chances[list(picks)].prod() * kernel(*atoms[list(picks)])
        for picks in itertools.product(range(len(atoms)), repeat=degree)
    )


@pytest.mark.parametrize(
    ("kernel", "degree", "design", "sizes", "question"),
    [
        (lopsided, 2, np.array([[0.3, 0.7], [0.9, 0.1]]), (2, 3), 0),
        (cubic, 3, np.array([[0.8, 0.2], [0.2, 0.8]]), (3, 4), 1),
        (lopsided, 2, DESIGN, (2, 2, 3), 1),
        (cubic, 3, np.array([[0.6, 0.4]]), (4,), 0),
    ],
)
def test_the_u_statistic_is_unbiased_over_every_possible_survey(
    kernel, degree, design, sizes, question
):
    atoms = np.array([0.0, 1.0, 3.0])
    laws = np.array([[0.5, 0.3, 0.2], [0.1, 0.2, 0.7], [0.3, 0.6, 0.1]])[: design.shape[1]]
    known = (atoms, laws[-1]) if len(design) < len(laws) else None
    outcomes = np.array(list(itertools.product(range(3), repeat=sum(sizes))))
    chances = (design @ laws)[np.repeat(range(len(sizes)), sizes), outcomes].prod(axis=1)

    def both(answers):
        samples = jnp.split(answers, np.cumsum(sizes)[:-1])
        survey = rr.pool(samples, design, question=question, known=known)
        return [find(survey, kernel, degree).estimate for find in (rr.u_statistic, rr.v_statistic)]

    unbiased, plug_in = jax.jit(jax.vmap(both))(atoms[outcomes])
    truth = expected_kernel(kernel, atoms, laws[question], degree)
    assert chances @ unbiased == pytest.approx(truth, abs=1e-12)
    assert abs(chances @ plug_in - truth) > 0.01


@pytest.mark.parametrize(
    ("kernel", "degree", "sizes", "symmetric"),
    [
        (lopsided, 2, (300, 290, 40), False),
        (cubic, 3, (100, 70, 9), False),
        (lambda x, y, z: abs(x + y + z), 3, (100, 70, 9), True),
    ],
)
def test_many_tiles_add_up_to_the_definition(kernel, degree, sizes, symmetric):
    rng = np.random.default_rng(0)
    samples = [rng.normal(size=size).round(1) for size in sizes]
    signed = np.linalg.inv(DESIGN)[0]

    @jax.jit
    def both(samples):
        survey = rr.pool(samples, DESIGN)
        finds = (rr.u_statistic, rr.v_statistic)
        return [find(survey, kernel, degree, symmetric=symmetric).estimate for find in finds]

    expected = [by_definition(kernel, samples, signed, degree, flag) for flag in (True, False)]
    np.testing.assert_allclose(both(samples), expected, rtol=1e-11)


def test_the_standard_error_is_the_double_sum_of_3_24():
    rng = np.random.default_rng(1)
    first, second = rng.normal(size=15), rng.normal(1, 2, size=11)
    q1, q2, gap = 0.2, 0.7, 0.5

    def component(own, other):
        table = abs(own[:, None] - other)
        return table.sum(axis=1) / (len(other) - (own is other))

    # Sen's estimates of zeta_10(s, s') for s = 0, 1, and of zeta_01(s, s') for s = 1, 2.
    zeta_10 = np.cov(component(first, first), component(first, second))
    zeta_01 = np.cov(component(second, first), component(second, second))
    powers = np.array([(-q1) ** s * q2 ** (2 - s) for s in range(3)])
    total = powers[:2] @ zeta_10 @ powers[:2] / 15 + powers[1:] @ zeta_01 @ powers[1:] / 11
    find = jax.jit(lambda *s: rr.u_statistic(rr.pool(s, [0.8, 0.3]), lambda x, y: abs(x - y)))
    assert find(first, second).std_error == pytest.approx(math.sqrt(4 * total / gap**4))


@pytest.mark.parametrize(("size", "estimator"), [(30, "v"), (400, "u")])
def test_ready_made_statistics_equal_their_kernels(size, estimator):
    rng = np.random.default_rng(2)
    samples = [rng.integers(0, 9, (size + i, 2)).cumsum(axis=1) for i in (0, 7)]
    known = (np.array([[0, 1], [2, 2], [5, 3]]), np.array([0.2, 0.3, 0.5]))
    general = rr.u_statistic if estimator == "u" else rr.v_statistic

    @jax.jit
    def pairs(samples):
        survey = rr.pool(samples, DESIGN[:2], known=known)
        first_column = survey._replace(values=survey.values[:, 0])
        ready = [(rr.covariance, survey), (rr.kendall_tau, survey), (rr.variance, first_column)]
        kernels = [
            lambda a, b: (a - b).prod() / 2,
            lambda a, b: jnp.sign(a - b).prod(),
            lambda a, b: (a[0] - b[0]) ** 2 / 2,
        ]
        return (
            [find(given, estimator=estimator) for find, given in ready],
            [general(survey, kernel) for kernel in kernels],
        )

    np.testing.assert_allclose(*pairs(samples), rtol=1e-10)


def test_kendall_tau_of_a_direct_sample_is_scipys():
    pairs = np.random.default_rng(3).normal(size=(700, 2)).cumsum(axis=1)
    found = jax.jit(lambda x: rr.kendall_tau(rr.pool((x, x[:1]), [1.0, 0.0])))(pairs)
    assert found.estimate == pytest.approx(stats.kendalltau(*pairs.T).statistic, abs=1e-12)


@pytest.mark.usefixtures("long_simulation")
def test_sampling_tuples_is_unbiased_and_its_noise_is_in_the_standard_error():
    rng = np.random.default_rng(4)
    samples = [rng.normal(size=400), rng.normal(1, 1, size=300)]

    @jax.jit
    def study(samples):
        survey = rr.pool(samples, [0.8, 0.2])
        keys = jax.random.split(jax.random.key(0), 1000)
        draws = jax.vmap(lambda key: rr.incomplete_statistic(survey, cubic, key, 3, rounds=8))
        return rr.u_statistic(survey, cubic, 3), draws(keys)

    complete, (estimates, errors) = jax.tree.map(np.asarray, study(samples))
    assert abs(estimates.mean() - complete.estimate) < 4 * estimates.std() / np.sqrt(1000)
    assert estimates.var() > 0.2 * complete.std_error**2
    total = complete.std_error**2 + estimates.var()
    assert (errors**2).mean() == pytest.approx(total, rel=0.08)


def everything(samples, probabilities, sizes=None):
    survey = rr.pool(samples, probabilities, sizes=sizes)
    smooth = [
        rr.mean(survey),
        rr.variance(survey),
        rr.u_statistic(survey, lambda x, y: jnp.sqrt(abs(x - y))),
        rr.functional(survey, lambda values, weights: jnp.log(weights @ jnp.exp(values / 9))),
        rr.trimmed_mean(survey, 0.13),
        rr.pointwise(survey, 0.3),
    ]
    rough = [
        rr.quantile(survey, 0.45),
        rr.quantile_interval(survey, 0.45),
        (rr.cdf(survey, 0.3), rr.raw_cdf(survey, 0.3)),
        rr.mean(survey).interval(0.9),
    ]
    return jnp.array(smooth), jnp.array(rough)


@pytest.fixture(scope="module")
def two_samples():
    rng = np.random.default_rng(5)
    return rng.normal(size=37), rng.normal(1, 1, size=29)


def test_padding_changes_nothing_and_float32_is_close(two_samples):
    find = jax.jit(lambda *given: jnp.concatenate(everything(*given)))
    expected = find(two_samples, np.array([0.8, 0.3]))
    padded = [np.append(sample, [np.nan] * 5).astype(np.float32) for sample in two_samples]
    found = find(padded, np.float32([0.8, 0.3]), np.array([37, 29]))
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, expected, rtol=2e-5, atol=2e-6)


def test_gradients_match_finite_differences(two_samples):
    direction = np.random.default_rng(6).normal(size=37)

    def along(step):
        samples = (two_samples[0] + step * direction, two_samples[1])
        return everything(samples, jnp.array([0.8, 0.3]) + step / 9)[0].sum()

    find = jax.jit(jax.value_and_grad(along))
    slope = (find(1e-7)[0] - find(-1e-7)[0]) / 2e-7
    assert find(0.0)[1] == pytest.approx(float(slope), rel=1e-5)


def test_everything_lowers_for_cuda(two_samples):
    def trial(samples):
        pairs = rr.pool([jnp.tile(sample[:, None], (20, 2)) for sample in samples], [0.8, 0.3])
        width = rr.half_width(pairs.coefficients, pairs.sizes)
        joint = rr.joint_cdf(pairs, jnp.zeros((1, 2)))
        return everything(samples, [0.8, 0.3]), rr.kendall_tau(pairs), width, joint

    exported = jax.export.export(jax.jit(trial), platforms=["cuda"])(two_samples)
    assert "_callback" not in exported.mlir_module()


def test_a_sample_below_the_degree_gives_nan():
    find = jax.jit(lambda *samples: rr.variance(rr.pool(samples, [0.8, 0.2])))
    assert np.isnan(find(np.arange(4.0), np.ones(1))).all()
