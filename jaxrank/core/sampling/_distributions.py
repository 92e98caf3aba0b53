"""Independent draws: from a population, and from the distributions of the papers' simulations."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int, PRNGKeyArray, Shaped

from jaxrank.core.sampling._draws import normal_quantile, uniform
from jaxrank.numerics.checks import Domain
from jaxrank.numerics.modes import with_default_config

Shape: TypeAlias = int | tuple[int, ...]
# A quantile function, or a finite population with a row for each unit. None is uniform.
Population: TypeAlias = Callable[[Array], Array] | ArrayLike | None
# A function such as `normal`, of a key and a shape, or a finite population.
Distribution: TypeAlias = Callable[[PRNGKeyArray, tuple[int, ...]], Array] | ArrayLike


@with_default_config
def simple_random(
    key: PRNGKeyArray, shape: Shape, *, population: Population = None, replace: bool = True
) -> Shaped[Array, "*shape"]:
    """A simple random sample.

    Parameters
    ----------
    key : random key
    shape : int or tuple of int
    population : function or array, optional
        A quantile function, or a finite population with a row for each unit. Uniform by default.
    replace : bool
        Whether a unit of a finite population can be drawn again.
    """
    shape = _as_shape(shape)
    if population is None or callable(population):
        refuse_without_replacement(replace)
        return uniform(key, shape) if population is None else population(uniform(key, shape))
    units = jnp.asarray(population)
    return units[draw_units(key, shape, len(units), replace)]


@with_default_config
def normal(key: PRNGKeyArray, shape: Shape) -> Float[Array, "*shape"]:
    """Standard normal draws."""
    return normal_quantile(uniform(key, _as_shape(shape)))


@with_default_config
def student_t(
    key: PRNGKeyArray, shape: Shape, degrees_of_freedom: Float[ArrayLike, ""]
) -> Float[Array, "*shape"]:
    """Student's t, as one coordinate of a bivariate t in polar form (Bailey 1994)."""
    radial, angular = uniform(key, (2, *_as_shape(shape)))
    square = degrees_of_freedom * jnp.expm1(-2 / degrees_of_freedom * jnp.log(radial))
    return jnp.sqrt(square) * jnp.cos(jnp.pi * angular)


@with_default_config
def skew_normal(
    key: PRNGKeyArray, shape: Shape, skewness: Float[ArrayLike, ""]
) -> Float[Array, "*shape"]:
    """The distribution with density 2 phi(x) Phi(skewness x) (Azzalini 1985)."""
    folded, free = normal(key, (2, *_as_shape(shape)))
    return (skewness * jnp.abs(folded) + free) / jnp.sqrt(1 + jnp.square(skewness))


def draw(key: PRNGKeyArray, distribution: Distribution, size: int) -> Shaped[Array, "size ..."]:
    return (
        distribution(key, (size,))
        if callable(distribution)
        else simple_random(key, size, population=distribution)
    )


def draw_units(
    key: PRNGKeyArray, shape: tuple[int, ...], size: int, replace: bool
) -> Int[Array, "*shape"]:
    """Positions in a finite population of ``size`` units."""
    if not size or (not replace and math.prod(shape) > size):
        raise ValueError(
            f"the sample takes {math.prod(shape):,} units, counting those that are only ranked, "
            f"but the population has {size:,}"
        )
    if replace:
        return cell_of(uniform(key, shape), size)
    return jax.random.permutation(key, size)[: math.prod(shape)].reshape(shape)


def cell_of(probability: Float[Array, "*shape"], cells: ArrayLike) -> Int[Array, "*shape"]:
    """Which of some equal cells of [0, 1], counted from 0, holds each probability."""
    return jnp.minimum((probability * cells).astype(jnp.int32), cells - 1)


def refuse_without_replacement(replace: bool) -> None:
    if not replace:
        raise ValueError("replace=False needs a finite population: pass it as an array")


def static_sizes(sizes: Sequence[int], name: str) -> np.ndarray:
    """Numbers that fix a shape."""
    try:
        array = np.asarray(sizes)
    except jax.errors.TracerArrayConversionError:
        raise ValueError(f"{name} fixes a shape, so it cannot be traced: make it static") from None
    if array.ndim != 1 or not len(array) or (array < 0).any() or (array % 1).any():
        raise ValueError(f"{name} must be a sequence of whole numbers from 0, not {sizes!r:.60}")
    return array.astype(int)


def _as_shape(shape: Shape) -> tuple[int, ...]:
    Domain(0, whole=True).check("shape", shape)
    return tuple(int(length) for length in np.atleast_1d(shape))
