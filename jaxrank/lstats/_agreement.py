"""The entry point for comparing two methods of measurement, and its tests for drift."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, warn
from jaxrank._results import HypothesisTest
from jaxrank._runtime import eager
from jaxrank._spelling import argument, option
from jaxrank.lstats import _readings
from jaxrank.lstats._agreement_fit import Agreement
from jaxrank.lstats._data import Measurements
from jaxrank.lstats._entry import fit_of
from jaxrank.lstats._fit import RepeatedFit

_WARNING_LEVEL = 0.01


@eager("jr.core.lstats.limits_of_agreement")
def agreement(
    values: _inputs.Column | None = None,
    subjects: _inputs.Column | None = None,
    methods: _inputs.Column | None = None,
    *,
    first: object = None,
    second: object = None,
    replicates: _inputs.Column | None = None,
    paired: bool = False,
    scale: str = "difference",
    data: _inputs.Table = None,
    nan_policy: str = "raise",
) -> Agreement:
    """Compare two methods that measured the same subjects, once or several times each.

    Each reading by the first is paired with each by the second on its subject, or only with that of
    its replicate. Subjects weigh equally, and one that lacks a method is left out with a warning.

    Parameters
    ----------
    values, subjects, methods : array_like or column name
        Long data, with a row for each reading. Wide data need none, or only ``subjects``.
    first, second
        In long data, the two methods' labels: by default, the only two in sorted order. In wide
        data, each method's column, table or columns' names.
    replicates : array_like or column name, optional
        In long data, labels that pair the readings that were taken together.
    paired : bool
        In wide data, whether the readings in one row and position were taken together.
    scale : {"difference", "ratio", "percent"}
        First less second, first over second, or the difference as a percentage of the pair's mean.
        Ratios are analysed by their logarithms.
    data : data frame, optional
        Where column names are looked up.
    nan_policy : {"raise", "omit"}

    Examples
    --------
    >>> import jaxrank as jr
    >>> cuff = [118, 131, 142, 125, 109, 150, 137, 122, 128, 115]
    >>> monitor = [121, 129, 147, 131, 110, 149, 140, 127, 127, 120]
    >>> both = jr.lstats.agreement(first=cuff, second=monitor)
    >>> round(both.bias().estimate, 2), both.limits().estimate.round(2).tolist()
    (-2.4, [-8.18, 3.38])
    """
    scale, data = _inputs.choice(scale, "scale", _readings.SCALES), _inputs.in_memory(data)
    paired, wanted = _inputs.flag(paired, "paired"), (first, second)
    if methods is not None:
        if paired and replicates is None:
            raise InputError("Long data are paired by replicates=, each reading's label.")
        readings = _readings.long(values, subjects, methods, replicates, wanted, data, nan_policy)
    else:
        table = _inputs.in_memory(values)
        if values is not None and (data is not None or _inputs.column_names(table) is None):
            raise InputError("methods is missing: give each reading its method's label.")
        if replicates is not None:
            raise InputError(
                f"{argument('replicates')} is for long data. In wide data, pass "
                f"{option('paired', True)}."
            )
        readings = _readings.wide(
            wanted, subjects, paired, data if values is None else table, nan_policy
        )
    readings, rows = _readings.in_pairs(readings)
    _readings.check_readings(readings.values, scale)
    pairs, owners = readings.values[rows], readings.subjects[rows[0]]
    differences, deviations = _readings.gaps(pairs[0], pairs[1], scale)
    tests = _drift_tests(
        (np.log(pairs) if scale == "ratio" else pairs).mean(axis=0), differences, owners
    )

    def by_subject(values: NDArray, name: str) -> RepeatedFit:
        rows = Measurements(values, owners, readings.labels, "subject", readings.notes, None, None)
        fit = fit_of(rows, name)
        if len(values) == len(readings.labels):
            return fit
        # Pairs that share a reading are not exchangeable, so their variances cannot be pooled.
        return replace(fit, _repeated=fit._repeated._replace(pooled=np.False_))  # type: ignore[arg-type]

    return Agreement(
        first=readings.methods[0],
        second=readings.methods[1],
        scale=scale,
        paired=readings.replicates is not None,
        differences=by_subject(differences, "Log ratio" if scale == "ratio" else "Difference"),
        trend=tests[0],
        spread=tests[1],
        notes=readings.notes + _drift_notes(tests, scale, bool(readings.values.min() > 0)),
        _deviations=by_subject(deviations, "Deviation"),
        _pairs=pairs,
        _readings=readings,
    )


def _drift_tests(
    levels: NDArray, differences: NDArray, subjects: NDArray
) -> tuple[HypothesisTest, HypothesisTest]:
    """Spearman's tests of the subjects' mean differences, and of their spreads about a line."""
    counts = np.bincount(subjects)
    level, bias = (np.bincount(subjects, part) / counts for part in (levels, differences))
    centred = level - level.mean()
    slope = centred @ bias / (centred @ centred) if centred.any() else 0
    residuals = differences - bias.mean() - slope * centred[subjects]
    spread = np.sqrt(np.bincount(subjects, residuals**2) / counts)
    noise = 1e-12 * np.abs(differences).max()
    return (
        _spearman(level, bias, noise, "the difference is the same at every level"),
        _spearman(level, spread, noise, "the spread of the difference is the same at every level"),
    )


def _drift_notes(
    tests: tuple[HypothesisTest, HypothesisTest], scale: str, positive: bool
) -> tuple[str, ...]:
    trend, spread = tests
    # A spread that rises with the level suggests ratios, and one that falls suggests differences.
    suggested = "ratio" if spread.statistic > 0 else "difference"
    in_use = "difference" if scale == "difference" else "ratio"  # percentages act as ratios
    other = f" Try {option('scale', suggested)}." if positive and suggested != in_use else ""
    said = (
        ("The difference", trend, " One method being far less precise also does this."),
        ("The spread of the difference", spread, other),
    )
    return tuple(
        warn(
            f"{what} {'rises' if test.statistic > 0 else 'falls'} with the level (p = "
            f"{test.p_value:.2g}), so one pair of limits may not suit all levels.{more}"
        )
        for what, test, more in said
        if test.p_value < _WARNING_LEVEL
    )


def _spearman(level: NDArray, other: NDArray, noise: float, null: str) -> HypothesisTest:
    from scipy.special import betainc

    correlation, p_value, size = 0.0, 1.0, len(level)
    if np.ptp(level) > 0 and np.ptp(other) > noise:
        correlation = float(np.corrcoef(_ranks(level), _ranks(other))[0, 1])
        p_value = float(betainc(max(size / 2 - 1, 0.5), 0.5, max(1 - correlation**2, 0)))
        p_value = max(p_value, 2 / math.factorial(min(size, 170)))  # that of a perfect order
    return HypothesisTest(statistic=correlation, p_value=p_value, null=null, method="spearman")


def _ranks(values: NDArray) -> NDArray:
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts.cumsum() - counts / 2)[places]
