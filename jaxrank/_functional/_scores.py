"""A user's function of single units, checked: the score of an equation, or a kernel."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._runtime import Computation, afresh, headline, tracing
from jaxrank.core._equations import Score, terms_of
from jaxrank.core._joint import Joint
from jaxrank.core._kernels import Kernel


@dataclass(frozen=True)
class LoweredScore:
    """Every unit's score, differentiable once in theta. It is all that the solver sees of it."""

    along: Computation  # from theta, a direction and the units: the terms and their slopes

    def __call__(self, theta: jax.Array, joint: Joint) -> jax.Array:
        @jax.custom_jvp
        def terms(theta: jax.Array, joint: Joint) -> jax.Array:
            return self.along(theta, theta, joint)[0]

        terms.defjvps(lambda step, _, theta, joint: self.along(theta, step, joint)[1], None)
        return terms(theta, joint)


def checked_score(score: Score, start: NDArray, joint: Joint) -> LoweredScore:
    if not callable(score):
        raise InputError(
            f"score must be a function of (theta, value, covariates), not {score!r:.60}."
        )
    shapes = start.shape, joint.values.shape[1:], joint.covariates.shape[1:]

    def one_for_each_unknown(*given: jax.Array) -> jax.Array:
        returned = jnp.asarray(score(*given))
        _refuse_indices_past_the_end(score, shapes)
        if returned.size != start.size or jnp.iscomplexobj(returned):
            raise InputError(
                f"score must return {start.size} real number(s), one for each entry of start, but "
                f"returns {returned.dtype} of shape {returned.shape}."
            )
        return returned

    def along(theta: jax.Array, step: jax.Array, joint: Joint) -> Any:
        return jax.jvp(lambda at: terms_of(one_for_each_unknown, at, joint), (theta,), (step,))

    takes = f"one unit's (theta, value, covariates), of shapes {', '.join(map(str, shapes))}"
    with _explained("score failed", takes):
        return LoweredScore(Computation(along, start, start, joint))


def _refuse_indices_past_the_end(score: Score, shapes: tuple[tuple[int, ...], ...]) -> None:
    """JAX would read the last entry in their place, where NumPy raises."""
    ones: list[Any] = list(map(np.ones, shapes))
    try:
        with np.errstate(all="ignore"), tracing():
            jax.eval_shape(lambda: score(*ones))
    except IndexError as error:
        raise InputError(
            f"score reads past the end of theta or of covariates, whose shapes are {shapes[0]} and "
            f"{shapes[2]}: {headline(error)}. The covariates hold no intercept."
        ) from None
    except Exception:  # it may use what only JAX's arrays have, such as .at
        return


def checked_kernel(kernel: Kernel, degree: int, shape: tuple[int, ...]) -> Kernel:
    """Refuse what JAX cannot trace on ``degree`` answers, or what does not give one number."""
    if not callable(kernel):
        raise InputError(
            f"kernel must be a function of {degree} answer(s), such as lambda x, y: abs(x - y), "
            f"not {kernel!r:.60}."
        )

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
    with _explained(failure, "one argument for each answer"):
        trace = afresh(lambda: one_number.trace(*[jax.ShapeDtypeStruct(shape, float)] * degree))
    # Traced once, here, so that every program of this call has the same kernel.
    replay = jaxpr_as_fun(trace.jaxpr)
    return jax.jit(lambda *answers: replay(*(jnp.asarray(x, float) for x in answers))[0])


@contextlib.contextmanager
def _explained(failure: str, takes: str) -> Iterator[None]:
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
