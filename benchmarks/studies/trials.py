"""The trials, as a user would write them. Each gives limits ``low`` and ``high``."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxrank import core
from jaxrank.core import sampling

SUBJECTS, UNEQUAL_SUBJECTS = (3,) * 60, (1, 2, 3, 6) * 15
PROBABILITIES = np.array([0.8, 0.2])
FORCED = np.array([[5, 1], [1, 5]]) / 6


class Limits(NamedTuple):
    low: jax.Array
    high: jax.Array


def exponential(u):
    return -jnp.log1p(-u)


def ranked(key, counts, estimator="stratified"):
    values = sampling.ranked_set(key, counts, population=exponential)
    return core.rss.ranked(values, sampling.ranks_of(counts), len(counts), estimator)


def repeated(key, sizes=SUBJECTS):
    values = sampling.repeated_measurements(key, sizes)
    return core.lstats.repeated(values, sampling.subjects_of(sizes))


def post_stratified_mean(key):
    values, ranks = sampling.post_stratified(key, 60, 3, population=exponential)
    return core.mean(core.rss.ranked(values, ranks, 3, "stratified", design="jps"))


def slope(key):
    x = sampling.ranked_set(key, (20,) * 3, population=exponential)
    y = x + sampling.normal(jax.random.fold_in(key, 1), 60)
    design = core.rss.ranked(y, sampling.ranks_of((20,) * 3), 3, "stratified")
    return second_entry(core.regression(design, x))


def response_mean(key):
    questions = sampling.normal, lambda key, shape: 2 + sampling.normal(key, shape)
    samples = sampling.randomized_response(key, (100, 100), PROBABILITIES, questions)
    return core.mean(core.rr.pool(samples, PROBABILITIES))


def prevalence(key):
    answers = sampling.categorical_response(key, 400, 0.25, FORCED)
    return second_entry(core.rr.prevalence(core.rr.categorical(answers, FORCED)))


def auc(key):
    return core.auc(*(ranked(each, (10,) * 3) for each in jax.random.split(key)))


def second_entry(interval):
    return jax.tree.map(lambda entries: entries[1], interval)


def mixture_rate(key):
    populations = lambda key, shape: 1.5 + sampling.normal(key, shape), sampling.normal
    samples = sampling.mixture(key, (100, 50, 50), 0.3, *populations)
    fit = core.mixture.fit(*core.mixture.rank_scores(*samples))
    return core.Interval(fit.estimate, fit.std_error, fit.low, fit.high)


def tolerance(key):
    return Limits(*core.tolerance_interval(repeated(key), 0.8))


def logistic_slope(key):
    x = sampling.ranked_set(key, (40,) * 3, population=exponential)
    y = sampling.simple_random(jax.random.fold_in(key, 1), 120) < jax.nn.sigmoid(x - 1)
    design = core.rss.ranked(y, sampling.ranks_of((40,) * 3), 3, "stratified")
    return second_entry(core.regression(design, x, "logistic"))
