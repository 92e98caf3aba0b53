"""A user's kernel: checking it, bounding the work, and running it in batches on every core."""

import math
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from jaxrank._compiling import compiled, cpu_options
from jaxrank._eager import power_of_two_scale
from jaxrank._engine.base import ask
from jaxrank._errors import InputError
from jaxrank._tracing import Traced, headline, identify
from jaxrank.core._design import Design
from jaxrank.core._incomplete import from_round_sums, round_sums
from jaxrank.core._interval import Linearization
from jaxrank.core._tiles import tile_components, tile_width
from jaxrank.core._urns import Urns

MOST_DEGREE = 16
MOST_EVALUATIONS = 2 * 10**10
# Batches of about a twentieth of a second keep the progress bar and Ctrl-C responsive.
_EVALUATIONS_A_BATCH = 10**8
_TUPLES_A_BATCH = 2 * 10**5
_ROUNDING = 2e-14

_rounds = jax.jit(round_sums, static_argnums=(0, 3))
_from_round_sums = compiled(from_round_sums)


def checked_kernel(kernel: Any, degree: int, shape: tuple[int, ...]) -> Traced:
    """Refuse what JAX cannot trace on ``degree`` answers, or what does not give one number."""
    if not callable(kernel):
        raise InputError(
            f"kernel must be a function of {degree} answer(s), such as lambda x, y: abs(x - y), "
            f"not {kernel!r:.60}."
        )
    answers = [jax.ShapeDtypeStruct(shape, float)] * degree
    try:
        # A new lambda each time, or JAX would answer from its own cache of traces.
        traced = jax.make_jaxpr(lambda *given: jnp.asarray(kernel(*given)))(*answers)
    except Exception as error:
        reason = headline(error)
        raise InputError(
            f"kernel failed on degree={degree} answers of shape {shape} with "
            f"{type(error).__name__}: {reason}. It takes one argument for each answer. Write it "
            "with jax.numpy, not numpy or math, and with jnp.where in place of `if`."
        ) from None
    returned = traced.out_avals[0]
    if math.prod(returned.shape) != 1 or jnp.issubdtype(returned.dtype, jnp.complexfloating):
        raise InputError(
            f"kernel must return one real number, not {returned.dtype} of shape {returned.shape}. "
            "Pick a column of each answer, or sum over them."
        )
    return Traced(lambda *given: jnp.asarray(kernel(*given), float).reshape(()), identify(traced))


def complete(
    kernel: Traced,
    design: Design,
    urns: Urns,
    degree: int,
    *,
    symmetric: bool,
    most: float,
    progress: bool,
) -> tuple[Linearization, float]:
    """The statistic over all tuples, and the unit that it is in."""
    rows, width = _carried_rows(urns), tile_width(len(urns.weights), degree)
    tiles = -(-rows // width)
    evaluations = (math.comb(tiles + degree - 1, degree) if symmetric else tiles**degree) * (
        width**degree
    )
    if evaluations > most:
        raise InputError(
            f"A kernel of degree {degree} on {rows:,} values takes {evaluations:.2g} evaluations, "
            f"past the limit of {most:.2g}. Pass tuples=1_000_000 and a seed for an incomplete "
            "statistic, whose standard error includes the sampling of tuples, or raise "
            "max_evaluations."
        )
    if symmetric:
        _check_symmetry(kernel, np.asarray(urns.values)[:rows], degree)
    work = partial(_tile_program(), kernel, jax.device_put(urns), degree, symmetric, tiles)
    step = max(_EVALUATIONS_A_BATCH // width**degree, 1)
    components = _finite(_in_batches(work, tiles**degree, step, progress))
    unit = power_of_two_scale(components)
    found = ask(design, "_from_components", components / unit, urns, degree)
    return without_rounding(found, design), unit


def incomplete(
    kernel: Traced,
    design: Design,
    urns: Urns,
    degree: int,
    tuples: int,
    seed: int,
    *,
    progress: bool,
) -> tuple[Linearization, str]:
    """The statistic over random tuples, and a note on what sampling cost."""
    rows = _carried_rows(urns)
    rounds = max(-(-tuples // rows), 2)
    work = partial(_rounds, kernel, jax.device_put(urns), jax.random.key(seed), degree)
    sums = _finite(_in_batches(work, rounds, max(_TUPLES_A_BATCH // rows, 8), progress))
    found, noise = _from_round_sums(sums, rounds, design, urns, degree)
    note = (
        f"From {rounds * rows:,} random tuples (seed {seed}). Their sampling alone has standard "
        f"error {float(noise):.3g}, which is included."
    )
    return found, note


def without_rounding(found: Linearization, design: Design) -> Linearization:
    """No variance, where it is only what rounding gives to components of about 1."""
    spread = found.unit * np.sqrt(abs(found.covariance) * ask(design, "size"))
    return found._replace(covariance=0 * found.covariance) if spread < _ROUNDING else found


def _carried_rows(urns: Urns) -> int:
    """The number of rows before the padding."""
    return int(np.flatnonzero(urns.weights)[-1]) + 1


@cache
def _tile_program() -> Callable[..., jax.Array]:
    # XLA hands a kernel's sum over columns to a library, which is slow on so few columns.
    options = cpu_options(xla_cpu_experimental_ynn_fusion_type="")
    return jax.jit(tile_components, static_argnums=(0, 2, 3), compiler_options=options)


def _in_batches(
    work: Callable[[int, int], jax.Array], total: int, step: int, progress: bool
) -> NDArray:
    """The sum of ``work(start, stop)``, added in order so that threads cannot change it."""
    if total <= step:
        return np.asarray(work(0, total))

    def batch(start: int) -> NDArray:
        with jax.enable_x64(True):  # the setting is each thread's own
            return np.asarray(work(start, min(start + step, total)))

    zeros, starts = np.asarray(work(0, 0)), range(0, total, step)  # compiles once, here
    # XLA gives a tile to one thread, so the batches are what runs in parallel.
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 16))
    try:
        parts: Iterable[NDArray] = pool.map(batch, starts)
        if progress:
            from tqdm import tqdm

            parts = tqdm(parts, "Kernel", len(starts), leave=False, unit="batch", delay=1)
        with np.errstate(over="ignore", invalid="ignore"):
            return sum(parts, zeros)
    finally:
        pool.shutdown(cancel_futures=True)


def _finite(sums: NDArray) -> NDArray:
    if not np.isfinite(sums).all():
        raise InputError(
            "kernel is NaN, infinite or too large to add up on some tuple of these answers. Look "
            "for a logarithm, root, division or overflow in it, and mind tied answers: a "
            "V-statistic also pairs each answer with itself."
        )
    return sums


@partial(compiled, static=(0,))
def _on_tuples(kernel: Traced, tuples: NDArray) -> jax.Array:
    return jax.vmap(kernel)(*tuples)


def _check_symmetry(kernel: Traced, values: NDArray, degree: int) -> None:
    """A swap and a rotation generate every order of the arguments."""
    tuples = values[np.random.default_rng(0).integers(len(values), size=(degree, 1024))]
    swapped = np.concatenate([tuples[1::-1], tuples[2:]])
    given, *others = (
        np.nan_to_num(_on_tuples(kernel, order), posinf=0, neginf=0)
        for order in (tuples, swapped, np.roll(tuples, 1, axis=0))
    )
    if not np.allclose(others, given, rtol=1e-6, atol=1e-9 * np.abs(given).max()):
        raise InputError(
            "symmetric=True, but kernel changes with the order of its arguments. Leave the option "
            "out, and the kernel is symmetrised."
        )
