"""Large-sample variances and efficiencies of a design, before any data."""

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._runtime import compiled, eager
from jaxrank.core import rss as core
from jaxrank.rss._strata import check_estimator, check_set_size, check_stages

_covariance = compiled(core.asymptotic_covariance, static=(3, 4))
_bound = compiled(core.efficiency_bound, static=(1, 2))
_precision = compiled(core.relative_precision, static=(1, 2, 3))


@eager("jr.core.rss.asymptotic_variance")
def asymptotic_variance(
    probability: ArrayLike, allocation: ArrayLike, *, estimator: str = "moment", stages: int = 1
) -> Any:
    """n times the variance of the estimate of F(x), where F(x) is ``probability``.

    ``allocation`` gives each rank's share or count. As in Dümbgen and Zamanzade (2013, section 3),
    the naive estimator's variance is that for ranks that fall at random.

    Examples
    --------
    >>> import jaxrank as jr
    >>> round(jr.rss.asymptotic_variance(0.65, [0.3, 0.7], estimator="npmle"), 6)
    0.160875
    """
    probability = _inputs.fractions(probability, "probability", closed=True)
    return asymptotic_covariance(
        probability, probability, allocation, estimator=estimator, stages=stages
    )


@eager("jr.core.rss.asymptotic_covariance")
def asymptotic_covariance(
    first: ArrayLike,
    second: ArrayLike,
    allocation: ArrayLike,
    *,
    estimator: str = "moment",
    stages: int = 1,
) -> Any:
    """n times the covariance of the estimates where F is ``first`` and ``second`` (Theorem 3)."""
    read = functools.partial(_inputs.fractions, closed=True)
    first, second = _inputs.broadcast(read, first=first, second=second)
    shares = _shares(allocation)
    if check_estimator(estimator) == "stratified" and not shares.all():
        raise InputError("The stratified estimator needs a positive allocation on every rank.")
    return _finite(_covariance(first, second, shares, estimator, check_stages(stages)))


@eager("jr.core.rss.asymptotic_variance")
def relative_efficiency(
    probability: ArrayLike,
    allocation: ArrayLike,
    *,
    estimator: str = "npmle",
    reference: str = "moment",
    stages: int = 1,
) -> Any:
    """The variance of ``reference`` over that of ``estimator``: above 1, the latter is better."""
    probability = _inputs.fractions(probability, "probability")
    above, below = (
        asymptotic_variance(probability, allocation, estimator=name, stages=stages)
        for name in (reference, estimator)
    )
    return above / below


@eager("jr.core.rss.efficiency_bound")
def efficiency_bound(probability: ArrayLike, *, set_size: int, stages: int = 1) -> Any:
    """The most that the NPMLE gains over the moment estimator, at any allocation (Theorem 4)."""
    probability = _inputs.fractions(probability, "probability", closed=True)
    return _finite(_bound(probability, check_set_size(set_size), check_stages(stages)))


@eager("jr.core.rss.relative_precision")
def relative_precision(
    probability: ArrayLike, *, set_size: int, stages: int = 2, reference_stages: int = 0
) -> Any:
    """The variance of a balanced sample with ``reference_stages`` over that with ``stages``.

    No stages is a simple random sample, so the defaults give RP1 of Abu-Dayyeh et al. (2002), and
    ``reference_stages=1`` their RP2.

    Examples
    --------
    >>> import jaxrank as jr
    >>> round(jr.rss.relative_precision(0.5, set_size=5), 2)
    3.03
    """
    probability = _inputs.fractions(probability, "probability", closed=True)
    reference = _inputs.whole(reference_stages, "reference_stages", 0)
    reference = reference and check_stages(reference)
    set_size, stages = check_set_size(set_size), check_stages(stages)
    return _finite(_precision(probability, set_size, stages, reference))


def _shares(allocation: ArrayLike) -> NDArray:
    shares = _inputs.numbers(_inputs.in_rank_order(allocation, "allocation"), "allocation")
    check_set_size(len(shares), "The length of allocation (the set size)")
    if not (np.isfinite(shares).all() and (shares >= 0).all() and shares.any()):
        raise InputError(f"allocation must be shares or counts, not all zero: got {shares}.")
    return shares / shares.sum()


def _finite(result: ArrayLike) -> Any:
    result = np.array(result)
    if not np.isfinite(result).all():
        warn("The allocated ranks say next to nothing about that probability: variance infinite.")
        result[~np.isfinite(result)] = np.inf
    return result if result.ndim else float(result)
