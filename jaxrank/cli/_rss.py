"""jaxrank rss: a ranked set sample or a judgement post-stratified sample."""

import argparse
from typing import TYPE_CHECKING

from jaxrank._files import refuse_rows
from jaxrank.cli import _options
from jaxrank.cli._report import Report

if TYPE_CHECKING:
    import pandas as pd

SUMMARY = "analyse a ranked set sample or a judgement post-stratified sample"
EXAMPLE = """jaxrank rss field.csv --value yield --rank rank --set-size 3 --plot yield.png
jaxrank rss field.csv --value yield --rank ranker1,ranker2 --set-size 4 --design jps"""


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
    _options.add_quantiles(parser)
    add("--seed", type=int, default=0, help="for a simulated band (default: 0)")
    _options.add_file(parser)
    _options.add_results(parser)


def run(arguments: argparse.Namespace) -> Report:
    from jaxrank import rss
    from jaxrank.rss._describe import assumption
    from jaxrank.rss._strata import LARGEST_SET_SIZE, check_set_size

    sheet = _options.open_file(arguments, arguments.value)
    whole_name = arguments.rank in sheet.columns
    rankers = [arguments.rank] if whole_name else _options.name_list(arguments.rank)
    try:
        set_size, size_columns = float(arguments.set_size), []
    except ValueError:
        size_columns = [arguments.set_size]
    frame = sheet.select(numbers=[arguments.value, *rankers, *size_columns])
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
    )
    level, method = arguments.level, "robust" if arguments.robust else None
    mean = fit.mean(level=level)
    quantiles = fit.quantile(arguments.quantiles, level=level, method=method)
    band = fit.band(level, method=method, seed=arguments.seed)
    summary = fit._summary()

    def curve() -> "pd.DataFrame":
        table = fit.pointwise(level, method=method).to_frame()
        return table.assign(estimate=band.estimate, band_low=band.low, band_high=band.high)

    facts = ("n", "set_sizes", "stages", "counts", "design", "estimator")
    return Report(
        text=[summary, mean, quantiles, band],
        fields={
            **{name: getattr(fit, name) for name in facts},
            "assumption": assumption(fit._ranked),
            "mean": mean,
            "probabilities": arguments.quantiles,
            "quantiles": quantiles,
            "band": band,
        },
        table=curve,
        plot=lambda ax: fit._draw(ax, band, fit.pointwise(level, method=method)),
    )


def _refuse_outside(column: "pd.Series", most: "float | pd.Series", what: str) -> None:
    refuse_rows(column, (column < 1) | (column > most) | (column % 1 != 0), f"is not {what}.")
