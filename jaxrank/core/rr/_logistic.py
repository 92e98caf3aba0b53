"""Logistic regression of a trait that is seen through a mechanism, by maximum likelihood."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from jaxrank.core._equations import effective_units, uncentring
from jaxrank.core._interval import Interval, wald
from jaxrank.core._layout import layout_of
from jaxrank.core.rr._categorical import Responses
from jaxrank.numerics.arrays import divide, root_or_zero
from jaxrank.numerics.implicit import implicit_root
from jaxrank.numerics.linear import product, weighted_gram
from jaxrank.numerics.modes import traced_once

Vector = Float[Array, " unknowns"]

_MOST_STEPS, _MOST_HALVINGS = 100, 30
_SCALED_ROWS = 256
_MOST_LEVERAGE = 0.01  # one row's share of a covariate's variance, past which the search restarts
_LONGEST_STEP = 1.5  # in any row's log odds, as a multiple of 1 more than their size
_PLAIN, _DAMPED, _ONWARD = range(3)  # the stages of `_best_climb`


class _Local(NamedTuple):
    """The log likelihood, and each row's derivatives in its log odds and in the nuisance."""

    log_likelihood: Array
    residual: Float[Array, " rows"]
    curvature: Float[Array, " rows"]
    of_nuisance: tuple[Array, Array, Array] | None  # the first, mixed and second derivatives


class _Model(NamedTuple):
    terms: Float[Array, "terms rows"]
    weights: Float[Array, " rows"]
    probabilities: Float[Array, "2 rows"]  # of the answer given, without the trait and with it
    slopes: Float[Array, "2 rows"] | None

    @property
    def has_nuisance(self) -> bool:
        return self.slopes is not None

    def log_odds(self, theta: Vector) -> Array:
        return product(theta[: len(self.terms)], self.terms)

    def local(self, log_odds: Array, nuisance: Array) -> _Local:
        """Written out, since autodiff would take the exponential again for each derivative."""
        without, held = self.probabilities + (0 if self.slopes is None else nuisance * self.slopes)
        # Each share is taken on its own, so that neither is lost in the other's rounding.
        positive = log_odds > 0
        odds = jnp.exp(jnp.where(positive, -log_odds, log_odds))
        share, rest = (jnp.where(side, 1, odds) / (1 + odds) for side in (positive, ~positive))
        probability = without * rest + held * share
        slope = (held - without) * share * rest / probability
        residual = self.weights * slope
        derivatives = _Local(
            self.weights @ jnp.log(probability), residual, residual * (rest - share - slope), None
        )
        if self.slopes is None:
            return derivatives
        own = (self.slopes[0] * rest + self.slopes[1] * share) / probability
        mixed = (self.slopes[1] - self.slopes[0]) * share * rest / probability - slope * own
        weights = self.weights
        return derivatives._replace(of_nuisance=(weights * own, weights * mixed, -weights * own**2))

    def at(self, theta: Vector) -> _Local:
        return self.local(self.log_odds(theta), theta[-1])

    def score(self, local: _Local) -> Vector:
        total = product(self.terms, local.residual)
        return total if local.of_nuisance is None else jnp.append(total, local.of_nuisance[0].sum())

    def information(self, local: _Local) -> Float[Array, "unknowns unknowns"]:
        block = weighted_gram(self.terms, local.curvature)
        if local.of_nuisance is None:
            return -block
        edge = jnp.append(self.terms @ local.of_nuisance[1], local.of_nuisance[2].sum())
        return -jnp.vstack([jnp.column_stack([block, edge[:-1]]), edge])


def _free_unknowns(has_nuisance: bool, included: Array, theta: Vector) -> Bool[Array, " unknowns"]:
    """A nuisance that rests on 0 or 1 stays there."""
    return included.at[-1].set((theta[-1] > 0) & (theta[-1] < 1)) if has_nuisance else included


def _maximum(
    model: _Model, included: Array, whitening: Array, start: Vector
) -> tuple[Vector, tuple[Vector, Vector]]:
    has_nuisance = model.has_nuisance  # the derivative's rule outlives the model's tracers

    def search(_: Callable, start: Vector, *hints: Array) -> tuple[Vector, tuple[Vector, Vector]]:
        end = _best_climb(start, *hints)  # type: ignore[arg-type]
        return jnp.where(end.converged, end.theta, jnp.nan), (end.theta, end.step)

    def undo_slope(score: Callable[[Vector], Vector], root: Vector, change: Vector) -> Vector:
        slope = jax.jacfwd(score)(root)
        free = _free_unknowns(has_nuisance, jnp.diagonal(slope) != 0, root)
        slope = jnp.where(free & free[:, None], slope, jnp.diag(~free))
        return jnp.linalg.solve(slope, jnp.where(free, change, 0))

    def score(theta: Vector) -> Vector:
        return model.score(model.at(theta))

    return implicit_root(score, search, undo_slope, start, model, included, whitening)


class _Climb(NamedTuple):
    theta: Vector
    step: Vector
    log_likelihood: Array
    converged: Array


class _Progress(NamedTuple):
    theta: Vector
    log_odds: Array
    local: _Local
    step: Vector
    steps: Array
    converged: Array


def _best_climb(start: Vector, model: _Model, included: Array, whitening: Array) -> _Climb:
    """A few outlying rows can hold the search on a lower maximum.

    Where there are such, it also climbs with them damped, and then on from there.
    """
    squares = model.terms[1:] ** 2
    variances = (squares * model.weights).sum(axis=1, keepdims=True)
    outlying = ((squares * model.weights).max(axis=1) > _MOST_LEVERAGE * variances[:, 0]).any()

    def damped() -> Array:
        return model.weights / (1 + divide(model.terms[1:] ** 2, variances).sum(axis=0) / 2) ** 2

    def turn(state: tuple[Array, _Climb, Vector]) -> tuple[Array, _Climb, Vector]:
        stage, best, theta = state
        weights = lax.cond(stage == _DAMPED, damped, lambda: model.weights)
        origin = jnp.where(stage == _ONWARD, theta, start)
        end = _climb(origin, model._replace(weights=weights), included, whitening)
        higher = end.converged & (end.log_likelihood > best.log_likelihood + 1e-9)
        better = (stage == _PLAIN) | ((stage == _ONWARD) & higher)
        return stage + 1, jax.tree.map(partial(jnp.where, better), end, best), end.theta

    nothing = _Climb(start, start, start[0], jnp.array(False))
    first, last_stage = (jnp.int32(_PLAIN), nothing, start), jnp.where(outlying, _ONWARD, _PLAIN)
    return lax.while_loop(lambda state: state[0] <= last_stage, turn, first)[1]


def _climb(start: Vector, model: _Model, included: Array, whitening: Array) -> _Climb:
    """Newton's method, uphill even where the likelihood is not concave, and in short steps.

    The likelihood is flat where the log odds are extreme, so a long step could strand the search.
    """
    eps = float(jnp.finfo(start.dtype).eps)

    def advance(state: _Progress) -> _Progress:
        theta, log_odds, log_likelihood = state.theta, state.log_odds, state.local.log_likelihood
        score = model.score(state.local)
        points_inward = included & (score * (0.5 - theta) > 0)
        free = _free_unknowns(model.has_nuisance, included, theta) | points_inward
        information = model.information(state.local)
        information = jnp.where(free & free[:, None], information, 0.1 * jnp.diag(~free))
        bends, axes = jnp.linalg.eigh(whitening.T @ information @ whitening)
        axes, flat = whitening @ axes, eps**0.6 * jnp.abs(bends).max()
        step = free * (
            axes @ (jnp.where(free, score, 0) @ axes / jnp.maximum(jnp.abs(bends), flat))
        )
        moves = model.log_odds(step)
        length = jnp.where(model.weights != 0, jnp.abs(moves) / (1 + jnp.abs(log_odds)), 0).max()
        converged = (jnp.maximum(length, jnp.abs(step[-1])) < eps**0.3) & (bends[0] > flat)

        def try_step(share: Array) -> tuple[Array, Vector, _Local]:
            following = theta + share * step
            if model.has_nuisance:
                following = following.at[-1].set(following[-1].clip(0, 1))
            return share, following, model.local(log_odds + share * moves, following[-1])

        def too_long(trial: tuple[Array, Vector, _Local]) -> Array:
            rounding = 64 * eps * jnp.abs(log_likelihood)
            high_enough = trial[2].log_likelihood >= log_likelihood - rounding
            return ~high_enough & ~converged & (trial[0] > 0.5**_MOST_HALVINGS)

        first = try_step(jnp.minimum(divide(_LONGEST_STEP, length, 1), 1))
        share, theta, local = lax.while_loop(too_long, lambda trial: try_step(trial[0] / 2), first)
        return _Progress(theta, log_odds + share * moves, local, step, state.steps + 1, converged)

    def unfinished(state: _Progress) -> Array:
        finite = jnp.isfinite(state.local.log_likelihood)
        return ~state.converged & (state.steps < _MOST_STEPS) & finite

    log_odds, no = model.log_odds(start), jnp.array(False)
    first = _Progress(start, log_odds, model.at(start), 0 * start, jnp.int32(0), no)
    end = lax.while_loop(unfinished, advance, first)
    return _Climb(end.theta, end.step, end.local.log_likelihood, end.converged)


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
        shift = uncentring(self.centre, len(self.centred))
        return shift @ self.centred, shift @ self.centred_covariance @ shift.T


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
    df = None if responses.layout is None else jnp.full(count, responses.layout.df)
    return wald(estimate[:count], errors, level, df)


def fit_logistic(
    responses: Responses,
    covariates: Float[Array, "columns rows"],
    included: Bool[Array, " terms"],
    sandwich: bool,
) -> Logistic:
    """The terms that are not ``included`` are held at 0. Padding must be finite."""
    weights, device = responses.weights, responses.device
    if device.probabilities.shape[-1] != 2:
        raise ValueError("a logistic regression needs a mechanism with two true categories")
    terms, centre, multiples = _standardised(covariates, weights, included)

    def of_rows(table: Array, padding: int) -> Array:
        return jnp.where(weights != 0, table[responses.samples, responses.answers].T, padding)

    slopes = None if device.slopes is None else of_rows(device.slopes, 0)
    model = _Model(terms, weights, of_rows(device.probabilities, 1), slopes)
    gram = lax.stop_gradient(weighted_gram(terms, weights) + jnp.diag(~included))
    if slopes is not None:
        gram, multiples = jax.scipy.linalg.block_diag(gram, 1), jnp.append(multiples, 1)
        included = jnp.append(included, True)
    scales = jnp.sqrt(jnp.diagonal(gram))
    spreads, axes = jnp.linalg.eigh(gram / scales / scales[:, None])
    whitening = axes / jnp.sqrt(spreads) / scales[:, None]

    theta, (last, drift) = _maximum(model, included, whitening, _start(responses, included))
    local = model.at(jnp.where(jnp.isnan(theta), last, theta))
    free = _free_unknowns(model.has_nuisance, included, theta)
    both = free & free[:, None]
    inverse = jnp.linalg.inv(jnp.where(both, model.information(local), jnp.diag(~free)))
    inverse = jnp.where(jnp.isnan(theta).any(), jnp.nan, jnp.where(both, inverse, 0))
    units = jnp.full_like(theta, jnp.inf)
    if sandwich:
        scores = (terms * local.residual).T
        if local.of_nuisance is not None:
            scores = jnp.column_stack([scores, local.of_nuisance[0]])
        moves = scores @ inverse * multiples @ uncentring(centre, len(theta)).T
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
    share = jnp.tensordot(responses.proportions, responses.device.unbiased_scores(), 2)[1].clip(
        0.05, 0.95
    )
    intercept = included[0] * jnp.log(share / (1 - share))
    start = jnp.zeros(len(included), share.dtype).at[0].set(intercept)
    return lax.stop_gradient(start if responses.device.slopes is None else start.at[-1].set(0.5))
