"""The exact variance of a U-statistic in a planned survey."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._functional import checked_kernel
from jaxrank._runtime import Computation, eager
from jaxrank.core import rr as core
from jaxrank.rr._known import checked_known
from jaxrank.rr._scheme import checked_probabilities

_MOST_DEGREE, _MOST_CELLS, _MOST_TERMS = 4, 2**25, 200


@eager("jr.core.rr.exact_variance")
def exact_variance(
    kernel: Callable[..., Any],
    questions: Sequence[object],
    *,
    probabilities: ArrayLike,
    sizes: ArrayLike,
    degree: int = 2,
    question: int = 0,
) -> float:
    """The variance of ``fit.u_statistic(kernel, degree)`` in samples of just these sizes.

    Parameters
    ----------
    kernel : callable
    questions : sequence
        The distribution of each question's answers, given as ``known`` is in `fit`. A continuous
        one gives an approximation, with a warning.
    probabilities, question
        As in `fit`.
    sizes : array_like
        Of each sample. With one fewer than questions, the last question counts as known.
    degree : int
        From 1 to 4.

    Examples
    --------
    >>> import jaxrank as jr
    >>> both = [[0, 2], [0, 1, 5]]
    >>> half_square = lambda x, y: (x - y) ** 2 / 2
    >>> round(jr.rr.exact_variance(half_square, both, probabilities=[0.8, 0.2], sizes=[5, 5]), 3)
    7.475
    """
    degree = _inputs.whole(degree, "degree", 1, _MOST_DEGREE)
    given = _inputs.numbers(sizes, "sizes", (0, 1)).ravel()
    sizes = np.array([float(_inputs.whole(size, "Each of sizes", degree)) for size in given])
    if not isinstance(questions, list | tuple):
        raise InputError("questions must be a list, with the law of each question's answers.")
    matrix = checked_probabilities(probabilities, len(sizes) < len(questions))
    if matrix.shape != (len(sizes), len(questions)):
        raise InputError(
            f"probabilities describes {len(matrix)} sample(s) and {matrix.shape[1]} questions, but "
            f"there are {len(sizes)} size(s) and {len(questions)} law(s)."
        )
    question = _inputs.whole(question, "question", 0, len(sizes) - 1)
    known = [checked_known(each, f"questions[{place}]") for place, each in enumerate(questions)]
    if any(each.error for each in known):
        warn(
            "A continuous law was replaced by about 2,000 points, so this variance is approximate. "
            "It is poor for a kernel that rests on the far tails, and finite even if the true one "
            "is not."
        )
    if len({each.values.shape[1:] for each in known}) > 1:
        raise InputError("The answers to all the questions must have the same number of columns.")
    values, places = np.unique(
        np.concatenate([each.values for each in known]), return_inverse=True, axis=0
    )
    owners = np.repeat(np.arange(len(known)), [len(each.values) for each in known])
    shares = np.zeros((len(known), len(values)))
    np.add.at(
        shares, (owners, places.ravel()), np.concatenate([each.probabilities for each in known])
    )
    if len(values) ** degree > _MOST_CELLS or math.comb(len(sizes) + degree, degree) > _MOST_TERMS:
        raise InputError(
            f"{len(values):,} distinct values and {len(sizes)} samples are too many at degree "
            f"{degree}. Round the values, or simulate the survey."
        )
    checked = checked_kernel(kernel, degree, values.shape[1:])

    variance = partial(core.exact_variance, checked, degree=degree, question=question)
    inputs = values, shares, matrix, sizes
    total = float(Computation(variance, *inputs).compile()(*inputs))
    if not np.isfinite(total):
        raise InputError("kernel is not finite at some of these values, or its square overflows.")
    return total
