"""The core refuses what it can see to be wrong when it is traced. Nothing here is compiled."""

import inspect

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import erfinv, ndtri

import jaxrank as jr
from jaxrank.numerics.checks import DOMAINS

core = jr.core
rss, lstats, rr, mixture, sampling = core.rss, core.lstats, core.rr, core.mixture, core.sampling

KEY, X, RANKS = jax.random.key(0), np.arange(6.0), np.array([1, 2, 3, 1, 2, 3])
WARNER, CONCRETE_LEVEL = [[0.7, 0.3], [0.3, 0.7]], jnp.asarray(95.0)


def ranked():
    return rss.ranked(X, RANKS, 3)


def drawn(population, counts=(2, 2, 2), **options):
    return sampling.ranked_set(KEY, counts, population=population, **options)


REFUSED = [
    ("for 95%, pass 0.95", lambda: core.mean(ranked(), level=95)),
    ("level .* not 95", lambda: rss.exact_bounds(2, [2, 2], CONCRETE_LEVEL)),
    ("probability .* not 50", lambda: core.quantile(ranked(), [jnp.sin(0.5), 50])),
    ("trim .* not 0.6", lambda: core.trimmed_mean(ranked(), np.float32(0.6))),
    ("correlation .* not 1.2", lambda: drawn(None, correlation=1.2)),
    ("within .* not -1", lambda: sampling.repeated_measurements(KEY, (2, 2), within=-1)),
    ("rate .* not 1.2", lambda: sampling.mixture(KEY, (2, 2, 2), 1.2, X, X)),
    ("all shares but", lambda: sampling.mixture_of(KEY, (2,) * 4, [0.7, 0.7, 0], [X] * 3)),
    ("ranks needs .* 6 rows of values, but has 3", lambda: rss.ranked(X, jnp.arange(3), 3)),
    ("ranks .* 0 to 2, not 3", lambda: rss.tally(X, RANKS, 2)),
    ("ranks .* not 0.5", lambda: rss.ranked(X, RANKS / 2, 3)),
    ("ranks .* 1 to 3, not 0", lambda: sampling.at_ranks(KEY, [0], 3)),
    ("ranks must be a vector", lambda: sampling.at_ranks(KEY, RANKS.reshape(2, 3), 3)),
    ("counts needs .* 3 strata", lambda: rss.stratified([1, 1, 1], [2])),
    ("curves needs .* 2 strata", lambda: rss.moment(1, [2, 2], curves=rss.Curves((3,)))),
    ("row of rank_prob", lambda: rss.moment(1, [2], curves=rss.Curves((2,), 1, np.ones((1, 2))))),
    ("cannot be 3 where counts is 2", lambda: rss.npmle([3, 1], [2, 2])),
    ("total .* not 5", lambda: rss.exact_bounds(5, [2, 2])),
    ("values needs .* in a vector", lambda: lstats.mean(X[:, None], X)),
    ("subjects needs", lambda: lstats.repeated(X, [0])),
    ("weights needs", lambda: lstats.repeated(X, RANKS, X[:2])),
    ("subjects .* not 3", lambda: lstats.repeated(X, RANKS, subject_count=3)),
    ("strata needs", lambda: lstats.stratified(lstats.repeated(X, RANKS), [0])),
    ("weights .* not -1", lambda: core.weighted(X, X - 1)),
    ("row of probabilities .* not 0.9", lambda: rr.coefficients([[0.7, 0.2], [0.3, 0.7]])),
    ("question .* not 2", lambda: rr.pool([X, X], [0.7, 0.3], question=2)),
    ("sizes .* not 7", lambda: rr.pool([X, X], [0.7, 0.3], sizes=[6, 7])),
    ("known.* sum to 1", lambda: rr.pool([X], 0.7, known=([0, 1], [1, 1]))),
    ("allocation needs", lambda: rr.variance_inflation([0.7, 0.3], [1])),
    ("answers .* not 2", lambda: rr.categorical(RANKS, WARNER)),
    ("column of chances", lambda: rr.categorical([0, 1], [[0.7, 0.3], [0.4, 0.6]])),
    ("same columns", lambda: mixture.rate(X, X.reshape(3, 2), X.reshape(3, 2))),
    ("weights .* not -1", lambda: mixture.fit(X, X, X, weights=[X, X - 1, 1])),
    ("never decreases", lambda: drawn(lambda u: -jnp.log(u))),
    ("never decreases", lambda: drawn(lambda u: jnp.exp(-ndtri(u)), correlation=0.5)),
    ("never decreases", lambda: drawn(lambda u: erfinv(1 - 2 * u), (1, 0))),
    ("never decreases", lambda: drawn(lambda u: u < 0.3, (1000, 1000))),
]
ACCEPTED = [
    lambda: rss.wald_bounds(0.5, 0.0, np.array([0, 1])),
    lambda: [drawn(None, correlation=end) for end in (-1, 1)],
    lambda: rss.tally(X, RANKS - 1.0, 2),
    lambda: rss.ranking_test(KEY, rss.tally(X, RANKS, 3), replicates=9),
    lambda: lstats.repeated(X, RANKS - 2, 1.0, subject_count=2),
    lambda: lstats.l_statistic(X, X, None, [0.25, 0.75], 0.5),
    lambda: rr.categorical([0, 1, 9], WARNER, weights=[1, 1, 0]),
    lambda: rr.coefficients([[0.67, 0.34], [-1e-5, 1]]),
    lambda: rr.cdf_variance(0.7, 100, [-0.1, 0.5]),
    lambda: drawn(lambda u: u - 9 * X),
    lambda: drawn(lambda u: jnp.stack([u, -u], axis=1)),
    lambda: drawn(lambda u: -u, concomitant=lambda key, values: values),
    lambda: drawn(lambda u: -u, (3,)),
    lambda: jax.grad(lambda scale: drawn(lambda u: scale * ndtri(u)).sum())(1.0),
]


@pytest.mark.parametrize(("message", "call"), REFUSED)
def test_refused_under_a_transform(message, call):
    with pytest.raises(ValueError, match=message):
        jax.eval_shape(call)


@pytest.mark.parametrize("call", ACCEPTED)
def test_ends_padding_and_broadcasting_are_accepted(call):
    jax.eval_shape(call)


@pytest.mark.parametrize("module", [core, rss, lstats, rr, mixture, sampling])
def test_every_public_function_checks_its_arguments_domains(module):
    for function in (getattr(module, name) for name in module.__all__):
        if callable(function) and not inspect.isclass(function):
            for name in DOMAINS.keys() & inspect.signature(function).parameters:
                with pytest.raises(ValueError, match=f"{name} must be"):
                    function(**{name: -2})


def test_the_checks_add_no_operation_and_compile_nothing(compilations):
    def population(u):
        return jnp.exp(ndtri(u))

    def checked(key, level):
        return rss.wald_bounds(sampling.at_ranks(key, RANKS, 3, population=population), 1.0, level)

    def unchecked(key, level):
        values = population(inspect.unwrap(sampling.at_ranks)(key, RANKS, 3))
        return rss.wald_bounds.__wrapped__(values, 1.0, level)

    def steps(function):
        return [step.primitive.name for step in jax.make_jaxpr(function)(KEY, 95.0).eqns]

    with compilations() as compiled:
        assert steps(checked) == steps(unchecked)
    assert not compiled


def test_a_function_that_passed_is_probed_again_with_other_numbers():
    def sample(sign):
        return jax.eval_shape(lambda: drawn(lambda u: sign * u))

    sample(1)
    with pytest.raises(ValueError, match="never decreases"):
        sample(-1)


def test_the_message_reaches_a_study():
    with pytest.raises(ValueError, match=r"pass 0\.95"):
        jr.montecarlo.run(lambda key: core.mean(ranked(), level=95), replicates=500)


def test_a_study_names_the_argument_that_failed_every_replicate():
    def trial(key, correlation):
        return jr.core.sampling.ranked_set(key, (1, 1), correlation=correlation)

    with pytest.raises(ValueError, match="correlation must be a number from -1 to 1"):
        jr.montecarlo.run(trial, replicates=8, arguments={"correlation": 1.2})


def test_a_population_holds_its_sample():
    sample = jr.core.rss.Tally(np.arange(4.0), np.array([[1.0, 0], [1, 1], [2, 1], [2, 2]]))
    with pytest.raises(ValueError, match="population_size must be a number from 4 up"):
        jr.core.rss.mean(sample, population_size=3)
