"""How many units to measure at each rank."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._runtime import compiled, eager
from jaxrank._spelling import option
from jaxrank.core import planning
from jaxrank.core.rss._estimators import ESTIMATORS
from jaxrank.design._allocate import Goal, allocate
from jaxrank.design._plan import Plan
from jaxrank.design._targets import Target, checked_ranking, checked_target, rank_names
from jaxrank.design._whole import MOST_DESIGNS

_DEFAULT_BUDGET = 100
_IMPERFECT_CORRELATION = 0.9
_START_WORK = 300_000  # starts times ranks times grid points
_SEARCH_WORK = 20_000_000  # designs times ranks times grid points, in one whole-number step

_bias = compiled(planning.ranking_bias, static=(3, 4))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class RankPlan(Plan):
    """A `Plan` over ranks.

    Attributes
    ----------
    estimator : str
        The one to fit with.
    ranking_bias : float
        The largest bias in F(x) over the target, if the ranking's correlation is in fact 0.9.
    """

    estimator: str
    ranking_bias: float


@eager("jr.core.rss.asymptotic_variance")
def rss_allocation(
    set_size: int,
    *,
    probability: ArrayLike | None = None,
    estimator: str = "moment",
    target: str | None = None,
    distribution: object = None,
    stages: int = 1,
    correlation: float = 1.0,
    minimum_share: float = 0.0,
    budget: float | None = None,
    half_width: float | None = None,
    level: float = 0.95,
) -> RankPlan:
    """Allocate a ranked set sample over its ranks.

    Parameters
    ----------
    set_size : int
    probability : float or (float, float), optional
        The value of F(x) at the point or quantile of interest, 0.5 by default. Or a range of
        values, (0.05, 0.95) by default.
    estimator : {"moment", "npmle", "stratified", "naive"}
        The naive one is biased unless the design is balanced, so it gets that design.
    target : {"point", "average", "worst", "quantile", "mean"}, optional
        Whose variance to lower: that of F(x) at a point, its average or its largest value over a
        range, or that of a quantile or the mean. By default "point", or "average" for a range.
    distribution : str, distribution, callable, array or fit, optional
        The population, for a quantile or the mean: "normal" (the default), "uniform",
        "exponential" or "lognormal" in standard form, a SciPy distribution, a quantile function,
        a simple random pilot sample, or a pilot from `jr.rss.fit`.
    stages : int
        2 for double ranking.
    correlation : float
        Between the ranker's impression and the value, on the normal scale. Below 1, unequal
        counts leave only the stratified estimator unbiased.
    minimum_share : float
        The least share of each rank, up to ``1 / set_size``.
    budget : float, optional
        The number of units to measure: 100, unless ``half_width`` is given.
    half_width : float, optional
        Find the fewest units that give an interval of this half-width, instead.
    level : float

    Examples
    --------
    >>> import jaxrank as jr
    >>> plan = jr.design.rss_allocation(3, probability=0.5, estimator="stratified", budget=35)
    >>> plan.allocation.round(3), plan.counts
    (array([0.285, 0.431, 0.285]), array([10, 15, 10]))
    """
    set_size, stages, correlation = checked_ranking(set_size, stages, correlation)
    _inputs.choice(estimator, "estimator", ESTIMATORS)
    aim = checked_target(target, probability, distribution)
    goal = Goal.checked(budget, half_width, level, _DEFAULT_BUDGET)
    minimum_share = _inputs.real(minimum_share, "minimum_share", 0, 1 / set_size + 1e-12)
    by_curves = estimator in ("moment", "npmle")
    if correlation < 1 and by_curves:
        stated = option("correlation", float(f"{correlation:g}"))
        raise InputError(
            f"With {stated}, unequal counts bias the {estimator} estimator. "
            f"Plan for {option('estimator', 'stratified')}, or for a balanced design."
        )

    work = set_size * len(aim.grid)
    least = np.zeros(set_size) if by_curves else np.ones(set_size)
    if aim.form == "mean":
        least[[0, -1]] = 1  # without them the tails are not estimated at the usual rate
    fields = allocate(
        aim.variance(set_size, stages, estimator if by_curves else "stratified", correlation),
        goal,
        costs=np.ones(set_size),
        least=least,
        simple_random=aim.balanced_variance(1, 1),
        minimum_share=1 / set_size if estimator == "naive" else min(minimum_share, 1 / set_size),
        # The moment estimator's variance is far from convex in the shares.
        starts=min(5 * set_size, max(4, _START_WORK // work)) if estimator == "moment" else 1,
        interior=not by_curves,
        worst=aim.form == "each",
        most_designs=min(MOST_DESIGNS, _SEARCH_WORK // work),
    )
    bias = _ranking_bias(aim, fields["allocation"], estimator, stages) if by_curves else 0.0
    if by_curves:
        fields["notes"] += _fragility(fields["allocation"], bias, minimum_share)
    if estimator == "naive":
        fields["notes"] += (
            "The naive estimator is unbiased only with equal counts, so there is nothing to "
            "optimise. Where the counts differ, fit with the stratified estimator.",
        )
    return RankPlan(
        target=f"{aim.name}, by the {estimator} estimator",
        names=rank_names(set_size),
        estimator=estimator,
        ranking_bias=bias,
        **fields,
    )


def _ranking_bias(aim: Target, allocation: NDArray, estimator: str, stages: int) -> float:
    ends = (0.05, 0.95) if aim.form == "mean" else aim.grid[[0, -1]]
    grid = np.linspace(ends[0], ends[1], 19)
    bias = _bias(grid, allocation, _IMPERFECT_CORRELATION, estimator, stages)
    return float(np.abs(np.asarray(bias)).max())


def _fragility(allocation: NDArray, bias: float, minimum_share: float) -> tuple[str, ...]:
    size, used = len(allocation), int((allocation > 0.01 / len(allocation)).sum())
    effect = f"at a ranking correlation of {_IMPERFECT_CORRELATION}, F(x) is biased by "
    effect += f"up to {bias:.2g}" if bias > 1e-6 else "nothing here, but by more at other points"
    if used == size or minimum_share:
        return (f"This assumes perfect ranking: {effect}.",) if bias > 1e-6 else ()
    return (
        warn(
            f"The optimum uses only {used} of the {size} ranks, so it is fragile under ranking "
            f"error: {effect}. To keep the stratified estimator and robust intervals available, "
            f"pass a minimum share, such as {option('minimum_share', round(0.5 / size, 4))}."
        ),
    )
