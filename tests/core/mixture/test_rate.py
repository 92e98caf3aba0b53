import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from jaxrank.core import mixture

pytestmark = pytest.mark.usefixtures("x64")

SIZES = (14, 9, 11)


def samples(seed, shift=1.5):
    rng = np.random.default_rng(seed)
    first = rng.normal(size=(20, 3)) @ rng.normal(size=(3, 3)) + shift
    second = rng.normal(size=(20, 3)) @ rng.normal(size=(3, 3))
    return np.vstack([first[:5], second[:9]]), first[-9:], second[-11:]


def by_the_paper(mixed, first, second):
    """Every root of (4.13) in [0, 1] with its misfit, and the ratio (4.17) as a function."""
    n0, n1, n2 = map(len, (mixed, first, second))
    b, d = second.mean(0) - first.mean(0), second.mean(0) - mixed.mean(0)
    one, two = np.cov(first.T, bias=True), np.cov(second.T, bias=True)

    def inverse(s):
        s = np.asarray(s)[..., None, None]
        return np.linalg.inv(s * (1 / n0 + s / n1) * one + (1 - s) * (1 / n0 + (1 - s) / n2) * two)

    def ratio(s):
        return (b @ inverse(s) @ d) / (b @ inverse(s) @ b)

    grid = np.linspace(0, 1, 1001)
    cells = np.flatnonzero(np.diff(np.sign(ratio(grid) - grid)))
    roots = [brentq(lambda s: ratio(s) - s, grid[i], grid[i + 1], xtol=1e-14) for i in cells]
    return {s: (d - s * b) @ inverse(s) @ (d - s * b) for s in roots}, ratio


def conflicting(seed):
    """Each reference sample is tight in the variable in which the mixed sample resembles it."""
    mixed, first, second = (
        x - x.mean(0)
        for x in map(np.random.default_rng(seed).standard_normal, [(n, 3) for n in SIZES])
    )
    return (
        mixed + np.array([0.97, 0.03, 0]),
        first * [0.05, 3, 1] + [1, 1, 0],
        second * [3, 0.05, 1],
    )


def test_the_root_and_the_rule_for_several_or_none_match_brute_force():
    cases = [samples(seed, shift=0.5) for seed in range(300)] + [*map(conflicting, range(30))]
    found = jax.jit(jax.vmap(mixture.fit))(*map(np.stack, zip(*cases, strict=True)))
    counts = []
    for case, unclipped in zip(cases, np.asarray(found.unclipped), strict=True):
        roots, ratio = by_the_paper(*case)
        counts.append(len(roots))
        expected = min(roots, key=roots.get) if roots else ratio(0 if ratio(0) < 0 else 1)
        assert unclipped == pytest.approx(expected, abs=1e-6)
    assert {0, 1, 2, 3} <= set(counts)
    assert found.root_count.tolist() == counts
    assert_allclose(found.estimate, np.clip(found.unclipped, 0, 1))
    assert np.all((found.low <= found.estimate) & (found.estimate <= found.high))
    assert np.all(found.low < found.high)


rate_and_gradient = jax.jit(jax.value_and_grad(mixture.rate, (0, 1, 2)))


def equal_covariances():
    base = np.random.default_rng(1).normal(size=(9, 3))
    return samples(1)[0], base + 2, base


@pytest.mark.parametrize("case", [samples(0), equal_covariances()], ids=["unequal", "equal"])
def test_gradient_matches_finite_differences(case):
    value, gradient = rate_and_gradient(*case)
    assert 0 < value < 1
    rng = np.random.default_rng(0)
    step = [1e-6 * rng.normal(size=part.shape) for part in case]
    up, down = (
        rate_and_gradient(*(x + sign * h for x, h in zip(case, step, strict=True)))[0]
        for sign in (1, -1)
    )
    change = sum(np.sum(g * h) for g, h in zip(gradient, step, strict=True))
    assert change == pytest.approx(float(up - down) / 2, rel=1e-5)


@pytest.mark.parametrize("share", [0.0, 0.5, 1.0])
def test_roots_on_the_edges_of_cells_are_found(share):
    mixed, first, second = samples(2)
    mixed = mixed - mixed.mean(0) + share * first.mean(0) + (1 - share) * second.mean(0)
    value, gradient = rate_and_gradient(mixed, first, second)
    assert value == pytest.approx(share, abs=1e-12)
    assert all(np.isfinite(part).all() for part in gradient)


def test_constant_and_collinear_scores_change_nothing():
    case = equal_covariances()
    (expected,) = by_the_paper(*(part[:, :2] for part in case))[0]
    for third in (lambda x: 0 * x[:, 0] + 0.1, lambda x: x[:, 0] - 2 * x[:, 1]):
        value, gradient = rate_and_gradient(*(np.c_[x[:, :2], third(x)] for x in case))
        assert value == pytest.approx(expected, abs=1e-8)
        assert all(np.isfinite(part).all() for part in gradient)


def test_weights_count_as_copies_and_zeros_as_padding():
    case = samples(4)
    counts = [np.arange(size) % 3 for size in SIZES]
    copies = [np.repeat(x, count, axis=0) for x, count in zip(case, counts, strict=True)]
    padded = [np.where(c[:, None] > 0, x, np.nan) for x, c in zip(case, counts, strict=True)]
    weighted, repeated = (
        jax.jit(mixture.fit)(*padded, weights=counts),
        jax.jit(mixture.fit)(*copies),
    )
    assert repeated.separated
    for ours, theirs in zip(weighted, repeated, strict=True):
        assert_allclose(ours, theirs, rtol=1e-8)


def test_float32_stays_float32_and_is_close():
    case = samples(0)
    single = jax.jit(mixture.rate)(*(part.astype(np.float32) for part in case))
    assert single.dtype == np.float32
    assert single == pytest.approx(float(rate_and_gradient(*case)[0]), abs=1e-4)


def test_delta_method_by_autodiff_agrees_with_equation_4_27():
    rng = np.random.default_rng(5)

    def first(size):
        return rng.normal([1, 0.5, 0], [2, 1, 0.5], (size, 3))

    mixed = np.vstack([first(6000), rng.normal(size=(14000, 3))])

    @jax.jit
    def both(*values):
        scores = mixture.rank_scores(*values)
        ones = tuple(jnp.ones(len(part)) for part in scores)
        rate, slopes = jax.value_and_grad(lambda w: mixture.rate(*scores, weights=w))(ones)
        sizes, difference, _, *covariances = mixture.moments(*scores)
        delta = sum(len(slope) * slope.var() for slope in slopes)
        return delta, mixture.variance(rate, sizes, difference, *covariances)

    delta, formula = both(mixed, first(10000), rng.normal(size=(15000, 3)))
    assert delta == pytest.approx(float(formula), rel=0.03)


def test_variance_and_its_gradient_in_closed_form():
    def variance(sizes):
        return mixture.variance(0.3, sizes, jnp.array([1.0, 2.0]), jnp.eye(2), jnp.eye(2))

    sizes = np.array([200.0, 100.0, 50.0])
    value, gradient = jax.jit(jax.value_and_grad(variance))(sizes)
    terms = np.array([0.21 + 1 / 5, 0.09 / 5, 0.49 / 5])
    assert value == pytest.approx((terms / sizes).sum())
    assert_allclose(gradient, -terms / sizes**2)
