"""jaxrank draw: a field list from a sampling frame."""

import argparse

from jaxrank._results import Summary
from jaxrank.cli import _options
from jaxrank.cli._report import Report

SUMMARY = "draw a field list for a ranked set sample from a sampling frame"
EXAMPLE = """jaxrank draw frame.csv --set-size 3 --cycles 4 --concomitant height --output field.csv
jaxrank draw frame.csv --set-size 3 --counts 2,2,6 --unit plot --seed 7"""
_KEYWORDS = ("set_size", "cycles", "counts", "size", "design", "stages", "members", "seed")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--set-size", required=True, type=int, metavar="K", help="units ranked together")
    amount = parser.add_mutually_exclusive_group(required=True).add_argument
    amount("--cycles", type=int, metavar="N", help="cycles of K measurements")
    amount("--counts", type=_options.number_list, metavar="N,N", help="measurements on each rank")
    amount("--size", type=int, metavar="N", help="measurements in all")
    add("--design", choices=("rss", "median", "extreme", "jps"), default="rss")
    add("--stages", type=int, default=1, help="2 for a double ranked set sample (default: 1)")
    add("--concomitant", metavar="COL", help="what to rank by; without it, you rank by eye")
    add("--unit", metavar="COL", help="the units' names (default: their rows in the file)")
    add("--members", action="store_true", help="with a concomitant, also list each set's units")
    add("--seed", type=int, default=0, help="the same seed gives the same list (default: 0)")
    _options.add_file(parser)
    _options.add_results(parser, level=False, plot=False, output="the field list")


def run(arguments: argparse.Namespace) -> Report:
    import pandas as pd

    from jaxrank import rss

    numbers, labels = ([name] if name else [] for name in (arguments.concomitant, arguments.unit))
    sheet = _options.open_file(arguments, *numbers, *labels)
    # The other columns are copied as text, so that 007 stays 007.
    frame = pd.DataFrame({name: sheet.labels(name) for name in sheet.columns})
    scores = None
    if numbers:
        scores = sheet.select(measured=numbers)[arguments.concomitant]
        frame = frame.loc[scores.index]
    field = rss.draw(
        frame,
        concomitant=scores,
        unit=sheet.name(arguments.unit) if labels else None,
        **{name: getattr(arguments, name) for name in _KEYWORDS},
    )
    cells = field.astype(object).where(field.notna(), None)
    title = f"Field list: {len(field)} measurements, seed {arguments.seed}"
    shown = [list(cells.columns), *cells.fillna("").to_numpy().tolist()]
    return Report(
        text=[Summary(title, (), shown, [_instruction(arguments)])],
        fields={"seed": arguments.seed, "sets": cells.to_dict("records")},
        table=lambda: field,
    )


def _instruction(arguments: argparse.Namespace) -> str:
    if arguments.concomitant:
        return "Measure each unit."
    if arguments.design == "jps":
        return "Measure each unit, and fill in its rank among its set's members, from the lowest."
    last = "rank them from the lowest, and measure the one of the rank shown."
    if arguments.stages == 1:
        return f"Find each set's members, {last}"
    k = arguments.set_size
    return (
        f"Take each set's members in groups of {k}, and from groups 1 to {k} in turn keep the unit "
        f"of that rank. When {k} are left, {last}"
    )
