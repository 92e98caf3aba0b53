"""Rules for `checked`, between the arguments of the functions for ranked sets."""

import numpy as np
from jax.typing import ArrayLike

from jaxrank.core.rss._curves import Curves
from jaxrank.numerics.checks import NONNEGATIVE, STEP, Domain, known


def ranks_in_set(ranks: ArrayLike, set_size: int) -> None:
    remedy = "ranks run from 1 to set_size, and 0 marks padding"
    Domain(0, set_size, whole=True, remedy=remedy).check("ranks", ranks)


def a_rank_for_each_curve(set_size: int, curves: Curves | None) -> None:
    if curves is not None and (strata := curves._axis_lengths()["strata"]) != set_size:
        raise ValueError(f"set_size must be the curves' number of strata, {strata}, not {set_size}")


def below_within_counts(below: ArrayLike, counts: ArrayLike) -> None:
    NONNEGATIVE.check("below", below)
    part, whole = known(below), known(counts)
    if part is None or whole is None or part.shape[-1:] != whole.shape:
        return
    if len(beyond := np.argwhere(part > whole * (1 + STEP) + STEP)):
        place = tuple(beyond[0])
        raise ValueError(
            f"below counts a stratum's units at or below x, so it cannot be {part[place]:g} where "
            f"counts is {whole[place[-1]]:g}"
        )


def total_within_counts(total: ArrayLike, counts: ArrayLike) -> None:
    size = np.inf if (whole := known(counts)) is None else float(whole.sum())
    remedy = "it counts the units at or below x, of sum(counts)"
    Domain(0, size, STEP * (1 if whole is None else 1 + size), remedy=remedy).check("total", total)
