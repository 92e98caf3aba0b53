"""Quantities that respondents report after scrambling them with random numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine import equations, statistics
from jaxrank._engine.programs import degrees_of_freedom
from jaxrank._engine.sample import IntervalOptions, Sample, Wording, few_clusters
from jaxrank._errors import InputError
from jaxrank._inputs.sampling import Sampling
from jaxrank._results import Coefficients, Estimate, HypothesisTest, Result, Summary
from jaxrank._runtime import compiled, eager, pad, to_numpy
from jaxrank._spelling import argument, on_command_line
from jaxrank.core.rr import _scrambled as core
from jaxrank.core.rr._complex import ComplexSurvey
from jaxrank.rr import _respondents
from jaxrank.rr._curve import padded
from jaxrank.rr._known import known_moments

if TYPE_CHECKING:
    import pandas as pd

_ROUNDING = 1e-9

_scrambling = compiled(core.scrambling, static=("multiply_first",))
_unscramble, _true_variance = compiled(core.unscramble), compiled(core.true_variance, static=(2,))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ScrambledFit(Result):
    """Scrambled answers, as `fit_scrambled` returns them. Intervals are Student's.

    Attributes
    ----------
    values, weights : ndarray
        An unbiased stand-in for each respondent's true value, and weights that sum to 1.
    notes : tuple of str
        The warnings that were given with this fit.
    """

    values: NDArray
    weights: NDArray
    notes: tuple[str, ...]
    _survey: ComplexSurvey
    _covariates: _inputs.Covariates | None
    _device: core.Scrambling
    _facts: tuple[tuple[str, str], ...]

    @property
    def covariate_names(self) -> tuple[str, ...]:
        """The covariates of `regression`, a category as indicators of its later levels."""
        return self._covariates.names if self._covariates else ()

    @eager("jr.core.mean")
    def mean(self, *, level: float = 0.95, method: str | None = None, seed: int = 0) -> Estimate:
        """The true values' mean. The options are as in `jaxrank.DistributionFit.mean`."""
        return statistics.mean(self._sample, IntervalOptions.of(level, method, seed))

    def test_mean(
        self,
        value: float,
        *,
        alternative: str = "two-sided",
        method: str | None = None,
        seed: int = 0,
    ) -> HypothesisTest:
        """The test that the mean is ``value``, by the ``method`` of `mean`."""
        return self.mean(method=method, seed=seed).test(value, alternative=alternative)

    @eager("jr.core.rr.scrambled_variance")
    def variance(
        self, *, level: float = 0.95, estimator: str = "u", method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The true values' variance, which can be negative: plug-in ("v") or unbiased ("u")."""
        estimator, sample = _inputs.choice(estimator, "estimator", ("u", "v")), self._sample
        scales = np.array([1, sample.scale * sample.magnitude])
        covariance = self._device.covariance / scales / scales[:, None]
        design = sample.design._replace(values=sample.values / sample.magnitude)
        linear = _true_variance(design, self._device._replace(covariance=covariance), estimator)
        return statistics.variance(
            sample, to_numpy(linear), IntervalOptions.of(level, method, seed)
        )

    @eager("jr.core.regression")
    def regression(
        self,
        family: str = "linear",
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
    ) -> Coefficients:
        """Of the true values on the covariates, as in `jaxrank.DistributionFit.regression`."""
        return equations.regression(self._sample, family, IntervalOptions.of(level, method, seed))

    @eager("jr.core.regression")
    def adjusted_mean(
        self, means: object, *, level: float = 0.95, method: str | None = None, seed: int = 0
    ) -> Estimate:
        """The regression estimator, as in `jaxrank.DistributionFit.adjusted_mean`."""
        return equations.adjusted_mean(self._sample, means, IntervalOptions.of(level, method, seed))

    def quantile(self, *_: object, **__: object) -> NoReturn:
        """Refused, with the reason."""
        raise InputError(
            "Scrambled answers give the mean, the variance and a linear regression, but no "
            "quantile or share: the scrambling blurs the distribution, and undoing that takes a "
            "model or a vast sample. For quantiles, randomize the question and use "
            f"{argument('probabilities') if on_command_line() else 'jr.rr.fit'}."
        )

    def to_frame(self) -> "pd.DataFrame":
        """One row for each respondent: the stand-in and the weight."""
        import pandas as pd

        return pd.DataFrame({"value": self.values, "weight": self.weights}, copy=True)

    @cached_property
    def _sample(self) -> Sample:
        notes, layout = self.notes, self._survey.layout
        return Sample.of(
            self._survey,
            len(self.values),
            self._covariates,
            wording=Wording(values="answers"),
            notes=lambda: notes + few_clusters(layout),
        )

    @property
    def _degrees_of_freedom(self) -> float:
        return float(degrees_of_freedom(self._survey))

    def _summary(self) -> Summary:
        return Summary("Scrambled answers", (), self._facts, self.notes)


@eager("jr.core.rr.unscramble")
def fit_scrambled(
    answers: _inputs.Column,
    multiplier: object = None,
    addend: object = None,
    *,
    truthful: float = 0.0,
    multiply_first: bool = False,
    covariates: _inputs.Table = None,
    weights: _inputs.Column | None = None,
    strata: _inputs.Column | None = None,
    clusters: _inputs.Column | None = None,
    data: _inputs.Table = None,
    nan_policy: str = "raise",
) -> ScrambledFit:
    """Recover the mean, variance and regression of a quantity y from (y + addend) * multiplier.

    Parameters
    ----------
    answers : array_like or column name
    multiplier, addend : array_like, dict or SciPy distribution, optional
        The distributions of the random numbers, given as ``known`` is in `fit`. Only their means
        and variances matter. A multiplier alone is Eichhorn and Hayre's design, and both are
        Saha's.
    truthful : float
        The probability of being told to report y unscrambled, as in Bar-Lev's design.
    multiply_first : bool
        Whether the answer is y * multiplier + addend instead.
    covariates, weights, strata, clusters, data, nan_policy
        As in `fit_categorical`.

    Examples
    --------
    >>> import jaxrank as jr
    >>> fit = jr.rr.fit_scrambled([12, 30, 8, 45, 22, 60, 18, 27, 33, 15], multiplier=[1, 2, 3])
    >>> round(fit.mean().estimate, 4)
    13.5
    """
    if multiplier is None and addend is None:
        raise InputError("Give the law of the multiplier, of the addend, or of both.")
    scale = (1.0, 0.0) if multiplier is None else known_moments(multiplier, "multiplier")
    shift = (0.0, 0.0) if addend is None else known_moments(addend, "addend")
    truthful = _inputs.fraction(truthful, "truthful", closed=True)
    multiply_first = _inputs.flag(multiply_first, "multiply_first")
    device = to_numpy(_scrambling(scale, shift, truthful=truthful, multiply_first=multiply_first))
    if abs(device.means[0]) <= _ROUNDING * device.covariance[0, 0] ** 0.5:
        raise InputError(
            "The multiplier's mean is 0, so the answers tell nothing about the mean of the truth."
        )
    _inputs.warn_of_identifiers(answers := _inputs.in_memory(answers), "answers")
    rows = _respondents.read(
        answers,
        lambda given: _inputs.numbers(given, "answers"),
        covariates=covariates,
        weights=weights,
        strata=strata,
        clusters=clusters,
        data=data,
        nan_policy=nan_policy,
    )
    size = len(rows.answers)
    every = np.arange(size)
    given = rows.sampling.encode(every)
    sampling = given or Sampling(np.full(size, 1 / size), every, np.zeros(size, int))
    values = np.asarray(_unscramble(padded(rows.answers), device))
    if not np.isfinite(values).all():
        raise InputError("The unscrambled answers overflow float64: use larger units.")
    length = len(values)
    parts: list[Any] = [
        values,
        np.zeros(length, np.int32),
        pad(sampling.weights, length),
        np.ones(1),
        np.full(1, float(size)),
        sampling.layout(every, length),
    ]
    moments = "mean {:.6g}, variance {:.6g}"
    facts = {
        "answers": f"{size:,}",
        "each is": _formula(multiplier is not None, addend is not None, multiply_first, truthful),
        "multiplier": "" if multiplier is None else moments.format(*scale),
        "addend": "" if addend is None else moments.format(*shift),
        "design": str(given or ""),
    }
    return ScrambledFit(
        values=values[:size],
        weights=sampling.weights,
        notes=rows.notes,
        _survey=ComplexSurvey(*parts),
        _device=device,
        _facts=tuple(fact for fact in facts.items() if fact[1]),
        _covariates=rows.covariates,
    )


def _formula(scaled: bool, shifted: bool, multiply_first: bool, truthful: float) -> str:
    if scaled and shifted:
        formula = "y * multiplier + addend" if multiply_first else "(y + addend) * multiplier"
    else:
        formula = "y * multiplier" if scaled else "y + addend"
    return f"{formula}, or y itself with chance {truthful:.6g}" if truthful else formula
