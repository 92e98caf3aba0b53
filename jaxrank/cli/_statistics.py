"""The flags that choose statistics, which rss, lstats and rr share."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from jaxrank._errors import InputError
from jaxrank._files import Sheet
from jaxrank._results import Estimate
from jaxrank.cli import _options

if TYPE_CHECKING:
    import pandas as pd

Questions = dict[str, Callable[[Any], Estimate]]

_NAMES = (
    "mean",
    "median",
    "variance",
    "trimmed-mean",
    "winsorized-mean",
    "interquartile-range",
    "proportion",
)


def add_arguments(
    parser: argparse.ArgumentParser, usual: str, methods: tuple[str, ...] = ()
) -> None:
    """``methods`` are those of a command's own intervals, beside "calibrated"."""
    add = parser.add_argument_group("statistics").add_argument
    add(
        "--method",
        choices=(*methods, "calibrated"),
        help="calibrated gives intervals that hold on skewed data"
        + "; the others are for the tolerance interval" * bool(methods),
    )
    add("--seed", type=int, default=0, help="for whatever is simulated (default: 0)")
    add(
        "--statistics",
        type=_names,
        metavar="NAME,NAME",
        help=f"any of {', '.join(_NAMES)} (default: {usual})",
    )
    add("--trim", type=float, default=0.1, help="the share trimmed from each end (default: 0.1)")
    add("--at-most", type=float, metavar="X", help="give the proportion at or below this value")
    add(
        "--covariates",
        type=_options.name_list,
        default=[],
        metavar="COL,COL",
        help="give the regression on these columns; text is a category",
    )
    add(
        "--categorical",
        type=_options.name_list,
        default=[],
        metavar="COL,COL",
        help="those of the covariates whose numbers are labels",
    )
    add("--family", choices=("linear", "logistic"), help="of the regression (default: linear)")
    add("--by", metavar="COL", help="compare the two independent groups that this column names")


def calibration(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords that ask for calibrated intervals, if --method does."""
    return (
        {"method": "calibrated", "seed": arguments.seed} if arguments.method == "calibrated" else {}
    )


def questions(arguments: argparse.Namespace, usual: list[str], **of_ranks: Any) -> Questions:
    """What to ask of a fit, under its key in JSON. ``of_ranks`` is for medians and proportions."""
    trim, asked = arguments.trim, {"level": arguments.level, **calibration(arguments)}
    known: Questions = {
        "mean": lambda fit: fit.mean(**asked),
        "median": lambda fit: fit.quantile(0.5, **of_ranks | asked),
        "variance": lambda fit: fit.variance(**asked),
        "trimmed_mean": lambda fit: fit.trimmed_mean(trim, **asked),
        "winsorized_mean": lambda fit: fit.winsorized_mean(trim, **asked),
        "interquartile_range": lambda fit: fit.interquartile_range(**asked),
        "proportion": lambda fit: _proportion(fit, arguments.at_most, of_ranks | asked),
        "regression": lambda fit: fit.regression(arguments.family or "linear", **asked),
    }
    names = [*(arguments.statistics or usual)]
    if arguments.at_most is not None:
        names.append("proportion")
    if arguments.covariates:
        names.append("regression")
    return {name: known[name] for name in names}


def covariate_roles(arguments: argparse.Namespace, sheet: Sheet) -> tuple[list[str], list[str]]:
    """The covariates to read as numbers, and those to read as labels."""
    if not arguments.covariates and (arguments.family or arguments.categorical):
        flag = "--family" if arguments.family else "--categorical"
        raise InputError(f"{flag} is for a regression: name its columns with --covariates.")
    stated = set(map(sheet.name, arguments.categorical))
    if others := stated - set(map(sheet.name, arguments.covariates)):
        raise InputError(f"--categorical names {min(others)!r}, which is not among --covariates.")
    numeric = [
        name
        for name in arguments.covariates
        if sheet.name(name) not in stated and sheet.holds_numbers(name)
    ]
    return numeric, [name for name in arguments.covariates if name not in numeric]


def covariates(arguments: argparse.Namespace, frame: "pd.DataFrame") -> "pd.DataFrame | None":
    return frame[arguments.covariates] if arguments.covariates else None


def _proportion(fit: Any, at_most: float | None, options: dict[str, Any]) -> Estimate:
    if at_most is None and not set(fit._steps[0]) <= {0, 1}:
        raise InputError("A proportion needs --at-most X, unless every value is 0 or 1.")
    return fit.proportion(at_most=at_most, **options)


def _names(text: str) -> list[str]:
    names = [name.lower().replace("_", "-") for name in _options.name_list(text)]
    for name in names:
        if name not in _NAMES:
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(_NAMES)}")
    return [name.replace("-", "_") for name in names]
