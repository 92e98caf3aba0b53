"""A checked design: who was asked what, and which question is to be recovered."""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from numbers import Real
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed, warn
from jaxrank._results import Summary
from jaxrank._runtime import compiled
from jaxrank._spelling import argument, option
from jaxrank.core import rr as core

_MOST_QUESTIONS = 32
_ROW_SUM_SLACK = 1e-6  # room for probabilities that were once float32
_SINGULAR = 1e-9
_WARNING_INFLATION = 100
_ROUNDING = 1e-14  # of the largest coefficient


class SampleProbabilities(NamedTuple):
    """``probabilities``, apart from the labels of its samples, if it has any."""

    entries: Any
    labels: list[Any] | None
    binding: bool = True  # a pandas index of numbers may be left over from a filter

    @classmethod
    def of(cls, given: Any) -> "SampleProbabilities":
        given = _inputs.in_memory(given)
        if isinstance(given, Mapping):
            return cls(list(given.values()), list(given))
        if getattr(given, "ndim", 1) == 2 and _inputs.is_pandas(given):
            given = _inputs.aligned(
                given, "probabilities", range(given.shape[1]), "its questions are"
            )
        if not _inputs.is_pandas(given):
            return cls(given, None)
        labels = _inputs.axis_labels(given, 0)
        if len(set(labels)) < len(labels):
            raise InputError(f"probabilities names a sample twice, in {listed(labels)}.")
        rising = all(isinstance(label, Real) for label in labels) and labels == sorted(labels)
        return cls(given, labels, binding=not rising)

    def naming(self, own_names: list[Any]) -> list[Any]:
        """Labels for samples that were given in a list, under these names or None."""
        labels = self.labels
        if labels is not None and len(labels) == len(own_names) and set(own_names) == set(labels):
            return own_names
        if labels is None or not self.binding or len(labels) != len(own_names):
            return list(range(len(own_names)))
        numbered = all(isinstance(label, Real) for label in labels)
        pairs = zip(own_names, labels, strict=True)
        if (numbered and labels != sorted(labels)) or any(a != b and a in labels for a, b in pairs):
            raise InputError(
                f"probabilities has the labels {listed(labels)}, which do not follow the order of "
                "the samples. Give the samples as a dict under the same labels."
            )
        return labels

    def order(self, samples: list[Any]) -> list[Any]:
        """The samples' labels, in the order of the entries."""
        if self.labels is not None and set(self.labels) == set(samples):
            return self.labels
        columns = _inputs.column_names(self.entries) or []
        if set(columns) == set(samples) and isinstance(samples[0], str):
            raise InputError(
                "probabilities has a column for each sample, and needs a row: transpose it."
            )
        if self.labels is None or not self.binding:
            return samples
        raise InputError(
            f"probabilities names the samples {listed(self.labels)}, but the data's samples are "
            f"{listed(samples)}. Use the same labels."
        )


class Scheme(NamedTuple):
    """``coefficients`` has an entry for each sample, and then one for a known distribution."""

    probabilities: NDArray
    sizes: NDArray
    labels: tuple[Hashable, ...]
    question: int
    coefficients: NDArray
    inflation: float
    notes: tuple[str, ...]

    @property
    def used(self) -> NDArray:
        """The sources that say anything about the question."""
        return np.flatnonzero(self.coefficients)

    @property
    def source_sizes(self) -> NDArray:
        return np.append(self.sizes, np.inf)[: len(self.coefficients)]

    def require(self, size: int, purpose: str) -> None:
        """Refuse a statistic that a sample is too small for."""
        for source in self.used[self.source_sizes[self.used] < size]:
            raise InputError(
                f"Sample {self.labels[source]!r} has {self.sizes[source]} answer(s), fewer than "
                f"the degree: an unbiased {purpose} needs {size} in each sample. Collect more, or "
                "use the V-statistic, which is biased."
            )

    def summary(self, notes: Sequence[str]) -> Summary:
        samples, questions = self.probabilities.shape
        header = ["sample", "answers", *(f"P(question {q})" for q in range(questions))]
        rows = [
            [self.labels[i], self.sizes[i], *self.probabilities[i], self.coefficients[i]]
            for i in range(samples)
        ]
        title = f"Randomized response, question {self.question}"
        if samples < questions:
            title += f" (question {samples} is known)"
        title += f", variance inflation {self.inflation:.3g}"
        return Summary(title, [*header, "coefficient"], rows, notes)


def checked_probabilities(probabilities: object, has_known: bool) -> NDArray:
    """The matrix of samples by questions, once it is sure to separate the questions."""
    given = _inputs.fractions(probabilities, "probabilities", closed=True)
    name = argument("probabilities")
    if given.ndim > 2 or not given.size:
        raise InputError(
            f"{name} must be each sample's chance of the sensitive question, or a matrix of "
            f"samples by questions, but has shape {given.shape}."
        )
    matrix = given if given.ndim == 2 else np.column_stack([given.ravel(), 1 - given.ravel()])
    samples, questions = matrix.shape
    if questions > _MOST_QUESTIONS:
        raise InputError(f"{name} has {questions} questions; at most {_MOST_QUESTIONS} fit.")
    totals = matrix.sum(axis=1)
    for row in np.flatnonzero(np.abs(totals - 1) > _ROW_SUM_SLACK):
        raise InputError(
            f"Row {row} of {name} sums to {totals[row]:.7g}. Each row holds one sample's "
            "chances of all the questions, and must sum to 1."
        )
    if samples + has_known != questions:
        raise InputError(
            f"{name} describes {samples} sample(s) and {questions} "
            f"questions{', the last of them known' * has_known}. There must be one sample for "
            f"each unknown question: give {option('known')} the last question's distribution if, "
            "and only if, there is one sample fewer than questions."
        )
    if np.linalg.svd(matrix[:, :samples], compute_uv=False)[-1] < _SINGULAR:
        raise InputError(_why_singular(matrix, name))
    return matrix / totals[:, None]


def _why_singular(matrix: NDArray, name: str) -> str:
    if matrix.shape == (1, 2):
        return f"{name} is 0: nobody was asked the sensitive question."
    if matrix.shape == (2, 2):
        return (
            f"{name} are equal ({matrix[0, 0]:g} and {matrix[1, 0]:g}), so the design is "
            "singular: both samples have one distribution, and the questions cannot be separated. "
            "Use different probabilities, such as 0.8 and 0.2."
        )
    return (
        f"{name} is a singular matrix: one sample's row is a combination of the others', so "
        "the questions cannot be separated. Give each sample a mix of questions of its own."
    )


@compiled
def solve(probabilities: NDArray, sizes: NDArray, question: int) -> tuple[jax.Array, jax.Array]:
    """A question's coefficients and variance inflation."""
    return (
        core.coefficients(probabilities, question),
        core.variance_inflation(probabilities, sizes, question),
    )


def is_nonzero(coefficients: NDArray) -> NDArray:
    """Whether each is more than what solving left of a 0."""
    return np.abs(coefficients) > _ROUNDING * np.abs(coefficients).max()


def checked_scheme(
    probabilities: NDArray, sizes: NDArray, labels: Sequence[Hashable], question: int
) -> Scheme:
    """Aim a checked matrix at one question, and warn if that costs most of the precision."""
    samples, questions = probabilities.shape
    question = _inputs.whole(question, "question", 0, questions - 1)
    if question == samples:
        raise InputError(
            f"{option('question', question)} is the known question: there is nothing to estimate."
        )
    solved, inflation = map(np.asarray, solve(probabilities, sizes.astype(float), question))
    coefficients = np.where(is_nonzero(solved), solved, 0)
    notes = []
    if inflation > _WARNING_INFLATION:
        notes.append(
            warn(
                f"The design is nearly singular, or a sample that it leans on is tiny: its "
                f"variance inflation is {inflation:,.0f}, so the {sizes.sum():,} answers are worth "
                f"about {sizes.sum() / inflation:.2g} direct ones."
            )
        )
    return Scheme(
        probabilities, sizes, tuple(labels), question, coefficients, float(inflation), tuple(notes)
    )


def _of_scheme(name: str, doc: str) -> Any:
    return property(lambda fit: copy(getattr(fit._scheme, name)), doc=doc)


# The fits of individual and of grouped answers both have these.
QUESTION = _of_scheme("question", "The question that is estimated, counted from 0.")
PROBABILITIES = _of_scheme("probabilities", "The design, as a matrix of samples by questions.")
LABELS = _of_scheme("labels", "The samples' labels, in the order of `probabilities`.")
SIZES = _of_scheme("sizes", "The number of answers in each sample.")
COEFFICIENTS = _of_scheme(
    "coefficients", "The c of F = sum(c G), for each sample and then for a known distribution."
)
INFLATION = _of_scheme(
    "inflation", "The variance relative to asking directly, if the questions had one distribution."
)
