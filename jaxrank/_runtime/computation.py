"""A program that holds a user's function, known by what JAX lowers for it."""

import hashlib
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax

from jaxrank._runtime import compiler
from jaxrank._runtime.cache import cached
from jaxrank._runtime.eager import Settings
from jaxrank._runtime.tracing import afresh, tracing

_CALLBACK = re.compile(r"custom_call @\S*callback")


class Computation:
    """``function``, traced afresh and lowered for inputs like ``examples``.

    Two are equal if JAX lowers the same module for both, constants and derivative rules included.
    One that does more than its module shows, as a callback does, equals only itself.
    """

    def __init__(self, function: Callable[..., Any], *examples: Any, **placement: Any) -> None:
        # A new function each time, or JAX would answer from its own cache of traces.
        def program(*inputs: Any) -> Any:
            return function(*inputs)

        leaves = jax.tree.leaves(examples)
        with tracing():
            self._traced = afresh(
                partial(jax.jit(program, keep_unused=True, **placement).trace, *examples)
            )
            self._lowered = compiler.lowered(self._traced)
        text = self._lowered.as_text()
        # Any further input would be a constant that JAX passes beside the module.
        whole = not _CALLBACK.search(text) and _input_count(self._lowered) == len(leaves)
        self.digest, self.reusable = hashlib.sha256(text.encode()).hexdigest(), whole
        self._small, self._size = compiler.is_small(leaves), len(text)
        trees = self._lowered.in_tree, self._lowered.out_tree
        context = Settings.current(), tuple(placement.items()), *map(jax.typeof, leaves)
        self.identity = (self.digest, trees, context) if whole else object()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Computation) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    def compile(self, options: Mapping[str, Any] | None = None) -> jax.stages.Compiled:
        """The machine code, by default under the options that suit the inputs' size."""
        fitting = compiler.QUICK if self._small else compiler.USUAL
        chosen = fitting if options is None else options
        key = self.identity, tuple(chosen.items())
        return cached(key, lambda: compiler.machine_code(self._lowered, chosen), self._size)

    def __call__(self, *inputs: Any) -> Any:
        """Run within one of the library's programs, which is then never lowered again.

        It runs just as it was lowered: a batch goes one by one, and there is no derivative.
        """

        @jax.custom_batching.sequential_vmap
        def run(*leaves: Any) -> Any:
            closed = self._traced.jaxpr
            results = jax.core.eval_jaxpr(closed.jaxpr, closed.consts, *leaves)
            return jax.tree.unflatten(self._lowered.out_tree, results)

        sealed = jax.custom_jvp(run)
        sealed.defjvp(_no_derivative)
        return sealed(*jax.tree.leaves(inputs))


def headline(error: Exception) -> str:
    """The first line of one of JAX's long messages."""
    return str(error).strip().partition("\n")[0].rstrip(".")


def _input_count(lowered: Any) -> int:
    main = next(op for op in lowered.compiler_ir().body if str(op.name) == '"main"')
    return len(main.arguments)


def _no_derivative(*_: Any) -> Any:
    raise NotImplementedError("a Computation must hold every derivative that is wanted of it")
