"""The sizes of the mixed sample and of any number of reference samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._runtime import eager
from jaxrank._spelling import argument
from jaxrank.core.planning import SharesVariance
from jaxrank.design._allocate import allocate
from jaxrank.design._goal import Goal, pilot_or_stated, positive, several
from jaxrank.design._mixture import MOST_SCORES, OPTIMISTIC, checked_covariance, designs_to_judge
from jaxrank.design._plan import Plan

_MOST_POPULATIONS = 30


@eager("jr.core.mixture.shares_covariance")
def shares_allocation(
    pilot: Any = None,
    *,
    shares: Any = None,
    means: Any = None,
    covariances: Any = None,
    costs: Any = 1.0,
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
        most_designs=designs_to_judge(scores, 2_000),
    )
    if pilot is not None:
        fields["notes"] += (OPTIMISTIC,)
    return Plan(target="the shares, on average", names=samples, **fields)


def _stated(means: Any, covariances: Any) -> tuple[tuple[Any, ...], NDArray, NDArray]:
    if means is None:
        raise InputError("Give each population's mean scores as a row of means, or a pilot.")
    names, labels = _inputs.entry_labels(means, 0), _inputs.entry_labels(means)
    means = _inputs.numbers(means, argument("means"), (1, 2))
    means = means.reshape(len(means), -1)
    count = _inputs.whole(len(means), "The number of populations", 2, _MOST_POPULATIONS)
    identity = np.eye(_inputs.whole(means.shape[1], "The number of scores", 1, MOST_SCORES))
    if not np.abs(means).max() < 1e50:
        raise InputError(f"{argument('means')} must be finite, and below 1e50.")
    each = covariances is not None and _inputs.numbers(covariances, "covariances", None).ndim == 3
    given = list(covariances) if each else [covariances] * count
    if len(given) != count:
        raise InputError(f"covariances has {len(given)} matrices for {count} populations.")
    matrices = [checked_covariance(matrix, "covariances", labels, identity) for matrix in given]
    return tuple(names or (f"population {k + 1}" for k in range(count))), means, np.array(matrices)
