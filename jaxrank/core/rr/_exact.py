"""The exact variance of a U-statistic, where the questions' distributions are known."""

import math
from collections import Counter
from itertools import combinations_with_replacement, permutations

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._urns import Kernel, on_all_tuples
from jaxrank.core.rr._checks import a_size_for_each_sample, question_in_design
from jaxrank.core.rr._matrix import coefficients, design_matrix
from jaxrank.numerics.arrays import as_floats
from jaxrank.numerics.checks import check_sums_to_one, checked
from jaxrank.numerics.modes import standard


@checked(question_in_design)
@standard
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
