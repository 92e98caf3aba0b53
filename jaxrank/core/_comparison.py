"""Two independent designs, of any kinds."""

import jax.numpy as jnp
from jax.typing import ArrayLike

from jaxrank.core._design import Design
from jaxrank.core._influence import Functional
from jaxrank.core._interval import Interval, wald, welch


def compare(
    first: Design, second: Design, statistic: Functional | None = None, *, level: ArrayLike = 0.95
) -> Interval:
    """The first's mean, or ``statistic(values, weights)``, less the second's, after Welch."""
    one, other = (
        d._mean() if statistic is None else d._linearize(statistic) for d in (first, second)
    )
    errors = jnp.stack([one.std_error, other.std_error])
    error, freedom = welch(errors, jnp.stack([one.freedom, other.freedom]).reshape(errors.shape))
    return wald(one.estimate - other.estimate, error, level, freedom)
