"""How well the ranks agree with the measured values."""

import numpy as np

from jaxrank.core.rss._bands import AnyArray
from jaxrank.core.rss._curves import Curves


def nominal_positions(curves: Curves) -> np.ndarray:
    """Each stratum's place in its set, r / (k + 1), measured from the middle."""
    places = np.concatenate([np.arange(1, k + 1) / (k + 1) for k in curves.set_sizes]) - 0.5
    return places if curves.rank_probabilities is None else curves.rank_probabilities @ places  # type: ignore[return-value]


def concordance(positions: AnyArray, midranks: AnyArray, present: AnyArray) -> AnyArray:
    """The correlation of units' nominal positions with their midranks, along the last axis.

    All are in order of value, and ``present`` is 0 for padding. Ranking errors lower it. NumPy in,
    NumPy out.
    """
    shares = present / present.sum()
    first, second = positions - (positions @ shares)[..., None], midranks - midranks @ shares
    return first @ (shares * second) / ((first**2 @ shares) * (second**2 @ shares)) ** 0.5
