"""U- and V-statistics of any `Design`."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._calibration import interval
from jaxrank.core._design import Design, is_unbiased
from jaxrank.core._interval import Interval, Linearization
from jaxrank.core._tiles import all_components
from jaxrank.core._urns import Kernel, Urns
from jaxrank.numerics.modes import standard, traced_once


@standard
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
    design, urns = drawn_from(design, estimator)
    found = over_all_tuples(design, urns, kernel, degree, symmetric)
    return interval(design, found, level, method, seed)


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
    design, urns = drawn_from(design, estimator, covariate)
    found = over_all_tuples(design, urns, half_product, degree=2, symmetric=True)
    return interval(design, found, level, method, seed)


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
    design, urns = drawn_from(design, estimator, covariate)
    found = over_all_tuples(design, urns, concordance, degree=2, symmetric=True)
    return interval(design, found, level, method, seed)


def half_product(one: Array, other: Array) -> Array:
    return (one[0] - other[0]) * (one[1] - other[1]) / 2


def concordance(one: Array, other: Array) -> Array:
    return jnp.sign(one[0] - other[0]) * jnp.sign(one[1] - other[1])


def drawn_from(
    design: Design, estimator: str, covariates: ArrayLike | None = None
) -> tuple[Design, Urns]:
    """The design that sums the tuples, and its urns. Covariates follow the value in each row."""
    if covariates is not None or is_unbiased(estimator):
        design = design._independent_draws()
    design = design._in_any_order()
    if covariates is None:
        return design, design._urns(estimator)
    design, joint = design._joint(covariates)
    if joint.known is not None:
        raise ValueError("a known distribution has no covariates to pair its values with")
    rows = jnp.column_stack([joint.values, joint.covariates])
    return design, design._urns(estimator)._replace(values=rows)


def over_all_tuples(
    design: Design, urns: Urns, kernel: Kernel, degree: int, symmetric: bool
) -> Linearization:
    return design._from_components(all_components(kernel, urns, degree, symmetric), urns, degree)
