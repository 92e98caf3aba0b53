"""A vector estimate whose entries have names."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._results import drawing
from jaxrank._results.display import Summary
from jaxrank._results.estimate import Estimate, HypothesisTest

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Coefficients(Estimate):
    """A regression's `Estimate`. ``result["age"]`` is that of one coefficient, with its ``test``.

    Attributes
    ----------
    names : tuple of str
        "intercept", and then the covariates. A category's level is named as in "site[north]".
    """

    names: tuple[str, ...]
    _baselines: tuple[str, ...] = ()
    _noun: str = "term"

    def test(self, value: float = 0.0, *, alternative: str = "two-sided") -> HypothesisTest:
        """Refused: test one coefficient at a time."""
        raise InputError(
            f"Choose the {self._noun} to test, as in found[{self.names[-1]!r}].test()."
        )

    def __getitem__(self, name: str) -> Estimate:
        place = self.names.index(_inputs.choice(name, f"The {self._noun}", self.names))
        entries = ("estimate", "std_error", "low", "high", "degrees_of_freedom")
        return Estimate(
            **{key: np.broadcast_to(getattr(self, key), len(self.names))[place] for key in entries},
            level=self.level,
            method=self.method,
            name=f"{self.name} ({name})",
            notes=self.notes,
            _scale=self._scale,
            _calibration=self._calibration and self._calibration.entry(place),
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each entry but an intercept, with its interval."""
        ax, has_intercept = drawing.axes(ax), self.names[0] == "intercept"
        shown = slice(1 if has_intercept else 0, None)
        entries = {key: getattr(self, key)[shown] for key in ("estimate", "low", "high")}
        ax.axvline(0, color=drawing.GREY, lw=0.8)
        drawing.forest(ax, self.names[shown], SimpleNamespace(**entries))
        what = f"Coefficient in the {self.name}" if has_intercept else self.name.capitalize()
        ax.set_xlabel(f"{what}, with {self.level * 100:g}% interval")
        return ax

    def to_frame(self) -> "pd.DataFrame":
        """One row for each coefficient, under its name."""
        return super().to_frame().set_axis(list(self.names)).rename_axis(self._noun)

    def _summary(self) -> Summary:
        plain = super()._summary()
        rows = [[name, *row] for name, row in zip(self.names, plain.rows, strict=True)]
        return plain._replace(header=[self._noun, *plain.header], rows=rows)
