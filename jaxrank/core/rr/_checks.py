"""Rules for `checked`, between the arguments of the functions for randomized response."""

import math
from collections.abc import Sequence

import numpy as np
from jax.typing import ArrayLike

from jaxrank.core.rr._survey import Answers
from jaxrank.numerics import checks
from jaxrank.numerics.checks import check_labels, check_length, check_sums_to_one, shape_of


def design_shape(probabilities: ArrayLike) -> tuple[int, int]:
    """The numbers of samples and of questions."""
    shape = shape_of(probabilities)
    return (math.prod(shape), 2) if len(shape) < 2 else (shape[0], shape[1])


def rows_sum_to_one(probabilities: ArrayLike) -> None:
    if len(shape_of(probabilities)) == 2:
        check_sums_to_one("probabilities", probabilities)


def question_in_design(probabilities: ArrayLike, question: ArrayLike) -> None:
    rows_sum_to_one(probabilities)
    check_labels("question", question, design_shape(probabilities)[1])


def a_size_for_each_sample(name: str, sizes: ArrayLike, probabilities: ArrayLike) -> None:
    """The square `design_matrix` may have a last row for a known distribution, which needs none."""
    samples, questions = design_shape(probabilities)
    matrix, is_matrix = checks.known(probabilities), len(shape_of(probabilities)) == 2
    may_be_known = is_matrix and (matrix is None or matrix[-1, -1] == 1)
    allowed = {questions, questions - 1 if may_be_known else samples}
    if (shape_of(sizes) or (1,)) not in [(count,) for count in allowed]:
        check_length(name, sizes, samples, "samples")


def allocation_in_design(probabilities: ArrayLike, allocation: ArrayLike) -> None:
    a_size_for_each_sample("allocation", allocation, probabilities)


def sources_agree(
    samples: Sequence[ArrayLike], known: tuple[ArrayLike, ArrayLike] | None, sizes: ArrayLike | None
) -> None:
    check_length("sizes", sizes, len(samples), "samples")
    if (counts := checks.known(sizes)) is not None:
        for count, sample in zip(counts.ravel(), samples, strict=True):
            remedy = "a size counts the rows of its sample that are no padding"
            checks.Domain(0, shape_of(sample)[0], checks.STEP, remedy=remedy).check("sizes", count)
    if known:
        check_length("known[1]", known[1], shape_of(known[0])[0], "known values")
        checks.PROBABILITY.check("known[1]", known[1])
        check_sums_to_one("known[1]", known[1])


def an_entry_for_each_answer(
    survey: Answers, weights: ArrayLike | None, strata: ArrayLike | None, clusters: ArrayLike | None
) -> None:
    """A known distribution's rows come last, and need none. A traced survey hides their number."""
    rows, sources, sizes = len(survey.values), *map(checks.known, (survey.sources, survey.sizes))
    columns = {"weights": weights, "strata": strata, "clusters": clusters}
    if sources is None or sizes is None:
        return
    for name, column in columns.items():
        if shape_of(column) != (rows,):
            check_length(name, column, int(np.isfinite(sizes)[sources].sum()), "answers")
    for name in ("strata", "clusters"):
        check_labels(name, columns[name], rows, survey.shares if weights is None else weights)


def answers_in_mechanism(
    answers: ArrayLike,
    chances: ArrayLike,
    sample: ArrayLike | None,
    weights: ArrayLike | None,
    strata: ArrayLike | None,
    clusters: ArrayLike | None,
) -> None:
    check_sums_to_one("chances", chances, axis=-2)
    *samples, kinds, _ = shape_of(chances)
    check_labels("answers", answers, kinds, weights)
    check_labels("sample", sample, math.prod(samples), weights)
    check_labels("strata", strata, shape_of(answers)[0], weights)
    check_labels("clusters", clusters, shape_of(answers)[0], weights)


def variances_not_negative(
    multiplier: tuple[ArrayLike, ArrayLike], addend: tuple[ArrayLike, ArrayLike]
) -> None:
    domain = checks.NONNEGATIVE._replace(remedy="give the mean and then the variance")
    domain.check("multiplier[1]", multiplier[1])
    domain.check("addend[1]", addend[1])
