"""Influence curves, as derivatives of a statistic in the weights of its points."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.numerics.arrays import as_floats, finite_padding
from jaxrank.numerics.modes import with_default_config

Functional = Callable[[Array, Array], Any]

# JAX keys its trace caches on this context, so a user's own jit never keeps another fit's size.
_context = jax.make_user_context()


class _Declared:
    def __init__(self, size: ArrayLike | None, signed: bool) -> None:
        self.size, self.signed = size, signed


@contextlib.contextmanager
def declare(size: ArrayLike | None, *, signed: bool = False) -> Iterator[None]:
    """Tell the quantiles inside the number of independent units, and if weights can be negative."""
    if size is None:
        yield
        return
    declared = _Declared(size, signed)
    try:
        with _context(declared):
            yield
    finally:
        declared.size = None  # the caches hold the key, and must not hold a tracer through it


def declared_size() -> ArrayLike | None:
    """The size given to the enclosing `declare`, if any."""
    return None if _context.value is None else _context.value.size


def may_be_signed() -> bool:
    """False inside a `declare` that rules out negative weights."""
    return _context.value is None or _context.value.signed


def value_and_influence(
    functional: Functional,
    values: Float[ArrayLike, "n ..."],
    weights: Float[ArrayLike, " n"] | None = None,
    size: ArrayLike | None = None,
    *,
    signed: bool = True,
) -> tuple[Float[Array, "*statistic"], Float[Array, "n *statistic"]]:
    """A statistic and its `influence`, from one evaluation."""
    (values,) = as_floats(values)
    values, weights = as_floats(values, jnp.ones(len(values), int) if weights is None else weights)
    weights = weights / weights.sum()

    def statistic(weights: Array) -> tuple[Array, Array]:
        with declare(size, signed=signed):
            value = jnp.asarray(functional(values, weights), weights.dtype)
        return value, value

    gradient, value = jax.jacrev(statistic, has_aux=True)(weights)
    centre = (weights * finite_padding(gradient, weights != 0)).sum(axis=-1, keepdims=True)
    return value, jnp.moveaxis(gradient - centre, -1, 0)


@with_default_config
def influence(
    functional: Functional,
    values: Float[ArrayLike, "n ..."],
    weights: Float[ArrayLike, " n"] | None = None,
    size: ArrayLike | None = None,
) -> Float[Array, "n *statistic"]:
    """The influence curve at each point: d/dt T((1 - t) F + t delta_x) at t = 0.

    Assaad and Choudhary (2013), above (9). It takes one reverse pass for each entry of the
    statistic, and memory linear in n.

    Parameters
    ----------
    functional : callable
        ``functional(values, weights)`` gives a scalar or an array. Its weights sum to 1.
    values, weights : array
        The points of F, equally weighted by default. A point of zero weight changes nothing else,
        and gets the curve's value there.
    size : scalar, optional
        The number of independent units, which sets the bandwidth of any quantile in the functional.

    Examples
    --------
    >>> import jaxrank as jr
    >>> jr.core.influence(jr.core.lstats.mean, [1.0, 2.0, 4.0, 9.0]).tolist()
    [-3.0, -2.0, 0.0, 5.0]
    """
    return value_and_influence(functional, values, weights, size)[1]
