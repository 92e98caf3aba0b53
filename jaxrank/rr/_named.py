"""The mechanisms that surveys use, by name. An answer of 1 is "yes", and 0 is "no"."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._spelling import option
from jaxrank.rr._mechanism import MOST_ANSWERS, Mechanism, informative, mechanism
from jaxrank.rr._scheme import SampleProbabilities


def warner(probability: float) -> Mechanism:
    """Warner's: "I have the trait" is drawn with this probability, and otherwise "I do not".

    Examples
    --------
    >>> import jaxrank as jr
    >>> jr.rr.warner(0.7).chances.round(2).tolist()
    [[0.7, 0.3], [0.3, 0.7]]
    """
    p = _probability(probability)
    said = f"1 says that the statement drawn is true. It is 'I have the trait' with chance {p:.4g}."
    return _yes_or_no("Warner's design", 1 - p, p, said)


def crosswise(probability: float) -> Mechanism:
    """The answer is 1 for "both or neither" of the trait and an innocuous one of this share."""
    p = _probability(probability)
    said = f"1 is 'both or neither' of the trait and an innocuous one, whose share is {p:.4g}."
    return _yes_or_no("The crosswise design", 1 - p, p, said)


def triangular(probability: float) -> Mechanism:
    """The answer is 1 for "at least one" of the trait and an innocuous one of this share."""
    p = _probability(probability)
    said = f"1 is 'at least one' of the trait and an innocuous one, whose share is {p:.4g}."
    return _yes_or_no("The triangular design", p, 1, said)


def forced(*, yes: float, no: float = 0.0) -> Mechanism:
    """Forced response: the probabilities of a forced "yes" and "no". The rest tell the truth."""
    yes, no = _probability(yes, "yes"), _probability(no, "no")
    if yes + no > 1 + 1e-12:
        raise InputError(
            f"yes and no sum to {yes + no:g}. They are the chances of being told to give those "
            "answers, and must leave some chance of telling the truth."
        )
    said = f"1 is 'yes'. It is forced with chance {yes:.4g}, and 'no' with {no:.4g}."
    return _yes_or_no("Forced response", yes, 1 - no, said)


def unrelated(probability: ArrayLike | Mapping, share: float | None = None) -> Mechanism:
    """The sensitive question is drawn with this probability, and otherwise an unrelated one.

    ``share`` is that of "yes" to the unrelated question. If it is unknown, give a probability for
    each of two samples: a pair, or a dict under their labels.
    """
    name = "The unrelated question"
    if share is not None:
        p, share = _probability(probability), _probability(share, "share")
        said = (
            f"1 is 'yes', to the sensitive question with chance {p:.4g}, and otherwise to one "
            f"whose share of 'yes' is {share:.4g}."
        )
        return _yes_or_no(name, (1 - p) * share, p + (1 - p) * share, said)
    samples, pair = _pair(
        probability, f"{option('share')}, the unrelated question's share of 'yes', or "
    )
    said = "1 is 'yes', to the sensitive question with chance {:.4g} or {:.4g}, by sample."
    yes, slopes = np.outer(pair, [0, 1]), np.outer(1 - pair, [1, 1])
    unknown = "the unrelated question's share of 'yes'"
    return _two_samples(name, yes, slopes, samples, said.format(*pair), unknown)


def mangat(probability: float) -> Mechanism:
    """Mangat's: people with the trait say "yes", and the rest follow `warner` (``probability``)."""
    p = _probability(probability)
    said = f"1 is 'yes'. All with the trait say so, and the rest follow Warner's design at {p:.4g}."
    return _yes_or_no("Mangat's design", 1 - p, 1, said)


def mangat_singh(probability: float, truthful: float) -> Mechanism:
    """The truth with the probability ``truthful``, and otherwise `warner` (``probability``)."""
    p, truthful = _probability(probability), _probability(truthful, "truthful")
    wrong = (1 - truthful) * (1 - p)
    said = f"1 is 'yes': the truth with chance {truthful:.4g}, or else Warner's design at {p:.4g}."
    return _yes_or_no("Mangat and Singh's design", wrong, 1 - wrong, said)


def kuk(with_trait: float, without_trait: float, draws: int = 1) -> Mechanism:
    """Kuk's: the number of red cards in ``draws``, with replacement, from one's own pack.

    The first two arguments are the shares of red cards in the two packs.
    """
    red = np.array(
        [_probability(without_trait, "without_trait"), _probability(with_trait, "with_trait")]
    )
    draws = _inputs.whole(draws, "draws", 1, 200)
    said = (
        f"The answer is the number of red cards in {draws}. Their share is {red[1]:.4g} in the "
        f"pack of those with the trait, and {red[0]:.4g} in the other."
    )
    single = _yes_or_no("Kuk's design", red[0], red[1], said)
    if draws == 1:
        return single
    from scipy.stats import binom

    counts = np.arange(draws + 1)
    scores = (counts / draws - red[0]) / (red[1] - red[0])
    return replace(
        single,
        chances=binom.pmf(counts[:, None], draws, red),
        answers=tuple(counts.tolist()),
        _epsilon=draws * single.epsilon,
        _scores=np.column_stack([1 - scores, scores]),
    )


def lie_detector(probability: ArrayLike | Mapping) -> Mechanism:
    """The stochastic lie detector: `mangat` in two samples, where the trait may be denied.

    ``probability`` is a pair, or a dict under the samples' labels.
    """
    samples, pair = _pair(probability, "")
    said = "1 is 'yes'. Those without the trait follow Warner's design at {:.4g} or {:.4g}."
    yes, slopes = np.outer(1 - pair, [1, 0]), np.array([[0.0, 1.0]] * 2)
    unknown = "the chance that a person with the trait admits it"
    name = "The stochastic lie detector"
    return _two_samples(name, yes, slopes, samples, said.format(*pair), unknown)


def k_ary(categories: int | Sequence[Hashable], epsilon: float) -> Mechanism:
    """The true category is exp(``epsilon``) times as likely an answer as each other one.

    ``categories`` is their number, or their labels.
    """
    odds = np.exp(-_inputs.real(epsilon, "epsilon", 0))
    return _symmetric("K-ary randomized response", categories, odds)


def direct(categories: int | Sequence[Hashable] = 2) -> Mechanism:
    """A question that is asked directly, to compare with. ``categories`` is as in `k_ary`."""
    return _symmetric("A direct question", categories, 0.0)


def _symmetric(name: str, categories: Any, odds: float) -> Mechanism:
    if isinstance(categories, set | frozenset):
        raise InputError("categories must be in order: give a list, not a set.")
    labelled = np.iterable(categories) and not isinstance(categories, str)
    labels = list(categories) if labelled else None
    count = len(labels) if labels is not None else categories
    count = _inputs.whole(count, "The number of categories", 2, MOST_ANSWERS)
    if 1 - odds < 1e-5 * count:
        raise InputError("epsilon is so near 0 that the answers tell nothing about the truth.")
    table = np.where(np.eye(count), 1, odds) / (1 + (count - 1) * odds)
    return replace(mechanism(table, categories=labels), name=name)


def _probability(value: object, name: str = "probability") -> float:
    return _inputs.fraction(value, name, closed=True)


def _yes_or_no(name: str, without: float, held: float, said: str) -> Mechanism:
    """From the probabilities of a 1, without the trait and with it."""
    table = np.array([[1 - without, 1 - held], [without, held]], float)
    return informative(Mechanism(name=name, chances=table, _instructions=(said,)))


def _pair(given: object, alternative: str) -> tuple[SampleProbabilities, NDArray]:
    samples = SampleProbabilities.of(given)
    pair = _inputs.fractions(samples.entries, "probability", closed=True)
    if pair.shape != (2,):
        raise InputError(
            f"Give {alternative}a probability for each of two samples, such as [0.8, 0.2], not "
            f"{pair.tolist()!r:.60}."
        )
    return samples._replace(entries=pair.tolist()), pair


def _two_samples(
    name: str, yes: NDArray, slopes: NDArray, samples: SampleProbabilities, said: str, unknown: str
) -> Mechanism:
    return informative(
        Mechanism(
            name=name,
            chances=np.stack([1 - yes, yes], axis=1),
            slopes=np.stack([-slopes, slopes], axis=1),
            _instructions=(said,),
            _unknown=unknown,
            _samples=samples,
        )
    )
