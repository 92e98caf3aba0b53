"""Means of a kernel over tuples of units: bounding the work, and running it on every core."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine.programs import points_of, program
from jaxrank._engine.sample import IntervalOptions, Sample, required_covariates
from jaxrank._errors import InputError
from jaxrank._functional import checked_kernel
from jaxrank._results import Estimate
from jaxrank._runtime import (
    Computation,
    Generators,
    compiled,
    in_parallel,
    power_of_two_scale,
    progress_bar,
)
from jaxrank._spelling import option
from jaxrank.core._design import Design
from jaxrank.core._interval import Linearization
from jaxrank.core._kernels import Kernel, KernelPoints
from jaxrank.core._tiles import Tables, tables_of, tile_components, tile_width
from jaxrank.core._tuples import (
    concordance,
    drawn_from,
    from_components,
    from_round_sums,
    half_product,
    round_sums,
)

MOST_DEGREE = 16
MOST_EVALUATIONS = 2 * 10**10
# Batches of about a twentieth of a second keep the progress bar and Ctrl-C responsive.
_EVALUATIONS_A_BATCH = 10**8
_TUPLES_A_BATCH = 2 * 10**5
_ROUNDING = 2e-14

# XLA hands a kernel's sum over columns to a library, which is slow on so few columns.
_tile_program = partial(
    compiled,
    static=(0, 2, 3),
    long_running=True,
    options={"xla_cpu_experimental_ynn_fusion_type": ""},
)
_of_tables = _tile_program(tile_components)
_from_round_sums, _drawn_from = program(from_round_sums, (4,)), program(drawn_from, (1,))
_from_components = program(from_components, (3,))


def u_statistic(
    sample: Sample,
    kernel: Kernel,
    degree: int,
    estimator: str,
    options: IntervalOptions,
    *,
    symmetric: bool,
    tuples: int | None,
    seed: int,
    most: float,
    progress: bool,
) -> Estimate:
    design, points = _drawn(sample, estimator, degree, f"statistic of degree {degree}")
    generators = Generators(kernel)
    checked = checked_kernel(kernel, degree, points.values.shape[1:])
    notes = generators.warn_if_moved("kernel")
    task, name = (checked, design, points, degree), f"{estimator.upper()}-statistic"
    if tuples is None:
        linear, scale = _complete(*task, symmetric=symmetric, most=most, progress=progress)
        return sample.estimate(linear, name, options, scales=(scale,), notes=notes, design=design)
    tuples = _inputs.whole(tuples, "tuples", 10_000, 1e10)
    linear, note = _incomplete(*task, tuples, seed, progress=progress)
    return sample.estimate(
        linear, name, options, notes=(*notes, note), method="incomplete", design=design
    )


def of_two_columns(
    sample: Sample,
    kernel: Kernel,
    name: str,
    columns: Sequence[int] | None,
    estimator: str,
    options: IntervalOptions,
) -> Estimate:
    """The values' columns come first, and then the covariates."""
    bare = sample.values.ndim > 1 and (
        sample.covariates is None or (columns is None and sample.values.shape[1] == 2)
    )
    covariates = None if bare else required_covariates(sample.covariates, name).matrix
    if covariates is not None and len(covariates) < len(sample.values):
        raise InputError(
            f"The {name} with a covariate is not offered beside a known distribution. Use "
            "regression(), or solve()."
        )
    design, points = _drawn(sample, estimator, 2, name, covariates)
    points = points._replace(values=points.values[:, two_of(columns, points.values.shape[1])])
    linear, scale = _complete(kernel, design, points, 2, symmetric=True, most=np.inf, progress=True)
    return sample.estimate(linear, name, options, scales=(scale,), design=design)


def two_of(columns: Sequence[int] | None, width: int) -> list[int]:
    if columns is None and width == 2:
        return [0, 1]
    if columns is None or np.shape(columns) != (2,):
        raise InputError(
            f"columns must pick two of the {width} columns, such as (0, 1), not {columns!r}."
        )
    return [_inputs.whole(column, "columns", 0, width - 1) for column in columns]


def _drawn(
    sample: Sample, estimator: str, degree: int, name: str, covariates: NDArray | None = None
) -> tuple[Design, KernelPoints]:
    design, points = _drawn_from(sample.unscaled, estimator, covariates)
    if np.isnan(points.weights).any() or points.sizes.min() < degree:
        raise InputError(
            f"An unbiased {name} needs {sample.wording.unbiased_needs.format(degree=degree)}. Use "
            f"the V-statistic, {option('estimator', 'v')}, whose bias fades in large samples."
        )
    return design, points


def _complete(
    kernel: Kernel,
    design: Design,
    points: KernelPoints,
    degree: int,
    *,
    symmetric: bool,
    most: float,
    progress: bool,
) -> tuple[Linearization, float]:
    """The statistic over all tuples, and the scale that it is in."""
    rows, width = _rows_in_use(points), tile_width(len(points.weights), degree)
    tiles = -(-rows // width)
    tuples_of_tiles = math.comb(tiles + degree - 1, degree) if symmetric else tiles**degree
    evaluations = tuples_of_tiles * width**degree
    if evaluations > most:
        raise InputError(
            f"A kernel of degree {degree} on {rows:,} values takes {evaluations:.2g} evaluations, "
            f"past the limit of {most:.2g}. Pass tuples=1_000_000 and a seed for an incomplete "
            "statistic, whose standard error includes the sampling of tuples, or raise "
            "max_evaluations."
        )
    if kernel in (half_product, concordance):
        sums = partial(_of_own_kernel, kernel)
    else:
        if symmetric:
            _check_symmetry(kernel, np.asarray(points.values)[:rows], degree)
        crossed, aligned = tables_of(kernel, degree, symmetric, points.values.dtype)
        tables = (
            _lowered(crossed, points, degree, width),
            _lowered(aligned, points, degree, *[width] * degree),
        )
        sums = partial(_of_tables, Tables(*tables))
    work = partial(sums, jax.device_put(points), degree, symmetric, tiles)
    step = max(_EVALUATIONS_A_BATCH // width**degree, 1)
    components = _finite(_in_batches(work, tiles**degree, step, progress))
    scale = power_of_two_scale(components)
    linear = _from_components(design, components / scale, points, degree)
    return without_rounding(linear, design), scale


def _incomplete(
    kernel: Kernel,
    design: Design,
    points: KernelPoints,
    degree: int,
    tuples: int,
    seed: int,
    *,
    progress: bool,
) -> tuple[Linearization, str]:
    """The statistic over random tuples, and a note on what sampling cost."""
    rows = _rows_in_use(points)
    rounds = max(-(-tuples // rows), 2)
    on_rows = _lowered(jax.vmap(kernel), points, degree, len(points.values))
    work = partial(_some_rounds, on_rows, jax.device_put(points), seed, degree)
    sums = _finite(_in_batches(work, rounds, max(_TUPLES_A_BATCH // rows, 8), progress))
    linear, noise = _from_round_sums(sums, rounds, design, points, degree)
    note = (
        f"From {rounds * rows:,} random tuples (seed {seed}). Their sampling alone has standard "
        f"error {float(noise):.3g}, which is included."
    )
    return linear, note


def without_rounding(linear: Linearization, design: Design) -> Linearization:
    """No variance, where it is only what rounding gives to components of about 1."""
    spread = linear.scale * np.sqrt(abs(linear.covariance) * points_of(design)[2])
    return linear._replace(covariance=0 * linear.covariance) if spread < _ROUNDING else linear


def _rows_in_use(points: KernelPoints) -> int:
    """The number of rows before the padding."""
    return int(np.flatnonzero(points.weights)[-1]) + 1


def _lowered(on_arrays: Kernel, points: KernelPoints, degree: int, *shape: int) -> Computation:
    answers = jax.ShapeDtypeStruct((*shape, *points.values.shape[1:]), points.values.dtype)
    return Computation(on_arrays, *[answers] * degree)


@_tile_program
def _of_own_kernel(
    kernel: Kernel, points: KernelPoints, degree: int, symmetric: bool, *span: int
) -> jax.Array:
    tables = tables_of(kernel, degree, symmetric, points.values.dtype)
    return tile_components(tables, points, degree, symmetric, *span)


@partial(compiled, static=(0, 3), long_running=True)
def _some_rounds(
    on_rows: Kernel, points: KernelPoints, seed: int, degree: int, *span: int
) -> jax.Array:
    return round_sums(on_rows, points, jax.random.key(seed), degree, *span)


def _in_batches(
    work: Callable[[int, int], jax.Array], total: int, step: int, progress: bool
) -> NDArray:
    """The sum of ``work(start, stop)``, added in order so that threads cannot change it."""
    # XLA gives a tile to one thread, so the batches are what runs in parallel.
    starts, sums = range(0, total, step), np.zeros(())
    parts = in_parallel(lambda start: np.asarray(work(start, min(start + step, total))), starts)
    with progress_bar(None if progress else False, len(starts), "batches") as advance:
        for part in parts:
            with np.errstate(over="ignore", invalid="ignore"):
                sums = sums + part
            advance(1)
    return sums


def _finite(sums: NDArray) -> NDArray:
    if not np.isfinite(sums).all():
        raise InputError(
            "kernel is NaN, infinite or too large to add up on some tuple of these answers. Look "
            "for a logarithm, root, division or overflow in it, and mind tied answers: a "
            "V-statistic also pairs each answer with itself."
        )
    return sums


def _check_symmetry(kernel: Kernel, values: NDArray, degree: int) -> None:
    """A swap and a rotation generate every order of the arguments."""
    tuples = values[np.random.default_rng(0).integers(len(values), size=(degree, 1024))]
    swapped = np.concatenate([tuples[1::-1], tuples[2:]])
    on_tuples = Computation(jax.vmap(kernel), *tuples).compile()
    given, *others = (
        np.nan_to_num(on_tuples(*order), posinf=0, neginf=0)
        for order in (tuples, swapped, np.roll(tuples, 1, axis=0))
    )
    if not np.allclose(others, given, rtol=1e-6, atol=1e-9 * np.abs(given).max()):
        raise InputError(
            "symmetric=True, but kernel changes with the order of its arguments. Leave the option "
            "out, and the kernel is symmetrised."
        )
