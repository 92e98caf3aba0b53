"""The design matrix: how its samples combine to give one question, and at what cost in variance."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core.rr._checks import (
    allocation_in_design,
    design_shape,
    question_in_design,
    rows_sum_to_one,
)
from jaxrank.numerics.arrays import as_floats, divide
from jaxrank.numerics.checks import ESTIMATED_PROBABILITY, check_length, checked, shape_of
from jaxrank.numerics.linear import inverse
from jaxrank.numerics.modes import standard


@checked(rows_sum_to_one)
@standard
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
@standard
def coefficients(probabilities: ArrayLike, question: ArrayLike = 0) -> Float[Array, " sources"]:
    """The c of F = sum(c G): a row of the inverse of P. Sen (1973), (2.2) and (5.4).

    They sum to 1. ``probabilities`` is as in `design_matrix`.
    """
    design = design_matrix(probabilities)
    wanted = (jnp.arange(len(design)) == question).astype(design.dtype)
    return wanted @ inverse(design)


@checked(question_in_design, allocation_in_design)
@standard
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
@standard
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
@standard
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
