"""A user's functional on a design, and whether it sees the sample through its weights alone.

Splitting a point into copies that share its weight leaves F as it is, and so must leave a
functional of F. All of this is done while tracing, and adds nothing to a compiled program.
"""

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
    "share their weight, so its standard error would be wrong. Let the data act through the "
    "weights alone: weights @ values in place of values.mean(), and "
    "jr.core.lstats.quantile(values, weights, 0.5) in place of jnp.median(values)."
)
MISALIGNED = (
    "{name} holds an array with an entry for each row, but the points that it gets are in another "
    "order, so the two would be paired wrongly. {remedy} It then takes (values, weights, "
    "covariates), whose rows go together."
)

# In standard deviations of the influence. Less would move a standard error by under a tenth.
MOST_CHANGE = 0.05
WEIGHTLESS = 1e-12  # the share of a copy that only what ignores the weights can see
_PROBE_POINTS, _MOST_COLUMNS = 64, 12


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
        rows = jnp.column_stack(joint.rows())

        def of_points(_: Array, weights: Array) -> Any:
            return of_rows(rows, joint.row_weights(weights))

    is_own = str(getattr(statistic, "__module__", "")).startswith("jaxrank.")
    smooth = np.True_ if is_own else _checked(of_rows, rows, weights.dtype, design._order)
    linear = linearize(design, of_points, monotone=monotone)
    if smooth.all():
        return design, linear
    return design, linear._replace(scale=jnp.where(smooth, linear.scale, jnp.nan))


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
            counts = 1 + np.bincount(np.resize(half, length - len(values)), minlength=len(values))
            rows = np.repeat(np.arange(len(values)), counts)
            is_copy = np.diff(rows, prepend=-1) == 0
            parts = 1 / counts[rows] if share is None else np.where(is_copy, share, 1)
            split = weights[rows] * parts / (weights[rows] @ parts)
            estimate, influence = map(np.asarray, evaluate(values[rows], split))
            estimates.append(estimate.ravel())
            spread = np.hypot.reduce(np.abs(split) ** 0.5 * influence.reshape(length, -1).T, axis=1)
        rounding = 1000 * np.finfo(estimate.dtype).eps * np.abs(estimates[0])
        changes.append(np.maximum(np.abs(estimates[0] - estimates[1]) - rounding, 0))
    return np.max(changes, axis=0), spread


def _opposite_halves(values: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
    """The lower and upper halves of each column, and then its inner and outer ones."""
    count = max(len(values) // 2, 1)
    inner_first = np.argsort(np.abs(np.arange(len(values)) - (len(values) - 1) / 2), kind="stable")
    for column in values.reshape(len(values), -1).T[:_MOST_COLUMNS]:
        order = np.argsort(column, kind="stable")
        for places in (order, order[inner_first]):
            yield places[:count], places[-count:]


def holds_only_values(statistic: Functional, values: Any, dtype: Any) -> bool:
    """Whether the arrays of the sample's length that a statistic holds are the values in order."""
    trace, known = _traced(statistic, values.shape, dtype), concrete(values)
    columns = [concrete(array) for array in _arrays(trace) if len(values) in np.shape(array)]
    return bool(columns) and all(
        known is not None and column is not None and np.array_equal(column, known)
        for column in columns
    )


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
    length = 3 * _PROBE_POINTS // 2 + (len(values) == 3 * _PROBE_POINTS // 2)
    try:
        trace = _traced(statistic, (length, *values.shape[1:]), dtype)
    except Exception:  # it serves this number of points alone, or else it fails again here
        trace = _traced(statistic, values.shape, dtype)
        known = None if order is None else concrete(order)
        moved = order is not None and (known is None or (np.diff(known) < 0).any())
        if moved and not holds_only_values(statistic, values, dtype):
            remedy = "Pass the array to jr.core.functional as covariates=."
            raise ValueError(MISALIGNED.format(name="statistic", remedy=remedy)) from None
        return _Dependence(trace).smooth_entries
    dependence = _Dependence(trace)
    if dependence.sums_without_weights and not trace.effects and _changes(trace):
        raise ValueError(IGNORES_WEIGHTS.format(name="statistic"))
    return dependence.smooth_entries


def _changes(trace: Any) -> bool:
    """By splitting, on a made-up sample in (0, 1), where most functions are defined."""
    constants = [
        np.ones(array.shape, array.dtype) if isinstance(array, jax.core.Tracer) else array
        for array in trace.consts
    ]

    def statistic(*points: Array) -> Array:
        return jax.core.eval_jaxpr(trace.jaxpr, constants, *points)[0]

    shape, dtype = trace.in_avals[0].shape, trace.in_avals[0].dtype
    inputs = [jax.ShapeDtypeStruct(each, dtype) for each in (shape, shape[:1])]
    program = jax.jit(partial(value_and_influence, statistic)).lower(*inputs).compile()
    values = np.random.default_rng(0).beta(4, 6, (_PROBE_POINTS, *shape[1:]))
    with np.errstate(all="ignore"):
        change, spread = change_by_splitting(
            lambda *points: program(*(part.astype(dtype) for part in points)),
            values,
            np.full(_PROBE_POINTS, 1 / _PROBE_POINTS),
            shape[0],
            WEIGHTLESS,
        )
    return bool((change > MOST_CHANGE * spread).any())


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
