"""A trial's appetite for memory."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax

from jaxrank._runtime import Folded, all_steps, inner_traces, variables

# XLA computes these inside the loop that uses them, so a sum over all pairs stores no pairs.
_FUSED = {"add", "sub", "mul", "neg", "abs", "sign", "max", "min", "and", "or", "not", "select_n"}
_FUSED |= {"eq", "ne", "lt", "le", "gt", "ge", "integer_pow", "square", "convert_element_type"}
_FUSED |= {
    "broadcast_in_dim",
    "reshape",
    "squeeze",
    "transpose",
    "slice",
    "gather",
    "stop_gradient",
}
_FUSED |= {"xor", "shift_left", "shift_right_logical", "dynamic_slice"}


class Footprint(NamedTuple):
    """Of one replicate."""

    largest: int  # the bytes of any one of its own arrays
    stored: int  # the same, among those that XLA is likely to store
    longest: int  # the terms of any sum that it needs, be it its own or a shared one


def footprint(trial: Folded) -> Footprint:
    """The key is the first input after the constants."""
    jaxpr, largest, stored = trial.jaxpr, 1, 1
    for step in _own_steps(jaxpr.eqns, {jaxpr.invars[len(trial.constants)]}):
        size = max(map(_bytes, step.outvars), default=0)
        largest = max(largest, size)
        if step.primitive.name not in _FUSED and not any(True for _ in inner_traces(step)):
            stored = max(stored, size)
    return Footprint(largest, stored, max(map(_terms, all_steps(jaxpr.eqns)), default=1))


def _terms(step: Any) -> int:
    """Those of its sums, if it has any."""
    if step.primitive.name == "reduce_sum":
        return math.prod(step.invars[0].aval.shape[axis] for axis in step.params["axes"])
    if step.primitive.name == "dot_general":
        summed = step.params["dimension_numbers"][0][0]
        return math.prod(step.invars[0].aval.shape[axis] for axis in summed)
    return 1


def _own_steps(steps: Sequence[Any], own: set[Any]) -> Iterator[Any]:
    """Those, at any depth, that depend on the variables in ``own``, to which theirs are added."""
    for step in steps:
        if own.isdisjoint(variables(step.invars)):
            continue
        yield step
        own.update(step.outvars)
        for inner in inner_traces(step):
            inputs = getattr(inner, "jaxpr", inner).invars
            # The last inputs are the step's last operands, and a loop's results come round again.
            pairs = zip(inputs[::-1], step.invars[::-1], strict=False)
            entering = {mine for mine, given in pairs if not own.isdisjoint(variables([given]))}
            if step.primitive.name in ("while", "scan"):
                results = [result.aval for result in step.outvars]
                entering.update(each for each in inputs if each.aval in results)
            yield from _own_steps(inner.eqns, entering)


def _bytes(variable: Any) -> int:
    aval = variable.aval
    return math.prod(aval.shape) * aval.dtype.itemsize if hasattr(aval, "shape") else 0


def working_memory(program: jax.stages.Compiled) -> int:
    """The bytes that a call takes on each device beyond its arguments, or 0 if XLA cannot say."""
    found: Any = program.memory_analysis()
    return 0 if found is None else found.temp_size_in_bytes + found.output_size_in_bytes
