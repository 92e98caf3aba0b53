"""U- and V-statistics of any kernel, summed over tiles that fit the processor's cache."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._kernels import Kernel, KernelPoints, correction, on_all_tuples
from jaxrank.numerics.arrays import finite_padding

_TILE_BITS = 15
_SKIPPED, _PLAIN, _GENERAL = range(3)  # the ways to sum a tile


class Tables(NamedTuple):
    """A kernel on a whole tile, in the two forms that the sums use."""

    crossed: Kernel  # from each side's values
    aligned: Kernel  # from each argument at every place in the tile


def tables_of(kernel: Kernel, degree: int, symmetric: bool, dtype: jnp.dtype) -> Tables:
    if degree == 2 and not symmetric:
        # Both orders in one pass halve the sums, which cost more than most kernels.
        kernel = _both_orders(kernel, dtype)
    aligned = kernel
    for _ in range(degree):
        aligned = jax.vmap(aligned)
    return Tables(on_all_tuples(kernel, degree), aligned)


def all_components(kernel: Kernel, points: KernelPoints, degree: int, symmetric: bool) -> Array:
    rows = len(points.values)
    tiles = -(-rows // tile_width(rows, degree))
    tables = tables_of(kernel, degree, symmetric, points.values.dtype)
    return tile_components(tables, points, degree, symmetric, tiles, 0, tiles**degree)


def tile_width(rows: int, degree: int) -> int:
    """How many rows lie along each side of a tile."""
    return min(rows, 2 ** max(_TILE_BITS // degree, 1))


def tile_components(
    tables: Tables,
    points: KernelPoints,
    degree: int,
    symmetric: bool,
    tiles: ArrayLike,
    start: ArrayLike,
    stop: ArrayLike,
) -> Float[Array, " rows"]:
    """What the tiles from ``start`` to ``stop``, of ``tiles ** degree``, add to the components.

    A row gets its sums from every place in the tuple, which is what symmetrises the kernel.
    """
    symmetric = symmetric or degree == 2
    length = len(points.values)
    width = tile_width(length, degree)
    rows = jnp.arange(-(-length // width) * width, dtype=jnp.int32).reshape(-1, width)
    inside = jnp.minimum(rows, length - 1)
    values, sources = points.values[inside], points.sources[inside]
    weights = jnp.where(rows < length, points.weights[inside], 0)
    uniform = jnp.all((sources == sources[:, :1]) & (weights != 0), axis=1)
    units = rows
    if points.units is not None:  # a unit may lie in several tiles
        units, uniform = points.units[inside], jnp.zeros_like(uniform)

    def skipped(sides: Array) -> Array:
        return jnp.zeros((degree, width), weights.dtype)

    def plain(sides: Array) -> Array:
        """Distinct sides, each within one source: all tuples have the same correction."""
        terms = tables.crossed(*(values[side] for side in sides)).astype(weights.dtype)
        ratio = correction(list(rows[sides, 0]), list(sources[sides, 0]), points.sizes)
        return ratio * _margins(terms, weights[sides])

    def general(sides: Array) -> Array:
        ratio = correction(_axes(units[sides]), _axes(sources[sides]), points.sizes)
        counted = math.prod(_axes(weights[sides] != 0), start=ratio) != 0
        terms = _masked_table(tables.aligned, _axes(values[sides]), counted).astype(weights.dtype)
        return _margins(ratio * finite_padding(terms, counted), weights[sides])

    def add_tile(position: Array, components: Array) -> Array:
        sides = jnp.stack([position // tiles**place % tiles for place in range(degree)])
        equal_before = jnp.tril(sides[:, None] == sides).sum(axis=1)
        branch = jnp.where(jnp.all(uniform[sides] & (equal_before == 1)), _PLAIN, _GENERAL)
        orders = jnp.ones((), weights.dtype)
        if symmetric:
            # One order of the sides stands for all their distinct orders.
            branch = jnp.where(jnp.all(sides[:-1] >= sides[1:]), branch, _SKIPPED)
            orders = float(math.factorial(degree)) / equal_before.astype(weights.dtype).prod()
        margins = lax.switch(branch, [skipped, plain, general], sides) * orders / degree
        for place in range(degree):
            components = components.at[sides[place]].add(margins[place])
        return components

    # The checkpoint keeps a gradient from storing every tile.
    step = jax.checkpoint(add_tile, prevent_cse=False)
    return lax.fori_loop(start, stop, step, jnp.zeros_like(weights)).ravel()[:length]


def _both_orders(kernel: Kernel, dtype: jnp.dtype) -> Kernel:
    return lambda x, y: (jnp.asarray(kernel(x, y), dtype) + jnp.asarray(kernel(y, x), dtype)) / 2


def _axes(sides: Array) -> list[Array]:
    """Each side of a tile along an axis of its own."""
    degree = len(sides)
    return [
        jnp.expand_dims(sides[place], [axis for axis in range(degree) if axis != place])
        for place in range(degree)
    ]


def _masked_table(aligned: Kernel, sides: Sequence[Array], counted: Array) -> Array:
    """The kernel, differentiable where it counts. Elsewhere, as at (x, x), it may not be."""
    mask = counted.reshape(*counted.shape, *[1] * (sides[0].ndim - counted.ndim))
    terms = aligned(*(jnp.where(mask, side, lax.stop_gradient(side)) for side in sides))
    return jnp.where(counted, terms, lax.stop_gradient(terms))


def _margins(terms: Array, weights: Array) -> Float[Array, "degree width"]:
    """For each axis, the weighted sum over all the others."""
    # Without the barrier XLA evaluates the kernel again for each sum.
    terms = lax.optimization_barrier(terms)
    margins = []
    for place in range(len(weights)):
        margin = terms
        for later in reversed(range(place + 1, len(weights))):
            margin = margin @ weights[later]
        margins.append(margin)
        terms = jnp.tensordot(weights[place], terms, 1)
    return jnp.stack(margins)
