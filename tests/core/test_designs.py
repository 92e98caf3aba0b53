"""The core's statistics of any design: the eager numbers, under jit, vmap and grad."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxrank as jr
from jaxrank import core
from jaxrank._runtime import compiled

pytestmark = [
    pytest.mark.usefixtures("x64"),
    pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning"),
]

RNG = np.random.default_rng(0)
X, NOISE = RNG.normal(size=(2, 48))
VALUES = (X + NOISE).round(1)
RANKS = 1 + (RNG.normal(size=(2, 48)) < X).sum(axis=0)
SUBJECTS = np.repeat(np.arange(24), [1, 2, 3] * 8)
JPS = dict(estimator="stratified", design="jps")
CARDS = np.array([-1.0, 2.0]), np.array([0.5, 0.5])

DESIGNS = {
    "rss": (
        lambda y: core.rss.ranked(y, RANKS, 3),
        lambda y, **x: jr.rss.fit(y, RANKS, set_size=3, **x),
    ),
    "jps": (
        lambda y: core.rss.ranked(y, RANKS, 4, **JPS),
        lambda y, **x: jr.rss.fit(y, RANKS, set_size=4, **JPS, **x),
    ),
    "lstats": (
        lambda y: core.lstats.repeated(y, SUBJECTS),
        lambda y, **x: jr.lstats.fit(y, SUBJECTS, **x),
    ),
    "rr": (
        lambda y: core.rr.pool([y], 0.8, known=CARDS),
        lambda y, **x: jr.rr.fit(y, probabilities=0.8, known=CARDS[0], **x),
    ),
}


def huber(theta, value, covariates):
    return jnp.tanh(value - theta * covariates[0]) * covariates[0]


def gap(x, y):
    return abs(x - y)


def fields(found):
    return [found.estimate, found.std_error, found.low, found.high]


@pytest.mark.parametrize("name", DESIGNS)
def test_the_core_gives_the_eager_numbers(name):
    design_of, fit_of = DESIGNS[name]
    fit, other = fit_of(VALUES, covariates=X), jr.lstats.fit(NOISE, SUBJECTS)
    asked = {
        "mean": (),
        "variance": (),
        "trimmed_mean": (0.2,),
        "winsorized_mean": (0.2,),
        "interquartile_range": (),
        "l_statistic": (lambda u: 2 * u,),
        "quantile": (0.4,),
        "proportion": (0.3,),
        "u_statistic": (gap,),
    }

    def in_core(values):
        design, second = design_of(values), core.lstats.repeated(NOISE, SUBJECTS)
        found = {name: getattr(core, name)(design, *given) for name, given in asked.items()}
        found |= {"compare": core.compare(design, second), "auc": core.auc(design, second)}
        found |= {
            "solve": core.solve(design, huber, 0.0, X),
            "regression": core.regression(design, X),
        }
        return found, core.band(design, 0.3)[2:], core.tolerance_interval(design, 0.3)

    found, band, tolerance = compiled(in_core)(VALUES)
    expected = {name: getattr(fit, name)(*given) for name, given in asked.items()}
    expected |= {"compare": jr.compare(fit, other), "auc": jr.auc(fit, other)}
    expected |= {"solve": fit.solve(huber, 0.0), "regression": fit.regression()}
    for statistic, result in expected.items():
        assert isinstance(found[statistic], core.Interval)
        assert_allclose(found[statistic], fields(result), rtol=1e-7, err_msg=statistic)
    robust = {"method": "robust"} if isinstance(fit, jr.rss.RankedSetFit) else {}
    assert_allclose(band, fit.band(**robust).evaluate(0.3), atol=1e-6)
    limits = fit.tolerance_interval(0.3)
    assert_allclose(tolerance, [limits.low, limits.high])


@pytest.mark.parametrize("method", ["exact", "robust"])
@pytest.mark.parametrize("set_size", [3, 4], ids=["complete", "empty rank"])
def test_a_jps_quantile_has_the_eager_standard_error(method, set_size):
    sample = core.rss.tally(VALUES, RANKS, set_size)
    found = core.rss.quantile_interval(sample, 0.4, method=method, **JPS)
    fit = jr.rss.fit(VALUES, RANKS, set_size=set_size, **JPS)
    assert_allclose(found, fields(fit.quantile(0.4, method=method)))


def test_with_no_consistent_estimator_or_no_root_the_core_gives_nan():
    def impossible(values):
        gap_by_design, subjects = (
            core.rss.ranked(values, RANKS, 4),
            core.lstats.repeated(values, SUBJECTS),
        )
        return [
            core.regression(gap_by_design, X),
            core.u_statistic(gap_by_design, gap),
            core.solve(subjects, lambda theta, value, _: theta**2 + value**2, 1.0),
            core.regression(core.lstats.repeated(X > 0, SUBJECTS), X, "logistic"),
        ]

    for found in compiled(impossible)(VALUES):
        assert np.isnan([found.estimate, found.low]).all()


def test_padding_changes_nothing():
    def regress(values, ranks, subjects, x):
        designs = core.rss.ranked(values, ranks, 3), core.lstats.repeated(values, subjects)
        return [core.regression(design, x) for design in designs]

    padded = (
        np.r_[fill, fill, column]
        for fill, column in ((0.05, VALUES), (0, RANKS), (-1, SUBJECTS), (np.nan, X))
    )
    assert_allclose(compiled(regress)(*padded), compiled(regress)(VALUES, RANKS, SUBJECTS, X))


def test_a_root_and_its_standard_error_have_true_derivatives():
    def found(scale):
        design = core.rr.pool([VALUES * scale], 0.7 + scale / 10, known=CARDS)
        return core.solve(design, huber, 0.0, X).std_error + core.regression(design, X).estimate[1]

    step, value = 1e-5, compiled(found)
    expected = (value(1 + step) - value(1 - step)) / (2 * step)
    assert_allclose(
        [compiled(jax.grad(found))(1.0), compiled(jax.jacfwd(found))(1.0)], expected, rtol=1e-7
    )


def test_a_batch_solves_each_replicate_on_its_own():
    def slope(values):
        return core.regression(core.lstats.repeated(values, SUBJECTS), X, "logistic").estimate[1]

    batch = np.array([VALUES > 0, X > 0, NOISE > 0], float)
    found = compiled(jax.vmap(slope))(batch)
    assert_allclose(found, [compiled(slope)(values) for values in batch])
    assert np.isnan(found).tolist() == [False, True, False]


@pytest.mark.parametrize("name", ["rss", "lstats", "rr"])
def test_float32_is_kept_and_lowers_for_cuda(name):
    def analyse(values, x):
        ranked = core.rss.ranked(x, RANKS, 3)
        cards = tuple(jnp.asarray(part, values.dtype) for part in CARDS)
        design = (
            core.rr.pool([values], 0.8, known=cards) if name == "rr" else DESIGNS[name][0](values)
        )
        test = core.compare_distributions(design, ranked, jax.random.key(0))
        return (
            core.regression(design, x),
            core.auc(design, ranked),
            core.solve(design, huber, 0.0, x),
            test[0],
        )

    narrow = VALUES.astype(np.float32), X.astype(np.float32)
    found, expected = (
        jax.tree.leaves(compiled(analyse)(*given)) for given in (narrow, (VALUES, X))
    )
    assert {leaf.dtype for leaf in found} == {np.dtype(np.float32)}
    assert_allclose(np.hstack(found), np.hstack(expected), rtol=1e-3, atol=1e-4)
    assert (
        "callback"
        not in jax.export.export(jax.jit(analyse), platforms=["cuda"])(*narrow).mlir_module()
    )


def test_arguments_that_jit_would_spoil():
    with jax.enable_x64(False):
        design = core.lstats.repeated(VALUES, SUBJECTS, subject_count=np.array(24))
        mean = core.mean(design, level=1 - 1e-9, seed=2**32 - 1)
    assert_allclose((mean.high - mean.estimate) / mean.std_error, 6.10941, rtol=1e-5)
