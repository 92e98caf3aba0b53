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


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """``jax.jit`` with the `options_for` each call's inputs. Never call it under another trace."""

    @functools.cache
    def jitted(**chosen: Any) -> Callable[..., Any]:
        return jax.jit(function, compiler_options=chosen, **options)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        return jitted(**options_for((args, kwargs)))(*args, **kwargs)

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
