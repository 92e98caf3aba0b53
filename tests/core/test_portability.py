"""Whole trials lower for CUDA, call no host code, and agree in both precisions.

Repeated measurements and randomized response have the same tests beside their own kernels.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from jax.scipy.special import ndtri

import jaxrank as jr
from jaxrank._runtime import compiled
from jaxrank.core import lstats, mixture, rss, sampling

COUNTS = (6, 4, 8)


def ranked_trial(key):
    values = sampling.ranked_set(key, COUNTS, population=ndtri, correlation=0.9)
    sample = rss.tally(values, sampling.ranks_of(COUNTS), 3)
    below, counts = sample.below[7], sample.counts
    return [
        [rss.estimate(below, counts, name, 2) for name in ("moment", "npmle", "stratified")],
        rss.functional(sample, lambda x, w: lstats.trimmed_mean(x, w, 0.1), "npmle"),
        rss.quantile_interval(sample, 0.45),
        rss.exact_bounds(below.sum(), counts),
        rss.p_values(below.sum(), 0.3, counts),
        rss.robust_bounds(below, counts),
        rss.wald_bounds(0.4, rss.pointwise_variance(below, counts)),
        rss.asymptotic_variance(0.3, counts, "npmle"),
        rss.critical_value(COUNTS),
        rss.robust_half_width(counts),
    ]


def mixture_trial(key):
    def shifted(shift):
        return lambda key, shape: shift + sampling.normal(key, (*shape, 3))

    samples = sampling.mixture(key, (60, 40, 40), 0.3, shifted(1.2), shifted(0))
    ranks, normal = (mixture.rank_scores(*samples, scores=name) for name in ("wilcoxon", "normal"))
    fits = mixture.fit(*ranks), mixture.fit_learned(key, *normal)
    return [fit[:7] for fit in fits], mixture.goodness_of_fit(*ranks)


def sampling_trial(key):
    return [
        sampling.ranked_set(key, (1,) * 12),
        sampling.ranked_set(key, (1,) * 12, 2),
        sampling.post_stratified(key, 9, 3, population=jnp.arange(50.0), replace=False)[0],
        sampling.student_t(key, 5, 3.0),
        sampling.skew_normal(key, 5, 5.0),
        sampling.repeated_measurements(key, (1, 2, 3)),
        sampling.randomized_response(key, (5, 5), [0.8, 0.2], [sampling.normal, jnp.ones(2)]),
    ]


@pytest.mark.parametrize(
    ("trial", "wide"),
    [(ranked_trial, False), (mixture_trial, True), (sampling_trial, False), (sampling_trial, True)],
)
def test_a_batch_of_trials_lowers_for_cuda(trial, wide):
    with jax.enable_x64(wide):
        keys = jax.random.split(jax.random.key(0), 4)
        exported = jax.export.export(jax.jit(jax.vmap(trial)), platforms=["cuda"])(keys)
    assert "callback" not in exported.mlir_module()


def test_a_callback_would_show_in_a_programs_text():
    assert "callback" in jax.jit(lambda x: jax.pure_callback(np.sin, x, x)).lower(1.0).as_text()


@pytest.mark.parametrize(
    ("trial", "tolerance"), [(ranked_trial, 1e-4), (mixture_trial, 1e-3), (sampling_trial, 1e-4)]
)
def test_float32_is_close_to_float64(trial, tolerance):
    found = {}
    for wide in (False, True):
        with jax.enable_x64(wide):
            found[wide] = np.asarray(
                compiled(lambda key: ravel_pytree(trial(key))[0])(jax.random.key(0))
            )
    assert np.isfinite(found[True]).all()
    assert (found[False].dtype, found[True].dtype) == (np.float32, np.float64)
    np.testing.assert_allclose(found[False], found[True], rtol=tolerance, atol=tolerance)


def test_float32_input_is_not_widened(x64):
    def analyse(values, ranks):
        sample = jr.core.rss.tally(values, ranks, 3)
        return rss.variance(sample, "npmle"), rss.exact_bounds(sample.below[3].sum(), sample.counts)

    shapes = jax.eval_shape(analyse, np.ones(18, np.float32), sampling.ranks_of(COUNTS))
    assert {leaf.dtype for leaf in jax.tree.leaves(shapes)} == {np.dtype(np.float32)}
