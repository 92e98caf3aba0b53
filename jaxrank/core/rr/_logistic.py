"""Logistic regression of a trait that is seen through a mechanism, by maximum likelihood."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxrank.core._equations import effective_units
from jaxrank.core._interval import Interval, wald
from jaxrank.core._layout import layout_of
from jaxrank.core.rr._categorical import Responses
from jaxrank.core.rr._likelihood import Model, Vector, free_unknowns, maximum
from jaxrank.numerics.arrays import EitherArray, divide, root_or_zero
from jaxrank.numerics.linear import weighted_gram
from jaxrank.numerics.modes import traced_once

_SCALED_ROWS = 256


class Logistic(NamedTuple):
    """The unknowns are the log odds at ``centre``, the slopes, and then any nuisance."""

    centred: Vector  # NaN if the likelihood has no maximum
    centred_covariance: Float[Array, "unknowns unknowns"]
    centre: Float[Array, " columns"]
    log_likelihood: Array  # for each unit of weight, where the search ended
    drift: Vector  # the search's last step, in standardised covariates
    independence: Array  # the least eigenvalue of the covariates' correlations
    uncertainty: Array  # the root mean square of the rows' standard errors of their log odds
    units: Vector  # the effective number of independent ones behind each sandwich error

    def from_zero(self) -> tuple[Any, Any]:
        """The estimate and its covariance, with the usual intercept. NumPy in, NumPy out."""
        shift = _shift(self.centre, len(self.centred))
        return shift @ self.centred, shift @ self.centred_covariance @ shift.T


def _shift(centre: EitherArray, count: int) -> EitherArray:
    xp = centre.__array_namespace__()
    identity = xp.eye(count, dtype=centre.dtype)
    return identity - xp.outer(identity[0], xp.pad(centre, (1, count - 1 - len(centre))))


@traced_once()
def logistic_regression(
    responses: Responses, covariates: Float[ArrayLike, "rows ..."], *, level: ArrayLike = 0.95
) -> Interval:
    """The trait's log odds on the covariates, intercept first, for a mechanism of two categories.

    The errors are those of the observed information, or with weights, strata or clusters those of
    the sandwich. Where the likelihood has no maximum, as under separation, the result is NaN.
    """
    matrix = jnp.asarray(covariates, responses.weights.dtype).reshape(len(responses.answers), -1)
    present, count = responses.weights != 0, matrix.shape[1] + 1
    matrix = jnp.where(present[:, None], matrix, matrix[present.argmax()])
    fitted = fit_logistic(responses, matrix.T, jnp.ones(count, bool), responses.layout is not None)
    estimate, covariance = fitted.from_zero()
    errors = root_or_zero(jnp.diagonal(covariance))[:count]
    df = None if responses.layout is None else jnp.full(count, responses.df)
    return wald(estimate[:count], errors, level, df)


def fit_logistic(
    responses: Responses,
    covariates: Float[Array, "columns rows"],
    included: Bool[Array, " terms"],
    sandwich: bool,
) -> Logistic:
    """The terms that are not ``included`` are held at 0. Padding must be finite."""
    weights, device = responses.weights, responses.device
    if device.chances.shape[-1] != 2:
        raise ValueError("a logistic regression needs a mechanism with two true categories")
    terms, centre, multiples = _standardised(covariates, weights, included)

    def of_rows(table: Array, padding: int) -> Array:
        return jnp.where(weights != 0, table[responses.samples, responses.answers].T, padding)

    slopes = None if device.slopes is None else of_rows(device.slopes, 0)
    model = Model(terms, weights, of_rows(device.chances, 1), slopes)
    gram = lax.stop_gradient(weighted_gram(terms, weights) + jnp.diag(~included))
    if slopes is not None:
        gram, multiples = jax.scipy.linalg.block_diag(gram, 1), jnp.append(multiples, 1)
        included = jnp.append(included, True)
    scales = jnp.sqrt(jnp.diagonal(gram))
    spreads, axes = jnp.linalg.eigh(gram / scales / scales[:, None])
    whitening = axes / jnp.sqrt(spreads) / scales[:, None]

    theta, (last, drift) = maximum(model, included, whitening, _start(responses, included))
    local = model.at(jnp.where(jnp.isnan(theta), last, theta))
    free = free_unknowns(model.has_nuisance, included, theta)
    both = free & free[:, None]
    inverse = jnp.linalg.inv(jnp.where(both, model.information(local), jnp.diag(~free)))
    inverse = jnp.where(jnp.isnan(theta).any(), jnp.nan, jnp.where(both, inverse, 0))
    units = jnp.full_like(theta, jnp.inf)
    if sandwich:
        scores = (terms * local.residual).T
        if local.of_nuisance is not None:
            scores = jnp.column_stack([scores, local.of_nuisance[0]])
        moves = scores @ inverse * multiples @ _shift(centre, len(theta)).T
        layout = responses.layout or layout_of(weights, None, None)
        units = effective_units(moves, layout.totals)
        inverse = inverse @ layout.covariance(scores) @ inverse
    else:
        inverse /= responses.counts.sum()
    return Logistic(
        centred=multiples * theta,
        centred_covariance=inverse * multiples * multiples[:, None],
        centre=centre,
        log_likelihood=local.log_likelihood,
        drift=drift * scales,
        independence=spreads[0],
        uncertainty=jnp.sqrt((inverse * gram).sum()),
        units=units,
    )


def mean_log_odds(
    coefficients: Vector, covariates: Float[Array, "columns rows"], weights: Float[Array, " rows"]
) -> tuple[Array, Vector]:
    """The log odds of the rows' mean predicted prevalence, and its gradient in the coefficients."""

    def log_odds(theta: Vector) -> Array:
        own = theta[0] + theta[1:] @ covariates
        held, rest = (jax.nn.logsumexp(jax.nn.log_sigmoid(side), b=weights) for side in (own, -own))
        return held - rest

    return jax.value_and_grad(log_odds)(coefficients)


def _standardised(covariates: Array, weights: Array, included: Array) -> tuple[Array, ...]:
    """The intercept and scaled columns, centred if it is included; the centre; the multiples."""
    fixed, shares = lax.stop_gradient((covariates, weights))
    centre = jnp.where(included[0], fixed @ shares, 0)
    # The scale has only to keep squares finite, so a few rows do.
    scale = jnp.abs(fixed[:, :: len(shares) // _SCALED_ROWS + 1] - centre[:, None]).max(axis=1)
    inverse_scale = divide(1, scale, 1) * included[1:]
    columns = (covariates - centre[:, None]) * inverse_scale[:, None]
    terms = jnp.vstack([jnp.full_like(weights, included[0]), columns])
    return terms, centre, jnp.append(included[0], inverse_scale)


def _start(responses: Responses, included: Array) -> Vector:
    """The same prevalence for all, not too near an end, and a nuisance of a half."""
    share = jnp.tensordot(responses.law, responses.device.unbiased_scores(), 2)[1].clip(0.05, 0.95)
    start = (
        jnp.zeros(len(included), share.dtype).at[0].set(included[0] * jnp.log(share / (1 - share)))
    )
    return lax.stop_gradient(start if responses.device.slopes is None else start.at[-1].set(0.5))
