"""The raw and the monotone distribution function of scalar answers, and pointwise limits.

``below`` always holds each source's share at or below a point: the G of Sen (1973), (3.13).
"""

from typing import TypeVar

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._interval import Interval
from jaxrank.core._weighted import MOST_COMPARED, heights_at, monotone, running_shares
from jaxrank.core.rr._survey import Answers, variance_factors
from jaxrank.numerics.arrays import as_floats, divide, root_or_zero
from jaxrank.numerics.intervals import normal_multiplier, wilson_bounds
from jaxrank.numerics.modes import standard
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
    z2_over_n = divide(normal_multiplier(level, below) ** 2, sizes)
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


@standard
def cdf(survey: Answers, x: ArrayLike) -> Float[Array, "..."]:
    """The `monotone` estimate of F at any points."""
    ordered, below = tally(survey)
    return heights_at(ordered.values, monotone(raw(below, survey.coefficients)), x)


@standard
def raw_cdf(survey: Answers, x: ArrayLike) -> Float[Array, "..."]:
    """The `raw` estimate of F at any points. For vector answers, x ends in the columns."""
    return raw(_below(survey, x), survey.coefficients)


@standard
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
