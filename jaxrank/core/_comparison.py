"""Comparisons of two independent designs, of any kinds, and the ranks that they rest on."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float, PRNGKeyArray

from jaxrank.core._bootstrap import Margins
from jaxrank.core._design import Design, from_influence, linear_mean
from jaxrank.core._functional import linearize_functional
from jaxrank.core._inference import sampling_error
from jaxrank.core._influence import Functional
from jaxrank.core._interval import (
    CriticalValue,
    Interval,
    Linearization,
    confidence_interval,
    critical_value,
    is_calibrated,
    of_difference,
    welch,
    widened,
)
from jaxrank.numerics.arrays import divide, root_or_zero, sum_over
from jaxrank.numerics.intervals import wilson_bounds
from jaxrank.numerics.modes import optimizing_compile_time, traced_once, with_default_config
from jaxrank.numerics.selection import first_reaching
from jaxrank.numerics.sorting import MOST_PAIRED, changes, last_tied, sort_by

Scalar = Float[Array, ""]

# How far a Brownian path's maximum passes that on a grid, in standard deviations of one step.
_OVERSHOOT = 0.5826
_SHRINKAGE = 0.3  # set by simulation, to keep the coverage at an AUC of 0.92


@traced_once()
def compare(
    first: Design,
    second: Design,
    statistic: Functional | None = None,
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The first's mean, or ``statistic(values, weights)``, less the second's, after Welch."""
    estimates, errors = [], []
    for design in (first, second):
        if statistic is None:
            design = design._in_any_order()
            linear = linear_mean(design)
        else:
            design, linear = linearize_functional(design, statistic)
        estimates.append(linear.estimate)
        errors.append(sampling_error(design, linear, method, seed, level, student=True))
    difference = estimates[0] - estimates[1]
    critical = partial(critical_value, level, difference)
    return confidence_interval(difference, of_difference(*errors), critical)


class Area(NamedTuple):
    """An AUC, whose variance is about a (1 - a) / size if its true value is a.

    Signed weights add noise that does not vanish at 0 and 1, so they have no such size.
    """

    estimate: Scalar
    std_error: Scalar
    df: Scalar
    size: Scalar | None
    parts: tuple[Linearization, Linearization]  # from each sample


@traced_once()
def auc(
    first: Design,
    second: Design,
    *,
    level: ArrayLike = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """P(first < second) + P(tie) / 2. The interval holds the values that a rank test accepts."""
    first, second = first._in_any_order(), second._in_any_order()
    estimate = area(first, second)
    margins = area_margins(first, second, estimate, seed, level) if is_calibrated(method) else None
    return area_interval(estimate, partial(critical_value, level, estimate.estimate), margins)


def area_margins(
    first: Design, second: Design, area: Area, seed: ArrayLike, level: ArrayLike | None = None
) -> Margins:
    """The two samples' parts of the AUC's error add."""
    one, other = (
        jnp.asarray(sampling_error(design, part, "calibrated", seed, level).bootstrap)
        for design, part in zip((first, second), area.parts, strict=True)
    )
    return jnp.hypot(one, other)


def area(first: Design, second: Design) -> Area:
    """Each unit's influence is its placement among the other sample, as in Brunner and Munzel."""
    designs = first, second
    placements = 1 - _placements(first, second), _placements(second, first)
    estimate = first.points()[1] @ placements[0]
    one, other = (
        from_influence(design, estimate, placed - estimate)
        for design, placed in zip(designs, placements, strict=True)
    )
    errors = jnp.stack([one.std_error, other.std_error])
    factors = jnp.array([design._small_sample_factor for design in designs], errors.dtype)
    dfs = jnp.stack([design.degrees_of_freedom for design in designs])
    unbiased, df = welch(errors * jnp.sqrt(factors), dfs)
    df = jnp.where(unbiased > 0, df, dfs.sum())
    plain = Area(estimate, welch(errors, dfs)[0], df, None, (one, other))
    if first.signed or second.signed:
        return plain
    # Samples that hardly overlap show little of their variance, so as they part the size is drawn
    # towards that of Wilcoxon's test.
    m, n = first.effective_size, second.effective_size
    nominal = 3 * m * n / (m + n + 1)
    shrinkage = _SHRINKAGE * (2 * estimate - 1) ** 4 / nominal
    variance = unbiased**2 + shrinkage / nominal
    return plain._replace(size=divide(estimate * (1 - estimate) + shrinkage, variance, jnp.nan))


def area_interval(area: Area, critical: CriticalValue, margins: Margins | None) -> Interval:
    """Wilson's limits, or else Wald's within [0, 1]. NumPy in, NumPy out."""
    centre, t = area.estimate.clip(0, 1), critical(area.df)
    if area.size is None:
        limits = (centre - t * area.std_error).clip(0, 1), (centre + t * area.std_error).clip(0, 1)
    else:
        limits = wilson_bounds(centre, t**2 / area.size)
    return widened(Interval(area.estimate, area.std_error, *limits), margins, critical, 0, 1)


def signed_ranks(design: Design, centre: ArrayLike) -> Linearization:
    """Wilcoxon's P(X + X' > 2 centre) - 1/2, ties counting half, and its null influence."""
    values, weights = design.points()
    offsets = values - centre
    # Distances that are equal as they were typed can differ by rounding.
    slack = 4 * jnp.finfo(values.dtype).eps * (jnp.abs(values) + jnp.abs(centre))
    ranks = jnp.sign(offsets) * share_below(jnp.abs(offsets), weights, jnp.abs(offsets), slack)
    estimate = weights @ ranks
    return from_influence(design, estimate, ranks - estimate)


def _placements(design: Design, among: Design) -> Float[Array, " points"]:
    """The share of the other design's weight below each value, a tie counting half."""
    return share_below(*among.points(), design.points()[0])


def share_below(values: Array, weights: Array, x: Array, slack: ArrayLike = 0) -> Array:
    """The share of the weight below each x. What ties with it, to within ``slack``, counts half."""
    if max(len(values), len(x)) <= MOST_PAIRED and not optimizing_compile_time():

        def twice(value: Array, weight: Array) -> Array:
            return jnp.where(value < x - slack, weight, 0) + jnp.where(
                value <= x + slack, weight, 0
            )

        missing = jnp.isnan(x) | jnp.isnan(values).any()
        return jnp.where(missing, jnp.nan, sum_over(twice, values, weights) / (2 * weights.sum()))
    ordered, weights = sort_by(values, weights)
    below = jnp.append(0, jnp.cumsum(weights))
    sides = jnp.searchsorted(ordered, x - slack), jnp.searchsorted(ordered, x + slack, "right")
    return sum(below[rows] for rows in sides) / (2 * below[-1])


@with_default_config
def compare_distributions(
    first: Design, second: Design, key: PRNGKeyArray, *, replicates: int = 999, cells: int = 64
) -> tuple[Scalar, Scalar]:
    """The greatest gap between the two estimates of F, and its p-value if the populations agree.

    The gap is a Gaussian process whose covariance the designs estimate. It is simulated at the ends
    of ``cells`` classes, and allowed its expected overshoot within each.
    """
    (x, x_weights), (y, y_weights) = first.points(), second.points()
    values, gaps = sort_by(jnp.concatenate([x, y]), jnp.concatenate([x_weights, -y_weights]))
    ends = last_tied(values)
    distance = jnp.abs(jnp.cumsum(gaps)[ends]).max()

    mass = jnp.cumsum(jnp.abs(gaps)) / jnp.abs(gaps).sum()
    rows = ends[first_reaching(mass, jnp.arange(1, cells + 1, dtype=mass.dtype) / cells)]
    one, other = (_cdf_covariance(design, values[rows]) for design in (first, second))
    covariance, spreads = one + other, jnp.sqrt(jnp.stack([jnp.trace(one), jnp.trace(other)]))
    df = welch(spreads, jnp.stack([first.degrees_of_freedom, second.degrees_of_freedom]))[1]

    # The variance of the path's step across each class.
    steps = jnp.diff(jnp.diff(covariance, axis=0, prepend=0), axis=1, prepend=0).diagonal()
    # A heavy tie at a class's end is a jump, and no part of the path within it.
    steps *= jnp.minimum(divide(1 / cells, jnp.diff(mass[rows], prepend=0)), 1)
    distinct_below = jnp.append(0, jnp.cumsum(changes(values)))
    distinct = jnp.diff(distinct_below[rows], prepend=-1).astype(mass.dtype)
    overshoot = _OVERSHOOT * root_or_zero(steps) * (1 - jnp.maximum(distinct, 1) ** -0.5)

    path_key, scale_key = jax.random.split(key)
    variances, axes = jnp.linalg.eigh(covariance)
    root = (axes * root_or_zero(variances)) @ axes.T
    paths = jax.random.normal(path_key, (replicates, cells), mass.dtype) @ root
    scales = _student_scales(scale_key, df, replicates)
    simulated = (jnp.abs(paths) + overshoot).max(axis=1) * scales
    p_value = (jnp.sum(simulated >= distance) + 1) / (replicates + 1)
    return distance, jnp.where(spreads.sum() > 0, p_value.astype(mass.dtype), jnp.nan)


def _student_scales(key: PRNGKeyArray, df: Scalar, count: int) -> Float[Array, " count"]:
    """Draws of a true standard error over its estimate, by Wilson and Hilferty's cube root."""
    spread = 2 / (9 * df)
    roots = 1 - spread + jnp.sqrt(spread) * jax.random.normal(key, (count,), df.dtype)
    return jnp.maximum(roots, 0) ** -1.5


def _cdf_covariance(design: Design, x: Float[Array, " cells"]) -> Float[Array, "cells cells"]:
    values, weights = design.points()
    below = (values[:, None] <= x).astype(weights.dtype)
    linear = from_influence(design, x, below - weights @ below)
    matrix = linear.covariance * linear.scale * linear.scale[:, None]
    return matrix * design._small_sample_factor
