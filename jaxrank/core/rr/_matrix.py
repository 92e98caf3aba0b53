"""The design matrix: how its samples combine to give one question, and at what cost in variance."""

import math
from collections import Counter
from itertools import combinations_with_replacement, permutations

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._kernels import Kernel, on_all_tuples
from jaxrank.core.rr._checks import (
    a_size_for_each_sample,
    allocation_in_design,
    design_shape,
    question_in_design,
    rows_sum_to_one,
)
from jaxrank.numerics.arrays import as_floats, divide
from jaxrank.numerics.checks import (
    ESTIMATED_PROBABILITY,
    check_length,
    check_sums_to_one,
    checked,
    shape_of,
)
from jaxrank.numerics.linear import inverse
from jaxrank.numerics.modes import with_default_config


@checked(rows_sum_to_one)
@with_default_config
def design_matrix(probabilities: ArrayLike) -> Float[Array, "questions questions"]:
    """The square matrix P of Sen (1973), (5.2): each source's probability of each question.

    A number or a vector gives each sample's probability of the first of two questions. With one
    sample fewer than questions, the last question's distribution is known, and is a source of its
    own.
    """
    (design,) = as_floats(probabilities)
    if design.ndim < 2:
        design = jnp.stack([design, 1 - design], axis=-1).reshape(-1, 2)
    samples, questions = design.shape
    if questions - samples not in (0, 1):
        raise ValueError(f"{questions} questions cannot be separated by {samples} sample(s)")
    return jnp.concatenate([design, jnp.eye(questions, dtype=design.dtype)[samples:]])


@checked(question_in_design)
@with_default_config
def coefficients(probabilities: ArrayLike, question: ArrayLike = 0) -> Float[Array, " sources"]:
    """The c of F = sum(c G): a row of the inverse of P. Sen (1973), (2.2) and (5.4).

    They sum to 1. ``probabilities`` is as in `design_matrix`.
    """
    design = design_matrix(probabilities)
    wanted = (jnp.arange(len(design)) == question).astype(design.dtype)
    return wanted @ inverse(design)


@checked(question_in_design, allocation_in_design)
@with_default_config
def variance_inflation(
    probabilities: ArrayLike, allocation: ArrayLike, question: ArrayLike = 0
) -> Float[Array, ""]:
    """The variance relative to asking everyone directly, if all questions had one distribution.

    This is v of Sen (1973), (4.34). ``allocation`` holds the samples' shares or sizes.
    """
    probabilities, allocation = as_floats(probabilities, allocation)
    allocation = jnp.atleast_1d(allocation)
    return _combined(
        probabilities, allocation / allocation.sum(), jnp.ones_like(allocation), question
    )


@checked(question_in_design, allocation_in_design)
@with_default_config
def mean_variance(
    probabilities: ArrayLike,
    allocation: ArrayLike,
    means: ArrayLike,
    variances: ArrayLike,
    question: ArrayLike = 0,
) -> Float[Array, ""]:
    """The variance of a question's estimated mean. Sen (1973), (3.24) at degree 1.

    ``means`` and ``variances`` have an entry for each question. With the samples' sizes as
    ``allocation`` this is the exact variance; with their shares it is n times that.
    """
    check_length("means", means, design_shape(probabilities)[1], "questions")
    if shape_of(variances) not in ((), (1,)):
        check_length("variances", variances, design_shape(probabilities)[1], "questions")
    return _mean_variance(probabilities, allocation, means, variances, question)


def _mean_variance(
    probabilities: ArrayLike,
    allocation: ArrayLike,
    means: ArrayLike,
    variances: ArrayLike,
    question: ArrayLike,
) -> Array:
    probabilities, allocation, means, variances = as_floats(
        probabilities, allocation, means, variances
    )
    allocation = jnp.atleast_1d(allocation)
    design = design_matrix(probabilities)[: len(allocation)]
    offsets = means - (design @ means)[:, None]
    spreads = (design * (variances + offsets**2)).sum(axis=1)
    return _combined(probabilities, allocation, spreads, question)


@checked(question_in_design, allocation_in_design, below=ESTIMATED_PROBABILITY)
@with_default_config
def cdf_variance(
    probabilities: ArrayLike, allocation: ArrayLike, below: ArrayLike, question: ArrayLike = 0
) -> Float[Array, ""]:
    """The variance of the raw estimate of F(x). Sen (1973), (A.7).

    ``below`` holds each question's F(x). The rest is as in `mean_variance`.
    """
    check_length("below", below, design_shape(probabilities)[1], "questions")
    probabilities, below = as_floats(probabilities, below)
    return _mean_variance(probabilities, allocation, below, below * (1 - below), question)


def _combined(
    probabilities: Array, allocation: Array, spreads: Array, question: ArrayLike
) -> Array:
    terms = coefficients(probabilities, question)[: len(allocation)] ** 2 * spreads
    return jnp.where((allocation == 0) & (terms > 0), jnp.inf, divide(terms, allocation)).sum()


@checked(question_in_design)
@with_default_config
def exact_variance(
    kernel: Kernel,
    values: Float[ArrayLike, "points ..."],
    laws: Float[ArrayLike, "questions points"],
    probabilities: ArrayLike,
    sizes: Float[ArrayLike, " samples"],
    degree: int = 2,
    question: ArrayLike = 0,
) -> Float[Array, ""]:
    """The variance of `u_statistic` at these sizes: Sen (1973), (3.20) and (3.21), exactly.

    ``laws`` has each question's probability of each of the ``values``. The covariances of (3.19)
    are gathered into Hoeffding's orthogonal terms. It takes memory for points ** degree numbers.
    """
    check_sums_to_one("laws", laws)
    a_size_for_each_sample("sizes", sizes, probabilities)
    values, laws, probabilities, sizes = as_floats(values, laws, probabilities, sizes)
    sizes, answers = jnp.atleast_1d(sizes), design_matrix(probabilities) @ laws
    signed, table = coefficients(probabilities, question), _table(kernel, values, degree)
    total = jnp.zeros((), laws.dtype)
    for order in range(degree, 0, -1):
        for drawn in combinations_with_replacement(range(len(sizes)), order):
            factor: ArrayLike = math.perm(degree, order) ** 2
            for sample, count in Counter(drawn).items():
                ordered = (sizes[sample] - jnp.arange(count)).prod()
                factor *= signed[sample] ** (2 * count) / (math.factorial(count) * ordered)
            total += factor * _orthogonal_square(table, [answers[sample] for sample in drawn])
        table = table @ laws[question]  # type: ignore[index]
    return total


def _table(kernel: Kernel, values: Array, degree: int) -> Array:
    """The symmetrised kernel at every tuple of values."""
    terms = on_all_tuples(kernel, degree)(*[values] * degree)
    table = jnp.asarray(terms, values.dtype).reshape([len(values)] * degree)
    return sum(map(table.transpose, permutations(range(degree)))) / math.factorial(degree)  # type: ignore[return-value]


def _orthogonal_square(table: Array, distributions: list[Array]) -> Array:
    """The mean square of the part that no fewer of the arguments explain."""
    for axis, masses in enumerate(distributions):
        table = table - jnp.expand_dims(jnp.tensordot(masses, table, (0, axis)), axis)
    square = table**2
    for masses in reversed(distributions):
        square = square @ masses
    return square
