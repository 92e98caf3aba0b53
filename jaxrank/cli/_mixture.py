"""jaxrank mixture: the shares of populations in a mixed sample."""

import argparse
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from jaxrank._errors import InputError
from jaxrank._results import Estimate, Summary
from jaxrank.cli import _options
from jaxrank.cli._report import Report

if TYPE_CHECKING:
    import pandas as pd

    from jaxrank.mixture import MixtureFit, Shares

SUMMARY = "the shares of populations in a mixed sample"
EXAMPLE = """\
jaxrank mixture fish.csv --group origin --mixed catch --first north --second south
jaxrank mixture fish.csv --group origin --mixed catch --references north,south,west --by week"""


_OF_SHARES = (
    *("names", "estimate", "std_error", "low", "high", "level", "covariance", "estimator"),
    *("alike", "sizes", "variables", "goodness_of_fit"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    add("--group", required=True, metavar="COL", help="the column that names each row's sample")
    add("--mixed", required=True, metavar="LABEL", help="the mixed sample")
    add("--first", metavar="LABEL", help="the population whose share is wanted")
    add("--second", metavar="LABEL", help="the other population")
    add(
        "--references",
        type=_options.name_list,
        metavar="A,B,C",
        help="any number of populations, in place of --first and --second",
    )
    add("--by", metavar="COL", help="with --references: a column that parts the mixed sample")
    add(
        "--variables",
        type=_options.name_list,
        metavar="COL,COL",
        help="the measurements (default: every numeric column but row numbers and IDs)",
    )
    add(
        "--categorical",
        type=_options.name_list,
        default=[],
        metavar="COL,COL",
        help="further variables, whose values are labels",
    )
    add(
        "--scores",
        type=_options.name_list,
        metavar="NAME",
        help="wilcoxon (the default), normal, mood, klotz, raw or learned (the default with "
        "--references); wilcoxon+mood gives every variable both, and wilcoxon,mood one to each",
    )
    add("--expected", action="store_true", help="use the expected scores of order statistics")
    add(
        "--direction",
        type=_options.number_list,
        metavar="X,X",
        help="a fixed coefficient for each score, in place of the fitted ones",
    )
    add("--seed", type=int, default=0, help="for the learned score (default: 0)")
    _options.add_file(parser)
    _options.add_results(parser, output="each row's score along the direction, or its memberships")


def run(arguments: argparse.Namespace) -> Report:
    """Fit the shares to the file's groups."""
    from jaxrank import mixture

    pair, several = [arguments.first, arguments.second], arguments.references
    if (several and any(pair)) or not (several or all(pair)):
        raise InputError("Name the populations with --first and --second, or with --references.")
    if several and arguments.direction:
        raise InputError("--direction goes with --first.")
    if not several and arguments.by:
        raise InputError("--by goes with --references.")
    group = arguments.group
    frame, labels, variables = _read(arguments, [arguments.mixed, *(several or pair)])
    scores = arguments.scores or ["learned" if several else "wilcoxon"]
    options = {
        "data": frame,
        "group": group,
        "variables": variables,
        "scores": scores[0] if len(scores) == 1 else scores,
        **{name: getattr(arguments, name) for name in ("expected", "level", "seed")},
    }
    if several:
        by = arguments.by and frame[arguments.by]
        return _of_shares(mixture.fit_shares(labels[0], labels[1:], by=by, **options))
    fit = mixture.fit(*labels, direction=arguments.direction, **options)
    direction = list(zip(fit.score_names, fit.direction, strict=True))
    names = [field.name for field in fields(Estimate)] + ["unclipped", "wald_low", "wald_high"]
    return Report(
        text=[
            fit,
            f"Learned from {', '.join(variables)}."
            if fit.estimator == "learned"
            else Summary("Direction", ("score", "coefficient"), direction),
        ],
        fields={
            "rate": {name: getattr(fit, name) for name in names},
            "estimator": fit.estimator,
            "sizes": dict(zip(("mixed", "first", "second"), fit.sizes, strict=True)),
            "variables": variables,
            "direction": dict(direction),
            "root_count": fit.root_count,
            "separated": fit.separated,
            "goodness_of_fit": fit.goodness_of_fit,
        },
        table=lambda: _scores_by_row(fit, frame[group]),
        plot=fit.plot,
    )


def _read(
    arguments: argparse.Namespace, typed: list[str]
) -> tuple["pd.DataFrame", list[str], list[str]]:
    """The samples' complete rows, their labels as the file spells them, and the variables."""
    group = arguments.group
    sheet = _options.open_file(arguments, group, *(arguments.variables or ()), named=typed)
    sheet = sheet.keep(group, typed)
    labels, stated = [sheet.label(group, label) for label in typed], arguments.categorical
    others = [group, *stated, *filter(None, [arguments.by])]
    given = arguments.variables or sheet.measurements(besides=others)
    given = [name for name in given if sheet.name(name) not in map(sheet.name, stated)]
    numeric = [name for name in given if sheet.holds_numbers(name)]
    text = [name for name in given if name not in numeric] + stated
    if not numeric + text:
        raise InputError("No column holds numbers that measure: name them with --variables.")
    frame = sheet.select(measured=numeric, labels=[group, *text])
    for name in text:
        frame[name] = frame[name].astype("category")
    if arguments.by:
        if arguments.by in frame:
            raise InputError(f"Column {arguments.by!r} is given twice: each role needs its own.")
        parts = sheet.keep(group, typed[:1]).select(labels=[arguments.by])[arguments.by]
        frame[arguments.by] = parts
        frame = frame[(frame[group] != labels[0]) | frame[arguments.by].notna()]
    return frame, labels, given + stated


def _of_shares(result: Any) -> Report:
    fits = getattr(result, "fits", None)

    def described(fit: "Shares") -> dict[str, object]:
        return {name: getattr(fit, name) for name in _OF_SHARES}

    def table() -> "pd.DataFrame":
        import pandas as pd

        rows = pd.concat([fit.memberships() for fit in (fits or {"": result}).values()])
        return rows.sort_index().rename_axis("row").reset_index(allow_duplicates=True)

    if fits is None:
        return Report(text=[result], fields=described(result), table=table, plot=result.plot)
    return Report(
        text=[part for label, fit in fits.items() for part in (f"== {label} ==", fit)],
        fields={"samples": {label: described(fit) for label, fit in fits.items()}},
        table=table,
        plot=result.plot,
    )


def _scores_by_row(fit: "MixtureFit", groups: "pd.Series") -> "pd.DataFrame":
    table = groups.to_frame("sample").assign(score=0.0)
    for label, projection in zip(fit.labels, fit.projections, strict=True):
        table.loc[groups == label, "score"] = projection
    return table.rename_axis("row").reset_index()
