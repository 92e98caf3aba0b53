"""The step that every design shares, from a user's function to an Estimate."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank._eager import power_of_two_scale
from jaxrank._errors import InputError, warn
from jaxrank._functional._programs import evaluate
from jaxrank._results import Estimate, wald_estimate
from jaxrank.core._influence import Functional


class Linearized(NamedTuple):
    """A statistic and its gradient in the weights of the points.

    ``gradient`` has a row for each point and a column for each entry, and has weighted mean 0.
    Each column is divided by its ``unit``, so that squares neither overflow nor vanish.
    """

    value: NDArray
    curve: NDArray  # the influence in the statistic's own units, NaN where there is none
    gradient: NDArray
    unit: NDArray
    usable: NDArray  # the entries whose gradient means something; the other columns are 0
    notes: tuple[str, ...]

    def estimate(
        self,
        covariance: ArrayLike,
        *,
        level: float,
        name: str = "functional",
        notes: tuple[str, ...] = (),
        **options: Any,
    ) -> Estimate:
        """The Wald estimate, given the covariance that a design computed from ``gradient``."""
        matrix = np.reshape(covariance, (len(self.unit),) * 2)
        matrix = np.where(np.outer(self.usable, self.usable), matrix, np.nan)
        with np.errstate(over="ignore", invalid="ignore"):
            std_error = np.sqrt(np.diag(matrix)) * self.unit
            matrix = matrix * self.unit * self.unit[:, None]
        return wald_estimate(
            self.value,
            std_error.reshape(self.value.shape),
            level=level,
            name=name,
            covariance=matrix if self.value.ndim else None,
            notes=notes + self.notes,
            **options,
        )


def linearize(
    functional: Functional,
    values: NDArray,
    weights: NDArray,
    *,
    size: float,
    name: str = "functional",
) -> Linearized:
    """Check and differentiate ``functional(values, weights)``. Call it under `eager`.

    The points are unpadded, and the weights may be signed. ``size`` is the number of independent
    units, for the bandwidth of quantiles. ``name`` is what messages call the function.
    """
    values, weights = np.asarray(values, float), np.asarray(weights, float)
    value, curve = evaluate(functional, values, weights, size, name)
    if not np.isfinite(value).all():
        raise InputError(
            f"{name} gives {value} on this sample, whose values run from {values.min():g} to "
            f"{values.max():g}. Look for a logarithm, root, division or overflow in it."
        )
    curve = curve.reshape(len(values), -1)
    carried = weights != 0
    finite = np.isfinite(curve[carried]).all(axis=0)
    gradient = np.where(finite & np.isfinite(curve), curve, 0)
    varied = (values[carried] != values[carried][0]).any()
    flat = finite & varied & (gradient[carried] == gradient[carried][0]).all(axis=0)
    notes: tuple[str, ...] = ()
    if not finite.all():
        notes += (
            warn(
                f"The derivative of {name}{_entries(~finite, value)} in the weights is not finite, "
                "so it has no influence curve or standard error on this sample."
            ),
        )
    if flat.any():
        notes += (
            warn(
                f"The derivative of {name}{_entries(flat, value)} in the weights is zero, so it "
                "has no standard error. It ignores the weights, is a step function of them, or is "
                "constant near this sample. For quantiles use jr.core.lstats.quantile, whose "
                "derivative is smoothed."
            ),
        )
    varying = (gradient != gradient[0]).any(axis=0)  # what centring leaves of a constant is noise
    unit = np.array([power_of_two_scale(column) for column in gradient.T])
    return Linearized(value, curve, gradient * varying / unit, unit, finite & ~flat, notes)


def checked_weights(weights: NDArray, name: str = "weights") -> NDArray:
    """A user's finite weights, scaled to sum to 1."""
    if (weights < 0).any():
        raise InputError(
            f"{name} must not be negative, but has {weights.min():g}. Give a row weight 0 to leave "
            "it out."
        )
    if not weights.any():
        raise InputError(f"{name} are all 0: give some rows a positive weight.")
    weights = weights / weights.max()
    return weights / weights.sum()


def _entries(chosen: NDArray, value: NDArray) -> str:
    return f" (entry {', '.join(map(str, np.flatnonzero(chosen)[:10]))})" if value.ndim else ""
