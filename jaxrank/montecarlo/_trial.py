"""A user's trial, traced afresh for each run so that a changed global variable is never missed."""

import functools
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr
from jax.tree_util import PyTreeDef

from jaxrank._errors import InputError
from jaxrank._runtime import Computation, Folded, afresh, array_digest, fingerprint, fold, headline
from jaxrank.numerics.keys import fold_in

_ADVICE = (
    "Write the trial with jax.numpy and jr.core, not numpy, scipy or math, and with jnp.where in "
    "place of `if` and of boolean indexing."
)


class Output(NamedTuple):
    """One array that a replicate returns."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize


@dataclass(frozen=True)
class Trial:
    """``function(key, operands)`` gives one replicate's outputs as a flat list."""

    function: Callable[..., list[jax.Array]]
    operands: dict[str, Any]
    outputs: tuple[Output, ...]
    structure: PyTreeDef
    fingerprint: Hashable | None
    trace: ClosedJaxpr
    afresh: Callable[[], "Trial"]  # runs the user's Python again

    @functools.cached_property
    def computation(self) -> Computation:
        """One replicate, which is the same whatever the chunks and the devices."""
        return Computation(self.function, any_key(), self.operands)

    @functools.cached_property
    def folded(self) -> Folded:
        """``function``, of a key and the operands' leaves, less what depends on neither."""
        return fold(self.trace)

    @property
    def operand_digests(self) -> dict[str, str]:
        return {name: array_digest(value) for name, value in self.operands.items()}

    @property
    def output_bytes(self) -> int:
        return sum(output.nbytes for output in self.outputs)


def replicate_key(seed: jax.typing.ArrayLike, index: jax.typing.ArrayLike) -> jax.Array:
    """For any array of indices."""
    return fold_in(jax.random.key(seed, impl="threefry2x32"), jnp.asarray(index, jnp.uint32))


def trace(trial: Callable[..., Any], arguments: Mapping[str, Any]) -> Trial:
    """Floats and arrays among the arguments stay variable, so their settings share one program."""
    if not callable(trial):
        raise InputError(f"trial must be a function of a random key, not {trial!r:.60}.")
    # For the array itself, JAX could have a copy that it made earlier.
    variable = {
        name: value.view() if isinstance(value, np.ndarray) else value
        for name, value in arguments.items()
        if _can_vary(value)
    }
    if variable:
        try:
            return _trace(trial, arguments, variable)
        except Exception:  # The trial needs their values. Any other error comes again below.
            pass
    try:
        return _trace(trial, arguments, {})
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        reason = headline(error)
        raise InputError(f"trial cannot be compiled: {reason}. {_ADVICE}") from error


def check_arguments(trial: Callable[..., Any], arguments: Mapping[str, Any]) -> None:
    """Trace with the arguments' own values, so that the core refuses one that is out of range."""
    if any(map(_can_vary, arguments.values())):
        _trace(trial, arguments, {})


def _can_vary(value: object) -> bool:
    return isinstance(value, float | np.floating | np.ndarray | jax.Array)


def _trace(
    trial: Callable[..., Any], arguments: Mapping[str, Any], operands: dict, mark: object = None
) -> Trial:
    returned: list[Any] = []
    mark = mark or object()

    @jax.jit
    def function(key: jax.Array, operands: dict[str, Any]) -> list[jax.Array]:
        leaves, structure = jax.tree.flatten_with_path(trial(key, **{**arguments, **operands}))
        names = [jax.tree_util.keystr(path, simple=True, separator=".") for path, _ in leaves]
        returned[:] = [name or "value" for name in names], structure
        return [_as_output(leaf, name) for (_, leaf), name in zip(leaves, returned[0], strict=True)]

    computation = afresh(lambda: function.trace(any_key(), operands), mark).jaxpr
    names, structure = returned
    if not names:
        raise InputError("trial returned nothing: return a number, an array or a dict of them.")
    if len(set(names)) < len(names):
        raise InputError(f"trial's outputs must have distinct names, not {', '.join(names)}.")
    outputs = tuple(
        Output(name, aval.shape, np.dtype(aval.dtype))
        for name, aval in zip(names, computation.out_avals, strict=True)
    )
    return Trial(
        function,
        operands,
        outputs,
        structure,
        fingerprint(computation),
        computation,
        lambda: _trace(trial, arguments, operands, mark),
    )


def _as_output(leaf: Any, name: str) -> jax.Array:
    numeric = isinstance(leaf, bool | int | float | np.generic | np.ndarray | jax.Array)
    dtype = getattr(leaf, "dtype", np.dtype(float))
    if not numeric or _is_key(dtype) or dtype.kind not in "biuf":
        kind = dtype if numeric else type(leaf).__name__
        raise InputError(f"trial's output {name!r} must hold real numbers, not {kind}.")
    if not np.size(leaf):
        raise InputError(f"trial's output {name!r} is an empty array: leave it out.")
    return jnp.asarray(leaf)


@functools.cache
def any_key() -> jax.ShapeDtypeStruct:
    return jax.eval_shape(lambda: jax.random.key(0, impl="threefry2x32"))


def _is_key(dtype: np.dtype) -> bool:
    return jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key)
