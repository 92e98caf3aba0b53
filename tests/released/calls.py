"""A spread of calls on simulated data, written against the released API alone.

`numbers.json` holds what commit 8213ae0 gives for them. To add a call, run this file with a
checkout of that commit as PYTHONPATH, and save what it prints.
"""

import json
import warnings
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np

import jaxrank as jr
from jaxrank.core import lstats, rr, rss


def _draws(seed, *shape):
    return np.random.RandomState(seed).normal(size=shape)  # NumPy has frozen this stream


def _ranked(counts, seed=0):
    ranks = np.repeat(np.arange(1, len(counts) + 1), counts)
    sets = np.sort(np.exp(_draws(seed, len(ranks), len(counts)) / 2), axis=1)
    return sets[np.arange(len(ranks)), ranks - 1].round(1), ranks


def _judged(size, rankers, seed=1):
    sets = _draws(seed, size, 3)
    seen = sets[..., None] + _draws(seed + 1, size, 3, rankers) / 2
    return (sets[:, 0] + 5).round(1), (seen <= seen[:, :1]).sum(axis=1).squeeze()


SUBJECTS = np.repeat(np.arange(40), [1, 2, 3, 4] * 10)
READINGS = (np.exp(_draws(3, 40) / 2)[SUBJECTS] + _draws(4, 100) / 4 + 1).round(2)
ANSWERS = [
    (np.where(_draws(seed, 50, 1) < cut, 5, 8) + 2 * _draws(seed + 1, 50, 2)).round(1)
    for seed, cut in ((5, 0.84), (7, -0.84))
]
SCALARS = [sample[:, 0] for sample in ANSWERS]
_VALUES, _RANKS = _ranked((9, 6, 12))
_CHANCES = 0.7 * np.eye(3)[_RANKS - 1] + 0.1


def _jps(size, rankers, estimator):
    return jr.rss.fit(*_judged(size, rankers), set_size=3, design="jps", estimator=estimator)


FITS = {
    "rss balanced": lambda: jr.rss.fit(*_ranked((10, 10, 10)), set_size=3),
    "rss moment": lambda: jr.rss.fit(_VALUES, _RANKS, set_size=3),
    "rss npmle": lambda: jr.rss.fit(_VALUES, _RANKS, set_size=3, estimator="npmle"),
    "rss naive": lambda: jr.rss.fit(_VALUES, _RANKS, set_size=3, estimator="naive"),
    "rss lone": lambda: jr.rss.fit(*_ranked((1, 9, 6)), set_size=3, estimator="stratified"),
    "rss median": lambda: jr.rss.fit(*_ranked((0, 20, 0)), set_size=3),
    "rss imprecise": lambda: jr.rss.fit(_VALUES, rank_probabilities=_CHANCES),
    "jps moment": partial(_jps, 30, 1, "moment"),
    "jps stratified": partial(_jps, 30, 1, "stratified"),
    "jps naive": partial(_jps, 30, 1, "naive"),
    "jps empty rank": lambda: jr.rss.fit(*_ranked((8, 0, 5)), set_size=3, design="jps"),
    "jps rankers": partial(_jps, 30, 2, "stratified"),
    "lstats subject": lambda: jr.lstats.fit(READINGS, SUBJECTS),
    "lstats observation": lambda: jr.lstats.fit(READINGS, SUBJECTS, weights="observation"),
    "lstats user": lambda: jr.lstats.fit(READINGS, SUBJECTS, weights=1 + np.arange(100) % 7),
    "rr two": lambda: jr.rr.fit(SCALARS, probabilities=[0.8, 0.2]),
    "rr other": lambda: jr.rr.fit(SCALARS, probabilities=[0.8, 0.2], question=1),
    "rr known": lambda: jr.rr.fit(SCALARS[0], probabilities=0.8, known=[6, 8, 8, 10]),
    "vector two": lambda: jr.rr.fit(ANSWERS, probabilities=[0.8, 0.2]),
}


def moments(values, weights):
    return jnp.stack([weights @ values, weights @ values**2])


def gap(x, y):
    return abs(x - y)


_SHARED = {
    "mean": lambda fit: fit.mean(level=0.9),
    "trimmed_mean": lambda fit: fit.trimmed_mean(0.15),
    "quantile": lambda fit: fit.quantile([0.3, 0.5, 0.97]),
    "functional": lambda fit: fit.functional(moments),
    "pointwise": lambda fit: fit.pointwise(),
}
_RANKED = _SHARED | {
    "variance": lambda fit: fit.variance(),
    "finite population": lambda fit: fit.mean(population_size=200),
    "robust quantile": lambda fit: fit.quantile(0.4, method="robust"),
    "proportion": lambda fit: fit.proportion(above=fit.x[3]),
    "robust proportion": lambda fit: fit.proportion(at_most=fit.x[3], method="robust"),
    "robust pointwise": lambda fit: fit.pointwise(method="robust"),
    "robust band": lambda fit: fit.band(method="robust"),
    "compare": lambda fit: jr.rss.compare(fit, fitted("rss balanced")),
    "test_mean": lambda fit: fit.test_mean(1.2),
    "test_median": lambda fit: fit.test_median(fit.x[3]),
    "test_distribution": lambda fit: fit.test_distribution(
        lambda x: 1 / (1 + np.exp(fit.x.mean() - x)), method="robust"
    ),
}
_QUESTIONS = {
    "rss": _RANKED,
    "jps": _RANKED,
    "lstats": _SHARED
    | {
        "winsorized_mean": lambda fit: fit.winsorized_mean(0.2),
        "interquartile_range": lambda fit: fit.interquartile_range(),
        "l_statistic": lambda fit: fit.l_statistic(
            lambda u: 4 * u - 2, probabilities=0.5, coefficients=2
        ),
        "proportion": lambda fit: fit.proportion(2),
        "optimal proportion": lambda fit: fit.proportion(2, optimal=True),
        "tolerance_interval": lambda fit: fit.tolerance_interval(0.7, 0.9),
    },
    "rr": _SHARED
    | {
        "variance": lambda fit: fit.variance(),
        "plug-in variance": lambda fit: fit.variance(estimator="v"),
        "band": lambda fit: fit.band(method="asymptotic"),
        "u_statistic": lambda fit: fit.u_statistic(gap),
        "v_statistic": lambda fit: fit.v_statistic(gap),
        "incomplete": lambda fit: fit.u_statistic(gap, tuples=10_000),
        "question_moments": lambda fit: fit.question_moments(),
    },
    "vector": {
        "mean": lambda fit: fit.mean(),
        "variance": lambda fit: fit.variance(),
        "covariance": lambda fit: fit.covariance(),
        "kendall_tau": lambda fit: fit.kendall_tau(),
        "functional": lambda fit: fit.functional(lambda values, weights: weights @ values**2),
    },
}


def _core_ranked(values, ranks, estimator, design):
    sample = rss.tally(values, ranks, 3)
    return [
        rss.mean(sample, estimator, design=design, population_size=200),
        rss.variance(sample, estimator, design=design),
        rss.functional(sample, moments, estimator, design=design),
        rss.compare(sample, rss.tally(_VALUES, _RANKS, 3), estimator=estimator, design=design),
    ]


def _core_quantiles():
    sample = rss.tally(_VALUES, _RANKS, 3)
    return [
        rss.quantile_interval(sample, jnp.array([0.3, 0.97]), method=method)
        for method in ("exact", "robust")
    ]


def _core_repeated():
    sample = lstats.repeated(READINGS, SUBJECTS)
    return [
        lstats.functional(sample, moments),
        lstats.quantile_interval(sample, 0.4),
        lstats.cdf_interval(sample, 2.0),
    ]


def _core_survey():
    survey = rr.pool(SCALARS, [0.8, 0.2])
    return [
        rr.mean(survey),
        rr.variance(survey),
        rr.functional(survey, moments),
        rr.monotone_functional(survey, moments),
        rr.trimmed_mean(survey, 0.1),
        rr.quantile(survey, 0.4),
        rr.quantile_interval(survey, 0.4),
        jax.grad(lambda p: rr.trimmed_mean(rr.pool(SCALARS, p), 0.1).estimate)(
            jnp.array([0.8, 0.2])
        ),
    ]


_CORE = {
    "rss moment": partial(_core_ranked, *_ranked((7, 8, 9), 9), "moment", "rss"),
    "jps stratified": partial(_core_ranked, *_judged(30, 1), "stratified", "jps"),
    "jps rankers": partial(_core_ranked, *_judged(30, 2), "stratified", "jps"),
    "rss quantiles": _core_quantiles,
    "lstats": _core_repeated,
    "rr": _core_survey,
}


@cache
def fitted(name):
    return FITS[name]()


def _in_core(call):
    with jax.enable_x64(True):
        return jax.jit(call, compiler_options={"xla_backend_optimization_level": 0})()


CALLS = {
    f"{name}: {asked}": lambda name=name, question=question: question(fitted(name))
    for name in FITS
    for asked, question in _QUESTIONS[name.split()[0]].items()
} | {f"core: {name}": partial(_in_core, call) for name, call in _CORE.items()}
del CALLS["jps rankers: test_median"]  # which that commit refused, and is now offered

_FIELDS = "estimate std_error low high degrees_of_freedom half_width statistic p_value"


def outcome(name):
    """How a call ends, the words that label its result, and its numbers."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jr.InferenceWarning)
        try:
            result = CALLS[name]()
        except jr.InputError:
            return ["refused", []]
    words = [getattr(result, field, None) for field in ("name", "method")]
    if hasattr(result, "notes"):
        result = [getattr(result, field, None) for field in _FIELDS.split()]
    # A curve is pinned at six of its points.
    parts = [np.ravel(part)[:: max(np.size(part) // 6, 1)] for part in jax.tree.leaves(result)]
    numbers = [float(f"{number:.12g}") for number in np.concatenate(parts)]
    return [", ".join(filter(None, words)), numbers]


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(outcome(name))}" for name in CALLS)
    print("{\n" + ",\n".join(lines) + "\n}")
