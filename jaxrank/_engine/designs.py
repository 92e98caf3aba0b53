"""A design that a user brings, checked and turned into a `Sample`."""

from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine.programs import covariance, points_of
from jaxrank._engine.sample import Sample, Wording
from jaxrank._errors import InputError, warn
from jaxrank._inputs.precision import is_narrow, widened, widened_weights
from jaxrank._runtime import headline
from jaxrank.core._design import Design
from jaxrank.core._weighted import kish_size

_ROUNDING = 1e-5  # of weights that were normalised in float32
_FEWEST_STEPS = 1000 * 2.0**-23  # of float32, across the values
_FEWEST_UNITS = 8


def checked_design(design: Design) -> Design:
    """A copy in float64 NumPy, whose three members work."""
    if not isinstance(design, Design):
        raise InputError(
            f"design must be a jr.core.Design, as jr.core.weighted gives, not {design!r:.60}."
        )
    name = type(design).__name__
    if jax.tree_util.all_leaves([design]):
        raise InputError(
            f"{name} must be a pytree: make it a dataclass, and decorate it with "
            "jax.tree_util.register_dataclass."
        )
    is_rounded = any(is_narrow(np.asarray(leaf).dtype) for leaf in jax.tree.leaves(design))
    design = jax.tree.map(lambda leaf: _in_float64(leaf, name), design, is_leaf=_is_numbers)
    try:
        values, weights, size = points_of(design)
        _check_points(name, values, weights, size, design.signed)
        covariance(design, np.zeros((len(values), 2)))
    except InputError:
        raise
    except (ValueError, TypeError, IndexError, NotImplementedError) as error:
        raise InputError(
            f"{name} failed with {type(error).__name__}: {headline(error)}. A design defines size, "
            "points() and covariance(influence), with jax.numpy."
        ) from error
    values = values[weights != 0]
    if is_rounded and (np.ptp(values, axis=0) <= _FEWEST_STEPS * abs(values).max(axis=0)).any():
        warn(
            f"{name} holds float32 numbers, whose seven digits may hardly tell these values apart. "
            "Build it under jax.enable_x64(True), or from centred and scaled values."
        )
    return design


def _is_numbers(node: object) -> bool:
    return isinstance(node, list) and bool(node) and isinstance(node[0], int | float)


def _in_float64(leaf: Any, name: str) -> NDArray:
    array = np.array(leaf)
    if is_narrow(array.dtype):
        # Simple ratios are restored, so that 8 of 10 equal weights still reach 0.8.
        is_weights = array.ndim == 1 and abs(array.sum() - 1) < _ROUNDING and (array >= 0).all()
        return widened_weights(array) if is_weights else widened(array)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"{name} holds {leaf!r:.40}, where a field must be numbers. Number the labels from 0, "
            "or mark the field with dataclasses.field(metadata={'static': True})."
        )
    return array


def _check_points(name: str, values: NDArray, weights: NDArray, size: Any, signed: bool) -> None:
    if values.ndim not in (1, 2) or weights.shape != values.shape[:1] or np.ndim(size):
        raise InputError(
            f"{name} must have one size, and one weight for each value or row of values, but their "
            f"shapes are {np.shape(size)}, {weights.shape} and {values.shape}."
        )
    if not (np.isfinite(values).all() and np.isfinite(weights).all() and size > 0):
        raise InputError(
            f"{name} needs finite values and weights, in its padding too, and a positive size."
        )
    if abs(weights.sum() - 1) > _ROUNDING * np.abs(weights).sum():
        raise InputError(f"The weights of {name} sum to {weights.sum():g}: divide them by that.")
    if weights.min() < -_ROUNDING / len(weights) and not signed:
        raise InputError(f"{name} has negative weights. If it should, set signed = True on it.")


def read_covariates(source: Any, design: Design) -> _inputs.Covariates | None:
    """A row for each row of the data. Beside a known distribution, there are more points."""
    if (table := _inputs.covariate_table(source, None)) is None:
        return None
    _inputs.complete_rows("raise", covariates=table.cells)
    try:
        jax.eval_shape(lambda: design._joint(table.cells))
    except ValueError as error:
        raise InputError(f"{error}.") from None
    return table.encode(slice(None))


def sample_of(design: Design, covariates: _inputs.Covariates | None) -> Sample:
    values, weights, size = points_of(design)
    if np.isnan(weights).any():
        raise InputError(
            "Covariates need an estimator that is consistent under any ranking, and this design "
            "has none: its ranks are imprecise, or one is unused."
        )
    worth = float(size) if design.signed else min(float(size), kish_size(weights))
    few = (
        f"The design is worth only {worth:.1f} independent units of equal weight. The standard "
        "errors are rough, and the intervals may be too narrow."
    )
    has_own_limits = type(design).cdf_interval is not Design.cdf_interval
    return Sample(
        design,
        values.astype(float),
        np.ones(values.shape[1:]),
        np.flatnonzero(weights),
        covariates,
        order=None if design._order is None else np.asarray(design._order),
        wording=Wording(
            limits="design's own" if has_own_limits else "wilson",
            unbiased_needs="at least {degree} units, with no strata or clusters",
        ),
        notes=lambda: (warn(few),) if worth < _FEWEST_UNITS - 1e-6 else (),
    )
