"""Randomized response: each sample's chance of the sensitive question, and the two sizes."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._runtime import eager
from jaxrank.core.planning import ResponseVariance
from jaxrank.design._allocate import allocate, unconverged
from jaxrank.design._descent import minimize_variance
from jaxrank.design._domains import Box
from jaxrank.design._goal import Goal, pilot_or_stated, positive, several
from jaxrank.design._plan import Plan

_SAMPLES = ("sample 1", "sample 2")
_FEWEST_ANSWERS = 2  # for a sample's variance


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ResponsePlan(Plan):
    """A `Plan` for two samples.

    The balanced design has equal sizes and the same probabilities. The simple random one asks the
    sensitive question directly, at the lower cost, and assumes true answers.

    Attributes
    ----------
    probabilities : ndarray
        Each sample's chance of the sensitive question.
    """

    probabilities: NDArray

    def _columns(self) -> dict[str, object]:
        return {"probability": self.probabilities, **super()._columns()}


@eager("jr.core.rr")
def rr_allocation(
    pilot: Any = None,
    *,
    privacy_limit: float | None = None,
    least_probability: float = 0.0,
    probabilities: Any = None,
    means: Any = None,
    std_devs: Any = None,
    costs: Any = 1.0,
    budget: float | None = None,
    half_width: float | None = None,
    level: float = 0.95,
) -> ResponsePlan:
    """Choose the probabilities and the two sample sizes for the sensitive question's mean.

    Parameters
    ----------
    pilot : fit, optional
        From `jr.rr.fit` with two questions, in place of ``means`` and ``std_devs``.
    privacy_limit : float, optional
        The greatest chance that a respondent may have of getting the sensitive question.
    least_probability : float
        The least such chance, if the second sample is not to be all controls.
    probabilities : pair of float, optional
        Fix the two chances instead, and choose only the sizes.
    means, std_devs : pair of float, optional
        Of the answers to the sensitive question and to the other. By default, equal means and
        standard deviations of 1.
    costs : float or pair of float
        Of a respondent in each sample. Under a privacy limit the first has the greater chance.
    budget, half_width : float, optional
        Give one: what can be spent, or the half-width to reach at least cost.
    level : float

    Examples
    --------
    >>> import jaxrank as jr
    >>> plan = jr.design.rr_allocation(privacy_limit=0.75, budget=500)
    >>> plan.probabilities, plan.counts
    (array([0.75, 0.  ]), array([400, 100]))
    """
    goal = Goal.checked(budget, half_width, level)
    probabilities = _inputs.in_class_order(probabilities, "probabilities")
    samples = _pair_of(probabilities) or _SAMPLES
    if set(_pair_of(costs) or ()) == set(getattr(pilot, "labels", [None])) and samples is _SAMPLES:
        samples = pilot.labels
    costs = several(costs, "costs", samples, positive)
    questions = _question_labels(_pair_of(means) or _pair_of(std_devs))
    if pilot is not None:
        means, std_devs = _from_pilot(pilot, means, std_devs)
    gap = np.ptp(several(0 if means is None else means, "means", questions, _moderate))
    spreads = several(1 if std_devs is None else std_devs, "std_devs", questions, _spread)
    variances = (
        np.array([positive(spreads[0], "The sensitive question's std_dev"), spreads[1]]) ** 2
    )
    if (privacy_limit is None) == (probabilities is None):
        raise InputError(
            "Give either a privacy limit, the greatest chance of the sensitive question (such as "
            "0.8), or the two probabilities."
        )
    if probabilities is None:
        chances, converged = _best_chances(privacy_limit, least_probability, gap, variances, costs)
    else:
        chances, converged = _fixed_chances(probabilities, least_probability), True
    fields = allocate(
        ResponseVariance(chances, gap, variances),
        goal,
        costs=costs,
        least=np.full(2, _FEWEST_ANSWERS),
        simple_random=variances[0] * costs.min(),
    )
    if fields["converged"] and not converged:
        fields |= {"converged": False, "notes": unconverged(False)}
    return ResponsePlan(
        target="the sensitive question's mean",
        names=_SAMPLES,
        probabilities=chances,
        **fields,
    )


def _pair_of(given: Any) -> list[Any] | None:
    labels = _inputs.entry_labels(given)
    return labels if labels and len(labels) == 2 else None


def _question_labels(labels: list[Any] | None) -> list[Any]:
    """The sensitive question's and the other's, in that order."""
    return sorted(
        labels or [0, 1], key=lambda label: str(label).casefold() not in ("sensitive", "0")
    )


def _moderate(value: Any, name: str) -> float:
    return _inputs.real(value, name, -1e100, 1e100)


def _spread(value: Any, name: str) -> float:
    return _inputs.real(value, name, 0, 1e100)


def _fixed_chances(probabilities: Any, least_probability: Any) -> NDArray:
    chances = _inputs.fractions(probabilities, "probabilities", closed=True).copy()
    if chances.shape != (2,) or np.ptp(chances) < 1e-6:
        raise InputError(f"probabilities must be two different numbers, not {chances.tolist()}.")
    if _inputs.real(least_probability, "least_probability"):
        raise InputError("A least probability goes with a privacy limit, not fixed probabilities.")
    return chances


def _best_chances(
    limit: Any, least: Any, gap: float, variances: NDArray, costs: NDArray
) -> tuple[NDArray, bool]:
    limit = _inputs.fraction(limit, "privacy_limit", closed=True)
    least = _inputs.fraction(least, "least_probability", closed=True)
    if limit - least < 1e-6:
        raise InputError(
            f"privacy_limit must exceed the least probability, {least:g}, not be {limit:g}."
        )
    domain = Box(np.array([least, 0, 0]), np.array([limit, 1, 1]))
    best = minimize_variance(Partial(_jointly, least, gap, variances, costs), domain, starts=3)[0]
    return np.array(_ordered_chances(least, best.point)), best.converged


def _ordered_chances(least: Any, design: Any) -> list[Any]:
    """A design is the first chance, the second's place below it, and the first's budget share."""
    return [design[0], least + design[1] * (design[0] - least)]


def _jointly(least: Array, gap: Any, variances: Array, costs: Array, design: Array) -> Array:
    variance = ResponseVariance(jnp.array(_ordered_chances(least, design)), gap, variances)
    return variance(jnp.array([design[2], 1 - design[2]]) / costs)


def _from_pilot(pilot: Any, means: Any, std_devs: Any) -> tuple[NDArray, NDArray]:
    from jaxrank.rr import ResponseFit

    pilot_or_stated(pilot, ResponseFit, means=means, std_devs=std_devs)
    means, variances = map(np.asarray, pilot.question_moments())
    if means.shape != (2,):
        raise InputError("pilot must have two questions, and answers that are single numbers.")
    if (variances < 0).any():
        raise InputError(
            "The pilot is so small that a question's estimated variance is negative. State the "
            "means and standard deviations to plan for."
        )
    order = [pilot.question, 1 - pilot.question]
    return means[order], np.sqrt(variances[order])
