"""Repeated measurements, randomized response and mixtures.

A distribution here is a function of a key and a shape, such as `normal` or ``jax.random.laplace``,
or a finite population with a row for each unit, drawn with replacement.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int, PRNGKeyArray, Shaped

from jaxrank.core.sampling._distributions import Distribution, draw, normal, static_sizes
from jaxrank.core.sampling._draws import choose
from jaxrank.numerics.arrays import as_floats, materialized
from jaxrank.numerics.checks import PROBABILITY, check_sums_to_one, checked, known
from jaxrank.numerics.keys import split
from jaxrank.numerics.modes import with_default_config


@with_default_config
def subjects_of(sizes: Sequence[int]) -> Int[np.ndarray, " measurements"]:
    """The subject of each value of `repeated_measurements`, from 0."""
    counts = static_sizes(sizes, "sizes")
    return np.repeat(np.arange(len(counts)), counts)


@with_default_config
def repeated_measurements(
    key: PRNGKeyArray,
    sizes: Sequence[int],
    *,
    between: Float[ArrayLike, ""] = 1.0,
    within: Float[ArrayLike, ""] = 1.0,
    effects: Distribution = normal,
    errors: Distribution = normal,
) -> Float[Array, " measurements"]:
    """``between * effect + within * error``, subject by subject (Assaad and Choudhary 2013, 26).

    Parameters
    ----------
    key : random key
    sizes : sequence of int
        Each subject's number of measurements.
    between, within : float
        The scales of the subjects' effects and of the errors.
    effects, errors : function of a key and a shape, or array
        Their distributions, such as ``functools.partial(student_t, degrees_of_freedom=3)``.
    """
    subjects = subjects_of(sizes)
    effect_key, error_key = split(key)
    (shared,) = as_floats(draw(effect_key, effects, len(sizes)) * between)
    shared, counts = materialized(shared), np.asarray(sizes)
    # A gather keeps the errors' loop from being vectorised, and equal sizes need none.
    each = shared[subjects] if np.ptp(counts) else jnp.repeat(shared, int(counts[0]), axis=0)
    return materialized(each + within * draw(error_key, errors, len(subjects)))


@with_default_config
def randomized_response(
    key: PRNGKeyArray,
    sizes: Sequence[int],
    probabilities: Float[ArrayLike, "samples *questions"],
    questions: Sequence[Distribution],
) -> tuple[Shaped[Array, "size ..."], ...]:
    """The answers of each sample, where a device picks each person's question (Sen 1973).

    Parameters
    ----------
    key : random key
    sizes : sequence of int
        The size of each sample.
    probabilities : array
        Each sample's probability of the first of two questions, or a samples-by-questions matrix.
    questions : sequence of functions of a key and a shape, or of arrays
        The distribution of the answer to each question.
    """
    counts, table = static_sizes(sizes, "sizes"), jnp.asarray(probabilities)
    if table.ndim == 1:
        table = jnp.stack([table, 1 - table], axis=1)
    else:
        check_sums_to_one("probabilities", probabilities)
    if table.shape != (len(counts), len(questions)):
        raise ValueError(
            f"probabilities are for {table.shape} samples and questions, but there are "
            f"{len(counts)} sizes and {len(questions)} questions"
        )
    keys = split(key, len(counts))
    return tuple(_mixed(keys[i], int(n), table[i], questions) for i, n in enumerate(counts))


@with_default_config
def categorical_response(
    key: PRNGKeyArray,
    size: int,
    prevalence: Float[ArrayLike, "..."],
    chances: Float[ArrayLike, "answers categories"],
) -> Int[Array, " size"]:
    """Answers, numbered from 0, that a mechanism gives for random respondents.

    Parameters
    ----------
    key : random key
    size : int
    prevalence : float or array
        With two true categories, the second's share: one number, or one for each respondent. With
        more, the share of each: a vector, or a row for each respondent.
    chances : array
        Of each answer (row) given each true category, as a `jaxrank.rr.Mechanism` holds them.
    """
    check_sums_to_one("chances", chances, axis=-2)
    shares, chances = jnp.asarray(prevalence), jnp.asarray(chances)
    if chances.ndim != 2:
        raise ValueError("chances must be a matrix: draw each sample of a mechanism on its own")
    if chances.shape[1] == 2:
        shares = jnp.stack([1 - shares, shares], axis=-1)
    else:
        check_sums_to_one("prevalence", prevalence)
    if shares.shape not in (chances.shape[1:], (size, chances.shape[1])):
        raise ValueError(f"prevalence has the wrong shape for {size} answers of this mechanism")
    thresholds = jnp.cumsum(shares @ chances.T, axis=-1)[..., :-1]
    return choose(key, size, thresholds)


@with_default_config
def scrambled_response(
    key: PRNGKeyArray,
    values: Float[ArrayLike, " size"],
    *,
    multiplier: Distribution | None = None,
    addend: Distribution | None = None,
    truthful: Float[ArrayLike, ""] = 0.0,
    multiply_first: bool = False,
) -> Float[Array, " size"]:
    """The answers of people with these true values, as `jaxrank.rr.fit_scrambled` takes them."""
    values, keys = jnp.asarray(values), split(key, 3)
    if values.ndim != 1:
        raise ValueError(f"values must be a vector, but has shape {values.shape}")
    scale = 1 if multiplier is None else draw(keys[0], multiplier, len(values))
    shift = 0 if addend is None else draw(keys[1], addend, len(values))
    scrambled = values * scale + shift if multiply_first else (values + shift) * scale
    is_scrambled = choose(keys[2], len(values), jnp.asarray(truthful)[..., None])
    return jnp.where(is_scrambled, scrambled, values)


@checked(rate=PROBABILITY)
@with_default_config
def mixture(
    key: PRNGKeyArray,
    sizes: Sequence[int],
    rate: Float[ArrayLike, ""],
    first: Distribution,
    second: Distribution,
) -> tuple[Shaped[Array, "mixed ..."], Shaped[Array, "first ..."], Shaped[Array, "second ..."]]:
    """A mixed sample and a sample of each of its two components (Chatterjee 1972).

    Parameters
    ----------
    key : random key
    sizes : three ints
        Of the mixed sample, the first and the second.
    rate : float
        The probability that a unit of the mixed sample is of the first kind.
    first, second : function of a key and a shape, or array
        The components' distributions. Either may give a row of variables for each unit.
    """
    mixed, (of_first, of_second) = mixture_of(
        key, sizes, jnp.array([rate, 1 - rate]), (first, second)
    )
    return mixed, of_first, of_second


@with_default_config
def mixture_of(
    key: PRNGKeyArray,
    sizes: Sequence[int],
    shares: Float[ArrayLike, " populations"],
    populations: Sequence[Distribution],
) -> tuple[Shaped[Array, "mixed ..."], tuple[Shaped[Array, "_ ..."], ...]]:
    """`mixture`, for any number of populations: the mixed sample, and a tuple of the references.

    ``sizes`` are those of the mixed sample and then of each reference sample. The last share is
    taken as what the others leave of 1.
    """
    if (given := known(shares)) is not None and given.ndim == 1:
        PROBABILITY.check("shares", given[:-1])
        PROBABILITY.check("the sum of all shares but the last", given[:-1].sum())
    counts, shares = static_sizes(sizes, "sizes").tolist(), jnp.asarray(shares)
    if not len(counts) - 1 == len(shares) == len(populations):
        raise ValueError(
            f"{len(populations)} populations need as many shares and one size more, not "
            f"{len(shares)} and {len(counts)}"
        )
    mixed_key, *keys = split(key, len(counts))
    references = tuple(map(draw, keys, populations, counts[1:]))
    return _mixed(mixed_key, counts[0], shares, populations), references


def _mixed(
    key: PRNGKeyArray, size: int, probabilities: Array, distributions: Sequence[Distribution]
) -> Array:
    device_key, *value_keys = split(key, 1 + len(distributions))
    values, *others = (
        draw(k, distribution, size)
        for k, distribution in zip(value_keys, distributions, strict=True)
    )
    chosen = choose(device_key, size, jnp.cumsum(probabilities)[:-1])
    for place, other in enumerate(others):
        values = jnp.where(chosen.reshape(size, *[1] * (values.ndim - 1)) > place, other, values)
    return values
