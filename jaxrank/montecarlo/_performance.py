"""Which outputs belong to each method, and its performance (Morris, White and Crowther 2019)."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed, warn
from jaxrank._results import critical_value
from jaxrank.montecarlo import _moments
from jaxrank.montecarlo._moments import PowerSums
from jaxrank.montecarlo._records import Name, Records

if TYPE_CHECKING:
    import pandas as pd

VERDICTS = ("covered", "below", "above", "rejected")
FIELDS = ("estimate", "std_error", "low", "high")

_OF_VERDICTS = dict(zip(VERDICTS, ("coverage", "miss_below", "miss_above", "power"), strict=True))
_SHARES = (*_OF_VERDICTS.values(), "bias_eliminated_coverage")
_POSITIVE = ("empirical_se", "model_se", "mse", "width")
_ORDER = (
    *("bias", "relative_bias", "empirical_se", "model_se", "relative_error_se", "mse"),
    *("precision_gain", "coverage", "bias_eliminated_coverage", "miss_below", "miss_above"),
    *("width", "power"),
)
_REPORTED_LEVEL = 0.95  # of the Monte Carlo intervals

Row = tuple[str, PowerSums, _moments.Pair]


class Method(NamedTuple):
    """The names of its outputs. ``prefix`` leads to any others."""

    name: str
    prefix: str
    estimate: str
    std_error: str | None
    low: str | None
    high: str | None


def verdicts(low: Any, high: Any, truth: Any, null: Any) -> dict[str, Any]:
    """Each is 1 or 0, or NaN where the interval failed."""
    arrays = jnp if any(isinstance(x, jax.Array) for x in (low, high, truth, null)) else np
    unknown = arrays.isnan(low) | arrays.isnan(high) | arrays.isnan(truth)
    covered, rejected = (low <= truth) & (truth <= high), (low > null) | (high < null)
    outcomes = covered, high < truth, low > truth, rejected
    return {n: arrays.where(unknown, np.nan, v) for n, v in zip(VERDICTS, outcomes, strict=True)}


def judged(interval: Any, truth: Any, null: Any = 0.0) -> dict[str, Any]:
    """For a trial to return: the core's interval, with how it fared against ``truth`` and ``null``.

    `Study.performance` can then give its coverage, misses and power from a stream.
    """
    if not all(hasattr(interval, field) for field in FIELDS):
        raise InputError(f"interval must have the fields {listed(FIELDS)}, as the core's do.")
    fields = {field: getattr(interval, field) for field in FIELDS}
    against = {"truth": truth + jnp.zeros_like(interval.low), "null": null + 0.0}
    return fields | verdicts(interval.low, interval.high, truth, null) | against


def methods_of(
    records: Records, estimate: Any, given: Mapping[str, Any], truth: object = None
) -> list[Method]:
    """``given`` names the other fields: within each method, in full, or in lists."""
    names = [output.name for output in records.outputs]
    if (given["low"] is None) != (given["high"] is None):
        raise InputError("Give both low and high, or neither.")
    if isinstance(estimate, list | tuple):
        for field, own in given.items():
            if isinstance(own, list | tuple) and len(own) != len(estimate):
                raise InputError(f"{field} must list {len(estimate)} outputs, as estimate does.")
        if not estimate:
            raise InputError("estimate lists no output.")
        rows = [
            {f: own[i] if isinstance(own, list | tuple) else own for f, own in given.items()}
            for i in range(len(estimate))
        ]
        return [m for pair in zip(estimate, rows, strict=True) for m in methods_of(records, *pair)]
    besides = truth if isinstance(truth, str) else None
    wanted = "estimate" if estimate is None else str(estimate)
    matches = [name for name in names if name in (wanted, f"{wanted}.estimate")]
    matches = matches or [name for name in names if name.endswith(f".{wanted}")]
    if estimate is None and not any(given.values()):
        taken = tuple(name.removesuffix("estimate") for name in matches)
        floats = [out.name for out in records.outputs if out.dtype.kind == "f"]
        matches += [name for name in floats if not name.startswith(taken) and name != besides]
    matches = matches or [records.find(estimate).name]
    return [_method(records, name, wanted, given) for name in matches]


def _method(records: Records, estimate: str, wanted: str, given: Mapping[str, Any]) -> Method:
    last = wanted if estimate.endswith(f".{wanted}") else estimate.rpartition(".")[2]
    prefix, names = estimate.removesuffix(last), [output.name for output in records.outputs]

    def field(name: str) -> str | None:
        if given[name] is not None:
            return records.find(within(records, prefix, given[name])).name
        return prefix + name if last == "estimate" and prefix + name in names else None

    std_error, low, high = map(field, FIELDS[1:])
    if (low is None) != (high is None):
        raise InputError(f"{low or high!r} has no other end. For one side, make that infinite.")
    name = prefix[:-1] if prefix and last in (wanted, "estimate") else estimate
    return Method(name, prefix, estimate, std_error, low, high)


def within(records: Records, prefix: str, name: Any) -> Any:
    """The output of this name within a method, if there is one."""
    is_own = isinstance(name, str | int) and any(
        output.name == f"{prefix}{name}" for output in records.outputs
    )
    return f"{prefix}{name}" if is_own else name


def chosen_method(methods: list[Method], name: Name, argument: str) -> Method:
    names = [method.name for method in methods]
    return methods[names.index(_inputs.choice(str(name), argument, names))]


def ends(
    records: Records, method: Method, truth: ArrayLike, critical_value: float
) -> tuple[NDArray, ...]:
    """Each replicate's interval, its own or Wald's, and the truth."""
    if method.low is not None:
        low, high, true = records.interval(method.low, method.high, truth)
    else:
        centre, error, true = records.interval(method.estimate, method.std_error, truth)
        with np.errstate(invalid="ignore"):
            low, high = centre - critical_value * error, centre + critical_value * error
    negative = method.std_error is not None and records.column(method.std_error, "performance") < 0
    if (wrong := (low > high) | negative).any():
        fault = "a negative standard error" if np.any(negative) else "low above high"
        raise InputError(f"{method.name!r} has {fault} in replicate {np.argwhere(wrong)[0, 0]}.")
    return low, high, true


class Comparison(NamedTuple):
    """What the methods are measured against."""

    truth: ArrayLike
    null: float
    critical_value: float  # for an interval that a method does not give
    reference: Method


def table(
    records: Records, methods: list[Method], against: Comparison, replicates: int
) -> "pd.DataFrame":
    import pandas as pd

    rows, z = [], critical_value(_REPORTED_LEVEL)
    for method in methods:
        own = against._replace(truth=within(records, method.prefix, against.truth))
        with np.errstate(all="ignore"):
            measures = [*_of_estimates(records, method, own), *_of_intervals(records, method, own)]
        for measure, moments, (value, error) in sorted(
            measures, key=lambda row: _ORDER.index(row[0])
        ):
            least = 0 if measure in _POSITIVE else -np.inf
            limits = np.maximum(value - z * error, least), value + z * error
            if measure in _SHARES:
                value = value.clip(0, 1)
                limits = _moments.wilson_interval(value, moments.used, z)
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


def _of_estimates(records: Records, method: Method, against: Comparison) -> Iterator[Row]:
    # Where the truth varies, the moments are those of the errors.
    moments, truth = records.moments([method.estimate], against.truth)
    mean, error = _moments.mean(moments)
    yield "bias", moments, (mean - truth, error)
    if isinstance(against.truth, str):
        values, _, true = records.interval(method.estimate, method.estimate, against.truth)
        if true.all():
            relative = PowerSums.of([values / true - 1])
            yield "relative_bias", relative, _moments.mean(relative)
    elif truth.any():
        truth_or_nan = np.where(truth == 0, np.nan, truth)
        yield "relative_bias", moments, (mean / truth_or_nan - 1, error / abs(truth_or_nan))
    yield "empirical_se", moments, _moments.standard_deviation(moments)
    yield "mse", moments, _moments.mean_squared_error(moments, truth)
    shapes = {records.find(each.estimate).shape for each in (method, against.reference)}
    if method != against.reference and len(shapes) == 1:
        pair, _ = records.moments([method.estimate, against.reference.estimate], against.truth)
        yield "precision_gain", pair, _percent_above_one(*_moments.variance_ratio(pair))
    if method.std_error is not None:
        errors, zero = records.moments([method.std_error])
        yield "model_se", errors, _moments.root_mean_squared_error(errors, zero)
        pair, _ = records.moments([method.estimate, method.std_error], against.truth, errors=1)
        yield "relative_error_se", pair, _percent_above_one(*_moments.model_over_true(pair))


def _of_intervals(records: Records, method: Method, against: Comparison) -> Iterator[Row]:
    if method.low is None and method.std_error is None:
        return
    if method.low is None:
        errors, _ = records.moments([method.std_error])
        mean, error = _moments.mean(errors)
        yield (
            "width",
            errors,
            (2 * against.critical_value * mean, 2 * against.critical_value * error),
        )
    else:
        pair, _ = records.moments([method.low, method.high])
        yield "width", pair, _moments.mean_difference(pair)
    shares = _streamed_shares if records.streamed else _shares_in_memory
    for measure, moments in shares(records, method, against):
        yield measure, moments, _moments.mean(moments)


def _shares_in_memory(
    records: Records, method: Method, against: Comparison
) -> Iterator[tuple[str, PowerSums]]:
    low, high, true = ends(records, method, against.truth, against.critical_value)
    for name, values in verdicts(low, high, true, against.null).items():
        yield _OF_VERDICTS[name], PowerSums.of([values])
    moments, truth = records.moments([method.estimate], against.truth)
    bias = (_moments.mean(moments)[0] - truth).reshape(low.shape[1:])
    yield "bias_eliminated_coverage", PowerSums.of([verdicts(low, high, true + bias, 0)["covered"]])


def _streamed_shares(
    records: Records, method: Method, against: Comparison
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
        moments, value = records.moments([method.prefix + name], getattr(against, name))
        gap, _ = _moments.root_mean_squared_error(moments, value)
        if (gap > 1e-6 * np.abs(value)).any():
            raise InputError(
                f"The trial judged {method.name!r} against another {name} than {name}= gives, and "
                "a stream keeps no intervals to judge again."
            )
    for name, measure in _OF_VERDICTS.items():
        yield measure, records.moments([method.prefix + name])[0]


def _percent_above_one(ratio: NDArray, error: NDArray) -> _moments.Pair:
    return 100 * (ratio - 1), 100 * error


def checked_truth(
    records: Records, methods: list[Method], truth: ArrayLike, arguments: Mapping[str, Any]
) -> ArrayLike:
    """A name is an output's, or else an argument's."""
    if not isinstance(truth, str):
        return truth
    names = {output.name for output in records.outputs}
    if all(within(records, method.prefix, truth) in names for method in methods):
        return truth
    if truth not in arguments:
        raise InputError(f"truth={truth!r} is no output or argument of this study.")
    return arguments[truth]
