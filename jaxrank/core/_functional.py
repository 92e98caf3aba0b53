"""A user's functional on a design, and whether it sees the sample through its weights alone.

Splitting a point into copies that share its weight leaves F as it is, and so must leave a
functional of F. The tests run while tracing, and add nothing to the program that is traced.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal
from jax.typing import ArrayLike
from jaxtyping import Array
from numpy.typing import NDArray

from jaxrank.core._design import Design, linearize
from jaxrank.core._influence import Functional, declare, value_and_influence
from jaxrank.core._interval import Linearization
from jaxrank.numerics.arrays import concrete

# From values and weights to a statistic and its influence at each point.
Evaluate = Callable[[NDArray, NDArray], tuple[Any, Any]]

IGNORES_WEIGHTS = (
    "{name} partly ignores the weights: it changes when some points are split into copies that "
    "share their weight, so its standard error {verb} be wrong. Let the data act through the "
    "weights alone: weights @ values in place of values.mean(), and "
    "jr.core.lstats.quantile(values, weights, 0.5) in place of jnp.median(values)."
)
MISALIGNED = (
    "{name} holds an array with an entry for each row, but it gets the points in another order "
    "than the rows were given in, so the two {verb} be paired wrongly. {remedy} It then takes "
    "(values, weights, covariates), whose rows go together."
)

# In standard deviations of the influence. Less would move a standard error by under a tenth.
MOST_CHANGE = 0.05
NOISE = 0.8  # over the root of the size: what sampling adds where the true change is 0
WEIGHTLESS = 1e-12  # the share of a copy that only what ignores the weights can see
_PROBE_POINTS, _MOST_COLUMNS = 64, 12
_COINCIDENCE = 16  # points, as many of which a table of constants may well have
_SIGNIFICANT = 2.5  # standard errors of a rank correlation


def linearize_functional(
    design: Design,
    statistic: Callable[..., Any],
    covariates: ArrayLike | None = None,
    *,
    monotone: bool = False,
) -> tuple[Design, Linearization]:
    """The design that the statistic is linearized on, and that. Its faults raise ValueError."""
    values, weights = design.points()
    rows, of_rows, of_points = values, statistic, statistic
    if covariates is not None:
        design, joint = design._joint(covariates)
        (values, weights), of_rows = design.points(), on_joined_rows(statistic, values.shape[1:])
        row_values, row_covariates = joint.rows()
        rows = jnp.column_stack([row_values, row_covariates])
        check_columns(statistic, row_values.shape, row_covariates.shape[1], weights.dtype)

        def of_points(_: Array, weights: Array) -> Any:
            return of_rows(rows, joint.row_weights(weights))

    smooth = (
        np.True_ if _is_own(statistic) else _checked(of_rows, rows, weights.dtype, design._order)
    )
    linear = linearize(design, of_points, monotone=monotone)
    if smooth.all():
        return design, linear
    return design, linear._replace(scale=jnp.where(smooth, linear.scale, jnp.nan))


def _is_own(statistic: object) -> bool:
    return str(getattr(statistic, "__module__", "")).startswith("jaxrank.")


def check_columns(
    statistic: Callable[..., Any], shape: tuple[int, ...], columns: int, dtype: Any
) -> None:
    """JAX would read the last covariate in place of one that is absent, where NumPy raises."""
    ones = np.broadcast_to(np.ones(columns, dtype), (shape[0], columns))
    try:
        with np.errstate(all="ignore"):
            _traced(lambda *points: statistic(*points, ones), shape, dtype)
    except Exception as error:  # any other may only mean that it needs JAX's arrays
        if type(error) is IndexError:
            raise ValueError(
                f"The functional reads past the {columns} column(s) of covariates: {error}. They "
                "hold no intercept."
            ) from None


def on_joined_rows(statistic: Callable[..., Any], shape: tuple[int, ...]) -> Functional:
    """``statistic(values, weights, covariates)``, of rows that hold a value and its covariates."""
    width = int(np.prod(shape))
    return lambda rows, weights: statistic(
        rows[:, :width].reshape(-1, *shape), weights, rows[:, width:]
    )


def change_by_splitting(
    evaluate: Evaluate, values: NDArray, weights: NDArray, length: int, share: float | None = None
) -> tuple[NDArray, NDArray]:
    """The most that each entry changes, and the standard deviation of its influence.

    Half of the points are split until there are ``length``, and then the other half. So what
    depends on their number alone cancels, and so do effects of second order. Each copy takes the
    ``share`` of its point's weight, or by default an equal part.
    """
    changes, spread = [], np.zeros(())
    for halves in _opposite_halves(values):
        estimates = []
        for half in halves:
            rows, split = _split(half, weights, length, share)
            estimate, influence = map(np.asarray, evaluate(values[rows], split))
            estimates.append(estimate.ravel())
            spread = np.hypot.reduce(np.abs(split) ** 0.5 * influence.reshape(length, -1).T, axis=1)
        rounding = 1000 * np.finfo(estimate.dtype).eps * np.abs(estimates[0])
        changes.append(np.maximum(np.abs(estimates[0] - estimates[1]) - rounding, 0))
    return np.max(changes, axis=0), spread


def _split(
    half: NDArray, weights: NDArray, length: int, share: float | None
) -> tuple[NDArray, NDArray]:
    """The point in each place, and its weight. With no room, copies take every third place."""
    rows = np.arange(len(weights))
    if length == len(weights):
        is_copy = rows % 3 == 1
        rows[is_copy] = half[np.linspace(0, len(half) - 1, is_copy.sum()).astype(int)]
        parts = np.where(is_copy, WEIGHTLESS, 1)
    else:
        counts = 1 + np.bincount(np.resize(half, length - len(rows)), minlength=len(rows))
        rows = np.repeat(rows, counts)
        is_copy = np.diff(rows, prepend=-1) == 0
        parts = 1 / counts[rows] if share is None else np.where(is_copy, share, 1)
    return rows, weights[rows] * parts / (weights[rows] @ parts)


def _opposite_halves(values: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
    """The lower and upper halves of each column, and then its inner and outer ones."""
    count = max(len(values) // 2, 1)
    inner_first = np.argsort(np.abs(np.arange(len(values)) - (len(values) - 1) / 2), kind="stable")
    for column in values.reshape(len(values), -1).T[:_MOST_COLUMNS]:
        order = np.argsort(column, kind="stable")
        for places in (order, order[inner_first]):
            yield places[:count], places[-count:]


def misalignment(statistic: Functional, values: Any, order: Any, dtype: Any) -> str:
    """Whether a column that the statistic holds "would" or "may" be paired wrongly, if at all.

    ``order`` is the row of each point, or None if that is not known. A column may have been put in
    the points' order on purpose if it goes with their values, and better than with the rows'.
    """
    points, order = concrete(values), None if order is None else concrete(order)
    if order is not None and (np.diff(order) > 0).all():
        return ""
    verbs = {""}
    for array in _own_columns(_traced(statistic, values.shape, dtype), len(values)):
        if (held := concrete(array)) is None:
            verbs.add("may")
        elif points is None:
            verbs.add("would")
        elif not np.array_equal(held, points):
            columns = np.moveaxis(held, held.shape.index(len(points)), -1).reshape(-1, len(points))
            first = points.reshape(len(points), -1)[:, 0]
            sorted_too = any(_goes_with(column, first, order) for column in columns[:_MOST_COLUMNS])
            verbs.add("may" if sorted_too else "would" if np.ptp(columns, axis=1).any() else "")
    return max(verbs)


def _goes_with(column: NDArray, values: NDArray, order: NDArray | None) -> bool:
    def correlation(other: NDArray) -> float:
        ranks = [np.unique(part, return_inverse=True)[1] for part in (column, other)]
        return abs(np.ravel(np.corrcoef(ranks))[1]) if ranks[0].any() and ranks[1].any() else 0

    column = column.astype(float)
    numbers_the_rows = np.isin(np.diff(column), (0, 1)).all()  # or their ranks or subjects
    with_rows = 0 if order is None else correlation(values[np.argsort(order)])
    least = max(_SIGNIFICANT / len(values) ** 0.5, with_rows)
    return not numbers_the_rows and correlation(values) > least


def check_alignment(statistic: Functional, values: Array, order: Array | None = None) -> None:
    """For points that were put in order. See `misalignment`."""
    if _is_own(statistic) or not _is_tied(statistic, values, values.dtype):
        return
    verb = misalignment(statistic, values, order, values.dtype)
    remedy = "Pass the array to jr.core.functional as covariates=."
    reason = MISALIGNED.format(name="statistic", verb=verb, remedy=remedy)
    if verb == "would":
        raise ValueError(reason)
    if verb:
        warnings.warn(reason, stacklevel=2)


def _is_tied(statistic: Functional, values: Array, dtype: Any) -> bool:
    """Whether it serves this number of points alone, or holds an array of that length."""
    try:
        trace = _traced(statistic, (len(values) + 1, *values.shape[1:]), dtype)
    except Exception:
        return True
    return len(values) > _COINCIDENCE and bool(_own_columns(trace, len(values)))


def _own_columns(trace: Any, length: int) -> list[Any]:
    return [array for array in _arrays(trace) if length in np.shape(array)]


def _arrays(trace: Any) -> Iterator[Any]:
    yield from getattr(trace, "consts", ())
    for step in trace.eqns:
        yield from (atom.val for atom in step.invars if isinstance(atom, Literal))
        if hasattr(inner := step.params.get("jaxpr"), "eqns"):
            yield from _arrays(inner)


def _traced(statistic: Functional, shape: tuple[int, ...], dtype: Any) -> Any:
    with declare(_PROBE_POINTS):
        return jax.make_jaxpr(lambda *points: jnp.asarray(statistic(*points), dtype))(
            jax.ShapeDtypeStruct(shape, dtype), jax.ShapeDtypeStruct(shape[:1], dtype)
        )


def _checked(statistic: Functional, values: Array, dtype: Any, order: Array | None) -> NDArray:
    """Which entries have a derivative in the weights."""
    if order is not None:
        check_alignment(statistic, values, order)
    length = 3 * _PROBE_POINTS // 2
    try:
        trace = _traced(statistic, (length, *values.shape[1:]), dtype)
    except Exception:  # it serves this number of points alone, or else it fails again here
        trace = _traced(statistic, values.shape, dtype)
    dependence = _Dependence(trace)
    smooth = dependence.smooth_entries
    if dependence.sums_without_weights and not trace.effects:
        changes = _changes(trace, concrete(values))
        if changes[smooth].any() if smooth.any() else changes.any():
            raise ValueError(IGNORES_WEIGHTS.format(name="statistic", verb="would"))
    return smooth


def _changes(trace: Any, values: NDArray | None) -> NDArray:
    """Which entries change by splitting: on the values, or on made-up ones if those are traced."""
    constants = [
        np.ones(array.shape, array.dtype) if isinstance(array, jax.core.Tracer) else array
        for array in trace.consts
    ]

    def statistic(*points: Array) -> Array:
        return jax.core.eval_jaxpr(trace.jaxpr, constants, *points)[0]

    shape, dtype = trace.in_avals[0].shape, trace.in_avals[0].dtype
    inputs = [jax.ShapeDtypeStruct(each, dtype) for each in (shape, shape[:1])]
    program = jax.jit(partial(value_and_influence, statistic)).lower(*inputs).compile()
    count = _PROBE_POINTS if shape[0] == 3 * _PROBE_POINTS // 2 else shape[0]
    if values is None:
        fractions = np.random.default_rng(0).beta(4, 6, (count, *shape[1:]))
        samples, size = [fractions, 10 * fractions, 100 * fractions], count
    else:
        samples = [values[np.linspace(0, len(values) - 1, count).round().astype(int)]]
        size = min(count, len(values))
    changes = []
    for sample in samples:
        with np.errstate(all="ignore"):
            change, spread = change_by_splitting(
                lambda *points: program(*(part.astype(dtype) for part in points)),
                sample,
                np.full(count, 1 / count),
                shape[0],
                WEIGHTLESS,
            )
        changes.append(change > (MOST_CHANGE + NOISE / size**0.5) * spread)
    return np.any(changes, axis=0)


class _Sources(NamedTuple):
    """What an intermediate result depends on."""

    values: bool = False
    weights: bool = False
    smoothly: bool = False  # on the weights


class _Dependence:
    """How a traced functional depends on its values and weights."""

    def __init__(self, trace: Any) -> None:
        self.sums_without_weights, self._length = False, trace.in_avals[0].shape[0]
        sources = self._follow(trace.jaxpr, [_Sources(True), _Sources(False, True, True)])
        (output,) = parts = trace.jaxpr.outvars
        for step in trace.eqns:
            joins = step.primitive.name in ("concatenate", "stack") and output.aval.ndim == 1
            parts = step.invars if joins and step.outvars[0] is output else parts
        # A constant entry has a standard error, which is 0.
        smooth = [each.smoothly or not any(each) for each in map(sources, parts)]
        self.smooth_entries = np.repeat(smooth, [part.aval.size for part in parts])

    def _follow(self, trace: Any, inputs: Sequence[_Sources]) -> Callable[[Any], _Sources]:
        known = dict(zip(trace.invars, inputs, strict=True))

        def sources(atom: Any) -> _Sources:
            return _Sources() if isinstance(atom, Literal) else known.get(atom, _Sources())

        for step in trace.eqns:
            name, given = step.primitive.name, list(map(sources, step.invars))
            if name in ("jit", "pjit"):
                inner = getattr(step.params["jaxpr"], "jaxpr", step.params["jaxpr"])
                results = map(self._follow(inner, given), inner.outvars)
                known.update(zip(step.outvars, results, strict=True))
                continue
            joined = _Sources(*map(any, zip(*given, strict=True)))
            takes_points = any(self._length in atom.aval.shape for atom in step.invars)
            for result in step.outvars:
                is_real = jnp.issubdtype(result.aval.dtype, jnp.inexact)
                smooth = joined.smoothly and is_real and name != "stop_gradient"
                known[result] = joined._replace(smoothly=smooth)
                reduces = takes_points and self._length not in result.aval.shape
                extreme = name in ("reduce_max", "reduce_min", "reduce_or", "reduce_and")
                if joined.values and not joined.weights and reduces and not extreme:
                    self.sums_without_weights = True
        return sources
