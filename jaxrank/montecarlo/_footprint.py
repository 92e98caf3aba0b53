"""A trial's appetite for memory."""

import math
from typing import Any

import jax
from jax.interpreters.partial_eval import dce_jaxpr

from jaxrank._runtime import all_steps


def steps_in_use(computation: Any) -> list[Any]:
    """Those on which its outputs depend. XLA drops the others."""
    return list(all_steps(dce_jaxpr(computation.jaxpr, True)[0].eqns))


def largest_row(steps: list[Any], rows: int) -> int:
    """The most bytes that one of ``rows`` vectorised replicates takes up in any one array."""
    largest = 1
    for step in steps:
        for variable in step.outvars:
            shape = getattr(variable.aval, "shape", ())
            if rows in shape:
                largest = max(largest, math.prod(shape) // rows * variable.aval.dtype.itemsize)
    return largest


def longest_operand(steps: list[Any], rows: int) -> int:
    """The most entries of one array that a replicate works on, be it its own or a shared one."""
    shapes = (getattr(each.aval, "shape", ()) for step in steps for each in step.invars)
    return max((math.prod(shape) // (rows if rows in shape else 1) for shape in shapes), default=1)


def working_memory(program: jax.stages.Compiled) -> int:
    """The bytes that a call takes on each device beyond its arguments, or 0 if XLA cannot say."""
    found: Any = program.memory_analysis()
    return 0 if found is None else found.temp_size_in_bytes + found.output_size_in_bytes
