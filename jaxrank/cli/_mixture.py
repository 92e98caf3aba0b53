"""jaxrank mixture: the share of one population in a mixed sample."""

import argparse
from dataclasses import fields
from typing import TYPE_CHECKING

from jaxrank._errors import InputError
from jaxrank._results import Estimate, Summary
from jaxrank.cli import _options
from jaxrank.cli._report import Report

if TYPE_CHECKING:
    import pandas as pd

    from jaxrank.mixture import MixtureFit

SUMMARY = "the share of one population in a mixed sample"
EXAMPLE = "jaxrank mixture fish.csv --group origin --mixed catch --first north --second south"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add = parser.add_argument
    add("--group", required=True, metavar="COL", help="the column that names each row's sample")
    add("--mixed", required=True, metavar="LABEL", help="the mixed sample")
    add("--first", required=True, metavar="LABEL", help="the population whose share is wanted")
    add("--second", required=True, metavar="LABEL", help="the other population")
    add(
        "--variables",
        type=_options.name_list,
        metavar="COL,COL",
        help="the measurements (default: every numeric column but row numbers and IDs)",
    )
    add(
        "--scores",
        type=_options.name_list,
        default=["wilcoxon"],
        metavar="NAME",
        help="wilcoxon (default), normal, mood, klotz, raw or learned; wilcoxon+mood gives every "
        "variable both, and wilcoxon,mood gives one to each",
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
    _options.add_results(parser, output="each row's score along the direction")


def run(arguments: argparse.Namespace) -> Report:
    """Fit the rate to the file's three groups."""
    from jaxrank import mixture

    group, typed = arguments.group, [arguments.mixed, arguments.first, arguments.second]
    sheet = _options.open_file(arguments, group, *(arguments.variables or ()), named=typed)
    sheet = sheet.keep(group, typed)
    labels = [sheet.label(group, label) for label in typed]
    variables = arguments.variables or sheet.measurements(besides=group)
    if not variables:
        raise InputError("No column holds numbers that measure: name them with --variables.")
    frame = sheet.select(measured=variables, labels=[group])
    fit = mixture.fit(
        *labels,
        data=frame,
        group=group,
        variables=variables,
        scores=arguments.scores[0] if len(arguments.scores) == 1 else arguments.scores,
        expected=arguments.expected,
        direction=arguments.direction,
        level=arguments.level,
        seed=arguments.seed,
    )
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


def _scores_by_row(fit: "MixtureFit", groups: "pd.Series") -> "pd.DataFrame":
    table = groups.to_frame("sample").assign(score=0.0)
    for label, projection in zip(fit.labels, fit.projections, strict=True):
        table.loc[groups == label, "score"] = projection
    return table.rename_axis("row").reset_index()
