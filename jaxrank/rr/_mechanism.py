"""A mechanism for categorical answers, checked, with the privacy that it gives."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed
from jaxrank._inputs.arrays import answers as yes_or_no
from jaxrank._results import Result, Summary
from jaxrank.core.rr._mechanism import Device
from jaxrank.rr._scheme import SampleProbabilities

if TYPE_CHECKING:
    import pandas as pd

MOST_ANSWERS = 1000
_SUM_SLACK = 1e-6
_UNINFORMATIVE = 1e-6  # the least singular value of the probabilities
_SHOWN_PREVALENCE = 0.1


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Mechanism(Result):
    """Each answer's probability given each true category. Print it to check a questionnaire.

    Attributes
    ----------
    name : str
    chances : ndarray
        Answers by true categories. A mechanism of two samples has a matrix for each.
    slopes : ndarray or None
        Where a probability u is unknown, the matrix is ``chances + u * slopes``.
    answers, categories : tuple
        The labels of the rows and columns. For yes or no, they are 0 (no) and 1 (yes).
    """

    name: str
    chances: NDArray
    slopes: NDArray | None = None
    answers: tuple[Any, ...] = (0, 1)
    categories: tuple[Any, ...] = (0, 1)
    _instructions: tuple[str, ...] = ()
    _unknown: str = ""  # what u is
    _samples: SampleProbabilities | None = None
    _scores: NDArray | None = None
    _epsilon: float | None = None  # where the least probabilities would underflow

    @property
    def epsilon(self) -> float:
        """The greatest log ratio of an answer's probabilities under two categories.

        It is infinite if an answer can rule a category out, or could at some value of u.
        """
        if self._epsilon is not None:
            return self._epsilon
        tables = self._tables
        most, least = tables.max(axis=-1), tables.min(axis=-1)
        with np.errstate(divide="ignore", over="ignore"):
            return float(np.log(most[most > 0] / least[most > 0]).max())

    def worst_posterior(self, prevalence: ArrayLike) -> Any:
        """The highest probability of the trait that any answer can give its respondent.

        With more than two categories, give the share of each, and get that probability for each.
        """
        joint = self._tables * self._shares(prevalence)
        totals = joint.sum(axis=-1, keepdims=True)
        worst = (joint / np.where(totals > 0, totals, 1)).max(axis=(0, 1))
        return worst if np.ndim(prevalence) else float(worst[1])

    def to_frame(self) -> "pd.DataFrame":
        """The table that is printed."""
        return self._summary().frame()

    @property
    def _device(self) -> Any:
        shape = (-1, len(self.answers), len(self.categories))
        tables: list[Any] = [self.chances, self.slopes, self._scores]
        tables = [None if table is None else table.reshape(shape) for table in tables]
        return Device(*tables)

    @property
    def _tables(self) -> NDArray:
        """Each sample's matrix, at each end of what is unknown."""
        return np.concatenate([self._device.at(end) for end in (0, 1)]).clip(0)

    @property
    def _is_yes_or_no(self) -> bool:
        return self.categories == (0, 1)

    @property
    def _sample_labels(self) -> list[Hashable]:
        return (self._samples and self._samples.labels) or list(
            range(len(self._device.probabilities))
        )

    def _shares(self, prevalence: ArrayLike | None) -> NDArray:
        """A user's prevalence as the share of each category."""
        prevalence = _inputs.aligned(
            prevalence, "prevalence", self.categories, "the categories are"
        )
        shares = _inputs.fractions(prevalence, "prevalence", closed=True)
        count = len(self.categories)
        if shares.ndim == 0 and count == 2:
            return np.array([1 - shares, shares])
        if shares.shape != (count,) or abs(shares.sum() - 1) > _SUM_SLACK:
            raise InputError(
                f"prevalence must hold a share for each of the {count} categories, and they must "
                f"sum to 1, but it is {shares.tolist()!r:.80}."
            )
        return shares

    def _summary(self) -> Summary:
        device, several = self._device, len(self._device.probabilities) > 1
        slopes = np.zeros_like(device.probabilities) if device.slopes is None else device.slopes
        truths = ("no trait", "trait") if self._is_yes_or_no else self.categories
        rows = [
            [*[label] * several, answer, *map(_cell, fixed, moving)]
            for label, *tables in zip(
                self._sample_labels, device.probabilities, slopes, strict=True
            )
            for answer, fixed, moving in zip(self.answers, *tables, strict=True)
        ]
        header = [*["sample"] * several, "answer", *(f"if {truth}" for truth in truths)]
        unknown = (f"u is unknown: {self._unknown}.",) if self._unknown else ()
        notes = (*self._instructions, *unknown, self._privacy())
        return Summary(f"{self.name}: the chance of each answer", header, rows, notes)

    def _privacy(self) -> str:
        count = len(self.categories)
        before = _SHOWN_PREVALENCE if count == 2 else 1 / count
        after = np.max(self.worst_posterior(before if count == 2 else np.full(count, before)))
        whose = "the trait" if self._is_yes_or_no else repr(self.categories[1])
        return (
            f"Privacy{', at the worst u' * bool(self._unknown)}: epsilon {self.epsilon:.4g}. Worst "
            f"posterior: an answer can raise the chance of {whose if count == 2 else 'a category'} "
            f"from {before * 100:.3g}% to {after * 100:.3g}%."
        )


def _cell(fixed: float, slope: float) -> float | str:
    if not slope:
        return float(fixed)
    return f"{fixed:.6g} {'-' if slope < 0 else '+'} {abs(slope):.6g} u"


def mechanism(
    chances: ArrayLike,
    *,
    answers: Sequence[Hashable] | None = None,
    categories: Sequence[Hashable] | None = None,
) -> Mechanism:
    """Any mechanism, from each answer's (row's) probability given each true category (column).

    Each column sums to 1. ``answers`` and ``categories`` are their labels: by default those of a
    data frame, or 0, 1, 2 and so on. Of two categories, the second is the trait.

    Examples
    --------
    >>> import jaxrank as jr
    >>> round(jr.rr.mechanism([[0.8, 0.2], [0.2, 0.8]]).epsilon, 4)
    1.3863
    """
    chances = _inputs.in_memory(chances)
    chances = _inputs.aligned(chances, "chances", categories, "categories is")
    chances = _inputs.aligned(chances, "chances", answers, "answers is", axis=0)
    table = _inputs.fractions(_inputs.numbers(chances, "chances", (2,)), "chances", closed=True)
    if not 2 <= table.shape[1] <= len(table) <= MOST_ANSWERS:
        raise InputError(
            f"chances has {len(table):,} answers (rows) and {table.shape[1]:,} true categories "
            "(columns). It needs at least 2 categories, and as many answers to tell them apart, "
            f"up to {MOST_ANSWERS:,}."
        )
    for place in np.flatnonzero(np.abs(table.sum(axis=0) - 1) > _SUM_SLACK):
        turned = np.allclose(table.sum(axis=1), 1, rtol=0, atol=_SUM_SLACK)
        hint = " The rows do: transpose it." if turned else ""
        raise InputError(
            f"Column {place} of chances sums to {table[:, place].sum():.7g}. A column holds one "
            f"true category's chances of all the answers, and must sum to 1.{hint}"
        )
    categories = _labels(categories, _inputs.entry_labels(chances), "categories", table.shape[1])
    own = _inputs.entry_labels(chances, 0) or (
        categories if len(table) == len(categories) else None
    )
    answers = _labels(answers, own, "answers", len(table))
    rows, columns = (
        np.argsort(labels) if set(labels) == {0, 1} else np.arange(len(labels))
        for labels in (answers, categories)
    )
    return informative(
        Mechanism(
            name="Mechanism",
            chances=(table / table.sum(axis=0))[np.ix_(rows, columns)],
            answers=tuple(answers[row] for row in rows),
            categories=tuple(categories[column] for column in columns),
        )
    )


def _labels(given: object, own: object, name: str, count: int) -> list[Any]:
    given = own if given is None else given
    codes, distinct = _inputs.labels(list(range(count)) if given is None else given, name)
    labels = distinct[codes].tolist()
    if len(labels) != count or len(distinct) != count:
        raise InputError(f"{name} must be {count} different labels, not {listed(labels)}.")
    words = yes_or_no([label for label in labels if isinstance(label, str)])
    meant = [words.get(label, label) for label in labels]
    return list(map(int, meant)) if count == 2 and set(meant) == {0, 1} else labels


def informative(candidate: Mechanism) -> Mechanism:
    """The mechanism, unless its answers cannot tell the true categories apart."""
    device, count = candidate._device, len(candidate.categories)
    columns = device.probabilities.reshape(-1, count)
    if device.slopes is not None:
        columns = np.column_stack([columns, device.slopes.sum(axis=-1).ravel()])
    if np.linalg.svd(columns, compute_uv=False)[-1] >= _UNINFORMATIVE:
        return candidate
    if device.slopes is not None:
        cause = "its two samples have the same probability. Use two far apart, such as 0.8 and 0.2"
    elif count == 2:
        cause = "each answer is as likely with the trait as without it. Check its probabilities"
    else:
        cause = "one category's chances are a combination of the others'. Merge such categories"
    raise InputError(f"{candidate.name} tells nothing about the prevalence: {cause}.")


def checked_mechanism(given: Mechanism | ArrayLike) -> Mechanism:
    if isinstance(given, Mechanism):
        return given
    if given is None or callable(given) or isinstance(given, str | int | float):
        raise InputError(
            "mechanism must be one such as jr.rr.warner(0.7) or jr.rr.forced(yes=1/6, no=1/6), or "
            f"a matrix of answers by true categories, not {given!r:.60}."
        )
    return mechanism(given)
