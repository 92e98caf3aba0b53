"""The derivative of a root, by the implicit function theorem.

``lax.custom_root`` traces it for every root, wanted or not, which slows a first answer.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jaxrank.numerics.modes import with_default_config

Residual = Callable[[Array], Array]


def opened(
    function: Residual, x: Array
) -> tuple[Callable[[list[Array], Array], Array], list[Array]]:
    """The function with all that it closes over as a first argument, and that argument."""
    traced: Any = jax.make_jaxpr(function)(x)
    # A derivative rule outlives the trace, so it must hold no tracer. Newer jaxprs carry theirs.
    bare = traced.with_consts(()) if hasattr(traced, "with_consts") else traced.jaxpr
    own = len(bare.constvars)

    def given(constants: list[Array], x: Array) -> Array:
        return jax.core.eval_jaxpr(bare, constants[:own], *constants[own:], x)[0]

    return given, list(traced.consts)


def implicit_root(
    residual: Residual,
    search: Callable[..., tuple[Array, Any]],
    undo_slope: Callable[[Residual, Array, Array], Array],
    start: Array,
    *hints: Any,
) -> tuple[Array, Any]:
    """``search(residual, start, *hints)``, which gives the root and any floats that describe it.

    The root is differentiable in whatever the residual closes over, forward and reverse, to any
    order. ``undo_slope(residual, root, change)`` is the step that would change the residual so.
    """
    given, closed_over = opened(residual, start)

    @jax.custom_jvp
    @with_default_config
    def solve(constants: list[Array], start: Array, hints: tuple) -> tuple[Array, Any]:
        return search(partial(given, constants), start, *hints)

    @partial(solve.defjvp, symbolic_zeros=True)
    @with_default_config
    def _(primals: tuple, tangents: tuple) -> tuple:
        constants, (root, rest) = primals[0], solve(*primals)
        moving = {i: t for i, t in enumerate(tangents[0]) if not isinstance(t, SymbolicZero)}

        def at_root(moved: dict[int, Array]) -> Array:
            return given([moved.get(i, constant) for i, constant in enumerate(constants)], root)

        step = jnp.zeros_like(root)
        if moving:
            change = jax.jvp(at_root, ({i: constants[i] for i in moving},), (moving,))[1]
            step = -undo_slope(partial(given, constants), root, change)
        return (root, rest), (step, jax.tree.map(jnp.zeros_like, rest))

    return solve(closed_over, start, hints)
