"""jaxrank rr: the distribution behind a question that was asked under randomization."""

import argparse
from typing import Any

from jaxrank._errors import InputError
from jaxrank._files import Sheet
from jaxrank.cli import _groups, _mechanisms, _options, _rr_designs, _statistics
from jaxrank.cli._groups import Analysis
from jaxrank.cli._report import Report

SUMMARY = "the prevalence or distribution behind a sensitive question, from randomized responses"
EXAMPLE = """\
jaxrank rr survey.csv --value answer --mechanism warner:0.7
jaxrank rr survey.csv --value answer --mechanism forced:yes=1/6,no=1/6 --covariates age --weights w
jaxrank rr incomes.csv --value answer --multiplier 0.5,1,1.5 --strata region --clusters village
jaxrank rr survey.csv --value answer --sample group --probabilities 0.8,0.2
jaxrank rr survey.csv --value answer --sample group --probabilities B=0.8,A=0.2 --plot curve.png
jaxrank rr cards.csv --value answer --probabilities 0.5 --known 0,1,3,5,8"""

_SCRAMBLED = "multiplier addend truthful multiply_first quantiles statistics at_most method"
# The flags that only some kinds of randomization take.
_FLAGS = {
    "mechanism": "mechanism sample estimator exact",
    "probabilities": "probabilities sample question known band quantiles statistics at_most method",
    "multiplier": _SCRAMBLED,
    "addend": _SCRAMBLED,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    _options.rename(parser, {"probability": "--quantiles"})
    add("--value", required=True, metavar="COL", help="the answers")
    add("--sample", metavar="COL", help="each answer's sample, unless there is only one")
    add("--weights", metavar="COL", help="the survey weights")
    add("--strata", metavar="COL", help="each answer's stratum")
    add("--clusters", metavar="COL", help="each answer's cluster, within its stratum")
    add = parser.add_argument_group("answers of yes or no, or in categories").add_argument
    add("--mechanism", metavar="NAME:X,X", help=_mechanisms.HELP)
    add("--estimator", choices=("unbiased", "mle"), help="of the prevalence (default: unbiased)")
    add("--exact", action="store_true", help="give the prevalence an exact interval")
    add = parser.add_argument_group("scrambled answers: (y + addend) * multiplier").add_argument
    for name in ("multiplier", "addend"):
        about = "its equally likely values, or 1=0.7,2=0.3, or mean=1,sd=0.5"
        add(f"--{name}", type=_mechanisms.law, metavar="X,X", help=about)
    add("--truthful", type=float, metavar="P", help="the chance of reporting y unscrambled")
    add("--multiply-first", action="store_true", help="the answer is y * multiplier + addend")
    add = parser.add_argument_group("a random choice of questions").add_argument
    add(
        "--probabilities",
        type=_mechanisms.probabilities,
        metavar="P,P",
        help="each sample's chance of the sensitive question: in the sorted order of the labels, "
        "or as A=0.8,B=0.2. For more questions, rows such as 'A=0.6,0.3,0.1;B=...;C=...'",
    )
    add("--question", type=int, default=0, metavar="N", help="which one, from 0 (default: 0)")
    add(
        "--known",
        type=_mechanisms.known,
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
    kind, labels = _kind(arguments), []
    if kind == "probabilities":
        labels, rows = arguments.probabilities
        if arguments.sample is None and (labels or len(rows) > 1):
            raise InputError("--probabilities describes samples: name their column with --sample.")
        if len(rows) == 1 and arguments.known is None:
            raise InputError(
                "--probabilities describes one sample. Give a chance for each sample, such as "
                "0.8,0.2, or give the other question's values with --known. For answers of yes or "
                "no, use --mechanism."
            )
    analyse = {"probabilities": _analyse, "mechanism": _rr_designs.categorical}
    expected = filter(None, (arguments.value, arguments.sample))
    sheet = _options.open_file(arguments, *expected, named=labels)
    return _groups.report(
        arguments,
        sheet,
        analyse.get(kind, _rr_designs.scrambled),
        arguments.clusters,
        "cluster",
        arguments.strata,
    )


def _kind(arguments: argparse.Namespace) -> str:
    """The flag that describes the randomization, once no flag of another kind is given."""
    flags = vars(arguments) | {"band": arguments.band != "finite"}
    given = [name for name, value in flags.items() if value not in (None, [], False)]
    if arguments.at_most == 0:  # which equals False
        given.append("at_most")
    kinds = [kind for kind in _FLAGS if kind in given]
    if not kinds:
        raise InputError(
            "Say how the answers were randomized: --mechanism for yes or no, --probabilities for "
            "a choice of questions, or --multiplier or --addend for scrambling."
        )
    kind, restricted = kinds[0], " ".join(_FLAGS.values()).split()
    for name in given:
        if name in restricted and name not in _FLAGS[kind].split():
            raise InputError(f"--{name.replace('_', '-')} does not go with --{kind}.")
    return kind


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
    surveyed = arguments.weights or arguments.strata or arguments.clusters
    pointwise = surveyed and arguments.band == "finite"
    band = fit.pointwise(level) if pointwise else fit.band(level=level, method=arguments.band)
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
            "pointwise" if pointwise else "band": band,
        },
        table=lambda: band.to_frame().assign(raw=fit.cdf(band.x, monotone=False)),
        plot=lambda ax: fit.plot(ax, level=level, method=arguments.band).set_xlabel(
            drawing.literal(arguments.value)
        ),
    )
    return Analysis(report, fit, questions, lambda: fit.pointwise(level))


def _fit(arguments: argparse.Namespace, sheet: Sheet) -> Any:
    from jaxrank import rr

    sample, (labels, rows) = arguments.sample, arguments.probabilities
    frame, keywords = _rr_designs.read(arguments, sheet)
    return rr.fit(
        frame[arguments.value],
        sample=None if sample is None else frame[sample],
        probabilities=_rr_designs.by_label(sheet, sample, labels, rows) if labels else rows,
        question=arguments.question,
        known=arguments.known,
        **keywords,
    )
