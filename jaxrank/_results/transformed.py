"""An estimate whose interval and test were made on another scale."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._results.coefficients import Coefficients
from jaxrank._results.estimate import Estimate, HypothesisTest

# To the working scale, back from it, and the slope of the way back at a value.
_LINKS = {
    "log": (np.log, np.exp, lambda value: value),
    "fisher": (np.arctanh, np.tanh, lambda value: 1 - value**2),
}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class _Transformed(Estimate):
    _inner: Estimate
    _link: str

    def test(self, value: float | None = None, *, alternative: str = "two-sided") -> HypothesisTest:
        """The test that agrees with the interval: by default, that a ratio is 1."""
        forth, back, _ = _LINKS[self._link]
        value = float(back(0.0)) if value is None else _inputs.real(value, "value")
        with np.errstate(all="ignore"):
            inner = forth(value)
        if not np.isfinite(inner):
            raise InputError(f"value must lie inside the range of the {self.name}, not {value:g}.")
        result = self._inner.test(inner, alternative=alternative)
        return replace(result, null=f"the {self.name} is {value:.12g}")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class _TransformedEntries(Coefficients):
    _inner: Coefficients
    _link: str

    def __getitem__(self, name: str) -> Estimate:
        return transformed_back(self._inner[name], self._link)


def transformed_back(inner: Estimate, link: str) -> Any:
    """From the "log" or "fisher" scale. The standard errors are the delta method's."""
    _, back, slope_at = _LINKS[link]
    with np.errstate(over="ignore"):
        limits = {key: back(getattr(inner, key)) for key in ("estimate", "low", "high")}
    slope = slope_at(limits["estimate"])
    covariance = None if inner.covariance is None else inner.covariance * np.outer(slope, slope)
    fields = vars(inner) | limits | {"std_error": inner.std_error * slope, "covariance": covariance}
    kind: Any = _TransformedEntries if isinstance(inner, Coefficients) else _Transformed
    return kind(**fields | {"_calibration": None}, _inner=inner, _link=link)
