"""Estimating equations and regression on any `Design`, with sandwich standard errors."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core import _weighted
from jaxrank.core._design import Design, from_influence
from jaxrank.core._inference import interval
from jaxrank.core._interval import Interval, Linearization, is_calibrated
from jaxrank.core._joint import Joint
from jaxrank.numerics.arrays import (
    EitherArray,
    divide,
    finite_padding,
    gram,
    largest_size,
    materialized,
    root_or_zero,
)
from jaxrank.numerics.linear import inverse, product
from jaxrank.numerics.modes import traced_once, with_default_config
from jaxrank.numerics.newton import Root, System, magnification, solve_system

Score = Callable[[Array, Array, Array], Any]
Terms = Callable[[Array, Joint], Float[Array, "units unknowns"]]

FAMILIES = ("linear", "logistic")
_SLOPES = 32
_MOST_LEVERAGE = 0.75


@with_default_config
def solve(
    design: Design,
    score: Score,
    start: Float[ArrayLike, "*unknowns"],
    covariates: Float[ArrayLike, "rows ..."] | None = None,
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The theta at which the weighted sum of ``score(theta, value, covariates)`` over units is 0.

    ``covariates`` has a row for each row of the data, in the order given; a known distribution
    has none. With no root, or a singular Jacobian, the result is NaN.

    Examples
    --------
    >>> import jax.numpy as jnp, jaxrank as jr
    >>> subjects = jr.core.lstats.repeated([1.0, 4.0, 16.0], [0, 1, 2])
    >>> geometric = jr.core.solve(subjects, lambda theta, value, _: jnp.log(value / theta), 1.0)
    >>> round(float(geometric.estimate), 3)
    4.0
    """

    def solved(design: Design) -> Interval:
        design, joint = design._in_any_order()._joint(covariates)
        linear, _, _ = _linearized_root(design, joint, partial(terms_of, score), start)
        return interval(design, linear, level, method, seed)

    return solved(design) if covariates is None else design._for_covariates(solved)


@traced_once()
def regression(
    design: Design,
    covariates: Float[ArrayLike, "rows ..."],
    family: str = "linear",
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The "linear" or "logistic" regression's coefficients, intercept first. See `solve`."""

    def fitted(design: Design) -> Interval:
        design, joint = design._in_any_order()._joint(covariates)
        linear = linearized_regression(design, joint, family, is_calibrated(method))
        return interval(design, linear, level, method, seed, student=True)

    return design._for_covariates(fitted)


def terms_of(score: Score, theta: Array, joint: Joint) -> Float[Array, "units unknowns"]:
    """Each unit's score."""
    return joint.each_unit(lambda *unit: jnp.asarray(score(theta, *unit), theta.dtype).ravel())


def examined_root(
    design: Design, joint: Joint, unit_terms: Terms, start: ArrayLike
) -> tuple[Linearization, Root, Array]:
    """The root, how its search ended, and the size of any jumps near it, in standard errors.

    Along a line, a continuous total changes by the integral of its slope. The rest is jumps.
    """
    linear, root, system = _linearized_root(design, joint, unit_terms, start)
    errors = root_or_zero(jnp.diagonal(linear.covariance))
    # Two lines through the confidence region, at angles that no symmetry of a model will share.
    angles = jnp.sin(jnp.outer(jnp.array([1, 2.5]), jnp.arange(1, len(errors) + 1)))
    loadings = divide(angles, errors).astype(errors.dtype)
    lines = loadings @ linear.covariance
    lines = 2 * linear.scale * divide(lines, root_or_zero((lines * loadings).sum(axis=1))[:, None])
    places = (2 * jnp.arange(_SLOPES, dtype=errors.dtype) + 1) / _SLOPES - 1

    def jumps(line: Array) -> Array:
        slopes = lax.map(lambda t: jax.jvp(system.total, (root.x + t * line,), (line,))[1], places)
        return system.total(root.x + line) - system.total(root.x - line) - 2 * slopes.mean(axis=0)

    moved = lax.map(jumps, lines) @ _sensitivity(system, root.x).T
    return linear, root, jnp.abs(divide(moved, errors * linear.scale)).max()


def _linearized_root(
    design: Design, joint: Joint, unit_terms: Terms, start: ArrayLike
) -> tuple[Linearization, Root, System]:
    weights = design.points()[1]
    start = lax.stop_gradient(jnp.asarray(start, weights.dtype))

    def terms(theta: Array) -> Array:
        return finite_padding(unit_terms(theta.reshape(start.shape), joint), weights[:, None] != 0)

    system = System(lambda theta: weights @ terms(theta), terms, weights)
    root = solve_system(system, start.ravel())
    sensitivity = _sensitivity(system, root.x)
    influence = terms(root.x) @ sensitivity.T
    # The influences of a perfect fit are the root's own rounding, and no sign of variation.
    rounding = jnp.abs(sensitivity) @ jnp.abs(inverse(sensitivity)) @ jnp.abs(root.x)
    perfect = jnp.abs(weights) @ jnp.abs(influence) <= 4 * jnp.finfo(weights.dtype).eps * rounding
    influence = jnp.where(perfect.all(), 0, influence)
    return from_influence(design, root.x.reshape(start.shape), influence), root, system


def linearized_regression(
    design: Design, joint: Joint, family: str, calibrated: bool
) -> Linearization:
    """For a calibrated interval, each residual is that of the fit without its own row."""
    if family not in FAMILIES:
        raise ValueError(f"family must be one of {FAMILIES}, not {family!r}")
    weights, response = design.points()[1], joint.unbiased_values()
    terms, to_given = _standardised(joint.covariates, weights)
    origin = _weighted.origin(response, weights) if family == "linear" else 0
    fit = _least_squares if family == "linear" else _logistic
    theta, fitted, variances, inverted = fit(terms, response - origin, weights)
    residuals = response - origin - fitted
    effects = product(product(to_given, inverted), terms)  # of a residual of 1
    # The residuals of a perfect fit are rounding, and no sign of variation.
    missed, largest = (largest_size(weights * part) for part in (residuals, response))
    perfect = missed <= 64 * jnp.finfo(weights.dtype).eps * largest
    influence = (jnp.where(perfect, 0, residuals) * effects).T
    linear = from_influence(design, product(to_given, theta).at[0].add(origin), influence)
    units = effective_units((weights * jnp.sqrt(variances) * effects).T, design._unit_totals)
    linear = linear._replace(df=jnp.clip(units - 1, 1, design.degrees_of_freedom))
    if not calibrated:
        return linear
    own = weights * variances * (product(inverted, terms) * terms).sum(axis=0)
    return linear._replace(influence=linear.influence / (1 - own.clip(0, _MOST_LEVERAGE)[:, None]))


class _Fit(NamedTuple):
    """The coefficients, each row's mean and model variance, and the inverse of the information."""

    theta: Float[Array, " terms"]
    fitted: Float[Array, " rows"]
    variances: Float[Array, " rows"]
    inverted: Float[Array, "terms terms"]


def _least_squares(terms: Float[Array, "terms rows"], response: Array, weights: Array) -> _Fit:
    information = gram(terms.T, weights)
    inverted = inverse(information)
    inverted = jnp.where(magnification(information, inverted)[1], jnp.nan, inverted)
    theta = product(inverted, product(terms, weights * response))
    # The normal equations square the condition number, and their residuals win the digits back.
    theta += product(inverted, product(terms, weights * (response - product(theta, terms))))
    return _Fit(theta, product(theta, terms), jnp.ones_like(weights), inverted)


def _logistic(terms: Float[Array, "terms rows"], response: Array, weights: Array) -> _Fit:
    def fitted(theta: Array) -> Array:
        return jax.nn.sigmoid(product(theta, terms))

    system = System(
        lambda theta: product(terms, weights * (response - fitted(theta))),
        lambda theta: ((response - fitted(theta)) * terms).T,
        weights,
    )
    theta = solve_system(system, jnp.zeros(len(terms), weights.dtype)).x
    variances = fitted(theta) * (1 - fitted(theta))
    return _Fit(theta, fitted(theta), variances, inverse(gram(terms.T, weights * variances)))


def effective_units(
    errors: Float[Array, "rows unknowns"], unit_totals: Callable[[Array], Array]
) -> Array:
    """Kish's effective number of the independent units behind each coefficient's variance."""
    shares = unit_totals(divide(errors, largest_size(errors.T)) ** 2)
    return divide(shares.sum(axis=0) ** 2, (shares**2).sum(axis=0))


def _sensitivity(system: System, root: Array) -> Float[Array, "unknowns unknowns"]:
    """The root's derivative in the total, by the implicit function theorem."""
    return -inverse(jax.jacfwd(system.total)(root))


def _standardised(covariates: Array, weights: Array) -> tuple[Array, Array]:
    """An intercept and centred, scaled covariates, as rows, and the matrix that undoes that."""
    shares, fixed = lax.stop_gradient((jnp.abs(weights) / jnp.abs(weights).sum(), covariates.T))
    centre = product(fixed, shares)
    inverse_scale = divide(1, product(jnp.abs(fixed - centre[:, None]), shares))
    scaled = (covariates.T - centre[:, None]) * inverse_scale[:, None]
    to_given = jnp.append(1, inverse_scale) * uncentring(centre, len(centre) + 1)
    return materialized(jnp.pad(scaled, ((1, 0), (0, 0)), constant_values=1)), to_given


def uncentring(centre: EitherArray, unknowns: int) -> EitherArray:
    """The matrix that moves an intercept from ``centre`` to 0. NumPy in, NumPy out."""
    xp = centre.__array_namespace__()
    identity = xp.eye(unknowns, dtype=centre.dtype)
    return identity - xp.outer(identity[0], xp.pad(centre, (1, unknowns - 1 - len(centre))))
