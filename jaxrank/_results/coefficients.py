"""A vector estimate whose entries have names."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jaxrank import _inputs
from jaxrank._errors import InputError
from jaxrank._results.display import Summary
from jaxrank._results.estimate import Estimate, HypothesisTest

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Coefficients(Estimate):
    """A regression's `Estimate`. ``found["age"]`` is that of one coefficient, with its ``test``.

    Attributes
    ----------
    names : tuple of str
        "intercept", and then the covariates. A category's level is named as in "site[north]".
    """

    names: tuple[str, ...]
    _baselines: tuple[str, ...] = ()

    def test(self, value: float = 0.0, *, alternative: str = "two-sided") -> HypothesisTest:
        """Refused: test one coefficient at a time."""
        raise InputError(f"Choose the coefficient to test, as in found[{self.names[-1]!r}].test().")

    def __getitem__(self, name: str) -> Estimate:
        place = self.names.index(_inputs.choice(name, "The coefficient", self.names))
        entries = ("estimate", "std_error", "low", "high", "degrees_of_freedom")
        return Estimate(
            **{key: np.broadcast_to(getattr(self, key), len(self.names))[place] for key in entries},
            level=self.level,
            method=self.method,
            name=f"{self.name} ({name})",
            notes=self.notes,
            _calibration=self._calibration and self._calibration.entry(place),
        )

    def to_frame(self) -> "pd.DataFrame":
        """One row for each coefficient, under its name."""
        return super().to_frame().set_axis(list(self.names)).rename_axis("term")

    def _summary(self) -> Summary:
        plain = super()._summary()
        rows = [[name, *row] for name, row in zip(self.names, plain.rows, strict=True)]
        return plain._replace(header=["term", *plain.header], rows=rows)
