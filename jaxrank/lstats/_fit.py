"""The fit of repeated measurements, and what can be estimated from it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._results import Estimate, ToleranceInterval, quantile_name
from jaxrank._runtime import eager
from jaxrank._spelling import option
from jaxrank.lstats import _kernels
from jaxrank.lstats._distribution import Distribution
from jaxrank.lstats._normal import NormalModel, normal_model
from jaxrank.lstats._pictures import measurements
from jaxrank.lstats._quantiles import quantile_estimate
from jaxrank.lstats._tolerance import tolerance_interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEWEST_IN_WINDOW = 4


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class RepeatedFit(Distribution):
    """The weighted distribution of repeated measurements, as `fit` returns it.

    Attributes
    ----------
    values, subjects, weights : ndarray
        One entry for each measurement used, in the order given. The subjects are positions in
        ``labels``, and the weights sum to 1.
    labels, counts : ndarray
        Each subject's label and number of measurements.
    weighting : str
        "subject", "observation" or "user".
    notes : tuple of str
        The warnings that were given with this fit.
    """

    @eager("jr.core.lstats.quantile_interval")
    def quantile(
        self,
        probability: ArrayLike,
        *,
        level: float = 0.95,
        method: str | None = None,
        seed: int = 0,
        bandwidth: float | None = None,
        optimal: bool = False,
    ) -> Estimate:
        """One or more quantiles, each the least value at which `cdf` reaches its probability.

        The limits are observations (Theorem 2) and need no density; the standard error (18) does.
        A limit that the sample cannot support is the sample's extreme, with a warning.
        "calibrated" limits are binomial ones at the effective size: exact for one measurement a
        subject, and infinite where the sample cannot support them.

        ``bandwidth`` is the half-width, in the values' units, of the window for that density: by
        default 0.79 IQR / subjects^(1/5). With ``optimal``, each quantile is taken again under the
        `optimal_weights` at its first estimate.
        """
        probability = _inputs.fractions(probability, "probability")
        self._limit_passes(probability.size, "probability")
        level, fit = _inputs.confidence_level(level), self._under(method, seed)
        if not (_inputs.flag(optimal, "optimal") and probability.size):
            return fit._quantiles(probability, level, bandwidth)
        if self.weighting == "user":
            raise InputError(
                "optimal=True would replace your weights, and so describe another population. It "
                f"is for {option('weights', 'subject')} or 'observation'."
            )
        pilots = self._by_theorem_2(probability, level).estimate.ravel() * self._unit
        each = [
            replace(fit, _sample=fit._optimal_sample(x))._quantiles(p, level, bandwidth)
            for x, p in zip(pilots, probability.reshape(-1, 1), strict=True)
        ]
        entries: dict[str, Any] = {
            name: np.reshape([getattr(one, name) for one in each], probability.shape)
            for name in ("estimate", "std_error", "low", "high")
        }
        notes = tuple(dict.fromkeys(note for one in each for note in one.notes))
        method, name = f"{each[0].method}, optimal weights", quantile_name(probability)
        return replace(each[0], **entries, method=method, name=name, notes=notes)

    def _quantiles(self, probability: NDArray, level: float, bandwidth: Any) -> Estimate:
        found = self._quantile_intervals(probability, level)
        if bandwidth is None or not np.all(found.std_error):
            return found
        if (width := _inputs.real(bandwidth, "bandwidth")) <= 0:
            raise InputError(f"bandwidth must be positive, not {width:g}.")
        design, unit = self._scaled
        ratios = _kernels.at_points(
            lambda x: _kernels.density_ratio(design, x, width / unit),
            np.divide(found.estimate, unit),
        )
        if not np.isfinite(ratios).all():
            raise InputError(f"bandwidth={width:g} is too small to tell beside these values.")
        reached = np.searchsorted(self._steps[0], np.add.outer([-width, width], found.estimate))
        notes = found.notes
        if (reached[1] - reached[0] < _FEWEST_IN_WINDOW).any():
            doubt = f"bandwidth={width:g} takes in very few values, so the standard error is rough."
            notes += (warn(doubt),)
        return replace(found, std_error=found.std_error * ratios, notes=notes)

    def _quantile_intervals(self, probability: NDArray, level: float) -> Estimate:
        if self._calibrated:
            return self._inverted(probability, level, self._sample, "calibrated", self._doubts())
        found = self._by_theorem_2(probability, level)
        return quantile_estimate(
            found, probability, unit=self._unit, level=level, notes=self._doubts()
        )

    def _by_theorem_2(self, probability: NDArray, level: float) -> Any:
        return _kernels.at_points(
            lambda p: _kernels.quantile_interval(self._sample, p, level), probability
        )

    @eager("jr.core.lstats.tolerance_interval")
    def tolerance_interval(
        self,
        content: float = 0.9,
        level: float = 0.95,
        *,
        side: str = "two-sided",
        method: str | None = "logit",
        lower_share: float = 0.5,
    ) -> ToleranceInterval:
        """Limits that hold at least the share ``content`` of the population.

        Parameters
        ----------
        content, level : float
            The share, and the confidence.
        side : {"two-sided", "lower", "upper"}
            "lower" gives (low, inf), and "upper" gives (-inf, high).
        method : {"logit", "plain", "calibrated", "wilks", "mee"}
            The first two are the paper's, and cover too seldom below some hundreds of subjects;
            "calibrated" mends that. With one measurement a subject and equal weights, each gives
            way to the exact interval of Wilks. "mee" assumes the `normal` model.
        lower_share : float
            Of what two limits leave out, the share that lies below.

        Raises
        ------
        InputError
            If there are too few subjects. The message says about how many would do.
        """
        return tolerance_interval(
            self, content, level, side, "logit" if method is None else method, lower_share
        )

    @eager("jr.core.lstats.normal_mle")
    def normal(self) -> NormalModel:
        """The normal random-effects model, with its own quantiles, to compare with."""
        return normal_model(self)

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        quantiles: ArrayLike = (0.25, 0.5, 0.75),
        tolerance: ToleranceInterval | None = None,
        level: float = 0.95,
    ) -> "Axes":
        """Draw the data and the distribution function, with intervals for it and for quantiles.

        ``tolerance``, a result of `tolerance_interval`, adds its limits.
        """
        if tolerance is not None and not isinstance(tolerance, ToleranceInterval):
            raise InputError(
                f"tolerance must be a result of fit.tolerance_interval(), not {tolerance!r:.60}."
            )
        probabilities = _inputs.fractions(quantiles, "quantiles").ravel()
        found = self.quantile(probabilities, level=level)
        return measurements(ax, self, self.pointwise(level), probabilities, found, tolerance)
