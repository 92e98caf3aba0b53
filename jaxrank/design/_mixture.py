"""The sizes of a mixed sample and of its reference samples: two, or any number."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._runtime import eager
from jaxrank._spelling import argument
from jaxrank.core.planning import MixtureVariance, SharesVariance
from jaxrank.design._allocate import ByRole, Goal, allocate, pilot_or_stated, positive, several
from jaxrank.design._plan import Plan
from jaxrank.design._whole import MOST_DESIGNS

if TYPE_CHECKING:
    from jaxrank.mixture import MixtureFit, Shares

_SAMPLES = ("mixed", "first", "second")
_MOST_SCORES = 200
_SEARCH_WORK = 20_000_000  # designs times the scores cubed, in one whole-number step
_OPTIMISTIC = (
    "A small pilot overstates how far apart the populations are, the more so with many variables, "
    "so take this precision as the best case."
)

_MOST_POPULATIONS = 30


@eager("jr.core.mixture.variance")
def mixture_allocation(
    pilot: "MixtureFit | None" = None,
    *,
    rate: float | None = None,
    difference: ArrayLike | None = None,
    first_covariance: ArrayLike | None = None,
    second_covariance: ArrayLike | None = None,
    costs: ByRole = 1.0,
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
    samples = _SAMPLES if pilot is None else pilot.labels
    named = set(_inputs.entry_labels(costs) or ()) == set(samples)
    costs = several(costs, "costs", samples if named else _SAMPLES, positive)
    if rate is None or difference is None:
        raise InputError("Give the rate and the difference between the populations, or a pilot.")
    rate = _inputs.fraction(rate, "rate")
    labelled = map(_inputs.entry_labels, (difference, first_covariance, second_covariance))
    labels = next(filter(None, labelled), None)
    difference = np.atleast_1d(_inputs.numbers(difference, "difference", (0, 1)))
    scores = _inputs.whole(len(difference), "The number of scores", 1, _MOST_SCORES)
    if not 1e-50 < np.abs(difference).max() < 1e50:
        raise InputError(
            f"{argument('difference')} must be finite and not zero: populations with equal mean "
            "scores cannot be told apart by any sample size."
        )
    first = _checked_covariance(first_covariance, "first_covariance", labels, np.eye(scores))
    second = _checked_covariance(second_covariance, "second_covariance", labels, first)
    fields = allocate(
        MixtureVariance(rate, difference, first, second),
        goal,
        costs=costs,
        least=np.array([2, scores + 1, scores + 1]),
        simple_random=rate * (1 - rate) * (rate * costs[1] + (1 - rate) * costs[2]),
        starts=3,
        most_designs=_most_designs(scores, MOST_DESIGNS),
    )
    if pilot is not None and scores > 1:
        fields["notes"] += (_OPTIMISTIC,)
    return Plan(target="the mixture rate", names=_SAMPLES, **fields)


def _most_designs(scores: int, most: int) -> int:
    """Fewer with many scores, since each design takes a linear solve."""
    return max(200, min(most, _SEARCH_WORK // scores**3))


def _checked_covariance(
    given: object, name: str, labels: list[Any] | None, default: NDArray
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


@eager("jr.core.mixture.shares_covariance")
def shares_allocation(
    pilot: "Shares | None" = None,
    *,
    shares: ByRole | None = None,
    means: ArrayLike | None = None,
    covariances: ArrayLike | None = None,
    costs: ByRole = 1.0,
    budget: float | None = None,
    half_width: float | None = None,
    level: float = 0.95,
) -> Plan:
    """Choose the sample sizes for several populations' shares, by their mean variance.

    The balanced and the simple random design are as in `mixture_allocation`.

    Parameters
    ----------
    pilot : fit, optional
        From `jr.mixture.fit_shares`, in place of ``means`` and ``covariances``.
    shares : array_like, optional
        Those expected, none of them 0; by default the pilot's.
    means : matrix, optional
        A row of mean scores for each population. With no covariances, in standard deviations.
    covariances : matrix or list of them, optional
        Of the scores: one for all the populations, or one for each.
    costs : float or array_like
        Of a unit in the mixed sample, and then in each reference sample.
    budget, half_width : float, optional
        Give one: what can be spent, or the root mean square half-width to reach at least cost.
    level : float

    Examples
    --------
    >>> import jaxrank as jr
    >>> means = [[0, 0], [2, 0], [0, 2]]
    >>> jr.design.shares_allocation(shares=[0.5, 0.3, 0.2], means=means, budget=500).counts
    array([280, 110,  66,  44])
    """
    goal = Goal.checked(budget, half_width, level)
    if pilot is None:
        names, means, covariances = _stated(means, covariances)
    else:
        from jaxrank.mixture import Shares

        pilot_or_stated(
            pilot, Shares, "jr.mixture.fit_shares", means=means, covariances=covariances
        )
        names, (means, covariances) = pilot.names, pilot._moments
        if pilot.alike:
            raise InputError(
                f"The pilot cannot tell {' from '.join(map(repr, pilot.alike[0]))}, so it "
                "cannot say what sizes would. Merge them, or run a larger pilot."
            )
        if shares is None and not pilot.estimate.all():
            raise InputError("The pilot puts a share at 0. Give those to plan for as shares=.")
        shares = pilot.estimate if shares is None else shares
    if shares is None:
        raise InputError("Give the shares to plan for, or a pilot.")
    shares = several(
        shares, "shares", names, lambda value, name: _inputs.fraction(value, name, closed=True)
    )
    if abs(shares.sum() - 1) > 1e-6 or not shares.all():
        raise InputError(
            f"The shares must be above 0 and sum to 1, not be {shares.round(4).tolist()}."
        )
    contrasts = means - means[0]
    if np.linalg.matrix_rank(contrasts, 1e-9 * np.abs(contrasts).max()) < len(names) - 1:
        raise InputError(
            "One population's mean scores are a mixture of the others', or beyond them on a line, "
            "so no sample size can tell the shares apart."
        )
    samples, count, scores = ("mixed", *names), len(names), means.shape[1]
    costs = several(costs, "costs", samples, positive)
    fields = allocate(
        SharesVariance(shares, means, covariances),
        goal,
        costs=costs,
        least=np.array([2, *[scores + 1] * count]),
        simple_random=np.mean(shares * (1 - shares)) * (shares @ costs[1:]),
        most_designs=_most_designs(scores, 2_000),
    )
    if pilot is not None:
        fields["notes"] += (_OPTIMISTIC,)
    return Plan(target="the shares, on average", names=samples, **fields)


def _stated(means: Any, covariances: Any) -> tuple[tuple[Any, ...], NDArray, NDArray]:
    if means is None:
        raise InputError("Give each population's mean scores as a row of means, or a pilot.")
    names, labels = _inputs.entry_labels(means, 0), _inputs.entry_labels(means)
    means = _inputs.numbers(means, argument("means"), (1, 2))
    means = means.reshape(len(means), -1)
    count = _inputs.whole(len(means), "The number of populations", 2, _MOST_POPULATIONS)
    identity = np.eye(_inputs.whole(means.shape[1], "The number of scores", 1, _MOST_SCORES))
    if not np.abs(means).max() < 1e50:
        raise InputError(f"{argument('means')} must be finite, and below 1e50.")
    each = covariances is not None and _inputs.numbers(covariances, "covariances", None).ndim == 3
    given = list(covariances) if each else [covariances] * count
    if len(given) != count:
        raise InputError(f"covariances has {len(given)} matrices for {count} populations.")
    matrices = [_checked_covariance(matrix, "covariances", labels, identity) for matrix in given]
    return tuple(names or (f"population {k + 1}" for k in range(count))), means, np.array(matrices)
