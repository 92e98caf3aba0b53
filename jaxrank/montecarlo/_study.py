"""The result of a study: its replicates, and summaries that carry their Monte Carlo errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._results import Estimate, Result, Summary, critical_value
from jaxrank._results.digits import supported
from jaxrank.montecarlo import _moments, _performance
from jaxrank.montecarlo._moments import PowerSums
from jaxrank.montecarlo._records import Name, Names, Records, failed
from jaxrank.plot._montecarlo import histograms, zipper

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_METHOD = "Monte Carlo"


def covers(low: ArrayLike, high: ArrayLike, truth: ArrayLike) -> Any:
    """1 where an interval holds ``truth``, 0 where it misses, and NaN where it failed.

    A plain comparison would count a failed interval as a miss. This works inside a trial.
    """
    if not any(isinstance(x, jax.Array) for x in (low, high, truth)):
        read = partial(_inputs.numbers, dimensions=None)
        low, high, truth = _inputs.broadcast(read, low=low, high=high, truth=truth)
    return _performance.verdicts(low, high, truth, 0)["covered"]


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Study(Result):
    """What `run` and `from_frame` return.

    Each summary is an `Estimate` whose standard error and interval are Monte Carlo errors, entry
    by entry for an array. It names an output by its key, by its position in a tuple, or by a path
    such as ``"fit.low"``; a trial's only output needs no name. ``truth`` is a number, an array,
    or the name of an output.

    Attributes
    ----------
    replicates, seed : int
        The seed is None for results that were made elsewhere.
    failures : int
        The replicates in which the trial returned a NaN.
    dtype : str
    arguments : dict
        The keywords that the trial was given.
    seconds : float
        The time that this call took, compilation included.
    notes : tuple of str
    """

    replicates: int
    failures: int
    seed: int | None
    dtype: str
    arguments: Mapping[str, Any]
    seconds: float
    notes: tuple[str, ...]
    _records: Records = field(repr=False)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The names of the trial's outputs."""
        return tuple(output.name for output in self._records.outputs)

    @property
    def values(self) -> Any:
        """The trial's pytree, as NumPy arrays with the replicates on a new first axis."""
        return jax.tree.unflatten(self._records.structure, self._records.kept("values"))

    @property
    def failed(self) -> NDArray:
        """The indices of the replicates that failed."""
        return np.flatnonzero(failed(self._records.kept("failed")))

    def mean(self, output: Name = None, *, level: float = 0.95) -> Estimate:
        """The mean of an output."""
        moments, _ = self._records.moments([output])
        return self._estimate("mean", output, moments.used, _moments.mean(moments), level)

    def std(self, output: Name = None, *, level: float = 0.95) -> Estimate:
        """The standard deviation of an output: an estimator's true standard error."""
        moments, _ = self._records.moments([output])
        parts = _moments.standard_deviation(moments)
        return self._estimate("standard deviation", output, moments.used, parts, level, least=0)

    def bias(self, output: Name = None, *, truth: ArrayLike, level: float = 0.95) -> Estimate:
        """The mean of an output less ``truth``."""
        moments, truth = self._records.moments([output], truth)
        mean, error = _moments.mean(moments)
        return self._estimate("bias", output, moments.used, (mean - truth, error), level)

    def mse(self, output: Name = None, *, truth: ArrayLike, level: float = 0.95) -> Estimate:
        """The mean squared error."""
        moments, truth = self._records.moments([output], truth)
        parts = _moments.mean_squared_error(moments, truth)
        return self._estimate("MSE", output, moments.used, parts, level, least=0)

    def rmse(self, output: Name = None, *, truth: ArrayLike, level: float = 0.95) -> Estimate:
        """The root mean squared error."""
        moments, truth = self._records.moments([output], truth)
        parts = _moments.root_mean_squared_error(moments, truth)
        return self._estimate("RMSE", output, moments.used, parts, level, least=0)

    def relative_efficiency(
        self, output: Name, reference: Name, *, truth: ArrayLike, level: float = 0.95
    ) -> Estimate:
        """The MSE of ``reference`` over that of ``output``: above 1, ``output`` is the better.

        The error allows for both coming from the same samples.
        """
        moments, truth = self._records.moments([output, reference], truth)
        parts = _moments.relative_efficiency(moments, truth)
        return self._estimate("relative efficiency", output, moments.used, parts, level, least=0)

    def coverage(
        self,
        output: Name = None,
        high: Name = None,
        *,
        truth: ArrayLike | None = None,
        level: float = 0.95,
    ) -> Estimate:
        """How often an interval holds the truth, with Wilson's interval for that share.

        ``coverage("low", "high", truth=...)`` takes the two ends. ``coverage("covered")`` takes an
        output that is true or false, or made by `covers`, and works on a streamed study too.
        """
        if (high is None) != (truth is None):
            raise InputError("coverage needs both ends and truth=, or one true-or-false output.")
        if truth is None:
            moments, _ = self._records.moments([output])
        else:
            moments = PowerSums.of([covers(*self._records.interval(output, high, truth))])
        share, error = _moments.mean(moments)
        # Only zeros and ones have a mean square of 1/4 about 1/2 with their mean within [0, 1].
        spread, _ = _moments.mean_squared_error(moments, np.full_like(share, 0.5))
        if (np.abs(spread - 0.25) > 1e-9).any() or (np.abs(share - 0.5) > 0.5 + 1e-9).any():
            raise InputError(
                f"{self._records.find(output).name!r} is not true or false. For an interval, call "
                "coverage(low, high, truth=...)."
            )
        share, z = np.clip(share, 0, 1), critical_value(_inputs.confidence_level(level))
        limits = _moments.wilson_interval(share, moments.used, z)
        return self._estimate("coverage", output, moments.used, (share, error, *limits), level)

    def quantile(self, output: Name = None, *, probability: float, level: float = 0.95) -> Estimate:
        """A quantile of an output, such as a critical value, between two order statistics."""
        probability = _inputs.fraction(probability, "probability")
        z = critical_value(_inputs.confidence_level(level))
        values = self._records.column(output, "quantile")
        value, low, high, count = _moments.quantile(values, probability, z)
        with np.errstate(invalid="ignore"):
            parts = value, (high - low) / (2 * z), low, high
        return self._estimate(f"{probability:g} quantile", output, count, parts, level)

    def performance(
        self,
        estimate: Names = None,
        *,
        truth: ArrayLike,
        std_error: Names = None,
        low: Names = None,
        high: Names = None,
        reference: Name = None,
        null: float = 0.0,
        level: float = 0.95,
    ) -> "pd.DataFrame":
        """The standard table of performance measures, each with its Monte Carlo error.

        Parameters
        ----------
        estimate : str or list of str, optional
            An output, or a name that each method has, as ``"b"`` is in ``"CC.b"``. By default,
            every interval of the core that the trial returned, and every other output of floats.
        truth : number, array or str
            A name is that of an output or an argument.
        std_error, low, high : str or list of str, optional
            Named in the same way. Those of the core's intervals are found without it.
        reference : str, optional
            The method over which precision is gained. By default, the first.
        null : float
            What an interval must leave out, to count towards the power.
        level : float
            Of the normal intervals made for a method that has only a standard error.

        Returns
        -------
        pandas.DataFrame
            A row for each ``method``, ``measure`` and ``entry``, with the ``estimate``, its Monte
            Carlo ``std_error``, 95% limits ``low`` and ``high``, and the ``replicates`` used.
        """
        given = {"std_error": std_error, "low": low, "high": high}
        methods = _performance.methods_of(self._records, estimate, given, truth)
        truth = _performance.checked_truth(self._records, methods, truth, self.arguments)
        null, z = _inputs.real(null, "null"), critical_value(_inputs.confidence_level(level))
        baseline = methods[0]
        if reference is not None:
            baseline = _performance.chosen_method(methods, reference, "reference")
        against = _performance.Comparison(truth, null, z, baseline)
        return _performance.table(self._records, methods, against, self.replicates)

    def plot_zip(
        self,
        estimate: Names = None,
        ax: "Axes | None" = None,
        *,
        truth: ArrayLike,
        std_error: Names = None,
        low: Names = None,
        high: Names = None,
        method: Name = None,
        entry: int = 0,
        level: float = 0.95,
    ) -> "Axes":
        """Draw one method's intervals, those that miss at the top. Arguments as in `performance`.

        Misses that lean to one side show bias or skewness. ``entry`` chooses within an array.
        """
        records, given = self._records, {"std_error": std_error, "low": low, "high": high}
        methods = _performance.methods_of(records, estimate, given, truth)
        alone = method is None and len(methods) == 1
        own = methods[0] if alone else _performance.chosen_method(methods, method, "method")
        if own.low is None and own.std_error is None:
            raise InputError(f"{own.name!r} has no interval: name its std_error, or low and high.")
        values = records.column(own.estimate, "plot_zip")
        entry = _inputs.whole(entry, "entry", 0, values[0].size - 1)
        truth = _performance.checked_truth(records, [own], truth, self.arguments)
        truth = _performance.within(records, own.prefix, truth)
        z = critical_value(_inputs.confidence_level(level))
        *limits, true = _performance.ends(records, own, truth, z)
        errors, lows, highs = ((x - true).reshape(len(x), -1)[:, entry] for x in (values, *limits))
        return zipper(ax, errors, (lows, highs), own.name)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each replicate and a column for each entry of each output."""
        import pandas as pd

        arrays = [values.reshape(len(values), -1) for values in self._records.kept("to_frame")]
        columns = (column for values in arrays for column in values.T)
        labels = (label for name in self.outputs for label in self._records.labels(name))
        return pd.DataFrame(dict(zip(labels, columns, strict=True))).rename_axis("replicate")

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        outputs: str | int | Sequence[str | int] | None = None,
        truth: float | None = None,
    ) -> "Axes":
        """Histograms of some outputs, by default of all the scalar floats, with a line at truth."""
        if outputs is None:
            scalars = [out for out in self._records.outputs if out.size == 1]
            outputs = [out.name for out in scalars if out.dtype.kind == "f"] or self.outputs[:1]
        series: dict[str, NDArray] = {}
        for name in [outputs] if isinstance(outputs, str | int) else outputs:
            columns = self._records.column(name, "plot").reshape(self.replicates, -1).T
            series.update(zip(self._records.labels(name), columns, strict=True))
        return histograms(series, None if truth is None else _inputs.real(truth, "truth"), ax)

    def _estimate(
        self,
        summary: str,
        output: Name,
        count: NDArray,
        parts: tuple[NDArray, ...],
        level: float,
        least: float = -np.inf,
    ) -> Estimate:
        level, known = _inputs.confidence_level(level), self._records.find(output)
        name, value, error = f"{summary} of {known.name}", parts[0], parts[1]
        with np.errstate(invalid="ignore", over="ignore"):
            half_width = critical_value(level) * error
            low, high = parts[2:] or (np.maximum(value - half_width, least), value + half_width)
        warnings = []
        if left_out := self.replicates - int(count.min()):
            warnings.append(
                f"The {name} leaves out {'up to ' * (known.size > 1)}{left_out:,} of "
                f"{self.replicates:,} replicates, which failed or were not finite."
            )
        if (~np.isfinite(error) & (count > 0)).any():
            warnings.append(
                f"The {name} has no Monte Carlo error: the replicates are too few, or it overflows "
                "or divides by zero."
            )
        value, error, low, high = (x.reshape(known.shape) for x in (value, error, low, high))
        return Estimate(
            estimate=value,
            std_error=error,
            low=low,
            high=high,
            level=level,
            method=_METHOD,
            name=name,
            notes=tuple(map(warn, warnings)),
        )

    def _summary(self) -> Summary:
        rows: list[tuple] = []
        for name in self.outputs:
            moments, _ = self._records.moments([name])
            mean, error = _moments.mean(moments)
            pairs = (mean, error), (error, error), _moments.standard_deviation(moments)
            shown = (map(supported, values.tolist(), errors.tolist()) for values, errors in pairs)
            missing = self.replicates - moments.used.astype(int)
            columns = self._records.labels(name), *shown, missing
            rows.extend(zip(*columns, strict=True))
        run = "" if self.seed is None else f", seed {self.seed}, {self.dtype}"
        return Summary(
            f"Monte Carlo study: {self.replicates:,} replicates{run}",
            ("output", "mean", "its error", "std", "not finite"),
            rows,
            self.notes,
        )
