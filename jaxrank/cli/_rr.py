"""jaxrank rr: the distribution behind a question that was asked under randomization."""

import argparse
from typing import Any

from jaxrank._errors import InputError
from jaxrank._files import Sheet
from jaxrank._inputs.words import answers
from jaxrank.cli import _groups, _options, _statistics
from jaxrank.cli._groups import Analysis
from jaxrank.cli._report import Report

SUMMARY = "the distribution of a sensitive question, from randomized responses"
EXAMPLE = """\
jaxrank rr survey.csv --value answer --sample group --probabilities 0.8,0.2
jaxrank rr survey.csv --value answer --sample group --probabilities B=0.8,A=0.2 --plot curve.png
jaxrank rr cards.csv --value answer --probabilities 0.5 --known 0,1,3,5,8"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--value", required=True, metavar="COL", help="the answers")
    add("--sample", metavar="COL", help="each answer's sample, unless there is only one")
    add(
        "--probabilities",
        required=True,
        type=_probabilities,
        metavar="P,P",
        help="each sample's chance of the sensitive question: in the sorted order of the labels, "
        "or as A=0.8,B=0.2. For more questions, rows such as 'A=0.6,0.3,0.1;B=...;C=...'",
    )
    add("--question", type=int, default=0, metavar="N", help="which one, from 0 (default: 0)")
    add(
        "--known",
        type=_known,
        metavar="X,X",
        help="the last question's values, if known: equally likely, or as 0=0.7,1=0.3",
    )
    add(
        "--quantiles",
        type=_options.number_list,
        default=[],
        metavar="P,P",
        help="also estimate these quantiles",
    )
    add(
        "--band",
        choices=("finite", "limit", "asymptotic"),
        default="finite",
        help="the simultaneous band (default: finite, which holds at any sample size)",
    )
    _statistics.add_arguments(parser, "mean,variance")
    _options.add_file(parser)
    _options.add_results(parser)


def run(arguments: argparse.Namespace) -> Report:
    value, sample, (labels, rows) = arguments.value, arguments.sample, arguments.probabilities
    if sample is None and (labels or len(rows) > 1):
        raise InputError("--probabilities describes samples: name their column with --sample.")
    if len(rows) == 1 and arguments.known is None:
        raise InputError(
            "--probabilities describes one sample. Give a chance for each sample, such as "
            "0.8,0.2, or give the other question's values with --known."
        )
    samples = [] if sample is None else [sample]
    return _groups.report(
        arguments, _options.open_file(arguments, value, *samples, named=labels), _analyse
    )


def _analyse(arguments: argparse.Namespace, sheet: Sheet) -> Analysis:
    from jaxrank._results import drawing

    fit, level = _fit(arguments, sheet), arguments.level
    repeated = fit.sizes[fit.coefficients[: len(fit.sizes)] != 0].min() > 1
    questions = _statistics.questions(arguments, ["mean", "variance"] if repeated else ["mean"])
    statistics = {name: question(fit) for name, question in questions.items()}
    asked = {"level": level, **_statistics.calibration(arguments)}
    if arguments.quantiles:
        questions["quantiles"] = lambda fit: fit.quantile(arguments.quantiles, **asked)
    quantiles = {p: fit.quantile(p, **asked) for p in arguments.quantiles}
    band = fit.band(level=level, method=arguments.band)
    samples = zip(fit.labels, fit.sizes, fit.probabilities, strict=True)
    report = Report(
        text=[fit, *statistics.values(), *quantiles.values(), band],
        fields={
            "n": fit.sizes.sum(),
            "question": fit.question,
            "samples": [
                {"label": label, "n": size, "probability": row[fit.question], "probabilities": row}
                for label, size, row in samples
            ],
            "variance_inflation": fit.variance_inflation,
            **statistics,
            "quantiles": quantiles,
            "band": band,
        },
        table=lambda: band.to_frame().assign(raw=fit.cdf(band.x, monotone=False)),
        plot=lambda ax: fit.plot(ax, level=level, method=arguments.band).set_xlabel(
            drawing.literal(arguments.value)
        ),
    )
    return Analysis(report, fit, questions, lambda: fit.pointwise(level))


def _fit(arguments: argparse.Namespace, sheet: Sheet) -> Any:
    from jaxrank import rr

    value, sample, (labels, rows) = arguments.value, arguments.sample, arguments.probabilities
    samples = [] if sample is None else [sample]
    numeric, categories = _statistics.covariate_roles(arguments, sheet)
    frame = sheet.select(measured=[value], numbers=numeric, labels=[*samples, *categories])
    return rr.fit(
        frame[value],
        sample=None if sample is None else frame[sample],
        probabilities=_by_label(sheet, sample, labels, rows) if labels else rows,
        question=arguments.question,
        known=arguments.known,
        covariates=_statistics.covariates(arguments, frame),
    )


def _by_label(sheet: Sheet, column: str, labels: list[str], rows: list[Any]) -> dict[str, Any]:
    paired = {sheet.label(column, label): row for label, row in zip(labels, rows, strict=True)}
    if len(paired) < len(rows):
        raise InputError("--probabilities names a sample twice: give each one entry.")
    return paired


def _entries(parts: list[str]) -> tuple[list[str], list[list[float]]]:
    """The labels, if any, and the numbers of entries written as LABEL=NUMBERS or NUMBERS."""
    split = [part.rpartition("=") for part in parts]
    labels = [label.strip() for label, sign, _ in split if sign]
    if 0 < len(labels) < len(parts):
        raise argparse.ArgumentTypeError("label every entry, as in A=0.8,B=0.2, or none")
    return labels, [_options.number_list(numbers) for _, _, numbers in split]


def _probabilities(text: str) -> tuple[list[str], list[Any]]:
    labels, rows = _entries(text.split(";" if ";" in text else ","))
    return labels, [row[0] if len(row) == 1 else row for row in rows]


def _known(text: str) -> list[float] | dict[float, float]:
    labels, rows = _entries(text.split(","))
    said = answers(labels)
    labels = [str(said.get(label, label)) for label in labels]
    numbers = [row[0] for row in rows]
    if not labels:
        return numbers
    return dict(zip(_options.number_list(",".join(labels)), numbers, strict=True))
