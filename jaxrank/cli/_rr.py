"""jaxrank rr: the distribution behind a question that was asked under randomization."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from jaxrank._errors import InputError, listed
from jaxrank._files import Sheet, refuse_rows
from jaxrank._results import Estimate, drawing
from jaxrank.cli import _groups, _mechanisms, _options, _statistics
from jaxrank.cli._groups import Analysis
from jaxrank.cli._report import Report

if TYPE_CHECKING:
    import pandas as pd

    from jaxrank.rr import ResponseFit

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
        add(f"--{name}", type=_mechanisms.distribution, metavar="X,X", help=about)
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
    analyse = {"probabilities": _choice_of_questions, "mechanism": _categorical}
    expected = filter(None, (arguments.value, arguments.sample))
    sheet = _options.open_file(arguments, *expected, named=labels)
    return _groups.report(
        arguments,
        sheet,
        analyse.get(kind, _scrambled),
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


def _choice_of_questions(arguments: argparse.Namespace, sheet: Sheet) -> Analysis:
    fit, level = _fit(arguments, sheet), arguments.level
    repeated = fit.sizes[fit.coefficients[: len(fit.sizes)] != 0].min() > 1
    questions = _statistics.questions(arguments, ["mean", "variance"] if repeated else ["mean"])
    statistics = {name: question(fit) for name, question in questions.items()}
    options = {"level": level, **_statistics.calibration(arguments)}
    if arguments.quantiles:
        questions["quantiles"] = lambda fit: fit.quantile(arguments.quantiles, **options)
    quantiles = {p: fit.quantile(p, **options) for p in arguments.quantiles}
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


def _fit(arguments: argparse.Namespace, sheet: Sheet) -> "ResponseFit":
    from jaxrank import rr

    sample, (labels, rows) = arguments.sample, arguments.probabilities
    frame, keywords = _read(arguments, sheet)
    return rr.fit(
        frame[arguments.value],
        sample=None if sample is None else frame[sample],
        probabilities=_by_label(sheet, sample, labels, rows) if labels else rows,
        question=arguments.question,
        known=arguments.known,
        **keywords,
    )


def _read(
    arguments: argparse.Namespace, sheet: Sheet, *, labelled: bool = False
) -> tuple["pd.DataFrame", dict[str, Any]]:
    """The complete rows, and the keywords that every fit takes. Answers may be ``labelled``."""
    numeric, categories = _statistics.covariate_roles(arguments, sheet)
    design = {name: getattr(arguments, name) for name in ("weights", "strata", "clusters")}
    weights = [arguments.weights] if arguments.weights else []
    groups = [arguments.sample, arguments.strata, arguments.clusters, *categories]
    labels = list(dict.fromkeys(filter(None, groups)))  # a stratum may be a sample or a covariate
    frame = sheet.select(
        measured=[] if labelled else [arguments.value],
        numbers=[*weights, *numeric],
        labels=[arguments.value, *labels] if labelled else labels,
    )
    for name in weights:
        refuse_rows(frame[name], frame[name] < 0, "is a negative weight.")
    keywords = {name: frame[column] for name, column in design.items() if column}
    return frame, keywords | {"covariates": _statistics.covariates(arguments, frame)}


def _by_label(sheet: Sheet, column: str, labels: list[str], rows: list[Any]) -> dict[str, Any]:
    paired = {sheet.label(column, label): row for label, row in zip(labels, rows, strict=True)}
    if len(paired) < len(rows):
        raise InputError("The probabilities name a sample twice: give each one entry.")
    return paired


def _categorical(arguments: argparse.Namespace, sheet: Sheet) -> Analysis:
    from jaxrank import rr

    mechanism, level = _mechanisms.mechanism(arguments.mechanism), arguments.level
    if (mechanism._samples is None) != (arguments.sample is None):
        raise InputError("--sample goes with a --mechanism of two samples, and only with that.")
    if (samples := mechanism._samples) and samples.labels:
        paired = _by_label(sheet, arguments.sample, samples.labels, samples.entries)
        mechanism = replace(mechanism, _samples=samples._replace(labels=list(paired)))
    labelled = any(isinstance(answer, str) for answer in mechanism.answers)
    frame, keywords = _read(arguments, sheet, labelled=labelled)
    answers = frame[arguments.value]
    if labelled:
        spelled = {label.casefold(): label for label in mechanism.answers}
        answers = answers.map(lambda label: spelled.get(label.casefold(), label))
    reason = f"is none of the answers of --mechanism, {listed(mechanism.answers)}."
    refuse_rows(answers, ~answers.isin(mechanism.answers), reason)
    sample = arguments.sample and frame[arguments.sample]
    fit = rr.fit_categorical(answers, mechanism, sample=sample, **keywords)
    options = {"estimator": arguments.estimator or "unbiased", "level": level}
    method = "exact" if arguments.exact else "wilson"
    questions: _statistics.Questions = {
        "prevalence": lambda fit: fit.prevalence(**options, method=method)
    }
    if arguments.covariates:
        questions["regression"] = lambda fit: fit.regression(
            arguments.family or "logistic", level=level
        )
    results: dict[str, Any] = {name: question(fit) for name, question in questions.items()}
    if mechanism.slopes is not None:
        results["nuisance"] = fit.nuisance(level=level)
    if arguments.covariates:
        results["regression_test"] = results["regression"].test_terms()
    results["mechanism_test"] = fit.test_mechanism()
    main = results.get("regression", results["prevalence"])
    report = Report(
        text=[mechanism, fit, *results.values()],
        fields={
            "n": fit.sizes.sum(),
            "samples": dict(zip(fit.labels, fit.sizes, strict=True)),
            "mechanism": mechanism,
            "epsilon": mechanism.epsilon,
            **results,
        },
        table=lambda: _table(main),
        plot=main.plot if arguments.covariates else lambda ax: fit.plot(ax, **options),
    )
    return Analysis(report, fit, questions, None)


def _scrambled(arguments: argparse.Namespace, sheet: Sheet) -> Analysis:
    from jaxrank import rr

    frame, keywords = _read(arguments, sheet)
    fit = rr.fit_scrambled(
        frame[arguments.value],
        arguments.multiplier,
        arguments.addend,
        truthful=arguments.truthful or 0.0,
        multiply_first=arguments.multiply_first,
        **keywords,
    )
    questions = _statistics.questions(arguments, ["mean", "variance"])
    if arguments.quantiles or set(questions) - {"mean", "variance", "regression"}:
        fit.quantile()  # refuses, with the reason
    results: dict[str, Any] = {name: question(fit) for name, question in questions.items()}

    def table() -> "pd.DataFrame":
        import pandas as pd

        if arguments.covariates:
            return _table(results["regression"])
        tables = {name: estimate.to_frame() for name, estimate in results.items()}
        return pd.concat(tables, names=["statistic"]).reset_index(level=0)

    report = Report(
        text=[fit, *results.values()],
        fields={"n": len(fit.values), **results},
        table=table,
        plot=results["regression"].plot if arguments.covariates else None,
    )
    return Analysis(report, fit, questions, None)


def _table(result: Estimate) -> "pd.DataFrame":
    return result.to_frame().reset_index(drop=not hasattr(result, "names"))
