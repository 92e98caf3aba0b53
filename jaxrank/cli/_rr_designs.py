"""jaxrank rr, for categorical answers and for scrambled ones."""

import argparse
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from jaxrank._errors import InputError, listed
from jaxrank._files import Sheet, refuse_rows
from jaxrank.cli import _mechanisms, _statistics
from jaxrank.cli._groups import Analysis
from jaxrank.cli._report import Report

if TYPE_CHECKING:
    import pandas as pd


def read(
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


def by_label(sheet: Sheet, column: str, labels: list[str], rows: list[Any]) -> dict[str, Any]:
    paired = {sheet.label(column, label): row for label, row in zip(labels, rows, strict=True)}
    if len(paired) < len(rows):
        raise InputError("The probabilities name a sample twice: give each one entry.")
    return paired


def categorical(arguments: argparse.Namespace, sheet: Sheet) -> Analysis:
    from jaxrank import rr

    mechanism, level = _mechanisms.mechanism(arguments.mechanism), arguments.level
    if (mechanism._samples is None) != (arguments.sample is None):
        raise InputError("--sample goes with a --mechanism of two samples, and only with that.")
    if (samples := mechanism._samples) and samples.labels:
        paired = by_label(sheet, arguments.sample, samples.labels, samples.entries)
        mechanism = replace(mechanism, _samples=samples._replace(labels=list(paired)))
    labelled = any(isinstance(answer, str) for answer in mechanism.answers)
    frame, keywords = read(arguments, sheet, labelled=labelled)
    answers = frame[arguments.value]
    if labelled:
        spelled = {label.casefold(): label for label in mechanism.answers}
        answers = answers.map(lambda label: spelled.get(label.casefold(), label))
    reason = f"is none of the answers of --mechanism, {listed(mechanism.answers)}."
    refuse_rows(answers, ~answers.isin(mechanism.answers), reason)
    sample = arguments.sample and frame[arguments.sample]
    fit = rr.fit_categorical(answers, mechanism, sample=sample, **keywords)
    asked = {"estimator": arguments.estimator or "unbiased", "level": level}
    method = "exact" if arguments.exact else "wilson"
    questions: _statistics.Questions = {
        "prevalence": lambda fit: fit.prevalence(**asked, method=method)
    }
    if arguments.covariates:
        questions["regression"] = lambda fit: fit.regression(
            arguments.family or "logistic", level=level
        )
    found: dict[str, Any] = {name: question(fit) for name, question in questions.items()}
    if mechanism.slopes is not None:
        found["nuisance"] = fit.nuisance(level=level)
    if arguments.covariates:
        found["regression_test"] = found["regression"].test_terms()
    found["mechanism_test"] = fit.test_mechanism()
    main = found.get("regression", found["prevalence"])
    report = Report(
        text=[mechanism, fit, *found.values()],
        fields={
            "n": fit.sizes.sum(),
            "samples": dict(zip(fit.labels, fit.sizes, strict=True)),
            "mechanism": mechanism,
            "epsilon": mechanism.epsilon,
            **found,
        },
        table=lambda: _table(main),
        plot=main.plot if arguments.covariates else lambda ax: fit.plot(ax, **asked),
    )
    return Analysis(report, fit, questions, None)


def scrambled(arguments: argparse.Namespace, sheet: Sheet) -> Analysis:
    from jaxrank import rr

    frame, keywords = read(arguments, sheet)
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
    found: dict[str, Any] = {name: question(fit) for name, question in questions.items()}

    def table() -> "pd.DataFrame":
        import pandas as pd

        if arguments.covariates:
            return _table(found["regression"])
        tables = {name: estimate.to_frame() for name, estimate in found.items()}
        return pd.concat(tables, names=["statistic"]).reset_index(level=0)

    report = Report(
        text=[fit, *found.values()],
        fields={"n": len(fit.values), **found},
        table=table,
        plot=found["regression"].plot if arguments.covariates else None,
    )
    return Analysis(report, fit, questions, None)


def _table(found: Any) -> "pd.DataFrame":
    return found.to_frame().reset_index(drop=not hasattr(found, "names"))
