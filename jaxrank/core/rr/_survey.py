"""A survey as signed weighted points, and Sen's components of its statistics of pairs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from jaxrank.core._design import is_unbiased
from jaxrank.core._weighted import origin
from jaxrank.numerics.arrays import divide
from jaxrank.numerics.groups import of_own_group
from jaxrank.numerics.modes import with_default_config
from jaxrank.numerics.sorting import changes, runs

_MOST_COMPARED_DIRECTLY = 512


class Answers(NamedTuple):
    """The fields of a `Survey`, which are all that its formulas need."""

    values: Float[Array, "rows ..."]
    sources: Int[Array, " rows"]
    shares: Float[Array, " rows"]  # within the source; 0 for padding, whose values must be finite
    coefficients: Float[Array, " sources"]
    sizes: Float[Array, " sources"]

    @property
    @with_default_config
    def weights(self) -> Float[Array, " rows"]:
        """The signed jumps of the raw estimate, which sum to 1. Sen (1973), (4.10)."""
        return of_own_group(self.coefficients, self.sources) * self.shares

    @property
    @with_default_config
    def membership(self) -> Float[Array, "sources rows"]:
        """The matrix that averages rows within each source."""
        return jnp.where(self.sources == jnp.arange(len(self.sizes))[:, None], self.shares, 0)


def variance_factors(survey: Answers) -> Float[Array, " sources"]:
    """The multiple of each source's plug-in variance. NaN for one answer, if it matters."""
    factors = divide(survey.coefficients**2, survey.sizes - 1)
    return jnp.where((survey.sizes < 2) & (survey.coefficients != 0), jnp.nan, factors)


def source_sizes_for(survey: Answers, estimator: str) -> Float[Array, " sources"]:
    """The sizes that a tuple is drawn from. A V-statistic's draws never use a sample up."""
    return survey.sizes if is_unbiased(estimator) else jnp.full_like(survey.sizes, jnp.inf)


def _pair_components(
    averages: Float[Array, "rows sources"], survey: Answers, estimator: str
) -> Float[Array, " rows"]:
    """Components from each row's mean kernel against each source, if kernel(x, x) is 0."""
    sizes = source_sizes_for(survey, estimator)
    own = survey.sources[:, None] == jnp.arange(len(sizes))
    return (averages * jnp.where(own, divide(1, 1 - 1 / sizes), 1)) @ survey.coefficients


def variance_components(survey: Answers, estimator: str) -> Float[Array, "rows ..."]:
    """The kernel reduces to sums, in linear time."""
    columns = (survey.values - origin(survey.values, survey.weights)).reshape(
        len(survey.values), -1
    )
    components = jax.vmap(lambda x: _product_components(x, x, survey, estimator), 1, 1)(columns)
    return components.reshape(survey.values.shape)


def covariance_components(survey: Answers, estimator: str) -> Float[Array, " rows"]:
    x, y = (survey.values - origin(survey.values, survey.weights)).T
    return _product_components(x, y, survey, estimator)


def _product_components(
    x: Array, y: Array, survey: Answers, estimator: str
) -> Float[Array, " rows"]:
    membership = survey.membership
    from_x, from_y = x[:, None] - membership @ x, y[:, None] - membership @ y
    products = from_x * from_y
    return _pair_components(
        (products + (membership.T * products).sum(axis=0)) / 2, survey, estimator
    )


def kendall_components(survey: Answers, estimator: str) -> Float[Array, " rows"]:
    """From each answer's concordance with each source."""
    x, y = lax.stop_gradient(survey.values).T
    shares = survey.membership.T
    if len(x) <= _MOST_COMPARED_DIRECTLY:
        averages = (_signs(x) * _signs(y)) @ shares
    else:
        averages = _concordance_by_bits(x, y, shares)
    return _pair_components(averages, survey, estimator)


def _signs(x: Array) -> Array:
    return (x[:, None] > x).astype(x.dtype) - (x[:, None] < x)


def _concordance_by_bits(
    x: Float[Array, " rows"], y: Float[Array, " rows"], shares: Float[Array, "rows sources"]
) -> Float[Array, "rows sources"]:
    """Count each pair at the highest bit in which its ranks of x differ.

    Rows that agree in the higher bits are kept together and in order of y, by a stable partition
    on each bit in turn, so that a running sum gives the share below and above each row.
    """
    length = len(x)
    ranks = jnp.searchsorted(jnp.sort(x), x)
    bits = (length - 1).bit_length()

    def count_bit(state: tuple[Array, Array], bit: Array) -> tuple[tuple[Array, Array], None]:
        order, sums = state
        rank, own_y, share = ranks[order], y[order], shares[order]
        high = (rank >> bit) & 1 == 1
        new_group = jnp.diff(rank >> (bit + 1)) != 0
        group_start, group_end = runs(new_group)
        tie_start, tie_end = runs(new_group | changes(own_y))
        # A row on the high side is compared with those on the low side, and the other way round.
        sides = jnp.stack([share * high[:, None], share * ~high[:, None]], axis=1)
        running = jnp.concatenate([jnp.zeros_like(sides[:1]), jnp.cumsum(sides, axis=0)])
        other = high.astype(order.dtype)
        below = running[tie_start, other] - running[group_start, other]
        above = running[group_end, other] - running[tie_end, other]
        sums = sums.at[order].add(jnp.where(high[:, None], below - above, above - below))
        highs = jnp.cumsum(other)
        place = jnp.where(high, length - highs[-1] + highs - 1, jnp.arange(length) - highs)
        return (order.at[place].set(order, unique_indices=True), sums), None

    first = jnp.argsort(y), jnp.zeros_like(shares)
    return lax.scan(count_bit, first, jnp.arange(bits, dtype=ranks.dtype)[::-1])[0][1]
