"""What a design supplies, what follows from that, and the linearization of a statistic on it."""

from collections.abc import Callable
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.core import _weighted
from jaxrank.core._bootstrap import Units
from jaxrank.core._influence import Functional, value_and_influence
from jaxrank.core._interval import Interval, Linearization
from jaxrank.core._joint import Joint
from jaxrank.core._kernels import KernelPoints
from jaxrank.core._layout import design_effect
from jaxrank.numerics import kolmogorov
from jaxrank.numerics.arrays import as_floats, divide, largest_size, root_or_zero
from jaxrank.numerics.checks import known
from jaxrank.numerics.intervals import wilson_bounds, z_critical
from jaxrank.numerics.modes import traced_once, with_default_config
from jaxrank.numerics.sorting import sort_by

Result = TypeVar("Result")

SIDES = ("two-sided", "lower", "upper")
_MOST_ROUNDING = 1e-3
_OUTLYING = 1000  # times the largest covariate
_MOST_VARIANCES, _BAND_POINTS, _OUTER_POINTS = 512, 31, 3


class Design:
    """A sample together with the way it was drawn. Every design is a pytree.

    `jaxrank.core.weighted` makes one, and so do `jaxrank.core.rss.ranked`,
    `jaxrank.core.lstats.repeated` and `jaxrank.core.rr.pool`.

    A design of your own defines `size`, `points` and `covariance`. The other members follow from
    those, for unequal weights too, and you may override them where you know better.

    Attributes
    ----------
    signed : bool
        Whether weights can be negative. Quantiles and trimming then take the running maximum of
        the estimate of F. False by default.
    student : bool
        Whether Wald intervals use the degrees of freedom from `covariance`, as they do by default,
        or the normal distribution.
    """

    __slots__ = ()

    signed: ClassVar[bool] = False
    student: ClassVar[bool] = True

    if TYPE_CHECKING:

        def _replace(self, **fields: Any) -> Self: ...

    def __init_subclass__(cls, **keywords: object) -> None:
        super().__init_subclass__(**keywords)
        if "points" in vars(cls) and not cls.__module__.startswith("jaxrank."):
            cls.points = _in_jax(cls.points)  # type: ignore[method-assign, assignment]

    @property
    def size(self) -> Float[Array, ""]:
        """The number of independent units."""
        raise NotImplementedError(f"{type(self).__name__} must define the property size")

    def points(self) -> tuple[Float[Array, "points ..."], Float[Array, " points"]]:
        """The estimate of F, as values and weights that sum to 1. A zero weight is padding."""
        raise NotImplementedError(f"{type(self).__name__} must define points()")

    def covariance(
        self, influence: Float[Array, "points entries"]
    ) -> tuple[Float[Array, "entries entries"], Float[Array, " entries"]]:
        """The covariance matrix of a statistic, and each entry's degrees of freedom.

        To first order, the statistic's error is ``weights @ influence``. ``influence`` has a row
        for each of the `points`, and a column of weighted mean 0 for each entry of the statistic.
        """
        raise NotImplementedError(f"{type(self).__name__} must define covariance(influence)")

    @property
    @with_default_config
    def effective_size(self) -> Float[Array, ""]:
        """The size of a simple random sample that is as precise: Kish's, and at most `size`."""
        return jnp.minimum(self.size, _weighted.kish_size(self.points()[1]))

    @property
    @with_default_config
    def degrees_of_freedom(self) -> Float[Array, ""]:
        """Those of a typical variance, for comparisons and regression: `effective_size` less 1."""
        return jnp.maximum(self.effective_size - 1, 1)

    @property
    @with_default_config
    def band_size(self) -> Float[Array, ""]:
        """The size of the simple random sample whose Kolmogorov band serves for this one.

        It is `effective_size`, or less if the estimate of F has more variance at its worst point
        than that of so large a sample.
        """
        values, weights = lax.stop_gradient(self.points())
        grid = jnp.arange(1, _BAND_POINTS + 1) / (_BAND_POINTS + 1)
        worst = _cdf_variance(self, _weighted.quantile(values, jnp.abs(weights), grid)).max()
        size = self.effective_size
        return jnp.minimum(size, divide(1, 4 * worst, jnp.inf) + 1)

    @with_default_config
    def cdf_interval(
        self, x: Float[ArrayLike, "*shape"], level: ArrayLike = 0.95, method: str | None = None
    ) -> Interval:
        """F at each x, with limits that hold at that point.

        They are Wilson's, with the design effect that `covariance` shows there. Past 512 points,
        the variance is interpolated. Calibration leaves limits that rest on ranks as they are.
        """
        x, (values, weights), size = jnp.asarray(x), self.points(), self.effective_size
        estimate, variance = _weighted.cdf(values, weights, x), _cdf_variance(self, x)
        centre, df = estimate.clip(0, 1), jnp.maximum(size - 1, 1)
        # A tail with few points shows little variance, and one more would weigh as its others do.
        lower, upper = (_outer_weight(sign * values, weights) for sign in (-1, 1))
        heavier = jnp.maximum(size * jnp.where(centre < 0.5, lower, upper), 1)
        simple, event = centre * (1 - centre) / df, heavier / (size * df)
        dfs = df, (weights != 0).sum(dtype=size.dtype) - 1
        effect = design_effect(variance, simple, event, dfs, level, heavier)
        limits = wilson_bounds(centre, z_critical(level, centre) ** 2 * effect / size)
        return Interval(estimate, root_or_zero(variance), *limits)

    @with_default_config
    def quantile_interval(
        self,
        probability: Float[ArrayLike, "*shape"],
        level: ArrayLike = 0.95,
        method: str | None = None,
    ) -> Interval:
        """Quantiles, with the limits that invert `cdf_interval`. An unbounded end is infinite."""
        quantiles = linear_quantile(self, probability)
        limits = inverted_limits(self, probability, level, method)
        return Interval(quantiles.estimate, quantiles.std_error, *limits)

    @with_default_config
    def band(self, x: Float[ArrayLike, "*shape"], level: ArrayLike = 0.95) -> Interval:
        """F at each x, with limits that hold everywhere at once: Kolmogorov's, at `band_size`."""
        return even_band(self, x, level, kolmogorov.half_width(level, self.band_size))

    @with_default_config
    def tolerance_limits(
        self,
        content: ArrayLike = 0.9,
        level: ArrayLike = 0.95,
        side: str = "two-sided",
        method: str | None = None,
        lower_share: ArrayLike = 0.5,
    ) -> tuple[Array, Array]:
        """The outer limits from `quantile_interval` of the quantiles that enclose ``content``."""
        probabilities, level = enclosing_quantiles(content, level, side, lower_share)
        quantiles = self.quantile_interval(jnp.array(probabilities), level, method)
        low, high = quantiles.low[0], quantiles.high[1]
        return jnp.where(side == "upper", -jnp.inf, low), jnp.where(side == "lower", jnp.inf, high)

    # The papers' own designs override what follows. Its defaults serve any other.

    @property
    def _order(self) -> Int[Array, " points"] | None:
        """The row of the data for each point, if the points are in another order."""
        return None

    def _in_any_order(self) -> "Design":
        """The same design, for a statistic that takes its `points` in any order."""
        return self

    def _for_covariates(self, compute: Callable[[Any], Result]) -> Result:
        """``compute(design)``, under an estimator that is consistent for covariates as well."""
        return compute(self)

    def _for_tuples(self) -> "Design":
        """The design whose `_kernel_points` give unbiased U-statistics."""
        return self

    @property
    def _small_sample_factor(self) -> ArrayLike:
        """What `covariance` must be multiplied by to be unbiased for a mean."""
        return 1

    def _unit_totals(self, rows: Array) -> Array:
        """Add up the rows of each independent unit."""
        return rows

    def _units(self, influence: Float[Array, "points entries"]) -> Units:
        """What the bootstrap draws from: the points, scaled to vary as `covariance` says."""
        units = unstratified_units(self, influence)
        count = units.present.sum()
        plain = (units.totals**2).sum(axis=0) * divide(count, count - 1).astype(influence.dtype)
        ratio = divide(jnp.diagonal(self.covariance(influence)[0]), plain)
        return units._replace(totals=units.totals * root_or_zero(ratio))

    def _kernel_points(self, estimator: str) -> KernelPoints:
        """Each point is averaged over its partners, however unequal their weights."""
        weights = self.points()[1]
        points = simple_kernel_points(self, estimator, (weights != 0).sum(dtype=weights.dtype))
        return points._replace(unequal=jnp.array(True)) if is_unbiased(estimator) else points

    def _variance(self, estimator: str = "u", scale: ArrayLike = 1) -> Linearization:
        """That of the values divided by ``scale``."""
        plug_in = linearize(self, _weighted.variance, scale=scale)
        return bias_corrected(self, plug_in, estimator, scale)

    def _joint(self, covariates: ArrayLike | None) -> tuple["Design", Joint]:
        """The design of the values together with covariates, and its rows."""
        values, weights = self.points()
        if covariates is None:
            return self, Joint(values, jnp.zeros((len(values), 0), weights.dtype))
        rows = jnp.asarray(covariates, weights.dtype)
        if rows.shape[:1] != values.shape[:1]:
            raise ValueError(
                f"covariates needs a row for each of the design's {len(values)} rows, but has "
                f"shape {rows.shape}"
            )
        rows = (rows if self._order is None else rows[self._order]).reshape(len(rows), -1)
        # Padding may hold anything, so an outlier gets a real row. Other zero weights may move.
        present = weights[:, None] != 0
        in_range = jnp.abs(rows) <= _OUTLYING * jnp.where(present, jnp.abs(rows), 0).max(axis=0)
        rows = jnp.where(present | in_range, rows, rows[jnp.argmax(weights != 0)])
        return self, Joint(values, rows)


def _in_jax(points: Callable[[Design], Any]) -> Callable[[Design], tuple[Array, ...]]:
    """A user's `points` may be NumPy arrays or integers, which a traced index cannot read."""

    @wraps(points)
    def converted(design: Design) -> tuple[Array, ...]:
        values, weights = points(design)
        if (shares := known(weights)) is not None and abs(shares.sum() - 1) > _MOST_ROUNDING:
            name = type(design).__name__
            raise ValueError(f"The weights of {name} sum to {shares.sum():g}: divide them by that")
        return as_floats(values, weights)

    return converted


def linearize(
    design: Design, statistic: Functional, *, monotone: bool = False, scale: ArrayLike = 1
) -> Linearization:
    """``statistic(values / scale, weights)``. With ``monotone``, it gets no negative weight."""
    (values, weights), signed = design.points(), design.signed
    if monotone and signed:
        weights, signed = _weighted.monotone_weights(values, weights), False
    values = values if isinstance(scale, int) and scale == 1 else values / scale
    linear = value_and_influence(statistic, values, weights, design.size, signed=signed)
    return from_influence(design, *linear)


@traced_once()
def from_influence(design: Design, estimate: Array, influence: Array) -> Linearization:
    influence = influence.reshape(len(influence), -1)
    weights = design.points()[1]
    fixed, present = lax.stop_gradient(influence), weights[:, None] != 0
    # Half the furthest distance from one of them, since the whole could overflow.
    halves = fixed / 2 - _weighted.origin(fixed, weights) / 2
    scale = largest_size(jnp.where(present, halves, 0).T)
    # What centring leaves of a constant is rounding.
    constant = scale == 0
    scale = jnp.where(constant, 1, scale)
    influence = jnp.where(constant, 0, influence / scale)
    return Linearization(estimate, influence, scale, *covariance_of(design, influence))


def covariance_of(design: Design, influence: Array) -> tuple[Array, Array]:
    """The design's `covariance`, which may give one number for all the degrees of freedom."""
    returned, entries = design.covariance(influence), influence.shape[1]
    is_pair = isinstance(returned, tuple | list) and len(returned) == 2
    if not is_pair or jnp.shape(returned[0]) != (entries, entries):
        raise ValueError(
            f"{type(design).__name__}.covariance must return a matrix with a row and a column for "
            "each column of influence, and then the degrees of freedom"
        )
    return returned[0], jnp.broadcast_to(jnp.asarray(returned[1], influence.dtype), (entries,))


def linear_mean(design: Design, scale: ArrayLike = 1) -> Linearization:
    return linearize(design, _weighted.centred_mean, scale=scale)


def linear_quantile(design: Design, probability: ArrayLike) -> Linearization:
    return linearize(design, partial(_weighted.quantile, probability=probability), monotone=True)


def bias_corrected(
    design: Design, variance: Linearization, estimator: str, scale: ArrayLike = 1
) -> Linearization:
    """A plug-in variance ("v") falls short by the variance of the mean, which "u" adds."""
    if not is_unbiased(estimator):
        return variance
    mean = linear_mean(design, scale)
    bias = design._small_sample_factor * jnp.diagonal(mean.covariance) * mean.scale**2
    return variance._replace(estimate=variance.estimate + bias.reshape(variance.estimate.shape))


def inverted_limits(
    design: Design, probability: ArrayLike, level: ArrayLike, method: str | None = None
) -> tuple[Array, Array]:
    """The span of all x whose limits allow F to pass ``probability`` there."""
    (ordered,) = sort_by(design.points()[0])
    edges = jnp.pad(ordered, 1, constant_values=(-jnp.inf, jnp.inf))
    limits = design.cdf_interval(edges[:-1], level, method)
    probability = jnp.asarray(probability)[..., None]
    low = jnp.where(limits.high >= probability, edges[:-1], jnp.inf).min(axis=-1)
    high = jnp.where(limits.low <= probability, edges[1:], -jnp.inf).max(axis=-1)
    undefined = jnp.isnan(limits.low).any()
    return jnp.where(undefined, jnp.nan, low), jnp.where(undefined, jnp.nan, high)


def even_band(design: Design, x: ArrayLike, level: ArrayLike, half_width: Array) -> Interval:
    """Round the monotone estimate of F. The standard errors are pointwise."""
    values, weights = design.points()
    weights = _weighted.monotone_weights(values, weights) if design.signed else weights
    centre = _weighted.cdf(values, weights, x)
    low, high = jnp.clip(centre - half_width, 0, 1), jnp.clip(centre + half_width, 0, 1)
    return Interval(centre, design.cdf_interval(x, level).std_error, low, high)


def _cdf_variance(design: Design, x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    values, weights = design.points()

    def at(point: Array) -> Array:
        below = (values <= point).astype(weights.dtype)
        return covariance_of(design, (below - weights @ below)[:, None])[0][0, 0]

    if x.size <= _MOST_VARIANCES:
        return lax.map(at, x.ravel()).reshape(x.shape)
    (ordered,) = sort_by(x.ravel())
    nodes = ordered[jnp.linspace(0, x.size - 1, _MOST_VARIANCES).round().astype(int)]
    places, knots = (jnp.searchsorted(ordered, part).astype(weights.dtype) for part in (x, nodes))
    return jnp.interp(places, knots, lax.map(at, nodes))


def _outer_weight(values: Array, weights: Array) -> Array:
    """The typical weight of the few greatest values."""
    places = lax.top_k(jnp.where(weights != 0, values, -jnp.inf), min(_OUTER_POINTS, len(values)))[
        1
    ]
    return (weights[places] ** 2).sum() / jnp.abs(weights[places]).sum()


def unstratified_units(design: Design, influence: Array) -> Units:
    """The units' weights may differ, so each resample has a total weight of its own."""
    weights = design.points()[1]
    totals = design._unit_totals(weights[:, None] * influence)
    weights = design._unit_totals(weights)
    return Units(totals, weights != 0, jnp.zeros(len(weights), jnp.int32), 1, weights)


def simple_kernel_points(design: Design, estimator: str, size: Array) -> KernelPoints:
    """As for a simple random sample of this size."""
    values, weights = design.points()
    size = size if is_unbiased(estimator) else jnp.full_like(size, jnp.inf)
    return KernelPoints(
        values, weights, jnp.zeros(len(weights), jnp.int32), size[None], weights != 0
    )


def enclosing_quantiles(
    content: Any, level: Any, side: str, lower_share: Any = 0.5
) -> tuple[tuple[Any, Any], Any]:
    """The probabilities and level of two intervals whose outer ends are tolerance limits."""
    if checked_side(side) != "two-sided":
        return (1 - content, content), 2 * level - 1
    return (lower_share * (1 - content), 1 - (1 - lower_share) * (1 - content)), level


def checked_side(side: str) -> str:
    if side not in SIDES:
        raise ValueError(f"side must be one of {SIDES}, not {side!r}")
    return side


def is_unbiased(estimator: str) -> bool:
    if estimator not in ("u", "v"):
        raise ValueError(f"estimator must be 'u' or 'v', not {estimator!r}")
    return estimator == "u"
