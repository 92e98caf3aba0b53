"""JAX's commonest primitives in NumPy, for working out a trace's constants without compiling.

Each takes a step's operands and parameters. A form that is not covered raises `NotCovered`.
"""

import math
import statistics
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax.extend.core import Literal
from numpy.typing import NDArray

CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr"}
_MOST_TURNS = 64


class NotCovered(Exception):
    """The step is left to XLA."""


def require(condition: object) -> None:
    if not condition:
        raise NotCovered


def _widened(x: NDArray) -> NDArray:
    """A long sum in float32 would lose digits that XLA keeps."""
    return x.astype(float) if x.dtype.kind == "f" else x


def _divide(x: NDArray, y: NDArray) -> NDArray:
    require(x.dtype.kind == "f" or (np.all(x >= 0) and np.all(y > 0)))
    return x / y if x.dtype.kind == "f" else x // y


def _convert(x: NDArray, new_dtype: np.dtype, **_: object) -> NDArray:
    if x.dtype.kind == "f" and np.dtype(new_dtype).kind in "iu":
        limits = np.iinfo(new_dtype)
        require(np.all((x >= limits.min) & (x < limits.max)))
    return x.astype(new_dtype)


def _bitcast(x: NDArray, new_dtype: np.dtype) -> NDArray:
    require(x.dtype.itemsize == np.dtype(new_dtype).itemsize)
    return x.view(new_dtype)


def _broadcast(x: NDArray, shape: tuple, broadcast_dimensions: tuple, **_: object) -> NDArray:
    require(list(broadcast_dimensions) == sorted(broadcast_dimensions))
    new_axes = [axis for axis in range(len(shape)) if axis not in broadcast_dimensions]
    return np.broadcast_to(np.expand_dims(x, new_axes), shape)


def _select(which: NDArray, *cases: NDArray) -> NDArray:
    require(which.dtype == bool and len(cases) == 2)
    return np.where(which, cases[1], cases[0])


def _reshape(x: NDArray, new_sizes: tuple, dimensions: tuple | None, **_: object) -> NDArray:
    return (x if dimensions is None else x.transpose(dimensions)).reshape(new_sizes)


def _slice(
    x: NDArray, start_indices: tuple, limit_indices: tuple, strides: tuple | None
) -> NDArray:
    return x[tuple(map(slice, start_indices, limit_indices, strides or [1] * x.ndim))]


def _dynamic_slice(x: NDArray, *starts: NDArray, slice_sizes: tuple) -> NDArray:
    first = np.clip(np.array(starts, int), 0, np.subtract(x.shape, slice_sizes))
    return _slice(x, tuple(first), tuple(first + slice_sizes), None)


def _pad(x: NDArray, fill: NDArray, padding_config: tuple) -> NDArray:
    require(x.ndim and all(min(low, high) >= 0 == inner for low, high, inner in padding_config))
    return np.pad(x, [ends[:2] for ends in padding_config], constant_values=fill)


def _cumsum(x: NDArray, axis: int, reverse: bool) -> NDArray:
    require(not reverse)
    return _widened(x).cumsum(axis)


def _dot(
    x: NDArray, y: NDArray, dimension_numbers: tuple, preferred_element_type: np.dtype, **_: object
) -> NDArray:
    summed, batched = dimension_numbers
    require(not batched[0] and x.dtype.kind == "f" and x.dtype == y.dtype == preferred_element_type)
    return np.tensordot(_widened(x), _widened(y), summed)


def _rows(indices: NDArray, length: int) -> NDArray:
    require(indices.shape[-1] == 1 and np.all((indices >= 0) & (indices < length)))
    return indices[..., 0]


def _gather(
    x: NDArray, indices: NDArray, dimension_numbers: tuple, slice_sizes: tuple, **_: object
) -> NDArray:
    """Whole slices along one axis alone."""
    offsets, collapsed, indexed, *batching = dimension_numbers
    require(len(indexed) == 1 and collapsed == indexed and not any(batching))
    axis, rows = indexed[0], np.moveaxis(x, indexed[0], 0)
    require(slice_sizes[:axis] + slice_sizes[axis + 1 :] == rows.shape[1:])
    taken = rows[_rows(indices, len(rows))]
    return np.moveaxis(taken, range(indices.ndim - 1, taken.ndim), offsets)


def _scatter_add(
    x: NDArray, indices: NDArray, added: NDArray, dimension_numbers: tuple, **_: object
) -> NDArray:
    """To single numbers alone."""
    require(x.ndim == 1 and dimension_numbers == ((), (0,), (0,), (), ()))
    total = _widened(x).copy()
    np.add.at(total, _rows(indices, len(x)), added)
    return total


def _entrywise(function: Callable[..., NDArray]) -> Callable[..., NDArray]:
    def apply(*operands: NDArray, accuracy: object = None, out_dtype: object = None) -> NDArray:
        require(out_dtype is None)
        return function(*operands)

    return apply


def _reduction(function: Callable[..., NDArray]) -> Callable[..., NDArray]:
    def apply(x: NDArray, axes: tuple, **_: object) -> NDArray:
        require(x.size)
        return function(x, axis=tuple(axes))

    return apply


_SAME_NAMES = "abs sign sqrt exp expm1 log log1p floor ceil square sin cos"
_ENTRYWISE: dict[str, Any] = {name: getattr(np, name) for name in _SAME_NAMES.split()} | {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": _divide,
    "neg": np.negative,
    "atan2": np.arctan2,
    "pow": np.power,
    "max": np.maximum,
    "min": np.minimum,
    "clamp": lambda least, x, most: np.minimum(np.maximum(x, least), most),
    "eq": np.equal,
    "ne": np.not_equal,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "not": np.invert,
    "is_finite": np.isfinite,
    "add_any": np.add,
    "stop_gradient": np.asarray,
    "copy": np.asarray,
    "select_n": _select,
}
_REDUCTIONS: dict[str, Any] = {
    "reduce_sum": lambda x, axis: _widened(x).sum(axis),
    "reduce_max": np.max,
    "reduce_min": np.min,
    "reduce_and": np.bitwise_and.reduce,
    "reduce_or": np.bitwise_or.reduce,
}
PRIMITIVES: dict[str, Callable[..., NDArray | list[NDArray]]] = {
    **{name: _entrywise(function) for name, function in _ENTRYWISE.items()},
    **{name: _reduction(function) for name, function in _REDUCTIONS.items()},
    "argmax": lambda x, axes, **_: np.argmax(x, *axes),
    "integer_pow": lambda x, y: x**y,
    "convert_element_type": _convert,
    "bitcast_convert_type": _bitcast,
    "broadcast_in_dim": _broadcast,
    "iota": lambda shape, dimension, **_: np.indices(shape)[dimension],
    "reshape": _reshape,
    "squeeze": lambda x, dimensions: x.squeeze(tuple(dimensions)),
    "transpose": lambda x, permutation: x.transpose(permutation),
    "rev": lambda x, dimensions: np.flip(x, tuple(dimensions)),
    "slice": _slice,
    "dynamic_slice": _dynamic_slice,
    "concatenate": lambda *parts, dimension: np.concatenate(parts, dimension),
    "stack": lambda *parts, axis: np.stack(parts, axis),
    "unstack": lambda x, axis: list(np.moveaxis(x, axis, 0)),
    "split": lambda x, sizes, axis: np.split(x, np.cumsum(sizes)[:-1], axis),
    "pad": _pad,
    "cumsum": _cumsum,
    "dot_general": _dot,
    "gather": _gather,
    "scatter-add": _scatter_add,
}

# These serve `evaluate` alone: folding them would move a study's last digits.
_APPROXIMATE: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("tan", "sinh", "cosh", "tanh", "cbrt", "exp2")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "tanh")},
    "rsqrt": lambda x: x**-0.5,
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "erf": np.vectorize(math.erf),
    "erfc": np.vectorize(math.erfc),
    "erf_inv": np.vectorize(lambda x: statistics.NormalDist().inv_cdf((1 + x) / 2) / 2**0.5),
}
_EVALUATED: dict[str, Callable[..., Any]] = {
    **PRIMITIVES,
    **{name: _entrywise(function) for name, function in _APPROXIMATE.items()},
}
_EVALUATED["select_n"] = lambda which, *cases: np.choose(which, cases)
_EVALUATED["polynomial"] = lambda x, *terms, **_: sum(c * x**k for k, c in enumerate(terms))


def evaluate(trace: Any, *inputs: NDArray) -> list[NDArray]:
    """The outputs of a closed trace, which must hold no tracer and no long loop."""
    try:
        with np.errstate(all="ignore"):
            return _run(trace, inputs)
    except (KeyError, TypeError, ValueError, OverflowError):  # something that NumPy does not take
        raise NotCovered from None


def _run(trace: Any, inputs: Sequence[NDArray]) -> list[NDArray]:
    variables = [*trace.jaxpr.constvars, *trace.jaxpr.invars]
    values = dict(zip(variables, [*map(np.asarray, trace.consts), *inputs], strict=True))

    def read(atom: Any) -> NDArray:
        dtype = atom.aval.dtype
        return np.asarray(atom.val, dtype) if isinstance(atom, Literal) else values[atom]

    for step in trace.jaxpr.eqns:
        name, operands = step.primitive.name, list(map(read, step.invars))
        if name in CALLS:
            results = _run(step.params[CALLS[name]], operands)
        elif name == "scan":
            results = _short_scan(step, operands)
        else:
            result = _EVALUATED[name](*operands, **step.params)
            results = result if step.primitive.multiple_results else [result]
        for variable, result in zip(step.outvars, results, strict=True):
            values[variable] = np.asarray(result, variable.aval.dtype)
    return list(map(read, trace.jaxpr.outvars))


def _short_scan(step: Any, operands: list[NDArray]) -> list[NDArray]:
    """One that stacks no results, as for a polynomial."""
    (fixed, carried), length = scan_parts(step), step.params["length"]
    require(length <= _MOST_TURNS and carried == len(step.outvars))
    carry, scanned = operands[fixed : fixed + carried], operands[fixed + carried :]
    for turn in range(length)[:: -1 if step.params["reverse"] else 1]:
        carry = _run(step.params["jaxpr"], [*operands[:fixed], *carry, *(x[turn] for x in scanned)])
    return carry


def scan_parts(step: Any) -> tuple[int, int]:
    """How many of a scan's operands are fixed, and how many after those are carried."""
    body = step.params["jaxpr"]

    # JAX's releases record the parts in different ways, but what is scanned has one more axis.
    def whole(outer: Sequence[Any], inner: Sequence[Any]) -> int:
        return sum(a.aval.ndim == b.ndim for a, b in zip(outer, inner, strict=True))

    carried = whole(step.outvars, body.out_avals)
    return whole(step.invars, body.in_avals) - carried, carried
