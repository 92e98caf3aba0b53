"""jaxrank lstats: several measurements on each subject."""

import argparse
from typing import TYPE_CHECKING

from jaxrank._errors import InputError
from jaxrank._files import refuse_rows
from jaxrank.cli import _options
from jaxrank.cli._report import Report

if TYPE_CHECKING:
    from jaxrank.lstats import RepeatedFit

SUMMARY = "analyse repeated measurements: quantiles, trimmed mean and tolerance interval"
EXAMPLE = """jaxrank lstats readings.csv --value pressure --subject patient
jaxrank lstats readings.csv --value pressure --subject patient --content 0.9 --method calibrated
jaxrank lstats wide.csv --value first,second,third --omit-missing"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--value", required=True, metavar="COL", help="the measurements; A,B,C for wide data")
    add("--subject", metavar="COL", help="who or what was measured; optional for wide data")
    add(
        "--weights",
        default="subject",
        metavar="WEIGHTS",
        help="subject, observation, or a column of weights (default: subject)",
    )
    _options.add_quantiles(parser)
    add("--trim", type=float, default=0.1, help="the share trimmed from each end (default: 0.1)")
    add(
        "--content",
        type=float,
        metavar="SHARE",
        help="give a tolerance interval for this share of the population, such as 0.9",
    )
    add("--side", choices=("two-sided", "lower", "upper"), help="its sides (default: two-sided)")
    add("--method", choices=("logit", "plain", "calibrated"), help="its method (default: logit)")
    _options.add_file(parser)
    _options.add_results(parser)


def run(arguments: argparse.Namespace) -> Report:
    given = {name: getattr(arguments, name) for name in ("side", "method")}
    options = {name: value for name, value in given.items() if value}
    if options and arguments.content is None:
        raise InputError(
            f"--{next(iter(options))} is for a tolerance interval: add --content 0.9, say."
        )
    fit, level = _fit(arguments), arguments.level
    mean, trimmed = fit.mean(level=level), fit.trimmed_mean(arguments.trim, level=level)
    quantiles = fit.quantile(arguments.quantiles, level=level)
    tolerance = None
    if arguments.content is not None:
        tolerance = fit.tolerance_interval(arguments.content, level, **options)
    return Report(
        text=[fit, mean, trimmed, quantiles, *([tolerance] if tolerance else [])],
        fields={
            **{name: getattr(fit, name) for name in ("n_subjects", "n_measurements", "weighting")},
            "mean": mean,
            "trim": arguments.trim,
            "trimmed_mean": trimmed,
            "probabilities": arguments.quantiles,
            "quantiles": quantiles,
            "tolerance_interval": tolerance,
        },
        table=lambda: fit.pointwise(level).to_frame(),
        plot=lambda ax: fit.plot(
            ax, quantiles=arguments.quantiles, tolerance=tolerance, level=level
        ),
    )


def _fit(arguments: argparse.Namespace) -> "RepeatedFit":
    from jaxrank import lstats
    from jaxrank.lstats._data import WEIGHTINGS

    subjects = [] if arguments.subject is None else [arguments.subject]
    weights = [] if arguments.weights in WEIGHTINGS else [arguments.weights]
    sheet = _options.open_file(arguments, *(subjects or _options.name_list(arguments.value)))
    whole_name = arguments.value in sheet.columns
    values = [arguments.value] if whole_name else _options.name_list(arguments.value)
    if len(values) == 1 and not subjects:
        raise InputError(
            "--subject is missing: name the column that says who was measured. If each row is a "
            "subject, list its measurements' columns, as in --value A,B,C."
        )
    names = [sheet.name(name) for name in (*values, *weights, *subjects)]
    if len(values) > 1 and arguments.omit_missing and len(set(names)) == len(names):
        # An empty cell is a measurement not taken, and the rest of its row still counts.
        others = sheet.select(numbers=weights, labels=subjects) if weights or subjects else None
        frame = (sheet.cells[[]] if others is None else others).copy()
        for name in values:
            frame[name] = sheet.numbers(name)
    else:
        frame = sheet.select(numbers=[*values, *weights], labels=subjects)
    for name in weights:
        refuse_rows(frame[name], frame[name] < 0, "is a negative weight.")
    return lstats.fit(
        values[0] if len(values) == 1 else values,
        arguments.subject,
        weights=arguments.weights,
        data=frame,
        nan_policy="omit" if arguments.omit_missing else "raise",
    )
