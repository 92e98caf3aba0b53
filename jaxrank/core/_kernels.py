"""What all U- and V-statistics share: the weight of a tuple of points, and Sen's components.

Sen's (3.12) is the sum over ordered tuples of the kernel, the rows' weights and a
correction for drawing without replacement. Row j's *component* is that sum with j held fixed
and its own weight left out. The statistic is the weighted sum of the components, and their
spread under the design estimates (3.24). Without the correction the sum is (3.15).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxrank.numerics.arrays import divide

Kernel = Callable[..., Array]


class KernelPoints(NamedTuple):
    """Weighted points, and the independent sources that a tuple draws them from."""

    values: Float[Array, "rows ..."]
    weights: Float[Array, " rows"]
    sources: Int[Array, " rows"]
    sizes: Float[Array, " sources"]  # infinite where a draw uses nothing up, as in a V-statistic
    sampled: Bool[Array, " rows"]  # false for the points of a known distribution
    units: Int[Array, " rows"] | None = None  # where several rows belong to one
    unequal: Bool[Array, ""] | None = None  # set if weights may differ within the one source


def on_all_tuples(kernel: Kernel, degree: int) -> Kernel:
    """From some values for each argument to a table, with an axis for each."""
    for place in reversed(range(degree)):
        kernel = jax.vmap(kernel, [0 if other == place else None for other in range(degree)])
    return kernel


def correction(
    units: Sequence[Int[Array, "..."]],
    sources: Sequence[Int[Array, "..."]],
    sizes: Float[Array, " sources"],
) -> Float[Array, "..."]:
    """The probability of a tuple without replacement over that with it. Sen (1973), (3.11)."""
    ratio = jnp.ones((), sizes.dtype)
    for place in range(1, len(units)):
        size = sizes[sources[place]]
        taken = sum((sources[place] == source).astype(sizes.dtype) for source in sources[:place])
        repeats = sum(units[place] == unit for unit in units[:place])
        allowed = (repeats == 0) | jnp.isinf(size)
        ratio = ratio * jnp.where(allowed, divide(1, 1 - taken / size), 0)
    return ratio


def partner_weights(points: KernelPoints, degree: int) -> Array | float:
    """The total weight of each row's partners in a tuple, which is 1 unless weights are unequal."""
    if points.unequal is None:
        return 1.0
    # The elementary symmetric sums of all the weights, by Newton's identities, and of all but one.
    weights, whole, without = points.weights, [1.0], jnp.ones_like(points.weights)
    powers, factor = [(weights**power).sum() for power in range(1, degree)], jnp.ones_like(without)
    for order in range(1, degree):
        whole.append(sum((-1) ** i * whole[-1 - i] * powers[i] for i in range(order)) / order)
        without = whole[-1] - weights * without
        factor *= order * divide(1, 1 - order / points.sizes[0])
    return factor * without
