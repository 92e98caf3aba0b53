"""The normal one-way random-effects model, to set beside the nonparametric results."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine.scaling import normalized, rescaled
from jaxrank._errors import InputError
from jaxrank._results import Estimate, Result, Summary, ToleranceInterval, quantile_name
from jaxrank._runtime import compiled, eager, to_numpy
from jaxrank.core import lstats as core
from jaxrank.lstats._data import Weighted, at_points
from jaxrank.lstats._pictures import normal_quantiles
from jaxrank.lstats._readings import scatter

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_NORMAL = "Assumes that the subjects' effects and the errors are normal."
_RATIO_CONFIDENCE = 0.85  # of the upper limit that stands for the ratio of the two variances

_normal_mle, _normal_quantile = compiled(core.normal_mle), compiled(core.normal_quantile)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class NormalModel(Result):
    """The maximum-likelihood fit of a normal effect for each subject, and normal errors.

    Attributes
    ----------
    mean, between, within : float
        The mean, and the variances between and within subjects.
    covariance : ndarray
        Of those three, from Fisher's information.
    effects, residuals : ndarray
        Each subject's predicted effect, and what is left of each measurement.
    notes : tuple of str
    """

    mean: float
    between: float
    within: float
    covariance: NDArray
    effects: NDArray
    residuals: NDArray
    notes: tuple[str, ...]

    @eager("jr.core.lstats.normal_quantile")
    def quantile(self, probability: ArrayLike, *, level: float = 0.95) -> Estimate:
        """Quantiles of the fitted normal distribution, with Wald's intervals."""
        probability = _inputs.fractions(probability, "probability")
        level = _inputs.confidence_level(level)
        fields: list[Any] = [self.mean, self.between, self.within, self.covariance]
        fit = core.NormalFit(*map(np.asarray, fields))  # type: ignore[arg-type]
        quantiles = at_points(lambda p: _normal_quantile(fit, p, level), probability)
        name = quantile_name(probability)
        return Estimate(
            **quantiles._asdict(), level=level, method="normal", name=name, notes=self.notes
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the effects and residuals against normal quantiles, to check the model."""
        return normal_quantiles(
            ax, {"Subjects' effects": self.effects, "Residuals": self.residuals}
        )

    def to_frame(self) -> "pd.DataFrame":
        """The three parameters, with their standard errors."""
        return self._summary().frame()

    def _summary(self) -> Summary:
        names, errors = ("mean", "between", "within"), np.sqrt(self.covariance.diagonal())
        rows = [
            [name, getattr(self, name), error] for name, error in zip(names, errors, strict=True)
        ]
        header = ("parameter", "estimate", "std_error")
        return Summary("Normal random effects, by maximum likelihood", header, rows, self.notes)


def normal_model(fit: Weighted) -> NormalModel:
    _require_replicates(fit)
    sample, scale = normalized(fit.sample.design)
    mle, scale = to_numpy(_normal_mle(sample)), scale * float(fit.sample.scale)
    if np.isnan(mle.mean):
        raise InputError("No subject's measurements vary, so the normal model has no maximum.")
    scales = np.array([1, scale, scale])
    offsets = fit.values - mle.mean * scale
    effects = np.bincount(fit.subjects, offsets) * mle.between
    effects /= fit.counts * mle.between + mle.within
    return NormalModel(
        effects=effects,
        residuals=offsets - effects[fit.subjects],
        mean=float(mle.mean * scale),
        between=float(rescaled(mle.between, (scale, scale), "variance")),
        within=float(rescaled(mle.within, (scale, scale), "variance")),
        covariance=rescaled(mle.covariance, (scale, scale, scales, scales[:, None]), "covariance"),
        notes=(*fit.notes, _NORMAL),
    )


def mee_interval(fit: Weighted, content: float, level: float, side: str) -> ToleranceInterval:
    """Mee's (1984). With unequal counts, it takes the subjects' means and the harmonic count."""
    from scipy import stats

    _require_replicates(fit)
    scale = np.abs(fit.values).max() or 1.0
    values, subjects, count = fit.values / scale, len(fit.counts), 1 / np.mean(1 / fit.counts)
    means = np.bincount(fit.subjects, values) / fit.counts
    squares, errors = (part.sum() for part in scatter(values, fit.subjects, subjects, "difference"))
    of_means, of_errors = means.var(ddof=1), squares / errors * (1 - 1 / count)
    spread = np.sqrt(of_means + of_errors)
    if spread == 0:
        raise InputError("All the values are equal, so no normal distribution fits them.")
    # The means' share of the variance, at an upper limit for the variance between subjects.
    raised = of_means * stats.f.ppf(_RATIO_CONFIDENCE, errors, subjects - 1)
    share = max(raised / (raised + of_errors), 1 / count)
    size, df = subjects / share, 1 / (share**2 / (subjects - 1) + (1 - share) ** 2 / errors)
    if side == "two-sided":
        ratio = stats.ncx2.ppf(content, 1, 1 / size) / stats.chi2.ppf(1 - level, df)
        factor = np.sqrt(df * ratio)
    else:
        factor = stats.nct.ppf(level, df, stats.norm.ppf(content) * size**0.5) / size**0.5
    low, high = scale * (means.mean() + np.array([-1, 1]) * factor * spread)
    tail = float(stats.norm.cdf(-factor))
    return ToleranceInterval(
        low=-np.inf if side == "upper" else float(low),
        high=np.inf if side == "lower" else float(high),
        content=content,
        level=level,
        side=side,
        method="mee",
        low_probability=0.0 if side == "upper" else tail,
        high_probability=1.0 if side == "lower" else 1 - tail,
        effective_size=float(size),
        notes=(*fit.notes, _NORMAL),
    )


def _require_replicates(fit: Weighted) -> None:
    if fit.weighting == "user" or not fit.is_exchangeable:
        raise InputError(
            "The normal model needs a simple random sample of subjects with exchangeable "
            "measurements, and takes no weights or strata."
        )
    if len(fit.values) == len(fit.counts):
        raise InputError("The normal model needs some subjects with two measurements or more.")
