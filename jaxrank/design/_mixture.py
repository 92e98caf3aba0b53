"""The sizes of the mixed sample and of the two reference samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._runtime import eager
from jaxrank._spelling import argument
from jaxrank.core.planning import MixtureVariance
from jaxrank.design._allocate import allocate
from jaxrank.design._goal import Goal, pilot_or_stated, positive, several
from jaxrank.design._plan import Plan
from jaxrank.design._whole import MOST_DESIGNS

_SAMPLES = ("mixed", "first", "second")
MOST_SCORES = 200
_SEARCH_WORK = 20_000_000  # designs times the scores cubed, in one whole-number step
OPTIMISTIC = (
    "A small pilot overstates how far apart the populations are, the more so with many variables, "
    "so take this precision as the best case."
)


@eager("jr.core.mixture.variance")
def mixture_allocation(
    pilot: Any = None,
    *,
    rate: float | None = None,
    difference: Any = None,
    first_covariance: Any = None,
    second_covariance: Any = None,
    costs: Any = 1.0,
    budget: float | None = None,
    half_width: float | None = None,
    level: float = 0.95,
) -> Plan:
    """Choose the three sample sizes for a mixture rate.

    The balanced design has equal sizes. The simple random one learns the true population of each
    unit in a mixed sample, at the cost of a reference unit from that population.

    Parameters
    ----------
    pilot : fit, optional
        From `jr.mixture.fit`, in place of ``difference`` and the covariances.
    rate : float, optional
        The expected share of the first population; by default the pilot's estimate.
    difference : float or array, optional
        Between the populations' mean scores. With no covariances, in standard deviations.
    first_covariance, second_covariance : float or matrix, optional
        Of the scores. The first is the identity by default, and the second equals the first.
    costs : float or three floats
        Of a unit in the mixed, the first and the second sample.
    budget, half_width : float, optional
        Give one: what can be spent, or the half-width to reach at least cost.
    level : float

    Examples
    --------
    >>> import jaxrank as jr
    >>> jr.design.mixture_allocation(rate=0.3, difference=2.0, budget=300).counts
    array([173,  38,  89])
    """
    goal = Goal.checked(budget, half_width, level)
    if pilot is not None:
        from jaxrank.mixture import MixtureFit

        stated = {"first_covariance": first_covariance, "second_covariance": second_covariance}
        pilot_or_stated(pilot, MixtureFit, "jr.mixture.fit", difference=difference, **stated)
        if rate is None and not 0 < pilot.estimate < 1:
            raise InputError(f"The pilot's rate is {pilot.estimate:g}: state the rate to plan for.")
        rate, difference = pilot.estimate if rate is None else rate, pilot.difference
        first_covariance, second_covariance = pilot.first_covariance, pilot.second_covariance
    named = pilot is not None and set(_inputs.entry_labels(costs) or ()) == set(pilot.labels)
    costs = several(costs, "costs", pilot.labels if named else _SAMPLES, positive)
    if rate is None or difference is None:
        raise InputError("Give the rate and the difference between the populations, or a pilot.")
    rate = _inputs.fraction(rate, "rate")
    labelled = map(_inputs.entry_labels, (difference, first_covariance, second_covariance))
    labels = next(filter(None, labelled), None)
    difference = np.atleast_1d(_inputs.numbers(difference, "difference", (0, 1)))
    scores = _inputs.whole(len(difference), "The number of scores", 1, MOST_SCORES)
    if not 1e-50 < np.abs(difference).max() < 1e50:
        raise InputError(
            f"{argument('difference')} must be finite and not zero: populations with equal mean "
            "scores cannot be told apart by any sample size."
        )
    first = checked_covariance(first_covariance, "first_covariance", labels, np.eye(scores))
    second = checked_covariance(second_covariance, "second_covariance", labels, first)
    fields = allocate(
        MixtureVariance(rate, difference, first, second),
        goal,
        costs=costs,
        least=np.array([2, scores + 1, scores + 1]),
        simple_random=rate * (1 - rate) * (rate * costs[1] + (1 - rate) * costs[2]),
        starts=3,
        most_designs=designs_to_judge(scores, MOST_DESIGNS),
    )
    if pilot is not None and scores > 1:
        fields["notes"] += (OPTIMISTIC,)
    return Plan(target="the mixture rate", names=_SAMPLES, **fields)


def designs_to_judge(scores: int, most: int) -> int:
    """Fewer with many scores, since each design takes a linear solve."""
    return max(200, min(most, _SEARCH_WORK // scores**3))


def checked_covariance(
    given: Any, name: str, labels: list[Any] | None, default: NDArray
) -> NDArray:
    if given is None:
        return default
    matrix = _inputs.square(given, name, labels, "the scores are", (0, 2))
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} has a missing or infinite entry.")
    matrix = matrix * np.eye(len(default)) if matrix.ndim == 0 else matrix
    if matrix.shape != default.shape:
        raise InputError(f"{name} must have shape {default.shape}, not {matrix.shape}.")
    slack = 1e-8 * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
        raise InputError(f"{name} must be symmetric, with no negative eigenvalue.")
    return matrix
