"""How the eager layer calls the core: in float64, in JAX's standard modes, outside any trace."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrank._errors import InputError
from jaxrank.numerics.modes import Arguments, Returned, default_config


class Settings(NamedTuple):
    """Those of a thread's settings that the eager layer obeys, and that change a program."""

    wide: bool
    device: Any
    key_kind: str
    partitionable_keys: bool
    seed_offset: int

    @classmethod
    def current(cls) -> "Settings":
        config: Any = jax.config
        return cls(
            config.jax_enable_x64,
            config.jax_default_device,
            config.jax_default_prng_impl,
            config.jax_threefry_partitionable,
            config.jax_random_seed_offset,
        )

    @contextlib.contextmanager
    def applied(self) -> Iterator[None]:
        """Carry them to another thread. The seed offset is the same in all."""
        with (
            default_config(),
            jax.enable_x64(self.wide),
            jax.default_device(self.device),
            jax.default_prng_impl(self.key_kind),
            jax.threefry_partitionable(self.partitionable_keys),
        ):
            yield


def eager(
    counterpart: str,
) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Run a public function in float64. Under a JAX transform, point to its ``counterpart``."""

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        refusal = (
            f"{function.__qualname__} checks its input and returns NumPy values, so it cannot run "
            f"under jit, vmap or grad. Use {counterpart} there."
        )

        @functools.wraps(function)
        def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
            with default_config():
                # Under jit even a constant becomes a tracer.
                if isinstance(jax.device_put(np.int8(0)), jax.core.Tracer):
                    raise InputError(refusal)
                try:
                    with jax.enable_x64(True), _without_mesh():
                        return function(*args, **kwargs)
                except jax.errors.TracerArrayConversionError:
                    raise InputError(refusal) from None

        return call

    return decorate


def to_numpy(results: Returned) -> Returned:
    """A pytree with NumPy arrays as its leaves. ``jax.device_get`` takes several times as long."""
    return jax.tree.map(np.asarray, results)


def _without_mesh() -> contextlib.AbstractContextManager:
    """A program that was compiled for the caller's mesh would serve no other."""
    meshless = jax.sharding.get_abstract_mesh().empty
    return contextlib.nullcontext() if meshless else jax.set_mesh(None)
