"""Randomized response: each sample's chance of the sensitive question, and the sizes."""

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
from jaxrank._spelling import argument, option
from jaxrank.core.planning import ResponseVariance
from jaxrank.design._allocate import allocate, unconverged
from jaxrank.design._descent import evaluate, minimize_variance
from jaxrank.design._domains import Box
from jaxrank.design._goal import Goal, positive, several
from jaxrank.design._plan import Plan
from jaxrank.design._questions import Questions, checked_questions
from jaxrank.rr._scheme import checked_probabilities

_FEWEST_ANSWERS = 2  # for a sample's variance


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ResponsePlan(Plan):
    """A `Plan` for the samples of a randomized-response survey.

    The balanced design has equal sizes and the same probabilities. The simple random one asks the
    sensitive question directly, at the lower cost, and assumes true answers.

    Attributes
    ----------
    probabilities : ndarray
        Each sample's chance of the sensitive question, or a matrix of samples by questions.
    """

    probabilities: NDArray

    def _columns(self) -> dict[str, object]:
        if self.probabilities.ndim == 1:
            return {"probability": self.probabilities, **super()._columns()}
        chances = {f"P(question {q})": column for q, column in enumerate(self.probabilities.T)}
        return {**chances, **super()._columns()}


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
    known: Any = None,
    question: int | None = None,
) -> ResponsePlan:
    """Choose the probabilities and the sample sizes for the sensitive question's mean.

    Parameters
    ----------
    pilot : fit, optional
        From `jr.rr.fit`, in place of ``means`` and ``std_devs``.
    privacy_limit : float, optional
        The greatest chance that a respondent may have of getting the sensitive question.
    least_probability : float
        The least such chance, if the second sample is not to be all controls.
    probabilities : array_like, optional
        Fix them instead, as in `jr.rr.fit`, and choose only the sizes.
    means, std_devs : array_like, optional
        Of the answers to each question that is not ``known``, the sensitive one first. By default,
        equal means and standard deviations of 1.
    costs : float or array_like
        Of a respondent in each sample. Under a privacy limit the first has the greater chance.
    budget, half_width : float, optional
        Give one: what can be spent, or the half-width to reach at least cost.
    level : float
    known : array_like, dict or SciPy distribution, optional
        The last question's distribution, as in `jr.rr.fit`. It saves a sample.
    question : int, optional
        The sensitive question, where there are more than two: the pilot's, or else 0.

    Examples
    --------
    >>> import jaxrank as jr
    >>> plan = jr.design.rr_allocation(privacy_limit=0.75, budget=500)
    >>> plan.probabilities, plan.counts
    (array([0.75, 0.  ]), array([400, 100]))
    """
    goal = Goal.checked(budget, half_width, level)
    if (privacy_limit is None) == (probabilities is None):
        raise InputError(
            "Give either a privacy limit, the greatest chance of the sensitive question (such as "
            "0.8), or the probabilities."
        )
    shape = None
    if probabilities is not None:
        shape = _inputs.numbers(probabilities, "probabilities", None).shape
        if len(shape) < 2:
            probabilities = _inputs.in_class_order(probabilities, "probabilities")
    asked = checked_questions(pilot, means, std_devs, known, question, shape)
    names = tuple(f"sample {place + 1}" for place in range(asked.samples))
    samples = _inputs.entry_labels(probabilities, 0) or names
    if set(_inputs.entry_labels(costs) or ()) == set(getattr(pilot, "labels", [None])):
        samples = pilot.labels if samples is names else samples
    costs = several(costs, "costs", samples if len(samples) == len(names) else names, positive)
    if probabilities is None:
        chances, converged, notes = _best_design(privacy_limit, least_probability, asked, costs)
    else:
        chances = _fixed_chances(probabilities, least_probability, asked)
        converged, notes = True, ()
    fields = allocate(
        ResponseVariance(chances, asked.means, asked.variances, asked.sensitive),
        goal,
        costs=costs,
        least=np.full(len(names), _FEWEST_ANSWERS),
        simple_random=asked.variances[asked.sensitive] * costs.min(),
    )
    if fields["converged"] and not converged:
        fields |= {"converged": False, "notes": unconverged(False)}
    if pilot is not None and asked.samples > len(pilot.sizes):
        notes += (
            f"The pilot's last question was known. Pass {option('known')} to plan without its "
            "sample.",
        )
    fields["notes"] += notes
    return ResponsePlan(
        target="the sensitive question's mean", names=names, probabilities=chances, **fields
    )


def _fixed_chances(probabilities: Any, least_probability: Any, asked: Questions) -> NDArray:
    chances = np.atleast_1d(_inputs.fractions(probabilities, "probabilities", closed=True)).copy()
    if asked.samples == len(asked.means) == 2 and chances.ndim == 1:
        if chances.shape != (2,) or np.ptp(chances) < 1e-6:
            raise InputError(
                f"{argument('probabilities')} must be two different numbers, not "
                f"{chances.tolist()}."
            )
    else:
        matrix = checked_probabilities(chances, asked.samples < len(asked.means))
        if matrix.shape[1] != len(asked.means):
            raise InputError(
                f"{argument('probabilities')} has {matrix.shape[1]} questions, and the rest "
                f"{len(asked.means)}."
            )
    if _inputs.real(least_probability, "least_probability"):
        raise InputError("A least probability goes with a privacy limit, not fixed probabilities.")
    return chances


def _best_design(
    limit: Any, least: Any, asked: Questions, costs: NDArray
) -> tuple[NDArray, bool, tuple[str, ...]]:
    """The variance is concave in the mix of the other questions, so the best takes only one."""
    limit = _inputs.fraction(limit, "privacy_limit", closed=True)
    least = _inputs.fraction(least, "least_probability", closed=True)
    if limit - least < 1e-6:
        raise InputError(
            f"{argument('privacy_limit')} must exceed the least probability, {least:g}, not be "
            f"{limit:g}."
        )
    own, count = asked.sensitive, len(asked.means)
    pairs = {
        other: _best_pair(limit, least, asked, other, costs)
        for other in range(count)
        if other != own
    }
    other = min(pairs, key=lambda other: pairs[other][1])
    chances, _, converged = pairs[other]
    if count == 2:
        return chances, converged, ()
    matrix = (1 - least) * np.eye(count)
    matrix[:, own] = least
    for row, chance in zip((own, other), chances, strict=False):
        matrix[row] = 0
        matrix[row, [own, other]] = chance, 1 - chance
    note = (
        f"Question {other} hides the sensitive one at least cost. The samples that are not needed "
        "for those two get the fewest answers: to estimate their questions, fix probabilities."
    )
    return matrix[: asked.samples], converged, (note,)


def _best_pair(
    limit: float, least: float, asked: Questions, other: int, costs: NDArray
) -> tuple[NDArray, float, bool]:
    """The chances of the sensitive question against one other, and the variance at budget 1."""
    pair = [asked.sensitive, other]
    moments = asked.means[pair], asked.variances[pair]
    if other == asked.samples:  # it is known, and the variance falls as the chance rises
        variance: Any = ResponseVariance(np.array([limit]), *moments)
        return np.array([limit]), evaluate(variance, 1 / costs[pair[:1]][None])[0], True
    domain = Box(np.array([least, 0, 0]), np.array([limit, 1, 1]))
    best = minimize_variance(Partial(_jointly, least, *moments, costs[pair]), domain, starts=3)[0]
    return np.array(_ordered_chances(least, best.point)), best.value, best.converged


def _ordered_chances(least: Any, design: Any) -> list[Any]:
    """A design is the first chance, the second's place below it, and the first's budget share."""
    return [design[0], least + design[1] * (design[0] - least)]


def _jointly(least: Array, means: Array, variances: Array, costs: Array, design: Array) -> Array:
    variance = ResponseVariance(jnp.array(_ordered_chances(least, design)), means, variances)
    return variance(jnp.array([design[2], 1 - design[2]]) / costs)
