"""What is expected of the questions of a randomized-response survey: stated, or from a pilot."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._spelling import argument
from jaxrank.design._goal import pilot_or_stated, positive, several
from jaxrank.rr import ResponseFit
from jaxrank.rr._known import known_moments


class Questions(NamedTuple):
    """There is a sample for each but a known one, which is the last. Of two, 0 is sensitive."""

    means: NDArray  # from that of the sensitive question
    variances: NDArray
    sensitive: int
    samples: int


def checked_questions(
    pilot: Any, means: Any, std_devs: Any, known: Any, question: Any, shape: tuple[int, ...] | None
) -> Questions:
    """``shape`` is that of the probabilities, if they are fixed."""
    if pilot is None:
        (means, variances), usual = _stated(means, std_devs, known, shape), 0
    else:
        pilot_or_stated(pilot, ResponseFit, "jr.rr.fit", means=means, std_devs=std_devs)
        (means, variances), usual = _of_pilot(pilot), pilot.question
        if known is not None:
            means[-1], variances[-1] = known_moments(known, "known")
    fixed_samples = None if shape is None else shape[0] if shape else 1
    as_in_pilot = pilot is not None and fixed_samples == len(pilot.sizes)
    samples = len(pilot.sizes) if as_in_pilot else len(means) - (known is not None)
    own = _inputs.whole(usual if question is None else question, "question", 0, samples - 1)
    if len(means) == 2:
        if question is not None and pilot is None and own:
            raise InputError("Of two questions, put the sensitive one first: question must be 0.")
        means, variances, own = means[[own, 1 - own]], variances[[own, 1 - own]], 0
    positive(variances[own] ** 0.5, f"The sensitive question's entry in {argument('std_devs')}")
    return Questions(means - means[own], variances, own, samples)


def _stated(
    means: Any, std_devs: Any, known: Any, shape: tuple[int, ...] | None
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


def _moderate(value: Any, name: str) -> float:
    return _inputs.real(value, name, -1e100, 1e100)


def _spread(value: Any, name: str) -> float:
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
