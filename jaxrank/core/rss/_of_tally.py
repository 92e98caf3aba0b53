"""The statistics of `jaxrank.core`, taking a `Tally` in place of a design."""

from jax.typing import ArrayLike
from jaxtyping import Float

from jaxrank.core import _comparison, _statistics, _weighted
from jaxrank.core._functional import check_alignment
from jaxrank.core._inference import interval
from jaxrank.core._influence import Functional
from jaxrank.core._interval import Interval
from jaxrank.core.rss._curves import Curves
from jaxrank.core.rss._samples import Tally, of_tally
from jaxrank.numerics.checks import STEP, Domain, checked, known
from jaxrank.numerics.modes import jitted, traced_once, with_default_config


@with_default_config
def functional(
    sample: Tally,
    statistic: Functional,
    estimator: str = "moment",
    stages: int = 1,
    *,
    design: str = "rss",
    level: Float[ArrayLike, ""] = 0.95,
    curves: Curves | None = None,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """``statistic(values, weights)`` of the estimate of F, with its delta-method interval."""
    check_alignment(statistic, sample.values)
    return _statistics.functional(
        of_tally(sample, estimator, stages, design, curves),
        statistic,
        level=level,
        method=method,
        seed=seed,
    )


def _population_holds_sample(sample: Tally, population_size: ArrayLike | None) -> None:
    if (below := known(sample.below)) is not None:
        units = below.reshape(-1, *below.shape[-2:])[0, -1].sum()
        remedy = "the population holds the sample"
        Domain(units, slack=STEP, remedy=remedy).check("population_size", population_size)


@checked(_population_holds_sample)
@traced_once("stages")
def mean(
    sample: Tally,
    estimator: str = "moment",
    stages: int = 1,
    *,
    design: str = "rss",
    level: Float[ArrayLike, ""] = 0.95,
    population_size: Float[ArrayLike, ""] | None = None,
    curves: Curves | None = None,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The mean. Give ``population_size`` if the sets were drawn without replacement."""
    ranked = of_tally(sample, estimator, stages, design, curves)
    if population_size is None:
        return _statistics.mean(ranked, level=level, method=method, seed=seed)
    return interval(ranked, ranked._finite_mean(population_size)[0], level, method, seed)


@traced_once("stages")
def variance(
    sample: Tally,
    estimator: str = "moment",
    stages: int = 1,
    *,
    design: str = "rss",
    level: Float[ArrayLike, ""] = 0.95,
    curves: Curves | None = None,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The plug-in variance plus that of the mean, with an interval symmetric in its logarithm."""
    return _statistics.variance(
        of_tally(sample, estimator, stages, design, curves), level=level, method=method, seed=seed
    )


@with_default_config
def compare(
    first: Tally,
    second: Tally,
    statistic: Functional = _weighted.mean,
    estimator: str = "moment",
    stages: int = 1,
    *,
    design: str = "rss",
    level: Float[ArrayLike, ""] = 0.95,
    method: str | None = None,
    seed: ArrayLike = 0,
) -> Interval:
    """The first sample's statistic less the second's, with Welch's interval."""
    for sample in (first, second):
        check_alignment(statistic, sample.values)
    one, other = (of_tally(sample, estimator, stages, design, None) for sample in (first, second))
    return _comparison.compare(one, other, statistic, level=level, method=method, seed=seed)


@jitted("estimator", "stages", "method", "design")
def quantile_interval(
    sample: Tally,
    probability: Float[ArrayLike, "*batch"],
    estimator: str = "moment",
    stages: int = 1,
    *,
    level: Float[ArrayLike, ""] = 0.95,
    method: str = "exact",
    curves: Curves | None = None,
    design: str = "rss",
) -> Interval:
    """One ranker's quantiles, with "exact" or "robust" intervals. An unbounded end is infinite.

    The robust method goes with the stratified estimator, whatever ``estimator`` is.
    """
    if sample.below.ndim != 2:
        raise ValueError("quantile_interval takes one ranker: for several, use jr.core.quantile")
    ranked = of_tally(sample, estimator, stages, design, curves, method)
    return _statistics.quantile(ranked, probability, level=level)
