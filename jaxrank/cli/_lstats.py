"""jaxrank lstats: several measurements on each subject."""

import argparse
from typing import TYPE_CHECKING

from jaxrank._errors import InputError
from jaxrank._files import Sheet, refuse_rows
from jaxrank.cli import _groups, _options, _statistics
from jaxrank.cli._groups import Analysis
from jaxrank.cli._report import Report

if TYPE_CHECKING:
    import pandas as pd

    from jaxrank.lstats import RepeatedFit

SUMMARY = "analyse repeated measurements: quantiles, trimmed mean and tolerance interval"
EXAMPLE = """jaxrank lstats readings.csv --value pressure --subject patient
jaxrank lstats readings.csv --value pressure --subject patient --content 0.9 --method calibrated
jaxrank lstats wide.csv --value first,second,third --omit-missing
jaxrank lstats readings.csv --value pressure --subject patient --covariates age,sex"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _options.rename(parser, {"subjects": "--subject"})
    add("--value", required=True, metavar="COL", help="the measurements; A,B,C for wide data")
    add("--subject", metavar="COL", help="who or what was measured; optional for wide data")
    add(
        "--weights",
        default="subject",
        metavar="WEIGHTS",
        help="subject, observation, or a column of weights (default: subject)",
    )
    add("--strata", metavar="COL", help="each row's stratum, if subjects were drawn within strata")
    _options.add_quantiles(parser)
    add("--band", action="store_true", help="also give a simultaneous band")
    add(
        "--content",
        type=float,
        metavar="SHARE",
        help="give a tolerance interval for this share of the population, such as 0.9",
    )
    add("--side", choices=("two-sided", "lower", "upper"), help="its sides (default: two-sided)")
    add(
        "--lower-share",
        type=float,
        metavar="SHARE",
        help="of what it leaves out, how much lies below",
    )
    _statistics.add_arguments(parser, "mean,trimmed-mean", ("logit", "plain", "mee"))
    _options.add_file(parser)
    _options.add_results(parser)


def run(arguments: argparse.Namespace) -> Report:
    of_tolerance = {
        "--side": arguments.side,
        "--lower-share": arguments.lower_share is not None,
        "--method": arguments.method not in (None, "calibrated"),
    }
    for flag, given in of_tolerance.items():
        if given and arguments.content is None:
            raise InputError(f"{flag} is for a tolerance interval: add --content 0.9, say.")
    expected = [arguments.subject] if arguments.subject else _options.name_list(arguments.value)
    sheet = _options.open_file(arguments, *expected)
    return _groups.report(arguments, sheet, _analyse, arguments.subject)


def _analyse(arguments: argparse.Namespace, sheet: Sheet) -> Analysis:
    fit, level = _fit(arguments, sheet), arguments.level
    questions = _statistics.questions(arguments, ["mean", "trimmed_mean"])
    questions["quantiles"] = lambda fit: fit.quantile(
        arguments.quantiles, level=level, **_statistics.calibration(arguments)
    )
    results = {name: question(fit) for name, question in questions.items()}
    band = {"band": fit.band(level)} if arguments.band else {}
    tolerance = None
    if arguments.content is not None:
        given = {name: getattr(arguments, name) for name in ("side", "method", "lower_share")}
        options = {name: value for name, value in given.items() if value is not None}
        tolerance = fit.tolerance_interval(arguments.content, level, **options)

    def curve() -> "pd.DataFrame":
        table = fit.pointwise(level).to_frame()
        return (
            table.assign(band_low=band["band"].low, band_high=band["band"].high) if band else table
        )

    report = Report(
        text=[fit, *results.values(), *band.values(), *([tolerance] if tolerance else [])],
        fields={
            **{name: getattr(fit, name) for name in ("n_subjects", "n_measurements", "weighting")},
            "trim": arguments.trim,
            "probabilities": arguments.quantiles,
            **results,
            **band,
            "tolerance_interval": tolerance,
        },
        table=curve,
        plot=lambda ax: fit.plot(
            ax, quantiles=arguments.quantiles, tolerance=tolerance, level=level
        ),
    )
    return Analysis(report, fit, questions, lambda: fit.pointwise(level))


def _fit(arguments: argparse.Namespace, sheet: Sheet) -> "RepeatedFit":
    from jaxrank import lstats
    from jaxrank.lstats._data import WEIGHTINGS

    subjects = [] if arguments.subject is None else [arguments.subject]
    weights = [] if arguments.weights in WEIGHTINGS else [arguments.weights]
    values = _options.column_list(arguments.value, sheet)
    if len(values) == 1 and not subjects:
        raise InputError(
            "--subject is missing: name the column that says who was measured. If each row is a "
            "subject, list its measurements' columns, as in --value A,B,C."
        )
    numeric, categories = _statistics.covariate_roles(arguments, sheet)
    numbers, labels = [*weights, *numeric], [*subjects, *categories]
    if arguments.strata is not None and arguments.strata not in categories:
        labels.append(arguments.strata)
    select = sheet.select_cells if len(values) > 1 else sheet.select
    frame = select(measured=values, numbers=numbers, labels=labels)
    for name in weights:
        refuse_rows(frame[name], frame[name] < 0, "is a negative weight.")
    return lstats.fit(
        values[0] if len(values) == 1 else values,
        arguments.subject,
        weights=arguments.weights,
        strata=arguments.strata,
        data=frame,
        covariates=_statistics.covariates(arguments, frame),
        nan_policy="omit" if arguments.omit_missing else "raise",
    )
