"""The standard measures of a method's performance (Morris, White and Crowther 2019)."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import InputError, listed, warn
from jaxrank._results import critical_multiplier
from jaxrank.montecarlo import _summaries
from jaxrank.montecarlo._methods import VERDICTS, Method, ends, verdicts, within
from jaxrank.montecarlo._moments import PowerSums
from jaxrank.montecarlo._records import Records

if TYPE_CHECKING:
    import pandas as pd

_OF_VERDICTS = dict(zip(VERDICTS, ("coverage", "miss_below", "miss_above", "power"), strict=True))
_SHARES = (*_OF_VERDICTS.values(), "bias_eliminated_coverage")
_POSITIVE = ("empirical_se", "model_se", "mse", "width")
_ORDER = (
    *("bias", "relative_bias", "empirical_se", "model_se", "relative_error_se", "mse"),
    *("precision_gain", "coverage", "bias_eliminated_coverage", "miss_below", "miss_above"),
    *("width", "power"),
)
_REPORTED_LEVEL = 0.95  # of the Monte Carlo intervals

Row = tuple[str, PowerSums, _summaries.Pair]


class Asked(NamedTuple):
    truth: Any
    null: float
    multiplier: float  # of the standard error, in an interval that a method does not give
    reference: Method


def table(records: Records, methods: list[Method], asked: Asked, replicates: int) -> "pd.DataFrame":
    import pandas as pd

    rows, z = [], critical_multiplier(_REPORTED_LEVEL)
    for method in methods:
        own = asked._replace(truth=within(records, method.prefix, asked.truth))
        with np.errstate(all="ignore"):
            found = [*_of_estimates(records, method, own), *_of_intervals(records, method, own)]
        for measure, moments, (value, error) in sorted(found, key=lambda row: _ORDER.index(row[0])):
            least = 0 if measure in _POSITIVE else -np.inf
            limits = np.maximum(value - z * error, least), value + z * error
            if measure in _SHARES:
                value = value.clip(0, 1)
                limits = _summaries.wilson_interval(value, moments.used, z)
            entries = zip(value, error, *limits, moments.used.astype(int), strict=True)
            rows += [(method.name, measure, entry, *cells) for entry, cells in enumerate(entries)]
    columns = ["method", "measure", "entry", "estimate", "std_error", "low", "high", "replicates"]
    frame = pd.DataFrame(rows, columns=columns)
    undefined = (frame.measure == "relative_bias") & frame.estimate.isna()
    frame = frame[~undefined].reset_index(drop=True)
    if len(short := frame[frame.replicates < replicates]):
        warn(
            f"Measures of {listed(list(short.method.unique()))} leave out up to "
            f"{replicates - short.replicates.min():,} of {replicates:,} replicates, which failed "
            "or were not finite. The column 'replicates' counts those used."
        )
    return frame


def _of_estimates(records: Records, method: Method, asked: Asked) -> Iterator[Row]:
    # Where the truth varies, the moments are those of the errors.
    moments, truth = records.moments([method.estimate], asked.truth)
    mean, error = _summaries.mean(moments)
    yield "bias", moments, (mean - truth, error)
    if isinstance(asked.truth, str):
        values, _, true = records.interval(method.estimate, method.estimate, asked.truth)
        if true.all():
            relative = PowerSums.of([values / true - 1])
            yield "relative_bias", relative, _summaries.mean(relative)
    elif truth.any():
        truth_or_nan = np.where(truth == 0, np.nan, truth)
        yield "relative_bias", moments, (mean / truth_or_nan - 1, error / abs(truth_or_nan))
    yield "empirical_se", moments, _summaries.standard_deviation(moments)
    yield "mse", moments, _summaries.mean_squared_error(moments, truth)
    shapes = {records.find(each.estimate).shape for each in (method, asked.reference)}
    if method != asked.reference and len(shapes) == 1:
        pair, _ = records.moments([method.estimate, asked.reference.estimate], asked.truth)
        yield "precision_gain", pair, _percent_above_one(*_summaries.variance_ratio(pair))
    if method.std_error is not None:
        errors, zero = records.moments([method.std_error])
        yield "model_se", errors, _summaries.root_mean_squared_error(errors, zero)
        pair, _ = records.moments([method.estimate, method.std_error], asked.truth, errors=1)
        yield "relative_error_se", pair, _percent_above_one(*_summaries.model_over_true(pair))


def _of_intervals(records: Records, method: Method, asked: Asked) -> Iterator[Row]:
    if method.low is None and method.std_error is None:
        return
    if method.low is None:
        errors, _ = records.moments([method.std_error])
        mean, error = _summaries.mean(errors)
        yield "width", errors, (2 * asked.multiplier * mean, 2 * asked.multiplier * error)
    else:
        pair, _ = records.moments([method.low, method.high])
        yield "width", pair, _summaries.mean_difference(pair)
    shares = _streamed_shares if records.streamed else _kept_shares
    for measure, moments in shares(records, method, asked):
        yield measure, moments, _summaries.mean(moments)


def _kept_shares(records: Records, method: Method, asked: Asked) -> Iterator[tuple[str, PowerSums]]:
    low, high, true = ends(records, method, asked.truth, asked.multiplier)
    for name, values in verdicts(low, high, true, asked.null).items():
        yield _OF_VERDICTS[name], PowerSums.of([values])
    moments, truth = records.moments([method.estimate], asked.truth)
    bias = (_summaries.mean(moments)[0] - truth).reshape(low.shape[1:])
    yield "bias_eliminated_coverage", PowerSums.of([verdicts(low, high, true + bias, 0)["covered"]])


def _streamed_shares(
    records: Records, method: Method, asked: Asked
) -> Iterator[tuple[str, PowerSums]]:
    names = {output.name for output in records.outputs}
    own_ends = (method.low, method.high) == (f"{method.prefix}low", f"{method.prefix}high")
    if not own_ends or not names >= {method.prefix + n for n in (*VERDICTS, "truth", "null")}:
        warn(
            f"A stream keeps no intervals, so {method.name!r} has no coverage, misses or power. "
            "Return jr.montecarlo.judged(interval, truth) from the trial, or use stream=False."
        )
        return
    for name in ("truth", "null"):
        moments, value = records.moments([method.prefix + name], getattr(asked, name))
        gap, _ = _summaries.root_mean_squared_error(moments, value)
        if (gap > 1e-6 * np.abs(value)).any():
            raise InputError(
                f"The trial judged {method.name!r} against another {name} than {name}= gives, and "
                "a stream keeps no intervals to judge again."
            )
    for name, measure in _OF_VERDICTS.items():
        yield measure, records.moments([method.prefix + name])[0]


def _percent_above_one(ratio: NDArray, error: NDArray) -> _summaries.Pair:
    return 100 * (ratio - 1), 100 * error


def checked_truth(records: Records, methods: list[Method], truth: Any, arguments: Any) -> Any:
    """A name is an output's, or else an argument's."""
    if not isinstance(truth, str):
        return truth
    names = {output.name for output in records.outputs}
    if all(within(records, method.prefix, truth) in names for method in methods):
        return truth
    if truth not in arguments:
        raise InputError(f"truth={truth!r} is no output or argument of this study.")
    return arguments[truth]
