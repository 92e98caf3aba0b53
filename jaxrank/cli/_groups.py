"""--by: the same analysis of two groups of rows, and their comparison."""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxrank import _inputs
from jaxrank._errors import InputError, listed, warn
from jaxrank._files import Sheet
from jaxrank._results import Band, HypothesisTest, Result, Summary, drawing
from jaxrank.cli._report import Report
from jaxrank.cli._statistics import Questions, calibration

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_WHEN_SHARED = {"subject": "analyse their differences", "cluster": "use --covariates"}


class Analysis(NamedTuple):
    """A command's findings on some rows, and what a comparison needs of them."""

    report: Report
    fit: Any
    questions: Questions
    pointwise: Callable[[], Band] | None  # None for a fit that has no distribution
    warnings: tuple[str, ...] = ()


def report(
    arguments: argparse.Namespace,
    sheet: Sheet,
    analyse: Callable[[argparse.Namespace, Sheet], Analysis],
    unit: str | None = None,
    noun: str = "subject",
    within: str | None = None,
) -> Report:
    """The analysis of all rows, or of two groups that share no label of the column ``unit``.

    Its labels may start again ``within`` each label of another column.
    """
    if arguments.by is None:
        return analyse(arguments, sheet).report
    groups = _split(sheet, arguments.by, unit, noun, within)
    analyses = {}
    for label, rows in groups.items():
        group = f"{sheet.name(arguments.by)} {label}"
        try:
            with warnings.catch_warnings(record=True) as caught:
                analysis = analyse(arguments, rows)
        except InputError as error:
            raise InputError(f"{group}: {error}") from None
        analyses[label] = analysis._replace(warnings=tuple(str(each.message) for each in caught))
        for message in analyses[label].warnings:
            warn(f"{group}: {message}")
    return _comparison(arguments, sheet.name(arguments.by), analyses)


def _split(
    sheet: Sheet, column: str, unit: str | None, noun: str, within: str | None
) -> dict[str, Sheet]:
    values = sheet.select(labels=[column])[column]
    labels = sorted(values.unique(), key=_inputs.label_order)
    if len(labels) != 2:
        remedy = f" Choose two with --where '{column}=A,B'." if len(labels) > 2 else ""
        raise InputError(
            f"--by compares two groups, but column {sheet.name(column)!r} has {len(labels)}: "
            f"{listed(labels)}.{remedy}"
        )
    rows = {label: values.index[values == label] for label in labels}
    if unit is not None:
        units = sheet.labels(unit)
        units = units if within is None else units + " in " + sheet.labels(within)
        first, second = (set(units[chosen].dropna()) for chosen in rows.values())
        if shared := sorted(first & second, key=_inputs.label_order):
            raise InputError(
                f"--by needs independent groups, but both have {noun} {listed(shared, 3)}. If "
                f"these are the same {noun}s, {_WHEN_SHARED[noun]}; if not, give them labels "
                "of their own."
            )
    return {label: replace(sheet, cells=sheet.cells.loc[chosen]) for label, chosen in rows.items()}


def _comparison(
    arguments: argparse.Namespace, column: str, analyses: dict[str, Analysis]
) -> Report:
    from jaxrank._engine import auc, compare, compare_distributions

    (first, one), (second, other) = analyses.items()
    fits, level = (one.fit, other.fit), arguments.level
    with warnings.catch_warnings(record=True) as caught:
        differences = {
            name: compare(*fits, statistic=question, level=level, **calibration(arguments))
            for name, question in one.questions.items()
            if name in other.questions
        }
        of_curves: dict[str, Result | None] = {}
        if one.pointwise:
            area = auc(*fits, level=level, **calibration(arguments))
            of_curves = {
                "auc": area,
                "rank_test": _unless_refused(area.test),
                "equal_distributions": _unless_refused(
                    lambda: compare_distributions(*fits, seed=arguments.seed)
                ),
            }
    said = {note for analysis in analyses.values() for note in analysis.warnings}
    for message in (str(warning.message) for warning in caught):
        if message not in said:
            warn(message)

    def table() -> "pd.DataFrame":
        import pandas as pd

        tables = {
            label: analysis.report.table()
            for label, analysis in analyses.items()
            if analysis.report.table
        }
        return pd.concat(tables, names=["group"]).reset_index(level=0)

    text: list[Result | Summary | str] = []
    for label, analysis in analyses.items():
        text += [f"== {column} {label} ==", *analysis.report.text]
    text += [f"== {column} {first} less {column} {second} ==", *differences.values()]
    if of_curves:
        text.append(f"The AUC is the chance that a unit of {first} lies below one of {second}.")
        text += filter(None, of_curves.values())
    return Report(
        text=text,
        fields={
            "by": column,
            "labels": [first, second],
            "groups": {label: analysis.report.fields for label, analysis in analyses.items()},
            "differences": differences,
            **of_curves,
        },
        table=table,
        plot=lambda ax: _picture(
            ax, {f"{column} {label}": each for label, each in analyses.items()}, arguments.value
        ),
    )


def _unless_refused(test: Callable[[], HypothesisTest]) -> HypothesisTest | None:
    try:
        return test()
    except InputError as error:
        warn(f"A test is left out. {error}")
        return None


def _picture(ax: "Axes", analyses: dict[str, Analysis], variable: str) -> None:
    bands = {
        label: analysis.pointwise() for label, analysis in analyses.items() if analysis.pointwise
    }
    if bands:
        return _curves(ax, bands, variable)
    for (label, analysis), color, shift in zip(
        analyses.items(), (drawing.BLUE, drawing.RED), (-0.1, 0.1), strict=True
    ):
        estimate: Any = analysis.report.fields[next(iter(analysis.questions))]
        names = getattr(estimate, "names", [estimate.name])
        drawing.forest(ax, names, estimate, shift=shift, color=color, label=drawing.literal(label))
    ax.set_xlabel(f"{drawing.literal(variable)}, with {estimate.level * 100:g}% interval")
    ax.legend(fontsize="small")


def _curves(ax: "Axes", bands: dict[str, Band], variable: str) -> None:
    for (label, band), color, dashes in zip(
        bands.items(), (drawing.BLUE, drawing.RED), ("-", "--"), strict=True
    ):
        band._shade(ax, color)
        drawing.steps(
            ax, band.x, band.estimate, color=color, ls=dashes, label=drawing.literal(label)
        )
    drawing.finish_distribution(ax, variable)
