"""Categorical answers: their prevalences, by moments and by likelihood, and the test of fit."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from jaxrank.core._interval import Interval
from jaxrank.core._layout import Layout, design_effect, df_within, layout_of_samples
from jaxrank.core.rr._checks import answers_in_mechanism
from jaxrank.core.rr._mechanism import Device, Table, device_of, score_covariance
from jaxrank.numerics.arrays import as_floats, divide, materialized, root_or_zero, unfolded
from jaxrank.numerics.checks import checked
from jaxrank.numerics.groups import group_sums
from jaxrank.numerics.intervals import z_critical
from jaxrank.numerics.modes import traced_once
from jaxrank.numerics.nonnegative import solve_nonnegative

ESTIMATORS = ("unbiased", "mle")


class Responses(NamedTuple):
    """Numbered answers, whose weights sum to 1. A simple random sample has no layout."""

    answers: Int[Array, " rows"]  # -1 for one that the device cannot give
    samples: Int[Array, " rows"]
    weights: Float[Array, " rows"]
    device: Device
    layout: Layout | None

    def by_sample(self, rows: Array) -> Array:
        return group_sums(rows, self.samples, len(self.device.probabilities))

    @property
    def counts(self) -> Float[Array, " samples"]:
        return self.by_sample((self.weights != 0).astype(self.weights.dtype))

    @property
    def effective_counts(self) -> Float[Array, " samples"]:
        """Kish's, which allow for the weights alone."""
        return self.by_sample(self.weights) ** 2 / self.by_sample(self.weights**2)

    @property
    def table(self) -> Float[Array, "samples answers"]:
        """The weight of each answer in each sample."""
        count, kinds = self.device.probabilities.shape[:2]
        weights = jnp.where(self.answers < 0, jnp.nan, self.weights)
        cells = self.samples * kinds + jnp.maximum(self.answers, 0)
        return materialized(group_sums(weights, cells, count * kinds)).reshape(count, kinds)

    @property
    def proportions(self) -> Float[Array, "samples answers"]:
        return self.table / self.table.sum(axis=1, keepdims=True)

    def simple_covariance(self, scores: Table) -> Float[Array, "entries entries"]:
        """As if the samples were simple random ones, of their effective sizes."""
        sizes = self.effective_counts * (1 - 1 / self.counts)
        return score_covariance(scores, self.proportions, sizes)

    def covariance(self, scores: Table) -> Float[Array, "entries entries"]:
        """That of the sum of the samples' mean scores."""
        simple = self.simple_covariance(scores)
        if self.layout is None:
            return simple
        centred = scores - (self.proportions[..., None] * scores).sum(axis=1, keepdims=True)
        shares = self.weights / self.by_sample(self.weights)[self.samples]
        matrix = self.layout.covariance(shares[:, None] * centred[self.samples, self.answers])
        return jnp.where(simple.any(), matrix, 0 * matrix)


@checked(answers_in_mechanism)
@traced_once()
def categorical(
    answers: Int[ArrayLike, " rows"],
    chances: Float[ArrayLike, "*samples answers categories"],
    *,
    sample: Int[ArrayLike, " rows"] | None = None,
    slopes: Float[ArrayLike, "*samples answers categories"] | None = None,
    weights: Float[ArrayLike, " rows"] | None = None,
    strata: Int[ArrayLike, " rows"] | None = None,
    clusters: Int[ArrayLike, " rows"] | None = None,
) -> Responses:
    """Gather answers, numbered from 0, for `prevalence` and `logistic_regression`.

    Parameters
    ----------
    answers : array
    chances, slopes : array
        As a `jaxrank.rr.Mechanism` holds them.
    sample : array, optional
        Each answer's sample, from 0, where ``chances`` has a matrix for each.
    weights, strata, clusters : array, optional
        As in `weighted`. A zero weight is padding.
    """
    answers = jnp.asarray(answers).astype(jnp.int32)
    chances, shares = as_floats(
        chances, jnp.ones(len(answers), int) if weights is None else weights
    )
    device, shares = device_of(chances, slopes), unfolded(shares)
    samples = jnp.zeros(len(answers), jnp.int32) if sample is None else jnp.asarray(sample)
    count, kinds = device.probabilities.shape[:2]
    known = (samples >= 0) & (samples < count)
    shares = jnp.where(known | (shares == 0), shares, jnp.nan)
    layout = None
    if not (weights is None and strata is None and clusters is None):
        layout = layout_of_samples(shares, samples, count, strata, clusters)
    answers = jnp.where(
        (answers >= 0) & (answers < kinds), answers, -(shares != 0).astype(jnp.int32)
    )
    return Responses(answers, jnp.where(known, samples, 0), shares / shares.sum(), device, layout)


class ScoreVariance(NamedTuple):
    """Each sample's part of an estimate's variance, as a quadratic in how far its truth lies off.

    NumPy in, NumPy out.
    """

    estimate: Float[Array, "*categories"]
    constant: Float[Array, "samples *categories"]
    linear: Float[Array, "samples *categories"]
    quadratic: Float[Array, "samples *categories"]

    def margins(self, critical: Any) -> tuple[Any, Any]:
        """How far Wilson's limits lie below and above the estimate, once that is cut to [0, 1].

        Two samples' margins add in quadrature, as in Sen's `limits`.
        """
        xp = self.constant.__array_namespace__()

        def root(square: Any) -> Any:
            return xp.where(square <= 0, 0, xp.sqrt(xp.where(square <= 0, 1, square)))

        # One sample's variance is taken where the estimate was cut to.
        moved = xp.clip(self.estimate, 0, 1) - self.estimate if len(self.constant) == 1 else 0
        variance = xp.maximum(self.constant + moved * (self.linear - moved * self.quadratic), 0)
        slope, bend = self.linear - 2 * moved * self.quadratic, self.quadratic + critical**-2
        width = root(slope**2 + 4 * bend * variance)
        below, above = (((width + sign * slope) / (2 * bend)) ** 2 for sign in (-1, 1))
        return root(below.sum(axis=0)), root(above.sum(axis=0))


class Prevalences(NamedTuple):
    interval: Interval
    covariance: Float[Array, "categories categories"]
    variance: ScoreVariance


@traced_once()
def prevalence(
    responses: Responses, *, estimator: str = "unbiased", level: ArrayLike = 0.95
) -> Interval:
    """The share of each true category, with score limits that stay within [0, 1].

    The "unbiased" estimate can leave [0, 1], and the "mle" cannot. With more answers than
    categories there are many unbiased ones, and this is the best at equal prevalences.

    Examples
    --------
    >>> import jaxrank as jr
    >>> answers = jr.core.rr.categorical([1] * 60 + [0] * 65, jr.rr.warner(0.7).chances)
    >>> round(float(jr.core.rr.prevalence(answers).estimate[1]), 4)
    0.45
    """
    return prevalences(responses, estimator, level).interval


def prevalences(responses: Responses, estimator: str, level: ArrayLike) -> Prevalences:
    if estimator not in ESTIMATORS:
        raise ValueError(f"estimator must be one of {ESTIMATORS}, not {estimator!r}")
    device, sizes = responses.device, responses.effective_counts
    if estimator == "mle":
        mixture = _likeliest_mixture(responses)
        # The likelihood's influence, a step inside the simplex so that it is bounded.
        inner = (sizes.sum() * mixture + 1) / (sizes.sum() + len(mixture))
        scores = device.best_scores(device.extremes @ inner, sizes)
    else:
        scores = device.unbiased_scores()
    covariance = responses.covariance(scores)
    variance = _score_variance(responses, scores, jnp.diagonal(covariance), level)
    if estimator == "mle":
        estimate = mixture.reshape(-1, scores.shape[-1]).sum(axis=0)
        estimate /= estimate.sum()
    else:
        estimate = variance.estimate
    below, above = variance.margins(z_critical(level, estimate))
    centre = variance.estimate.clip(0, 1)
    low, high = (centre - below).clip(0), jnp.minimum(centre + above, 1)
    low, high = jnp.minimum(low, estimate.clip(0, 1)), jnp.maximum(high, estimate.clip(0, 1))
    errors = root_or_zero(jnp.diagonal(covariance))
    return Prevalences(Interval(estimate, errors, low, high), covariance, variance)


def _score_variance(
    responses: Responses, scores: Table, observed: Array, level: ArrayLike
) -> ScoreVariance:
    """The answers' distribution moves from that seen, by trading one category for all the others.

    Where a probability is unknown, each sample's share of "yes" may move on its own.
    """
    device, proportions, sizes = responses.device, responses.proportions, responses.effective_counts
    means = (proportions[..., None] * scores).sum(axis=1)
    centred = scores - means[:, None]
    if device.slopes is None:
        trade = device.probabilities - device.probabilities.mean(axis=-1, keepdims=True)
    else:
        trade = scores - scores.mean(axis=1, keepdims=True)
    trade = divide(trade, (trade * centred).sum(axis=1, keepdims=True))
    constant, linear = ((part * centred**2).sum(axis=1) for part in (proportions[..., None], trade))
    quadratic = (trade * centred).sum(axis=1) ** 2
    inflation = jnp.ones_like(means[0])
    if responses.layout is not None:
        simple = jnp.diagonal(responses.simple_covariance(scores))
        squares = (jnp.abs(trade) * centred**2).sum(axis=1)
        event = sizes**-2 @ divide(2 * squares, jnp.abs(trade).sum(axis=1))
        dfs = responses.layout.df, df_within(responses.counts)
        inflation = design_effect(observed, simple, event, dfs, level)
    return ScoreVariance(
        means.sum(axis=0),
        *(inflation * term / sizes[:, None] for term in (constant, linear, quadratic)),
    )


def _likeliest_mixture(responses: Responses) -> Float[Array, " kinds"]:
    """Of the device's `extremes`. Charging for the total makes it 1, without a constraint."""
    table, extremes = responses.table, responses.device.extremes

    def gradient(mixture: Array) -> Array:
        return 1 - jnp.tensordot(divide(table, extremes @ mixture), extremes, 2)

    kinds = extremes.shape[-1]
    mixture = solve_nonnegative(gradient, jnp.full(kinds, 1 / kinds, table.dtype))
    return mixture / mixture.sum()


def nuisance(responses: Responses) -> tuple[Array, Array]:
    """The nuisance that fits the answers beside the unbiased prevalences, and its error."""
    device = responses.device
    scores, slopes = device.unbiased_scores(), device.at(1) - device.at(0)

    def fitted(proportions: Array) -> Array:
        shares = jnp.tensordot(proportions, scores, 2)
        along = slopes @ shares
        return ((proportions - device.probabilities @ shares) * along).sum() / (along**2).sum()

    estimate, influence = jax.value_and_grad(fitted)(responses.proportions)
    return estimate, root_or_zero(responses.covariance(influence[..., None])[0, 0])


def lack_of_fit(responses: Responses) -> tuple[Array, Array]:
    """The likelihood ratio against any answers at all, and the constraints that bind at the fit.

    Cox and Shi (2023) show that the chi-squared with so many degrees of freedom is safe. Under a
    complex design the ratio is divided by the mean design effect, after Rao and Scott (1981).
    """
    extremes, proportions, sizes = (
        responses.device.extremes,
        responses.proportions,
        responses.effective_counts,
    )
    mixture = lax.stop_gradient(_likeliest_mixture(responses))
    seen = proportions > 0
    ratios = jnp.where(seen, proportions, 1) / jnp.where(seen, extremes @ mixture, 1)
    statistic = jnp.maximum(2 * sizes @ (proportions * jnp.log(ratios)).sum(axis=1), 0)
    face = jnp.where(mixture > 0, extremes, 0).reshape(proportions.size, -1)
    binding = (
        responses.device.possible.sum() - len(proportions) - (jnp.linalg.matrix_rank(face) - 1)
    )
    if responses.layout is None:
        return statistic, binding
    cells = jnp.diag(divide(sizes[:, None], proportions).ravel() ** 0.5).reshape(
        *proportions.shape, -1
    )
    own, simple = responses.covariance(cells), responses.simple_covariance(cells)
    return statistic / jnp.maximum(divide(jnp.trace(own), jnp.trace(simple), 1), 1), binding
