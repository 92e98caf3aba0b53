"""U- and V-statistics of any `Design`, over all tuples or over a random choice of them."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrank.core._design import Design, from_influence, is_unbiased
from jaxrank.core._inference import interval
from jaxrank.core._interval import Interval, Linearization
from jaxrank.core._kernels import Kernel, KernelPoints, correction, partner_weights
from jaxrank.core._tiles import all_components
from jaxrank.numerics.arrays import divide, finite_padding, root_or_zero
from jaxrank.numerics.modes import traced_once, with_default_config


@with_default_config
def u_statistic(
    design: Design,
    kernel: Kernel,
    degree: int = 2,
    *,
    level: ArrayLike = 0.95,
    estimator: str = "u",
    symmetric: bool = False,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The mean of ``kernel`` on ``degree`` independent values: unbiased ("u") or plug-in ("v").

    It is NaN where the design has no unbiased estimate.
    """
    design, points = drawn_from(design, estimator)
    linear = over_all_tuples(design, points, kernel, degree, symmetric)
    return interval(design, linear, level, method, seed)


@traced_once()
def covariance(
    design: Design,
    covariate: Float[ArrayLike, " rows"],
    *,
    level: ArrayLike = 0.95,
    estimator: str = "u",
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The covariance of the values with a covariate, as a `u_statistic`."""
    design, points = drawn_from(design, estimator, covariate)
    linear = over_all_tuples(design, points, half_product, degree=2, symmetric=True)
    return interval(design, linear, level, method, seed)


@traced_once()
def kendall_tau(
    design: Design,
    covariate: Float[ArrayLike, " rows"],
    *,
    level: ArrayLike = 0.95,
    estimator: str = "u",
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """Kendall's tau-a of the values with a covariate, as a `u_statistic`."""
    design, points = drawn_from(design, estimator, covariate)
    linear = over_all_tuples(design, points, concordance, degree=2, symmetric=True)
    return interval(design, linear, level, method, seed)


def half_product(one: Array, other: Array) -> Array:
    return (one[0] - other[0]) * (one[1] - other[1]) / 2


def concordance(one: Array, other: Array) -> Array:
    return jnp.sign(one[0] - other[0]) * jnp.sign(one[1] - other[1])


def drawn_from(
    design: Design, estimator: str, covariates: ArrayLike | None = None
) -> tuple[Design, KernelPoints]:
    """The design that sums the tuples, and its points. Covariates follow the value in each row."""
    if covariates is not None or is_unbiased(estimator):
        design = design._for_tuples()
    design = design._in_any_order()
    if covariates is None:
        return design, design._kernel_points(estimator)
    design, joint = design._joint(covariates)
    if joint.known is not None:
        raise ValueError("a known distribution has no covariates to pair its values with")
    rows = jnp.column_stack([joint.values, joint.covariates])
    return design, design._kernel_points(estimator)._replace(values=rows)


def over_all_tuples(
    design: Design, points: KernelPoints, kernel: Kernel, degree: int, symmetric: bool
) -> Linearization:
    return from_components(
        design, all_components(kernel, points, degree, symmetric), points, degree
    )


def from_components(
    design: Design, components: Array, points: KernelPoints, degree: int
) -> Linearization:
    """A U- or V-statistic. It is NaN if a source has fewer units than the degree."""
    present = points.weights != 0
    components = finite_padding(components, present.reshape(-1, *[1] * (components.ndim - 1)))
    if points.unequal is not None:
        components = divide(components, partner_weights(points, degree))
    estimate = jnp.tensordot(points.weights, components, 1)
    linear = from_influence(design, estimate, degree * (components - estimate))
    estimable = jnp.all((points.sizes[points.sources] >= degree) | ~present)
    return linear._replace(estimate=jnp.where(estimable, estimate, jnp.nan))


def round_sums(
    on_rows: Kernel,
    points: KernelPoints,
    key: PRNGKeyArray,
    degree: int,
    start: ArrayLike,
    stop: ArrayLike,
) -> Float[Array, "3 rows"]:
    """Each row's sums, over some rounds, of the centre, the centred terms and their squares.

    ``on_rows`` is the kernel on a tuple for each row.
    """
    weights = points.weights
    length = len(weights)
    cumulative = jnp.cumsum(jnp.abs(weights))
    last = length - 1 - jnp.argmax(weights[::-1] != 0)

    def draw(key: Array) -> tuple[Array, Array]:
        """The kernel on one tuple for each row, and the tuples' importance weights."""
        partner_key, place_key = jax.random.split(key)
        targets = cumulative[-1] * jax.random.uniform(
            partner_key, (degree - 1, length), weights.dtype
        )
        partners = jnp.minimum(jnp.searchsorted(cumulative, targets, side="right"), last)
        rows = jnp.concatenate([jnp.arange(length, dtype=partners.dtype)[None], partners])
        units = rows if points.units is None else points.units[rows]
        ratio = correction(list(units), list(points.sources[rows]), points.sizes)
        importance = ratio * (cumulative[-1] * jnp.sign(weights[partners])).prod(axis=0)
        importance = jnp.where(weights != 0, importance, 0)
        # The partners are exchangeable, so a random rotation symmetrises the kernel.
        turns = jax.random.randint(place_key, (length,), 0, degree, jnp.int32)
        rows = jnp.take_along_axis(rows, (jnp.arange(degree)[:, None] + turns) % degree, axis=0)
        terms = on_rows(*points.values[rows]).astype(weights.dtype)
        return jnp.where(importance != 0, terms, 0), importance

    # The importance weights have mean 1 and mixed signs. Centring on an independent pilot round
    # keeps the estimate unbiased, and keeps the kernel's level out of the noise.
    pilot_key, rounds_key = jax.random.split(key)
    pilot, importance = draw(pilot_key)
    centre = pilot.sum() / jnp.maximum((importance != 0).sum(), 1).astype(pilot.dtype)

    def add_round(index: Array, sums: Array) -> Array:
        terms, importance = draw(jax.random.fold_in(rounds_key, index))
        centred = importance * (terms - centre)
        return sums + jnp.stack([jnp.full_like(centred, centre), centred, centred**2])

    return lax.fori_loop(start, stop, add_round, jnp.zeros((3, length), weights.dtype))


def from_round_sums(
    sums: Float[Array, "3 rows"],
    rounds: ArrayLike,
    design: Design,
    points: KernelPoints,
    degree: int,
) -> tuple[Linearization, Float[Array, ""]]:
    """The statistic, and the part of its standard error that comes from sampling tuples."""
    centre, centred, squares = sums / rounds
    noise = points.weights**2 * jnp.maximum(squares - centred**2, 0) / (rounds - 1)
    linear = from_components(
        design, centre * partner_weights(points, degree) + centred, points, degree
    )
    # The components' spread holds their noise degree^2 times; the estimate holds it once.
    counted = degree**2 * jnp.where(points.sampled, noise, 0).sum()
    variance = jnp.maximum(linear.std_error**2 - counted, 0) + noise.sum()
    return linear._replace(covariance=variance / linear.scale[None] ** 2), root_or_zero(noise.sum())
