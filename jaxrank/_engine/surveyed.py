"""What changes in the fit of a distribution once it has a survey's weights, strata or clusters."""

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from jaxrank import _inputs
from jaxrank._engine.base import ask
from jaxrank._engine.fit import DistributionFit
from jaxrank._errors import InputError, warn
from jaxrank._results import Band
from jaxrank._runtime import eager, pad
from jaxrank._spelling import argument, on_command_line
from jaxrank.core._layout import Layout

_FEWEST_DEGREES = 8


def refuse_complex(what: str, mend: str) -> NoReturn:
    raise InputError(
        f"{what} needs simple random samples, and this fit has weights, strata or clusters. {mend}"
    )


def freedom_within(sizes: ArrayLike) -> float:
    """The independent units less the strata that hold them. An empty stratum is padding."""
    return float(np.maximum(np.asarray(sizes) - 1, 0).sum())


def few_clusters(layout: Layout | None) -> tuple[str, ...]:
    """A warning, if it is due."""
    if layout is None or (freedom := freedom_within(layout.sizes)) >= _FEWEST_DEGREES:
        return ()
    return (
        warn(
            f"The design has only {freedom:.0f} degree(s) of freedom, its independent units less "
            "its strata. The standard errors are rough, and the intervals may be too narrow."
        ),
    )


class Surveyed(DistributionFit):
    """It goes before a family's fit among the bases."""

    @eager("jr.core.proportion")
    def pointwise(self, level: float = 0.95, *, method: str = "wilson") -> Band:
        """Wilson's intervals for F(x), at the design's effective size there."""
        level = _inputs.confidence_level(level)
        if _inputs.choice(method, "method", ("wilson", "wald")) == "wald":
            refuse_complex("pointwise(method='wald')", "Use the default, 'wilson'.")
        self._require_scalars("A curve")
        (design, unit), x = self._scaled, self._steps[0]
        at = pad(np.append(-np.inf, x / unit), len(design.values) + 1, None)
        estimate, _, low, high = (part[: len(x) + 1] for part in ask(design, "_cdf", at, level))
        return Band(
            x=x,
            estimate=estimate[1:].clip(0, 1),
            low=low[1:],
            high=high[1:],
            level=level,
            method=method,
            notes=self._doubts(),
            _before=(0.0, float(high[0])),
        )

    def band(self, *_: Any, **__: Any) -> NoReturn:
        """Refused."""
        mend = f"Leave out {argument('band')}." if on_command_line() else "Use pointwise()."
        refuse_complex("A simultaneous band", mend)

    def test_distribution(self, *_: Any, **__: Any) -> NoReturn:
        """Refused."""
        refuse_complex("Kolmogorov's test", "Use test_cdf or test_quantile.")

    def tolerance_interval(self, *_: Any, **__: Any) -> NoReturn:
        """Refused."""
        refuse_complex("A tolerance interval", "Use the limits of quantile().")

    def _unbiased_needs(self, degree: int) -> str:
        return "simple random samples, with no weights, strata or clusters"
