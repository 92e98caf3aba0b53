"""A number with its uncertainty, and the test of a hypothesis."""

import math
from dataclasses import dataclass
from functools import partial
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._results.digits import significant
from jaxrank._results.display import Result, Summary
from jaxrank._results.inversion import Calibration, way_to_limit

if TYPE_CHECKING:
    import pandas as pd

    from jaxrank.core._interval import SamplingError

ALTERNATIVES = ("two-sided", "less", "greater")
_COLUMNS = ("estimate", "std_error", "low", "high")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class HypothesisTest(Result):
    """The outcome of a test.

    Attributes
    ----------
    statistic, p_value : float
    null : str
        The hypothesis tested, in words.
    alternative : str
        "two-sided", "less" or "greater".
    method : str
        How the p-value was computed.
    notes : tuple of str
        Assumptions and warnings.
    """

    statistic: float
    p_value: float
    null: str
    alternative: str = "two-sided"
    method: str
    notes: tuple[str, ...] = ()

    def _fields(self) -> dict[str, object]:
        names = ("statistic", "p_value", "alternative", "method")
        return {name: getattr(self, name) for name in names}

    def to_frame(self) -> "pd.DataFrame":
        """The test as one row."""
        import pandas as pd

        return pd.DataFrame([{"null": self.null, **self._fields()}])

    def _summary(self) -> Summary:
        shown = {
            "statistic": significant(self.statistic, 4),
            "p_value": significant(self.p_value, 3),
        }
        fields = self._fields() | shown
        return Summary(f"Test that {self.null}", list(fields), [list(fields.values())], self.notes)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Estimate(Result):
    """An estimate with its standard error and confidence interval.

    Attributes
    ----------
    estimate, std_error, low, high : float or ndarray
        Arrays for a vector statistic. What the sample cannot support is NaN, and an end that it
        cannot bound is infinite; ``notes`` then gives the reason.
    level : float
        The confidence of the interval.
    method : str
        How the interval was computed.
    name : str
        What was estimated.
    covariance : ndarray or None
        Of a vector statistic's entries, where it is known.
    degrees_of_freedom : float or ndarray
        Of the t distribution behind a Wald interval or test; infinite for the normal one.
    notes : tuple of str
        The warnings that were given with this result.
    """

    estimate: Any
    std_error: Any
    low: Any
    high: Any
    level: float
    method: str
    name: str = "estimate"
    covariance: np.ndarray | None = None
    degrees_of_freedom: Any = np.inf
    notes: tuple[str, ...] = ()
    _of_quantiles: bool = False
    _scale: str = "linear"  # or "log" or "share": that on which the limits are Wald's or Wilson's
    _side: str = "two-sided"
    _calibration: Calibration | None = None
    _threshold: float | None = None  # of a ranked share, whose standard error assumes the ranking

    def __post_init__(self) -> None:
        for name in (*_COLUMNS, "degrees_of_freedom"):
            value = np.array(getattr(self, name), float)
            object.__setattr__(self, name, value if value.ndim else float(value))
        super().__post_init__()

    def test(self, value: float = 0.0, *, alternative: str = "two-sided") -> HypothesisTest:
        """The test that the true value is ``value``, which agrees with the interval.

        For a Wald interval it is Wald's. For a quantile or a proportion the p-value is interpolated
        from the limits, and a fit's ``test_quantile`` and ``test_cdf`` give it exactly.
        """
        value, error, method = _inputs.real(value, "value"), self.std_error, "wald"
        if not np.ndim(self.estimate) and self.low <= self.high and not self._is_wald:
            error, method = self._error_at(value), self.method
        return self._student_test(value, error, alternative, method)

    @property
    def _critical_value(self) -> Any:
        level = self.level if self._side == "two-sided" else abs(2 * self.level - 1)
        return critical_value(level, self.degrees_of_freedom)

    @property
    def _is_wald(self) -> bool:
        margin, limits = self._critical_value * self.std_error, [self.low, self.high]
        slack = 1e-9 * margin + 4 * np.spacing(abs(self.estimate))
        gaps = np.abs(np.subtract(limits, [self.estimate - margin, self.estimate + margin]))
        return self._calibration is None and bool((gaps <= slack).all())

    def _error_at(self, value: float) -> float:
        """The standard error at which Wald's test would put ``value`` where the limits do."""
        low, high = (self.low, self.high) if self._calibration is None else self._calibration.inner
        unbounded = "lower" if value > self.estimate else "upper"
        if self._side == unbounded or (low == high and not self.std_error > 0):
            return self.std_error
        z = way_to_limit(value, self.estimate, low, high, self._scale) * self._critical_value
        if value == self.estimate or not z:
            return np.inf
        return max(abs(value - self.estimate) / z, np.finfo(float).tiny)

    def _student_test(
        self, value: float, error: float, alternative: str, method: str
    ) -> HypothesisTest:
        from scipy.special import stdtr, stdtrit

        _inputs.choice(alternative, "alternative", ALTERNATIVES)
        if np.ndim(self.estimate):
            raise InputError("test needs a scalar estimate: compute the entry to test on its own.")
        if not error > 0:
            raise InputError(" ".join(["There is no standard error to test with.", *self.notes]))
        with np.errstate(over="ignore"):
            statistic = float(np.float64(self.estimate - value) / error)
        if self._calibration is not None:
            tail = self._calibration.tail(value - self.estimate)
            most = -stdtrit(self.degrees_of_freedom, tail) if tail else np.inf
            statistic, method = float(np.clip(statistic, -most, most)), self.method
        less, greater = stdtr(self.degrees_of_freedom, [statistic, -statistic])
        null = f"the {self.name} is {value:.12g}"
        return tailed_test(statistic, less, greater, alternative, null, method)

    def _table(self) -> np.ndarray:
        return np.column_stack([np.ravel(getattr(self, name)) for name in _COLUMNS])

    def to_frame(self) -> "pd.DataFrame":
        """One row for each entry of the statistic."""
        import pandas as pd

        frame = pd.DataFrame(self._table(), columns=list(_COLUMNS))
        return frame.assign(level=self.level, method=self.method)

    def _summary(self) -> Summary:
        title = f"{self.name}, with {self.level * 100:g}% interval ({self.method})"
        return Summary(title[0].upper() + title[1:], _COLUMNS, self._table(), self.notes)


def quantile_name(probability: np.ndarray) -> str:
    """What an Estimate of one or more quantiles is called."""
    listed = ", ".join(f"{p:g}" for p in probability.ravel()[:8]) + ", ..." * (probability.size > 8)
    return f"{listed} quantile" + "s" * (probability.size != 1)


def tailed_test(
    statistic: float,
    less: float,
    greater: float,
    alternative: Any,
    null: str,
    method: str,
    notes: tuple[str, ...] = (),
) -> HypothesisTest:
    """From the two one-sided p-values. Against both sides, the smaller is doubled."""
    p_values = {"less": less, "greater": greater, "two-sided": min(1.0, 2 * min(less, greater))}
    return HypothesisTest(
        statistic=statistic,
        p_value=float(p_values[_inputs.choice(alternative, "alternative", ALTERNATIVES)]),
        null=null,
        alternative=alternative,
        method=method,
        notes=notes,
    )


def normal_tails(z: float) -> tuple[float, float]:
    """The probabilities below and above. `statistics.NormalDist` rounds a far tail to 0."""
    return math.erfc(-z / math.sqrt(2)) / 2, math.erfc(z / math.sqrt(2)) / 2


def simulation_note(p_value: float, replicates: int) -> str:
    error = (p_value * (1 - p_value) / replicates) ** 0.5
    return f"From {replicates:,} simulated samples: Monte Carlo error {error:.2g}."


def critical_value(level: float, df: ArrayLike | None = None) -> Any:
    """The critical value of a two-sided interval: Student's, or by default the normal one."""
    if df is None or np.all(np.isinf(df)):
        return -NormalDist().inv_cdf((1 - level) / 2)
    from scipy.special import stdtrit

    return -stdtrit(df, (1 - level) / 2)


def wald_estimate(
    estimate: ArrayLike, std_error: ArrayLike, *, degrees_of_freedom: Any = None, **fields: Any
) -> Estimate:
    """The estimate plus or minus a multiple of its standard error. See `estimate_of`."""
    from jaxrank.core._interval import SamplingError

    return estimate_of(estimate, SamplingError(std_error, degrees_of_freedom), **fields)


def estimate_of(
    estimate: ArrayLike,
    error: "SamplingError",
    *,
    level: float,
    name: str,
    method: str = "wald",
    covariance: np.ndarray | None = None,
    notes: tuple[str, ...] = (),
    positive: bool = False,
) -> Estimate:
    """The core's `confidence_interval`, as a result.

    A standard error of zero gives a warning and no interval. So does one that is not finite,
    unless ``notes`` holds the reason already.
    """
    # The commands import this module, and start without JAX.
    from jaxrank.core._bootstrap import Z_SCORES
    from jaxrank.core._interval import confidence_interval

    estimate, std_error = np.asarray(estimate, float), np.asarray(error.std_error, float)
    if (std_error == 0).any():
        notes += (
            warn(
                f"The sample shows no variation in the {name}, so its standard error is 0 and no "
                "interval is given."
            ),
        )
    if not notes and not np.isfinite([estimate, std_error]).all():
        notes += (warn(f"The {name} or its derivative is not finite, so no interval is given."),)
    usable, calibration = np.isfinite(std_error) & (std_error > 0), None
    corrected = std_error if error.corrected is None else np.asarray(error.corrected)
    error = error._replace(corrected=np.where(usable, corrected, np.nan))
    limits = partial(confidence_interval, estimate, critical=partial(critical_value, level))
    with np.errstate(all="ignore"):
        _, _, low, high = limits(error._replace(bootstrap=None), positive=positive)
        if usable.any() and error.bootstrap is not None:
            margins, method = np.asarray(error.bootstrap), "calibrated"
            calibration = Calibration(Z_SCORES, margins, np.array([low, high]), corrected)
            _, _, low, high = limits(error, positive=positive)
        elif usable.any() and positive:
            method = "log"
    return Estimate(
        estimate=estimate,
        std_error=std_error,
        low=low,
        high=high,
        level=level,
        method=method,
        name=name,
        covariance=covariance,
        degrees_of_freedom=np.inf if error.df is None else error.df,
        notes=notes,
        _scale="log" if positive and usable.any() else "linear",
        _calibration=calibration,
    )
