"""The core's statistics of every kind of design, and the samplers' streams, on simulated data.

`designs.json` holds what commit b4ced3a gives for them. To add a call, run this file with a
checkout of that commit as PYTHONPATH, and save what it prints.
"""

import json

import jax
import jax.numpy as jnp
import numpy as np

import jaxrank as jr
from jaxrank import core
from jaxrank._runtime.compiler import QUICK, machine_code
from jaxrank.core import sampling

_RANDOM = np.random.RandomState(0)  # NumPy has frozen this stream
X, NOISE = _RANDOM.normal(size=(2, 36))
VALUES = np.exp((X + NOISE) / 2).round(1)
JUDGED = 1 + (_RANDOM.normal(size=(2, 36)) < X).sum(axis=0)
BALANCED = 1 + np.argsort(np.argsort(X + _RANDOM.normal(size=36))) // 12
LONE = np.where(np.arange(36) == np.argmin(VALUES), 1, np.maximum(JUDGED, 2))
PADDED = np.where(np.arange(36) % 7 == 2, 0, JUDGED)
SUBJECTS = _RANDOM.permutation(np.repeat(np.arange(18), [1, 2, 3] * 6))
WEIGHTS = 1.0 + np.arange(36) % 5
MIXED_SETS = core.rss.Curves((2, 3))
IMPRECISE = core.rss.Curves((3,), 1, 0.7 * np.eye(3) + 0.1)


def _ranked(ranks, estimator, set_size=3, **options):
    return lambda y: core.rss.ranked(y, ranks, set_size, estimator, **options)


def _pooled(y):
    return core.rr.pool([y[:20], y[20:]], [0.8, 0.3])


DESIGNS = {
    "rss balanced": _ranked(BALANCED, "moment"),
    "rss moment": _ranked(JUDGED, "moment"),
    "rss stratified, padded": _ranked(PADDED, "stratified"),
    "rss moment, padded, two stages": _ranked(PADDED, "moment", stages=2),
    "rss stratified, lone": _ranked(LONE, "stratified"),
    "rss moment, lone": _ranked(LONE, "moment"),
    "rss naive, robust": _ranked(JUDGED, "naive", method="robust"),
    "rss npmle": _ranked(JUDGED, "npmle"),
    "rss two set sizes": _ranked(
        JUDGED + 2 * (1 + (NOISE > 0) < JUDGED), "stratified", 5, curves=MIXED_SETS
    ),
    "rss imprecise": _ranked(JUDGED, "moment", curves=IMPRECISE),
    "jps stratified, padded": _ranked(PADDED, "stratified", design="jps"),
    "jps stratified, empty and lone": _ranked(LONE, "stratified", 4, design="jps"),
    "jps moment": _ranked(JUDGED, "moment", design="jps"),
    "jps naive": _ranked(JUDGED, "naive", design="jps"),
    "jps rankers": _ranked(np.stack([JUDGED, BALANCED], 1), "stratified"),
    "repeated": lambda y: core.lstats.repeated(y, SUBJECTS),
    "repeated, weighted": lambda y: core.lstats.repeated(y, SUBJECTS, WEIGHTS),
    "stratified subjects": lambda y: core.lstats.stratified(
        core.lstats.repeated(y, SUBJECTS, WEIGHTS), SUBJECTS % 3
    ),
    "rr": _pooled,
    "rr known": lambda y: core.rr.pool([y], 0.8, known=([0.5, 2.0], [0.4, 0.6])),
    "rr clustered": lambda y: core.rr.weighted(_pooled(y), WEIGHTS, clusters=SUBJECTS),
}


def _gini(values, weights):
    """Right only for values in order."""
    return jnp.stack(
        [weights @ (values * (2 * jnp.cumsum(weights) - weights - 1)), weights @ values]
    )


def _statistics(design):
    other = core.lstats.repeated(NOISE + 1, SUBJECTS)
    return [
        core.mean(design),
        core.variance(design, level=0.9),
        core.trimmed_mean(design, 0.15),
        core.quantile(design, jnp.array([0.4, 0.97])),
        core.functional(design, _gini),
        core.regression(design, X),
        core.auc(design, other),
    ]


def _calibrated(design):
    return core.mean(design, method="calibrated", seed=3)


def _samplers():
    key, normal = jax.random.key(7), sampling.normal
    return [
        sampling.ranked_set(key, (1, 2, 1)),
        sampling.ranked_set(key, (1, 2), 2, correlation=0.8),
        sampling.ranked_set(key, (1, 2), population=VALUES, concomitant=X.round()),
        sampling.post_stratified(key, 4, 3),
        sampling.repeated_measurements(key, (1, 3)),
        sampling.randomized_response(key, (3, 2), [0.8, 0.2], [normal, VALUES]),
        sampling.categorical_response(key, 12, 0.3, jr.rr.warner(0.7).chances),
        sampling.mixture(key, (3, 2, 1), 0.4, normal, VALUES),
        sampling.normal(jax.random.key(7, impl="rbg"), 2),
        sampling.ranked_set(jax.random.PRNGKey(7), (1, 1)),
    ]


def _others():
    answers = core.rr.categorical(VALUES > 1, [[0.8, 0.2], [0.2, 0.8]])
    subjects = core.lstats.repeated(np.tile(VALUES, 4) + np.arange(144) / 999, np.arange(144) // 2)
    samples = np.split(VALUES + np.repeat([0.5, 2, 0], 12), 3)
    return [
        core.rr.prevalence(answers),
        core.regression(DESIGNS["rss balanced"](VALUES > 1), X, "logistic"),
        core.tolerance_interval(subjects, 0.7, level=0.9),
        core.mixture.fit(*core.mixture.rank_scores(*samples))[:7],
    ]


CALLS = {
    name: lambda y, design=design: _statistics(design(y)) for name, design in DESIGNS.items()
} | {
    f"{name}: calibrated": lambda y, name=name: _calibrated(DESIGNS[name](y))
    for name in ("rss moment, lone", "jps stratified, padded", "repeated", "rr", "rr clustered")
}
CALLS |= {"samplers": lambda _: _samplers(), "others": lambda _: _others()}


def numbers(call):
    with jax.enable_x64(True):
        parts = jax.tree.leaves(machine_code(jax.jit(call).lower(VALUES), QUICK)(VALUES))
    return [float(f"{number:.12g}") for part in parts for number in np.ravel(part)]


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(numbers(call))}" for name, call in CALLS.items())
    print("{\n" + ",\n".join(lines) + "\n}")
