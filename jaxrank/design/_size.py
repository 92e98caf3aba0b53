"""The smallest sample at which a simulated power or width is reached."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrank import _inputs
from jaxrank._errors import InferenceWarning, InputError, warn
from jaxrank._results import Estimate, Result, Summary
from jaxrank._results.digits import supported
from jaxrank._runtime import eager
from jaxrank.montecarlo import run
from jaxrank.montecarlo._performance import FIELDS, verdicts
from jaxrank.montecarlo._run import checked_arguments, other_seed
from jaxrank.plot import sweep

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MOST_UNBOUNDED = 0.01  # the share of intervals that may fail or be infinite


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SimulatedSize(Result):
    """The sample size that a simulation calls for.

    Attributes
    ----------
    size : int
    reached : Estimate
        The power or the mean width there, from new keys, which the search never saw.
    measure : str
        "power" or "width".
    target : float
    tried : dict
        The search's estimate at each size.
    notes : tuple of str
    """

    size: int
    reached: Estimate
    measure: str
    target: float
    tried: dict[int, Estimate]
    notes: tuple[str, ...]

    def to_frame(self) -> "pd.DataFrame":
        """One row for each size that was tried."""
        import pandas as pd

        rows = [
            [size, *(getattr(result, f) for f in FIELDS)] for size, result in self.tried.items()
        ]
        return pd.DataFrame(rows, columns=["size", *FIELDS])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sizes that were tried, the target, and the size found."""
        table = self.to_frame()
        table.insert(1, "summary", self.measure.capitalize())
        table.insert(2, "entry", 0)
        ax = sweep(table, ax, x="size")
        ax.axhline(self.target, color="black", lw=0.8)
        ax.axvline(self.size, color="black", lw=0.8, ls=":")
        return ax

    def _summary(self) -> Summary:
        header = ("size", self.measure, "its Monte Carlo error")
        error = self.reached.std_error
        row = [self.size, supported(self.reached.estimate, error), supported(error, error)]
        return Summary(f"Sample size for {self.measure} {self.target:g}", header, [row], self.notes)


@eager("jr.montecarlo.run")
def simulated_size(
    trial: Callable[..., Any],
    *,
    power: float | None = None,
    width: float | None = None,
    null: float = 0.0,
    least: int = 4,
    most: int = 10_000,
    step: int = 1,
    arguments: Mapping[str, Any] | None = None,
    replicates: int = 10_000,
    seed: int = 0,
    **options: Any,
) -> SimulatedSize:
    """Find by simulation the smallest size that reaches a power, or a mean width of interval.

    The search doubles the size and then bisects, so it supposes that more is better. Each size
    compiles anew.

    Parameters
    ----------
    trial : function
        ``trial(key, size=...)``, as in `jaxrank.montecarlo.run`. It returns an interval of the
        core, or else whether its test rejected, or its interval's width.
    power, width : float, optional
        Give one. A failed test does not reject. A size at which over 1% of the intervals fail or
        are infinite does not reach a width.
    null : float
        What an interval must leave out, to count towards the power.
    least, most, step : int
        The sizes to choose from are ``least``, ``least + step`` and so on.
    arguments, replicates, seed, **options
        As in `jaxrank.montecarlo.run`.

    Examples
    --------
    >>> import jaxrank as jr
    >>> def rejects(key, size):
    ...     return (1 + jr.core.sampling.normal(key, size)).sum() > 1.645 * size**0.5
    >>> jr.design.simulated_size(rejects, power=0.8).size
    7
    """
    if (power is None) == (width is None):
        raise InputError("Give either power or width.")
    measure = "width" if power is None else "power"
    target = _inputs.real(width, "width", 0) if power is None else _inputs.fraction(power, "power")
    least, step = _inputs.whole(least, "least"), _inputs.whole(step, "step")
    sizes = range(least, _inputs.whole(most, "most", least) + 1, step)
    arguments, seed = checked_arguments(arguments, "arguments"), _inputs.seed(seed)
    if not callable(trial):
        raise InputError(f"trial must be a function of a key and a size, not {trial!r:.60}.")
    for name in ("size", "checkpoint", "stream"):
        if name in options or (name == "size" and name in arguments):
            raise InputError(f"The search sets {name} itself: leave it out.")
    judged = _judged(trial, measure, _inputs.real(null, "null"))

    def simulate(size: int, seed: int) -> tuple[Estimate, float]:
        sized = {**arguments, "size": size}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(replicates|no Monte Carlo)", InferenceWarning)
            study = run(
                judged, arguments=sized, replicates=replicates, seed=seed, stream=True, **options
            )
            if measure == "power" and study.mean("other").estimate:
                raise InputError("For a power, trial must return true or false, or an interval.")
            result = study.coverage("value") if measure == "power" else study.mean("value")
        return replace(result, name=measure, notes=()), study.mean("failed").estimate

    tried: dict[int, Estimate] = {}

    def enough(place: int) -> bool:
        result, failed = simulate(sizes[place], seed)
        tried[sizes[place]] = result
        if measure == "power":
            return result.estimate >= target
        return result.estimate <= target and failed <= _MOST_UNBOUNDED

    place = _first(enough, sizes)
    if place is None:
        raise InputError(
            f"The {measure} is {tried[sizes[-1]].estimate:.3g} at the size {sizes[-1]:,}, which "
            f"does not reach {target:g}{', or too many intervals fail' * (power is None)}. "
            "Raise most, or check the trial."
        )
    reached, failed = simulate(sizes[place], other_seed(seed))
    notes = [warn(f"At this size {failed:.2%} of the replicates fail.")] if failed else []
    if not place and least > step:
        notes.append("This is the least size that was allowed: a smaller one may do.")
    return SimulatedSize(
        size=sizes[place],
        reached=reached,
        measure=measure,
        target=target,
        tried=dict(sorted(tried.items())),
        notes=tuple(notes),
    )


def _judged(trial: Callable[..., Any], measure: str, null: float) -> Callable[..., Any]:
    def judged(key: Array, **arguments: Any) -> dict[str, Array]:
        outcome = trial(key, **arguments)
        fields = outcome._asdict() if hasattr(outcome, "_asdict") else outcome
        if isinstance(fields, Mapping) and {"low", "high"} <= set(fields):
            low, high = fields["low"], fields["high"]
            outcome = (
                verdicts(low, high, null, null)["rejected"] if measure == "power" else high - low
            )
        if isinstance(outcome, Mapping | tuple | list) or np.size(outcome) != 1:
            raise InputError("trial must return one number, or the interval of one.")
        if measure == "width" and jnp.result_type(outcome) == np.bool_:
            raise InputError(
                "For a width, trial must return that or an interval, not true or false."
            )
        value = jnp.asarray(outcome, float).reshape(())
        failed = ~jnp.isfinite(value)
        value = jnp.where(failed, 0, value) if measure == "power" else value
        return {"value": value, "failed": failed, "other": (value != 0) & (value != 1)}

    return judged


def _first(enough: Callable[[int], bool], sizes: range) -> int | None:
    """The first place that is enough, if any is."""
    short, place = -1, 0
    while not enough(place):
        if place == len(sizes) - 1:
            return None
        doubled = place + math.ceil(sizes[place] / sizes.step)
        short, place = place, min(doubled, len(sizes) - 1)
    while place - short > 1:
        middle = (short + place) // 2
        short, place = (short, middle) if enough(middle) else (middle, place)
    return place
