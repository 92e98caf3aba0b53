"""jaxrank agreement: two methods of measurement on the same subjects."""

import argparse
from typing import TYPE_CHECKING

from jaxrank._errors import InputError
from jaxrank._files import Sheet
from jaxrank._results import Result
from jaxrank.cli import _options, _statistics
from jaxrank.cli._report import Report

if TYPE_CHECKING:
    from jaxrank.lstats import Agreement

SUMMARY = "compare two methods of measurement: bias, limits of agreement and concordance"
EXAMPLE = """\
jaxrank agreement wide.csv --first cuff1,cuff2 --second arm1,arm2 --within 10 --plot pairs.png
jaxrank agreement long.csv --value mmHg --subject patient --methods device --first A --second B"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    for name, about in (("first", "one method"), ("second", "the method that it is set against")):
        add(
            f"--{name}",
            required=True,
            metavar="NAME",
            help=f"{about}: its label, or in wide data its columns",
        )
    add(
        "--third", metavar="NAME", help="a further method, to compare with --first against --second"
    )
    add("--value", metavar="COL", help="the readings, in long data")
    add("--methods", metavar="COL", help="each reading's method, in long data")
    add("--subject", metavar="COL", help="who or what was measured; optional for wide data")
    add("--replicate", metavar="COL", help="labels that pair the readings of long data")
    add("--paired", action="store_true", help="pair wide data by row and position")
    add = parser.add_argument_group("statistics").add_argument
    add("--scale", choices=("difference", "ratio", "percent"), default="difference")
    add("--share", type=float, default=0.95, help="between the limits of agreement (default: 0.95)")
    add("--estimator", choices=("sd", "quantile"), default="sd", help="of the limits (default: sd)")
    add("--content", type=float, default=0.9, help="for the total deviation index (default: 0.9)")
    add("--within", type=float, metavar="X", help="give the share of pairs that are this close")
    add("--method", choices=("calibrated",), help="for intervals that hold on skewed differences")
    add("--seed", type=int, default=0, help="for that (default: 0)")
    _options.rename(parser, {"replicates": "--replicate", "subjects": "--subject"})
    _options.add_file(parser)
    _options.add_results(parser, output="the pairs")


def run(arguments: argparse.Namespace) -> Report:
    long = arguments.value or arguments.methods or arguments.replicate
    if long and not (arguments.value and arguments.methods and arguments.subject):
        raise InputError("Long data need all of --value, --methods and --subject.")
    if long and arguments.paired:
        raise InputError("--paired is for wide data: pair long data with --replicate.")
    typed = list(filter(None, (arguments.first, arguments.second, arguments.third)))
    if len({name.casefold() for name in typed}) < len(typed):
        raise InputError("--first, --second and --third must name different methods.")
    expected = [arguments.value, arguments.methods] if long else _options.name_list(",".join(typed))
    sheet = _options.open_file(arguments, *expected, named=typed if long else ())
    fit = _long if long else _wide
    both = fit(arguments, sheet, arguments.first)
    options = {"level": arguments.level, **_statistics.calibration(arguments)}
    of_limits = {"share": arguments.share, "estimator": arguments.estimator, **options}
    results = {
        "bias": both.bias(**options),
        "limits": both.limits(**of_limits),
        "concordance": both.concordance(**options),
        "total_deviation": both.total_deviation(arguments.content, **options),
    }
    compared = {"bias": None, "concordance": None, "total_deviation": arguments.content}
    if arguments.estimator == "sd":
        compared["limits"] = arguments.share
    if arguments.within is not None:
        results["coverage_probability"] = both.coverage_probability(arguments.within, **options)
        compared["coverage_probability"] = arguments.within
    if both._scatter[2].any():
        results["repeatability"] = both.repeatability(arguments.share, **options)
    text: list[Result | str] = [both, *results.values()]
    differences = {}
    if arguments.third:
        other = fit(arguments, sheet, arguments.third)
        differences = {
            name: both.compare(other, name, argument, **options)
            for name, argument in compared.items()
        }
        title = f"== {arguments.first} less {arguments.third}, each against {arguments.second} =="
        text += [title, *differences.values()]
    return Report(
        text=text,
        fields={
            "n_subjects": both.differences.n_subjects,
            "n_pairs": both.differences.n_measurements,
            **{name: getattr(both, name) for name in ("scale", "paired", "trend", "spread")},
            **results,
            "differences": differences,
        },
        table=both.to_frame,
        plot=lambda ax: both.plot(ax, **of_limits),
    )


def _long(arguments: argparse.Namespace, sheet: Sheet, first: str) -> "Agreement":
    from jaxrank import lstats

    columns = arguments.subject, arguments.methods, arguments.replicate
    sheet = sheet.keep(arguments.methods, [first, arguments.second])
    return lstats.agreement(
        arguments.value,
        arguments.subject,
        arguments.methods,
        first=sheet.label(arguments.methods, first),
        second=sheet.label(arguments.methods, arguments.second),
        replicates=arguments.replicate,
        scale=arguments.scale,
        data=sheet.select(measured=[arguments.value], labels=list(filter(None, columns))),
    )


def _wide(arguments: argparse.Namespace, sheet: Sheet, first: str) -> "Agreement":
    from jaxrank import lstats

    one, other = (_options.column_list(text, sheet) for text in (first, arguments.second))
    subjects = [arguments.subject] if arguments.subject else []
    try:
        for name in (*one, *other):
            sheet.name(name)
    except InputError as error:
        raise InputError(f"{error} For long data, give --value, --methods and --subject.") from None
    return lstats.agreement(
        subjects=arguments.subject,
        first=one if len(one) > 1 else one[0],
        second=other if len(other) > 1 else other[0],
        paired=arguments.paired,
        scale=arguments.scale,
        data=sheet.select_cells([*one, *other], labels=subjects),
        nan_policy="omit" if arguments.omit_missing else "raise",
    )
