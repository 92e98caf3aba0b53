"""The raw and the monotone distribution function, of scalar or vector answers, with limits.

``below`` always holds each source's share at or below a point: the G of Sen (1973), (3.13).
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._interval import Interval
from jaxrank.core._weighted import MOST_COMPARED, heights_at, monotone, running_shares
from jaxrank.core.rr._survey import Answers, variance_factors
from jaxrank.numerics.arrays import as_floats, divide, root_or_zero
from jaxrank.numerics.intervals import wilson_bounds, z_critical
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.sorting import sort_by

AnySurvey = TypeVar("AnySurvey", bound=Answers)


def raw(below: Float[ArrayLike, "... sources"], coefficients: ArrayLike) -> Float[Array, "..."]:
    """The unbiased estimate of F, which can fall and can leave [0, 1]. Sen (1973), (4.1)."""
    below, coefficients = as_floats(below, coefficients)
    # Measured from one source, so that it is exactly 0 and 1 outside the data.
    main = below[..., jnp.argmax(coefficients)]
    return main + (below - main[..., None]) @ coefficients


def limits(
    below: Float[ArrayLike, "... sources"],
    coefficients: ArrayLike,
    sizes: ArrayLike,
    level: ArrayLike = 0.95,
    *,
    method: str = "wilson",
    inflation: Float[ArrayLike, "..."] = 1,
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """Pointwise limits for F, round the raw estimate once that is cut to [0, 1].

    "wilson" adds in quadrature how far each sample's Wilson interval reaches in the direction
    that matters. "wald" uses Sen (1973), (A.7), and gives way to it where that variance is 0.
    ``inflation`` is a complex design's effect at each point.
    """
    if method not in ("wilson", "wald"):
        raise ValueError(f"method must be 'wilson' or 'wald', not {method!r}")
    below, coefficients, sizes = as_floats(below, coefficients, sizes)
    z2_over_n = divide(z_critical(level, below) ** 2, sizes)
    # A known distribution has no error, and a negative coefficient turns an interval round.
    squares, turned = jnp.where(z2_over_n > 0, coefficients**2, 0), coefficients < 0
    z2_over_n = z2_over_n * jnp.asarray(inflation, z2_over_n.dtype)[..., None]
    low, high = wilson_bounds(below, jnp.where(z2_over_n > 0, z2_over_n, 1))
    down = (jnp.where(turned, high, low) - below) ** 2 @ squares
    up = (jnp.where(turned, low, high) - below) ** 2 @ squares
    if method == "wald":
        both = (z2_over_n * below * (1 - below)) @ squares
        down, up = jnp.where(both > 0, both, down), jnp.where(both > 0, both, up)
    centre = jnp.clip(raw(below, coefficients), 0, 1)
    low, high = centre - root_or_zero(down), centre + root_or_zero(up)
    return jnp.maximum(low, 0), jnp.minimum(high, 1)


def tally(survey: AnySurvey) -> tuple[AnySurvey, Float[Array, "rows sources"]]:
    """The survey in order of its values, and ``below`` at each of them."""
    values, sources, shares = sort_by(survey.values, survey.sources, survey.shares)
    ordered = survey._replace(values=values, sources=sources, shares=shares)
    return ordered, running_shares(values, ordered.membership.T)


@with_default_config
def cdf(survey: Answers, x: ArrayLike) -> Float[Array, "..."]:
    """The `monotone` estimate of F at any points."""
    ordered, below = tally(survey)
    return heights_at(ordered.values, monotone(raw(below, survey.coefficients)), x)


@with_default_config
def raw_cdf(survey: Answers, x: ArrayLike) -> Float[Array, "..."]:
    """The `raw` estimate of F at any points. For vector answers, x ends in the columns."""
    return raw(_below(survey, x), survey.coefficients)


@with_default_config
def pointwise(
    survey: Answers, x: ArrayLike, level: ArrayLike = 0.95, *, method: str = "wilson"
) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """The `limits` at any points."""
    return limits(_below(survey, x), survey.coefficients, survey.sizes, level, method=method)


def cdf_interval(survey: Answers, x: ArrayLike, level: ArrayLike) -> Interval:
    """The `raw` estimate at any points, with its standard error and `limits`."""
    below = _below(survey, x)
    error = root_or_zero((below * (1 - below)) @ variance_factors(survey))
    bounds = limits(below, survey.coefficients, survey.sizes, level)
    return Interval(raw(below, survey.coefficients), error, *bounds)


def _below(survey: Answers, x: ArrayLike) -> Float[Array, "... sources"]:
    x = jnp.asarray(x)
    if survey.values.ndim == 1 and x.size > MOST_COMPARED:
        ordered, below = tally(survey)
        return heights_at(ordered.values, below, x)
    if survey.values.ndim == 1:
        at_or_below = survey.values <= x[..., None]
    else:
        at_or_below = jnp.all(survey.values <= x[..., None, :], axis=-1)
    membership = survey.membership.T
    under = at_or_below @ membership
    return divide(under, under + ~at_or_below @ membership)


@with_default_config
def joint_cdf(
    survey: Answers,
    x: Float[Array, "points columns"],
    grids: Sequence[Float[Array, " _"]] | None = None,
) -> Float[Array, " points"]:
    """The highest raw estimate at or below each point, cut at 1. Sen (1973), (4.21).

    The raw estimate rises only at coordinates of rows with a positive weight. The search sweeps
    along the first column and holds a grid of all the others, so its memory is the product of
    their lengths. ``grids`` may give their distinct values; by default each has every row.
    """
    values, weights = survey.values, survey.weights
    grids = list(values.T[1:]) if grids is None else grids
    # A stable sort puts each point after the rows that tie with it.
    events = jnp.concatenate([values, x.astype(values.dtype)])
    order = jnp.argsort(events[:, 0], stable=True)
    events, asked = events[order], order >= len(values)
    jumps = jnp.pad(weights, (0, len(x)))[order]
    ends_tie = jnp.append((events[1:, 0] > events[:-1, 0]) | asked[1:], True)
    mesh = jnp.meshgrid(*grids, indexing="ij", sparse=True)

    def on_grid(compare: Callable[..., Array], event: Array) -> Array:
        inside = jnp.array(True)
        for column, grid in enumerate(mesh, 1):
            inside &= compare(grid, event[column])
        return inside

    def sweep(
        state: tuple[Array, Array], step: tuple[Array, ...]
    ) -> tuple[tuple[Array, Array], Array]:
        (raw, highest), (event, jump, is_asked, complete) = state, step
        raw = raw + jnp.where(on_grid(jnp.greater_equal, event), jump, 0)
        highest = jnp.where(complete, jnp.maximum(highest, raw), highest)
        answer = lax.cond(
            is_asked,
            lambda: jnp.where(on_grid(jnp.less_equal, event), highest, 0).max(),
            lambda: jnp.zeros((), raw.dtype),
        )
        return (raw, highest), answer

    empty = jnp.zeros([len(grid) for grid in grids], weights.dtype)
    answers = lax.scan(sweep, (empty, empty), (events, jumps, asked, ends_tie))[1]
    return jnp.minimum(jnp.zeros_like(answers).at[order].set(answers)[len(values) :], 1)
