"""What all U- and V-statistics share: the weight of a tuple of answers, and Sen's components.

Sen's (3.12) is the sum over ordered tuples of the kernel, the rows' signed weights and a
correction for drawing without replacement. Row j's *component* is that sum with j held fixed
and its own weight left out. The statistic is the weighted sum of the components, and their
spread within the samples estimates (3.24). Without the correction the sum is (3.15).
"""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrank.core.rr._survey import Statistic, Survey, influence_variance
from jaxrank.numerics.arrays import divide, root_or_zero

Kernel = Callable[..., Array]


def urn_sizes(survey: Survey, estimator: str) -> Float[Array, " sources"]:
    """The sizes that a tuple is drawn from. A V-statistic's draws never use a sample up."""
    if estimator not in ("u", "v"):
        raise ValueError(f"estimator must be 'u' or 'v', not {estimator!r}")
    return survey.sizes if estimator == "u" else jnp.full_like(survey.sizes, jnp.inf)


def correction(
    rows: Sequence[Int[Array, "..."]],
    sources: Sequence[Int[Array, "..."]],
    urns: Float[Array, " sources"],
) -> Float[Array, "..."]:
    """The chance of a tuple without replacement over that with it. Sen (1973), (3.11)."""
    ratio = jnp.ones((), urns.dtype)
    for place in range(1, len(rows)):
        size = urns[sources[place]]
        taken = sum((sources[place] == source).astype(urns.dtype) for source in sources[:place])
        repeats = sum(rows[place] == row for row in rows[:place])
        allowed = (repeats == 0) | jnp.isinf(size)
        ratio = ratio * jnp.where(allowed, divide(1, 1 - taken / size), 0)
    return ratio


def from_components(
    components: Float[Array, "rows ..."], survey: Survey, degree: int, urns: Array
) -> Statistic:
    """The statistic and its standard error by (3.24). NaN if a sample is below the degree."""
    weights = survey.weights
    components = jnp.where((weights != 0).reshape(-1, *[1] * (components.ndim - 1)), components, 0)
    estimable = jnp.all((urns >= degree) | (survey.coefficients == 0))
    estimate = jnp.where(estimable, jnp.tensordot(weights, components, 1), jnp.nan)
    return Statistic(estimate, degree * root_or_zero(influence_variance(components, survey)))


def pair_components(
    averages: Float[Array, "rows sources"], survey: Survey, urns: Array
) -> Float[Array, " rows"]:
    """Components from each row's mean kernel against each source, if kernel(x, x) is 0."""
    own = survey.sources[:, None] == jnp.arange(len(urns))
    return (averages * jnp.where(own, divide(1, 1 - 1 / urns), 1)) @ survey.coefficients
