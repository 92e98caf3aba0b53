"""Compiling the core for the eager layer. On small data, compiling is nearly all of the wait."""

import functools
from collections.abc import Callable
from typing import Any

import jax

# Up to this many input numbers, the unoptimised program runs in milliseconds too.
_MOST_SMALL = 4096
_QUICK = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}


# While the command line runs, its `ProgramStore`.
store: Callable[..., Any] | None = None


def compiled(
    function: Callable[..., Any], static: tuple[int | str, ...] = (), *, thorough: bool = False
) -> Callable[..., Any]:
    """``jax.jit`` with the `options_for` each call's inputs. Never call it under another trace.

    ``static`` lists the positions of static arguments, and the names of those given by keyword.
    ``thorough`` is for work that is long although its inputs are small.
    """

    @functools.cache
    def jitted(**options: Any) -> Any:
        return jax.jit(
            function,
            static_argnums=[key for key in static if isinstance(key, int)],
            static_argnames=[key for key in static if isinstance(key, str)],
            compiler_options=options,
        )

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        options = {} if thorough else options_for((args, kwargs))
        if store is None:
            return jitted(**options)(*args, **kwargs)
        given = dict(enumerate(args)) | kwargs
        fixed = {key: given.pop(key) for key in static if key in given}

        def with_inputs(inputs: list[Any]) -> Any:
            named: dict[Any, Any] = fixed | dict(zip(given, inputs, strict=True))
            positional = [named.pop(place) for place in range(len(args))]
            return function(*positional, **named)

        name = function, list(given), list(fixed.items())
        return store(name, with_inputs, list(given.values()), options)

    return call


def options_for(inputs: Any) -> dict[str, Any]:
    """Compiler options that skip most optimisation if a pytree of inputs is small."""
    size = sum(getattr(leaf, "size", 1) for leaf in jax.tree.leaves(inputs))
    return cpu_options(**_QUICK) if size <= _MOST_SMALL else {}


@functools.cache
def cpu_options(**wanted: Any) -> dict[str, Any]:
    """Those of some compiler options that this XLA knows, since they come and go."""
    if jax.default_backend() != "cpu":
        return {}
    try:
        jax.jit(lambda: 0, compiler_options=wanted).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {k: v for k, v in wanted.items() if len(wanted) > 1 and cpu_options(**{k: v})}
    return wanted
