"""Users' own JAX functions: knowing one again by what it computes, and saying why one failed."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax


@dataclass(frozen=True)
class Traced:
    """Equal to any function that computes the same, so that it compiles once but is never stale."""

    function: Callable[..., Any] = field(compare=False)
    fingerprint: object

    @classmethod
    def of(cls, function: Callable[..., Any], lowered: jax.stages.Lowered) -> "Traced":
        program = lowered.as_text()
        # The text holds every constant, but not what a callback would compute.
        if "callback" in program or jax.config.values.get("jax_use_simplified_jaxpr_constants"):
            return cls(function, object())
        return cls(function, hashlib.sha256(program.encode()).digest())

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


def headline(error: Exception) -> str:
    """The first line of one of JAX's long messages."""
    return str(error).strip().partition("\n")[0].rstrip(".")
