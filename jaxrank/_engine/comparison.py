"""Two independent fits, of any designs."""

import numpy as np

from jaxrank._compiling import compiled
from jaxrank._results import Estimate, wald_estimate
from jaxrank.core._interval import welch

_welch = compiled(welch)


def difference(first: Estimate, second: Estimate, level: float) -> Estimate:
    """Welch's interval for the difference of two independent estimates."""
    errors = np.array([first.std_error, second.std_error])
    freedoms = np.array([first.degrees_of_freedom, second.degrees_of_freedom])
    std_error, freedom = map(np.asarray, _welch(errors, freedoms))
    return wald_estimate(
        first.estimate - second.estimate,
        std_error,
        level=level,
        name=f"difference in the {first.name}",
        method="welch",
        degrees_of_freedom=freedom,
        notes=first.notes + second.notes,
    )
