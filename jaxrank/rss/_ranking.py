"""The test of perfect ranking."""

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError
from jaxrank._results import HypothesisTest
from jaxrank.core.rss._concordance import concordance, nominal_positions
from jaxrank.rss._kolmogorov import simulated_p_value
from jaxrank.rss._simulation import simulate
from jaxrank.rss._strata import Strata
from jaxrank.rss._view import RankerView

_MOST_UNITS = 5000


def testable(view: RankerView) -> bool:
    """Whether both the ranks and the values vary."""
    return len(view.totals) > 1 and _places_vary(view.strata)


def perfect_ranking_test(view: RankerView, replicates: int, seed: int) -> HypothesisTest:
    strata, stratum, notes = view.strata, view.stratum, ()
    tied = np.diff(view.totals, prepend=0)
    midranks = np.repeat(view.totals - (tied - 1) / 2, tied)
    if strata.size > _MOST_UNITS:
        # Tied rows are put in order of stratum, so that the choice ignores the order of the rows.
        stratum = stratum[np.lexsort((stratum, midranks))]
        kept = np.sort(np.random.default_rng(seed).choice(strata.size, _MOST_UNITS, replace=False))
        stratum, midranks = stratum[kept], midranks[kept]
        strata = Strata(strata.curves, np.bincount(stratum, minlength=len(strata.counts)) * 1.0)
        notes = (f"The test uses {_MOST_UNITS:,} of the units, chosen at random.",)  # type: ignore[assignment]
    if midranks[0] == midranks[-1] or not _places_vary(strata):
        raise InputError("The ranking cannot be tested unless both the ranks and the values vary.")
    places, present = nominal_positions(strata.curves), np.ones(len(midranks))

    def simulated(draws: NDArray, stratum: NDArray) -> NDArray:
        # Sharing the observed midranks gives each replicate the sample's pattern of ties.
        return concordance(places[stratum][np.argsort(draws)], midranks, present)

    observed = float(concordance(places[stratum], midranks, present))
    as_low = simulate(strata, simulated, replicates, seed) <= observed + 1e-12
    p_value, error = simulated_p_value(as_low)
    return HypothesisTest(
        statistic=observed,
        p_value=p_value,
        null="the rank probabilities are right" if strata.imprecise else "the ranking is perfect",
        alternative="less",
        method="simulate",
        notes=notes + error,
    )


def _places_vary(strata: Strata) -> bool:
    return bool(np.ptp(nominal_positions(strata.curves)[strata.counts > 0]) > 1e-12)
