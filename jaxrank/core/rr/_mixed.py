"""Functionals whose arguments are answers to different questions: Sen (1973), (3.4).

Each answer carries its source's coefficient for each argument. A kernel that multiplies by those
has an ordinary U-statistic, in which the sources weigh alike.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._kernels import Kernel
from jaxrank.core._tuples import over_all_tuples
from jaxrank.core.rr._design import Survey
from jaxrank.core.rr._of_survey import Statistic
from jaxrank.numerics.arrays import EitherArray
from jaxrank.numerics.modes import with_default_config


@with_default_config
def mixed_statistic(
    survey: Survey, kernel: Kernel, coefficients: Float[ArrayLike, "degree sources"]
) -> Statistic:
    """The unbiased estimate of E kernel(Z_1, ..., Z_degree), each Z of a question of its own.

    Each argument has a row of ``coefficients``: those of its question, from `coefficients`.
    """
    table, count = jnp.asarray(coefficients, survey.values.dtype), len(survey.sizes)
    if table.shape[1:] != (count,):
        raise ValueError(
            f"coefficients needs a row for each argument and a column for each of the {count} "
            f"sources, but has shape {table.shape}"
        )
    rows = carrying(survey.values, count * table.T[survey.sources])
    even = survey._replace(values=rows, coefficients=jnp.full_like(survey.sizes, 1 / count))
    weighed = weighing(kernel, survey.values.shape[1:])
    statistic = over_all_tuples(even, even._kernel_points("u"), weighed, len(table), False)
    return Statistic(statistic.estimate, statistic.std_error)


def carrying(values: EitherArray, multiples: EitherArray) -> Any:
    """Each answer's columns, and then its multiple for each argument. NumPy in, NumPy out."""
    return multiples.__array_namespace__().concat(
        [values.reshape(len(values), -1), multiples], axis=1
    )


def weighing(kernel: Kernel, shape: tuple[int, ...]) -> Kernel:
    width = math.prod(shape)

    def weighed(*rows: Array) -> Array:
        multiple = math.prod(row[width + place] for place, row in enumerate(rows))
        return multiple * jnp.asarray(kernel(*(row[:width].reshape(shape) for row in rows)))

    return weighed
