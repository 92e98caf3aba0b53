"""The flags that choose statistics, which rss, lstats and rr share."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from jaxrank._errors import InputError
from jaxrank._files import Sheet
from jaxrank._results import Estimate
from jaxrank.cli import _options

if TYPE_CHECKING:
    import pandas as pd

Questions = dict[str, Callable[[Any], Estimate]]


class _Names:
    """Those that --statistics takes. They are read when needed, since that imports JAX."""

    def __iter__(self) -> Iterator[str]:
        from jaxrank._engine.statistics import NAMED

        # --covariates asks for a regression, and a prevalence is a categorical fit's own.
        return (n.replace("_", "-") for n in NAMED if n not in ("regression", "prevalence"))

    def __str__(self) -> str:
        return ", ".join(self)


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
    chosen = add("--statistics", type=_names, metavar="NAME,NAME")
    vars(chosen).update(help=f"any of %(names)s (default: {usual})", names=_Names())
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
    from jaxrank._engine.statistics import NAMED

    asked, flags = {"level": arguments.level, **calibration(arguments)}, vars(arguments)
    known: Questions = {
        name: partial(named, **{key: flags[key] for key in named.options if key in flags}, **asked)
        for name, named in NAMED.items()
    }
    known["median"] = partial(NAMED["median"], **of_ranks | asked)
    known["proportion"] = lambda fit: _proportion(fit, arguments.at_most, of_ranks | asked)
    known["regression"] = lambda fit: fit.regression(arguments.family or "linear", **asked)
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
    if at_most is None and not set(fit._steps.x) <= {0, 1}:
        raise InputError("A proportion needs --at-most X, unless every value is 0 or 1.")
    return fit.proportion(at_most=at_most, **options)


def _names(text: str) -> list[str]:
    names = [name.lower().replace("_", "-") for name in _options.name_list(text)]
    for name in names:
        if name not in _Names():
            raise argparse.ArgumentTypeError(f"{name!r} is not one of {_Names()}")
    return [name.replace("-", "_") for name in names]
