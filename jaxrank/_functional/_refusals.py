"""Saying why JAX could not trace a user's function."""

import contextlib
from collections.abc import Iterator

from jaxrank._errors import InputError
from jaxrank._runtime import headline


@contextlib.contextmanager
def explained(failure: str, takes: str) -> Iterator[None]:
    """Turn any error into one that says what the function takes, and how to write it."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{failure} with {type(error).__name__}: {headline(error)}. It takes {takes}. Write it "
            "with jax.numpy, not numpy or math, and with jnp.where in place of `if`."
        ) from None
