"""The raw and the monotone distribution function, of scalars or vectors, with limits and bands.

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
from jaxrank.numerics import kolmogorov
from jaxrank.numerics.arrays import as_floats, divide, root_or_zero
from jaxrank.numerics.intervals import wilson_bounds, z_critical
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.sorting import position, sort_by

AnySurvey = TypeVar("AnySurvey", bound=Answers)
_CELLS = 512
_NEGLIGIBLE = 1e-5  # the share of 1 - level that may lie beyond a grid; it counts as a miss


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


@with_default_config
def half_width(
    coefficients: Float[ArrayLike, " sources"],
    sizes: Float[ArrayLike, " sources"],
    level: ArrayLike = 0.95,
    *,
    method: str = "finite",
) -> Float[Array, ""]:
    """The a for which sup |estimate - F| <= a with a probability of at least ``level``.

    Sen (1973), for any number of samples: "finite" is (4.31), "limit" is (4.33) and "asymptotic"
    is Theorem 4.2. A known distribution has infinite size. The first two are good to about 1e-5.
    It holds round the raw and the monotone curve alike.
    """
    coefficients, sizes, alpha = as_floats(coefficients, sizes, 1 - level)
    known = jnp.isinf(sizes)
    # Of two samples' coefficients, it is the negative one that can reach 0.
    magnitudes = jnp.where(coefficients > 0, coefficients, -coefficients)
    scales = jnp.where(known, 0, divide(magnitudes, root_or_zero(jnp.where(known, 1, sizes))))
    if method == "asymptotic":
        return jnp.sqrt((scales**2).sum()) * kolmogorov.limit_critical_value(alpha)
    if method not in ("finite", "limit"):
        raise ValueError(f"method must be 'finite', 'limit' or 'asymptotic', not {method!r}")
    # The Dvoretzky-Kiefer-Wolfowitz inequality says where every sample's tail is negligible.
    grid_end = jnp.sqrt(jnp.log(2 / (_NEGLIGIBLE * alpha)) / 2)
    steps = jnp.linspace(0, 1, _CELLS + 1, dtype=scales.dtype)
    if method == "limit":
        grids = jnp.broadcast_to(grid_end * steps, (len(sizes), len(steps)))
        tails = kolmogorov.limit_tail(grids)
    else:
        sizes = jnp.where(known | (sizes <= 0), 1, sizes)
        whole = lax.stop_gradient(sizes)
        grids = jnp.minimum(grid_end, jnp.sqrt(whole))[:, None] * steps
        tails = lax.map(lambda one: kolmogorov.tail(*one), (grids, whole))
        # The tail is for whole sizes. Between them it moves as its leading term, -1 / (6 sqrt(n)).
        grids += (whole**-0.5 - sizes**-0.5)[:, None] / 6
    return _upper_quantile_of_sum(scales[:, None] * grids, tails, alpha)


def _upper_quantile_of_sum(
    grids: Float[Array, "terms edges"], tails: Float[Array, "terms edges"], alpha: Array
) -> Array:
    """Sen's (4.30), applied once for each further term, from the widest to the narrowest."""
    order = jnp.argsort(-grids[:, -1])
    grids, tails = grids[order], tails[order]
    steps = jnp.linspace(0, 1, grids.shape[1], dtype=grids.dtype)
    tiny = jnp.finfo(tails.dtype).tiny

    def add(total: tuple[Array, Array], term: tuple[Array, Array]) -> tuple[tuple, None]:
        (span, log_tail), (grid, tail) = total, term
        middles, masses = (grid[1:] + grid[:-1]) / 2, tail[:-1] - tail[1:]
        wider = span + grid[-1]
        places = jnp.clip((wider * steps[:, None] - middles) / span, 0, 1) * _CELLS
        cells = jnp.minimum(places.astype(jnp.int32), _CELLS - 1)
        shifted = log_tail[cells] + (places - cells) * jnp.diff(log_tail)[cells]
        return (wider, jnp.log(jnp.exp(shifted) @ masses + tail[-1] + tiny)), None

    first = grids[0, -1], jnp.log(tails[0] + tiny)
    span, log_tail = lax.scan(add, first, (grids[1:], tails[1:]))[0]
    rising = lax.cummax(-log_tail)
    cell = position(rising, -jnp.log(alpha))
    # A tiny sample's tail ends at 0, and in that cell its logarithm is nothing like a line.
    return jnp.where(
        jnp.exp(-rising[cell]) > _NEGLIGIBLE * alpha,
        jnp.interp(-jnp.log(alpha), rising, span * steps),
        jnp.interp(-alpha, -jnp.exp(-rising), span * steps),
    )
