"""A prevalence as an `Estimate`, with the test that its interval inverts."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._results import (
    Coefficients,
    Estimate,
    HypothesisTest,
    drawing,
    inverted_z,
    normal_tails,
    tailed_test,
)
from jaxrank.core.rr._categorical import ScoreVariance

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Z_RANGE = 1e-12, 1e4  # between which the statistic is sought


class ScoreTest(NamedTuple):
    variance: ScoreVariance

    def tails(self, value: float) -> tuple[float, float, float]:
        """The statistic, and the p-values against a lower and a higher prevalence."""
        gap = float(np.clip(self.variance.estimate, 0, 1) - value)

        def excess(z: float) -> float:
            below, above = self.variance.margins(z)
            return abs(gap) - float(above if gap < 0 else below)

        z = inverted_z(excess, *_Z_RANGE)
        z = float(np.copysign(z, gap)) if abs(gap) > 1e-12 else 0.0
        return z, *normal_tails(z)


class BinomialTest(NamedTuple):
    """``count`` of ``size`` gave the answer that the category makes likelier."""

    count: int  # type: ignore[assignment]
    size: int
    without: float  # that answer's probability outside the category
    held: float  # and within it

    def tails(self, value: float) -> tuple[float, float, float]:
        from scipy.stats import binom

        counts = binom(self.size, self.without + value * (self.held - self.without))
        raised, lowered = self._inside
        return float(self.count), counts.cdf(raised), counts.sf(lowered - 1)

    def limits(self, level: float) -> NDArray:
        """Clopper and Pearson's, carried over to the prevalence."""
        from scipy.special import betaincinv

        (raised, lowered), tail = self._inside, (1 - level) / 2
        low = betaincinv(lowered, self.size - lowered + 1, tail) if lowered else 0.0
        high = betaincinv(raised + 1, self.size - raised, 1 - tail) if raised < self.size else 1.0
        return ((np.array([low, high]) - self.without) / (self.held - self.without)).clip(0, 1)

    @property
    def _inside(self) -> tuple[int, int]:
        """The count, raised to that expected at a prevalence of 0, and lowered to that at 1."""
        least, most = np.floor(self.size * self.without), np.ceil(self.size * self.held)
        return max(self.count, int(least)), min(self.count, int(most))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Prevalence(Estimate):
    _inverted: ScoreTest | BinomialTest
    _category: str

    def test(self, value: float = 0.0, *, alternative: str = "two-sided") -> HypothesisTest:
        """The score test, or the exact one, that the prevalence is ``value``."""
        value = _inputs.fraction(value, "value", closed=True)
        null = f"the {self.name} is {value:.12g}"
        return tailed_test(*self._inverted.tails(value), alternative, null, self.method)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Prevalences(Coefficients):
    _noun: str = "category"
    _inverted: tuple[ScoreTest | BinomialTest, ...]

    def __getitem__(self, name: object) -> Prevalence:
        entry = super().__getitem__(str(name))
        return Prevalence(
            **vars(entry),
            _inverted=self._inverted[self.names.index(str(name))],
            _category=str(name),
        )


def draw_prevalences(
    ax: "Axes | None", names: list[Hashable], estimate: Estimate, seen: NDArray | None
) -> "Axes":
    """Each true share with its interval, and the share of the answer of the same name."""
    ax = drawing.axes(ax)
    drawing.forest(
        ax, names, estimate, label=f"Prevalence, with {estimate.level * 100:g}% interval"
    )
    if seen is not None:
        places = np.arange(len(names)) + 0.12
        ax.plot(seen, places, "x", color=drawing.ORANGE, label="Share of such answers")
    ax.set_xlim(left=min(0, np.min(estimate.estimate) - 0.01))
    ax.set_xlabel("Share of the population")
    ax.legend(fontsize="small", loc="best")
    return ax
