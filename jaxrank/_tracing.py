"""Users' own JAX functions: knowing one again by what it computes, and saying why one failed."""

import functools
import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

# Derivative rules play no part. Where they matter, identify the derivative.
_IGNORED = {"name", "jvp_jaxpr_fun", "fwd_jaxpr_thunk", "bwd", "out_trees"}


@dataclass(frozen=True)
class Traced:
    """Equal to any function that computes the same, so that it compiles once but is never stale."""

    function: Callable[..., Any] = field(compare=False)
    identity: object  # from `identify`

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def headline(error: Exception) -> str:
    """The first line of one of JAX's long messages."""
    return str(error).strip().partition("\n")[0].rstrip(".")


def identify(computation: ClosedJaxpr) -> tuple[str, tuple[object, ...]]:
    """A digest of the operations and constants, and the Python callbacks that it cannot see into.

    The digest is the same in every process that has the same version of JAX.
    """
    callbacks: list[object] = []
    known: dict[int, str] = {}

    def describe(value: Any) -> str:
        if isinstance(value, ClosedJaxpr | Jaxpr):
            if id(value) not in known:
                known[id(value)] = _digest(lines(value))
            return known[id(value)]
        if isinstance(value, tuple | list):
            return f"({','.join(map(describe, value))})"
        if isinstance(value, np.ndarray | jax.Array):
            return digest_arrays([value])
        if callable(value) and not isinstance(value, type):
            callbacks.append(value)
            return "callback"
        text = repr(value)
        return type(value).__name__ if " at 0x" in text else text

    def lines(closed: Any) -> Iterator[str]:
        jaxpr = getattr(closed, "jaxpr", closed)
        places: dict[object, int] = {}

        def name(atom: Any) -> str:
            if isinstance(atom, Literal):
                return digest_arrays([np.asarray(atom.val)]) + _type_name(atom.aval)
            return f"{places.setdefault(atom, len(places))}:{_type_name(atom.aval)}"

        yield digest_arrays(getattr(closed, "consts", ()))
        yield " ".join(map(name, [*jaxpr.constvars, *jaxpr.invars]))
        for step in jaxpr.eqns:
            options = [f"{k}={describe(v)}" for k, v in step.params.items() if k not in _IGNORED]
            atoms = map(name, [*step.invars, *step.outvars])
            yield " ".join([step.primitive.name, *sorted(options), *atoms])
        yield " ".join(map(name, jaxpr.outvars))

    return describe(computation), tuple(callbacks)


def digest_arrays(arrays: Iterable[Any]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        is_key = isinstance(array, jax.Array) and is_random_key(array.dtype)
        plain = np.asarray(jax.random.key_data(array) if is_key else array)
        digest.update(f"{plain.dtype.str}{plain.shape}".encode())
        digest.update(plain.tobytes())
    return digest.hexdigest()


def is_random_key(dtype: Any) -> bool:
    return jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key)


@functools.lru_cache(maxsize=4096)
def _type_name(aval: Any) -> str:
    return str(aval)


def _digest(lines: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()
