"""jaxrank rss: a ranked set sample or a judgement post-stratified sample."""

import argparse
from typing import TYPE_CHECKING

from jaxrank._files import Sheet, refuse_rows
from jaxrank._results import draw_limits
from jaxrank.cli import _groups, _options, _statistics
from jaxrank.cli._groups import Analysis
from jaxrank.cli._report import Report

if TYPE_CHECKING:
    import pandas as pd

SUMMARY = "analyse a ranked set sample or a judgement post-stratified sample"
EXAMPLE = """jaxrank rss field.csv --value yield --rank rank --set-size 3 --plot yield.png
jaxrank rss field.csv --value yield --rank ranker1,ranker2 --set-size 4 --design jps
jaxrank rss field.csv --value yield --rank rank --set-size 3 --statistics mean,variance --by site"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--value", required=True, metavar="COL", help="the measurements")
    add("--rank", required=True, metavar="COL", help="ranks from 1; A,B,C for several rankers")
    add("--set-size", required=True, metavar="K", help="a number, or a column if it varies by row")
    add("--stages", type=int, default=1, help="2 for a double ranked set sample (default: 1)")
    add(
        "--design",
        choices=("rss", "jps"),
        default="rss",
        help="ranks fixed in advance, or falling at random (default: rss)",
    )
    add("--estimator", choices=("moment", "npmle", "stratified", "naive"), default="moment")
    add("--robust", action="store_true", help="intervals that do not assume perfect ranking")
    _options.rename(parser, {("method", "robust"): "--robust"})
    _options.add_quantiles(parser)
    _statistics.add_arguments(parser, "mean")
    _options.add_file(parser)
    _options.add_results(parser)


def run(arguments: argparse.Namespace) -> Report:
    return _groups.report(arguments, _options.open_file(arguments, arguments.value), _analyse)


def _analyse(arguments: argparse.Namespace, sheet: Sheet) -> Analysis:
    from jaxrank import rss
    from jaxrank.rss._describe import assumption
    from jaxrank.rss._strata import LARGEST_SET_SIZE, check_set_size

    rankers = _options.column_list(arguments.rank, sheet)
    try:
        set_size, size_columns = float(arguments.set_size), []
    except ValueError:
        size_columns = [arguments.set_size]
    numeric, categories = _statistics.covariate_roles(arguments, sheet)
    numbers = [*rankers, *size_columns, *numeric]
    frame = sheet.select(measured=[arguments.value], numbers=numbers, labels=categories)
    if size_columns:
        set_size = frame[arguments.set_size]
        _refuse_outside(set_size, LARGEST_SET_SIZE, f"a set size from 1 to {LARGEST_SET_SIZE}")
    else:
        set_size = check_set_size(set_size, "--set-size")
    for ranker in rankers:
        top = "its set size" if size_columns else set_size
        _refuse_outside(frame[ranker], set_size, f"a whole rank from 1 to {top}")

    fit = rss.fit(
        frame[arguments.value],
        frame[rankers],
        set_size=set_size,
        stages=arguments.stages,
        estimator=arguments.estimator,
        design=arguments.design,
        covariates=_statistics.covariates(arguments, frame),
    )
    level, method = arguments.level, "robust" if arguments.robust else None
    questions = _statistics.questions(arguments, ["mean"], method=method)
    questions["quantiles"] = lambda fit: fit.quantile(
        arguments.quantiles, level=level, method=arguments.method or method
    )
    results = {name: question(fit) for name, question in questions.items()}
    band = fit.band(level, method=method, seed=arguments.seed)
    summary = fit._summary()

    def curve() -> "pd.DataFrame":
        table = fit.pointwise(level, method=method).to_frame()
        return table.assign(estimate=band.estimate, band_low=band.low, band_high=band.high)

    facts = ("n", "set_sizes", "stages", "counts", "design", "estimator")
    report = Report(
        text=[summary, *results.values(), band],
        fields={
            **{name: getattr(fit, name) for name in facts},
            "assumption": assumption(fit._ranked),
            **results,
            "probabilities": arguments.quantiles,
            "band": band,
        },
        table=curve,
        plot=lambda ax: draw_limits(ax, band, fit.pointwise(level, method=method), fit._variable),
    )
    return Analysis(report, fit, questions, lambda: fit.pointwise(level, method=method))


def _refuse_outside(column: "pd.Series", most: "float | pd.Series", what: str) -> None:
    refuse_rows(column, (column < 1) | (column > most) | (column % 1 != 0), f"is not {what}.")
