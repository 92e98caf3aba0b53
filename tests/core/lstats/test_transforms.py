"""The core under jit, vmap and grad, with padding, and in float32."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxrank as jr
from jaxrank.core import influence, lstats

pytestmark = pytest.mark.usefixtures("x64")

RNG = np.random.default_rng(0)
SUBJECTS = np.repeat(np.arange(60), np.tile([1, 2, 3, 4], 15))
VALUES = 3 * RNG.normal(size=60)[SUBJECTS] + RNG.normal(size=150) + 20
WEIGHTS = RNG.uniform(0.5, 2, 150)


def everything(values, subjects):
    sample = lstats.repeated(values, subjects, subject_count=64)
    return ravel_pytree(
        [
            lstats.functional(sample, lambda x, w: lstats.winsorized_mean(x, w, 0.13)),
            lstats.quantile_interval(sample, 0.41)[:4],
            lstats.cdf_interval(sample, 19.0),
            lstats.tolerance_interval(sample, 0.8)[:2],
            lstats.tolerance_interval(sample, 0.8, method="calibrated")[:2],
            lstats.normal_quantile(lstats.normal_mle(sample), 0.9),
        ]
    )[0]


def test_vmap_with_padding_in_float32_agrees_with_the_eager_fit():
    values = np.stack([np.r_[VALUES, np.nan, np.inf], np.r_[-1e30, VALUES[::-1], 0]])
    subjects = np.stack([np.r_[SUBJECTS, -1, -1], np.r_[-1, SUBJECTS[::-1], -1]])
    found = jax.jit(jax.vmap(everything))(values.astype(np.float32), subjects)
    assert found.dtype == np.float32
    fit = jr.lstats.fit(VALUES, SUBJECTS)
    estimates = fit.winsorized_mean(0.13), fit.quantile(0.41), fit.proportion(19.0)
    limits = [fit.tolerance_interval(0.8, method=method) for method in ("logit", "calibrated")]
    expected = [
        x for each in estimates for x in (each.estimate, each.std_error, each.low, each.high)
    ]
    expected += [x for each in limits for x in (each.low, each.high)]
    expected += list(lstats.normal_quantile(normal_mle(VALUES), 0.9))
    assert_allclose(found, [expected] * 2, rtol=2e-5)


def test_kernels_lower_for_cuda_and_never_call_the_host():
    exported = jax.export.export(jax.jit(everything), platforms=["cuda"])(VALUES, SUBJECTS)
    assert "callback" not in exported.mlir_module()


@pytest.mark.parametrize(
    "statistic",
    [
        lambda x, w, t: lstats.trimmed_mean(x, w, t),
        lambda x, w, t: lstats.l_statistic(x, w, lambda u: jnp.sin(t * u)),
        lambda x, w, t: normal_mle(x).between,
        lambda x, w, t: lstats.functional(lstats.repeated(x, SUBJECTS, w), lstats.mean).std_error,
    ],
)
def test_gradients_match_finite_differences(statistic):
    point, unravel = ravel_pytree((VALUES, WEIGHTS, 0.13))
    direction = np.random.default_rng(1).normal(size=len(point))
    at = jax.jit(jax.value_and_grad(lambda point: statistic(*unravel(point))))
    slope = (at(point + 1e-7 * direction)[0] - at(point - 1e-7 * direction)[0]) / 2e-7
    assert_allclose(at(point)[1] @ direction, slope, rtol=1e-5)


def test_quantile_derivatives_approach_the_populations():
    grid = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)

    def shifted(shift, tilt, probability):
        # Tilting a normal law by exp(t x) shifts it by t.
        return lstats.quantile(grid + shift, jnp.exp(tilt * grid), probability)

    expected = [1, 1, 1 / stats.norm.pdf(stats.norm.ppf(0.8))]
    for derivative in (jax.grad, jax.jacfwd):
        assert_allclose(jax.jit(derivative(shifted, (0, 1, 2)))(0.0, 0.0, 0.8), expected, rtol=5e-3)


def test_edges():
    values, weights = jnp.array([9.0, 1, 5, 3, -4]), jnp.array([0.0, 1, 1, 8, 0])

    @jax.jit
    def edges(values, weights):
        return (
            lstats.quantile(values, weights, jnp.array([0, 1, 1.1])),
            lstats.trimmed_mean(values, weights, 0.2),  # both cuts fall on one point
            influence(lambda x, w: lstats.trimmed_mean(x, w, 0), values, weights),
            lstats.trimmed_mean(values.at[1].set(jnp.nan), weights, 0.2),
            lstats.cdf(values, weights, jnp.linspace(-5, 34, 40))[6:11],
        )

    expected = [1, 5, np.nan], 3, values - 3, np.nan, [0.1, 0.1, 0.9, 0.9, 1]
    for found, wanted in zip(edges(values, weights), expected, strict=True):
        assert_allclose(found, wanted, atol=1e-14)


def test_influence_needs_memory_linear_in_the_points():
    def curve(values):
        return influence(lambda x, w: lstats.winsorized_mean(x, w, 0.1), values)

    compiled = jax.jit(curve).lower(jax.ShapeDtypeStruct((1_000_000,), float)).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < 20 * 8 * 1_000_000


@jax.jit
def normal_mle(values):
    return lstats.normal_mle(lstats.repeated(values, SUBJECTS))


@pytest.mark.parametrize("between", [9, 0.01, 0])
def test_normal_mle_maximises_the_likelihood(between):
    errors = np.random.default_rng(2).normal(size=150)
    if not between:  # subjects that differ less than chance would have them
        errors -= 0.5 * (np.bincount(SUBJECTS, errors) / np.bincount(SUBJECTS))[SUBJECTS]
    values = np.sqrt(between) * np.random.default_rng(3).normal(size=60)[SUBJECTS] + errors
    scales, axes = np.linalg.eigh(SUBJECTS[:, None] == SUBJECTS)
    rotated, ones = values @ axes, axes.sum(axis=0)

    def deviance(theta):
        variances = theta[1] * scales + theta[2]
        return np.sum(np.log(variances) + (rotated - theta[0] * ones) ** 2 / variances)

    bounds = [(None, None), (0, None), (0.1, None)]
    best = optimize.minimize(deviance, [0, 1, 1], bounds=bounds, tol=1e-13)
    fit = normal_mle(values)
    assert_allclose(fit[:3], best.x, atol=1e-4)
    assert deviance(np.array(fit[:3])) <= best.fun + 1e-10
