"""A user's kernel, checked."""

from typing import Any

import jax
import jax.numpy as jnp

from jaxrank._errors import InputError
from jaxrank._functional._refusals import explained
from jaxrank.core._urns import Kernel


def checked_kernel(kernel: Any, degree: int, shape: tuple[int, ...]) -> Kernel:
    """Refuse what JAX cannot trace on ``degree`` answers, or what does not give one number."""
    if not callable(kernel):
        raise InputError(
            f"kernel must be a function of {degree} answer(s), such as lambda x, y: abs(x - y), "
            f"not {kernel!r:.60}."
        )

    # Traced once, here, so that every program of this call has the same kernel.
    @jax.jit
    def one_number(*answers: jax.Array) -> jax.Array:
        returned = jnp.asarray(kernel(*answers))
        if returned.size != 1 or jnp.iscomplexobj(returned):
            raise InputError(
                f"kernel must return one real number, not {returned.dtype} of shape "
                f"{returned.shape}. Pick a column of each answer, or sum over them."
            )
        return returned.astype(float).reshape(())

    failure = f"kernel failed on degree={degree} answers of shape {shape}"
    with explained(failure, "one argument for each answer"):
        one_number.trace(*[jax.ShapeDtypeStruct(shape, float)] * degree)
    return one_number
