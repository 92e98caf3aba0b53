"""Randomized response: each sample's probability of the sensitive question, and the sizes."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._runtime import eager
from jaxrank._spelling import argument, option
from jaxrank.core.planning import ResponseVariance
from jaxrank.design._allocate import (
    ByRole,
    Goal,
    allocate,
    pilot_or_stated,
    positive,
    several,
    unconverged,
)
from jaxrank.design._descent import Box, evaluate, minimize_variance
from jaxrank.design._plan import Plan
from jaxrank.rr import ResponseFit
from jaxrank.rr._known import known_moments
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
        Each sample's probability of the sensitive question, or a matrix of samples by questions.
    """

    probabilities: NDArray

    def _columns(self) -> dict[str, NDArray]:
        if self.probabilities.ndim == 1:
            return {"probability": self.probabilities, **super()._columns()}
        by_question = {f"P(question {q})": column for q, column in enumerate(self.probabilities.T)}
        return {**by_question, **super()._columns()}


class _Questions(NamedTuple):
    """There is a sample for each but a known one, which is the last. Of two, 0 is sensitive."""

    means: NDArray  # from that of the sensitive question
    variances: NDArray
    sensitive: int
    samples: int


@eager("jr.core.rr")
def rr_allocation(
    pilot: ResponseFit | None = None,
    *,
    privacy_limit: float | None = None,
    least_probability: float = 0.0,
    probabilities: ArrayLike | None = None,
    means: ByRole | None = None,
    std_devs: ByRole | None = None,
    costs: ByRole = 1.0,
    budget: float | None = None,
    half_width: float | None = None,
    level: float = 0.95,
    known: object = None,
    question: int | None = None,
) -> ResponsePlan:
    """Choose the probabilities and the sample sizes for the sensitive question's mean.

    Parameters
    ----------
    pilot : fit, optional
        From `jr.rr.fit`, in place of ``means`` and ``std_devs``.
    privacy_limit : float, optional
        The greatest probability that a respondent may have of getting the sensitive question.
    least_probability : float
        The least such probability, if the second sample is not to be all controls.
    probabilities : array_like, optional
        Fix them instead, as in `jr.rr.fit`, and choose only the sizes.
    means, std_devs : array_like, optional
        Of the answers to each question that is not ``known``, the sensitive one first. By default,
        equal means and standard deviations of 1.
    costs : float or array_like
        Of a respondent in each sample. Under a privacy limit the first has the greater probability.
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
    questions = _checked_questions(pilot, means, std_devs, known, question, shape)
    names = tuple(f"sample {place + 1}" for place in range(questions.samples))
    samples = _inputs.entry_labels(probabilities, 0) or names
    if pilot is not None and set(_inputs.entry_labels(costs) or ()) == set(pilot.labels):
        samples = pilot.labels if samples is names else samples
    costs = several(costs, "costs", samples if len(samples) == len(names) else names, positive)
    if probabilities is None:
        selection, converged, notes = _best_design(
            privacy_limit, least_probability, questions, costs
        )
    else:
        selection = _fixed_probabilities(probabilities, least_probability, questions)
        converged, notes = True, ()
    fields = allocate(
        ResponseVariance(selection, questions.means, questions.variances, questions.sensitive),
        goal,
        costs=costs,
        least=np.full(len(names), _FEWEST_ANSWERS),
        simple_random=questions.variances[questions.sensitive] * costs.min(),
    )
    if fields["converged"] and not converged:
        fields |= {"converged": False, "notes": unconverged(False)}
    if pilot is not None and questions.samples > len(pilot.sizes):
        notes += (
            f"The pilot's last question was known. Pass {option('known')} to plan without its "
            "sample.",
        )
    fields["notes"] += notes
    return ResponsePlan(
        target="the sensitive question's mean", names=names, probabilities=selection, **fields
    )


def _fixed_probabilities(
    probabilities: object, least_probability: object, questions: _Questions
) -> NDArray:
    selection = np.atleast_1d(_inputs.fractions(probabilities, "probabilities", closed=True)).copy()
    if questions.samples == len(questions.means) == 2 and selection.ndim == 1:
        if selection.shape != (2,) or np.ptp(selection) < 1e-6:
            raise InputError(
                f"{argument('probabilities')} must be two different numbers, not "
                f"{selection.tolist()}."
            )
    else:
        matrix = checked_probabilities(selection, questions.samples < len(questions.means))
        if matrix.shape[1] != len(questions.means):
            raise InputError(
                f"{argument('probabilities')} has {matrix.shape[1]} questions, and the rest "
                f"{len(questions.means)}."
            )
    if _inputs.real(least_probability, "least_probability"):
        raise InputError("A least probability goes with a privacy limit, not fixed probabilities.")
    return selection


def _best_design(
    limit: object, least: object, questions: _Questions, costs: NDArray
) -> tuple[NDArray, bool, tuple[str, ...]]:
    """The variance is concave in the mix of the other questions, so the best takes only one."""
    limit = _inputs.fraction(limit, "privacy_limit", closed=True)
    least = _inputs.fraction(least, "least_probability", closed=True)
    if limit - least < 1e-6:
        raise InputError(
            f"{argument('privacy_limit')} must exceed the least probability, {least:g}, not be "
            f"{limit:g}."
        )
    own, count = questions.sensitive, len(questions.means)
    pairs = {
        other: _best_pair(limit, least, questions, other, costs)
        for other in range(count)
        if other != own
    }
    other = min(pairs, key=lambda other: pairs[other][1])
    selection, _, converged = pairs[other]
    if count == 2:
        return selection, converged, ()
    matrix = (1 - least) * np.eye(count)
    matrix[:, own] = least
    for row, probability in zip((own, other), selection, strict=False):
        matrix[row] = 0
        matrix[row, [own, other]] = probability, 1 - probability
    note = (
        f"Question {other} hides the sensitive one at least cost. The samples that are not needed "
        "for those two get the fewest answers: to estimate their questions, fix probabilities."
    )
    return matrix[: questions.samples], converged, (note,)


def _best_pair(
    limit: float, least: float, questions: _Questions, other: int, costs: NDArray
) -> tuple[NDArray, float, bool]:
    """The sensitive question's probabilities against one other, and the variance at budget 1."""
    pair = [questions.sensitive, other]
    moments = questions.means[pair], questions.variances[pair]
    if other == questions.samples:  # it is known, and the variance falls as the probability rises
        variance: Any = ResponseVariance(np.array([limit]), *moments)
        return np.array([limit]), evaluate(variance, 1 / costs[pair[:1]][None])[0], True
    domain = Box(np.array([least, 0, 0]), np.array([limit, 1, 1]))
    best = minimize_variance(Partial(_jointly, least, *moments, costs[pair]), domain, starts=3)[0]
    return np.array(_ordered_probabilities(least, best.point)), best.value, best.converged


def _ordered_probabilities(least: Any, design: Any) -> list[Any]:
    """From the first probability, the second's place below it, and the first's budget share."""
    return [design[0], least + design[1] * (design[0] - least)]


def _jointly(least: Array, means: Array, variances: Array, costs: Array, design: Array) -> Array:
    variance = ResponseVariance(jnp.array(_ordered_probabilities(least, design)), means, variances)
    return variance(jnp.array([design[2], 1 - design[2]]) / costs)


def _checked_questions(
    pilot: ResponseFit | None,
    means: Any,
    std_devs: Any,
    known: object,
    question: int | None,
    shape: tuple[int, ...] | None,
) -> _Questions:
    """``shape`` is that of the probabilities, if they are fixed."""
    if pilot is None:
        (means, variances), usual = _stated(means, std_devs, known, shape), 0
    else:
        pilot_or_stated(pilot, ResponseFit, "jr.rr.fit", means=means, std_devs=std_devs)
        (means, variances), usual = _of_pilot(pilot), pilot.question
        if known is not None:
            means[-1], variances[-1] = known_moments(known, "known")
    fixed_samples = None if shape is None else shape[0] if shape else 1
    samples = len(means) - (known is not None)
    if pilot is not None and fixed_samples == len(pilot.sizes):
        samples = len(pilot.sizes)
    own = _inputs.whole(usual if question is None else question, "question", 0, samples - 1)
    if len(means) == 2:
        if question is not None and pilot is None and own:
            raise InputError("Of two questions, put the sensitive one first: question must be 0.")
        means, variances, own = means[[own, 1 - own]], variances[[own, 1 - own]], 0
    positive(variances[own] ** 0.5, f"The sensitive question's entry in {argument('std_devs')}")
    return _Questions(means - means[own], variances, own, samples)


def _stated(
    means: Any, std_devs: Any, known: object, shape: tuple[int, ...] | None
) -> tuple[NDArray, NDArray]:
    last = None if known is None else known_moments(known, "known")
    if shape is not None and len(shape) == 2:
        count = shape[1] - (last is not None)
    else:
        given = {"means": means, "std_devs": std_devs}.items()
        sizes = [_inputs.numbers(part, name, (0, 1)).size for name, part in given]
        count = max(*sizes, 2 if last is None else 1)
    labels = _question_labels(_inputs.entry_labels(means) or _inputs.entry_labels(std_devs), count)
    usual = 0 if last is None else last[0]
    means = several(usual if means is None else means, "means", labels, _moderate)
    variances = several(1 if std_devs is None else std_devs, "std_devs", labels, _spread) ** 2
    if last is None:
        return means, variances
    return np.append(means, last[0]), np.append(variances, last[1])


def _question_labels(given: list[Any] | None, count: int) -> list[Any]:
    """The user's labels with the sensitive question's first, or else the positions."""
    if not given or len(given) != count:
        return list(range(count))
    labels = sorted(given) if set(given) == set(range(count)) else given
    return sorted(labels, key=lambda label: str(label).casefold() not in ("sensitive", "0"))


def _moderate(value: object, name: str) -> float:
    return _inputs.real(value, name, -1e100, 1e100)


def _spread(value: object, name: str) -> float:
    return _inputs.real(value, name, 0, 1e100)


def _of_pilot(pilot: ResponseFit) -> tuple[NDArray, NDArray]:
    means, variances = map(np.asarray, pilot.question_moments())
    if means.ndim > 1:
        raise InputError("pilot must have answers that are single numbers.")
    if (variances < 0).any():
        raise InputError(
            "The pilot is so small that a question's estimated variance is negative. State the "
            "means and standard deviations to plan for."
        )
    return means, variances
