"""``jaxrank design``: plan a study. Each flag is a keyword of the function in `jr.design`."""

import argparse
from collections.abc import Callable
from typing import NamedTuple

from jaxrank.cli import _mechanisms, _options
from jaxrank.cli._report import Report


class _Question(NamedTuple):
    function: str
    summary: str
    example: str
    required: str
    optional: str


_TARGET = "target probability distribution"
_QUESTIONS = {
    "rss": _Question(
        "rss_allocation",
        "how many units to measure at each rank",
        "--set-size 3 --probability 0.9 --estimator stratified --budget 60",
        "set_size",
        f"budget half_width estimator {_TARGET} stages correlation minimum_share",
    ),
    "set-size": _Question(
        "rss_set_size",
        "the set size and stages under costs, or that ranking does not pay",
        "--ranking-cost 0.5 --measuring-cost 20 --correlation 0.8 --budget 2000",
        "ranking_cost",
        f"measuring_cost sampling_cost correlation budget half_width {_TARGET} "
        "largest_set_size most_stages",
    ),
    "sample-size": _Question(
        "rss_sample_size",
        "the cycles of a balanced ranked set sample for a wanted precision",
        "--set-size 3 --probability 0.5 --half-width 0.1",
        "set_size half_width",
        f"{_TARGET} stages correlation",
    ),
    "band": _Question(
        "rss_band_size",
        "the cycles of a balanced ranked set sample for a wanted band",
        "--set-size 2 --half-width 0.15",
        "set_size half_width",
        "stages seed",
    ),
    "lstats": _Question(
        "lstats_allocation",
        "subjects against replicates",
        "--correlation 0.5 --subject-cost 9 --budget 600",
        "correlation subject_cost",
        "measuring_cost std_dev budget half_width most_replicates",
    ),
    "rr": _Question(
        "rr_allocation",
        "the probabilities and sample sizes of a randomized-response survey",
        "--privacy-limit 0.75 --means 2,5 --std-devs 3,2 --budget 500",
        "",
        "privacy_limit least_probability probabilities means std_devs costs budget half_width "
        "known",
    ),
    "prevalence": _Question(
        "rr_sample_size",
        "the mechanism and the sample size for a sensitive yes-or-no question",
        "--mechanism forced --prevalence 0.2 --epsilon 1.5 --half-width 0.04",
        "prevalence",
        "mechanism epsilon worst_posterior half_width power null size nuisance design_effect",
    ),
    "mixture": _Question(
        "mixture_allocation",
        "the sizes of the mixed and the two reference samples",
        "--rate 0.3 --difference 2 --costs 1,4,4 --half-width 0.1",
        "rate difference",
        "costs budget half_width",
    ),
    "shares": _Question(
        "shares_allocation",
        "the sizes of the mixed sample and of several reference samples",
        "--shares 0.5,0.3,0.2 --means '0,0;2,0;0,2' --budget 500",
        "shares means",
        "costs budget half_width",
    ),
}
_Parser = Callable[[str], object]
_METAVARS: dict[_Parser, str] = {int: "N", float: "X", str: "NAME"}
_LIST = _options.number_list
_FLAGS: dict[str, tuple[_Parser, str]] = {
    "set_size": (int, "the number of units ranked together"),
    "stages": (int, "of ranking; 2 for double ranking (default: 1)"),
    "budget": (float, "what can be spent; with no costs, the number of units"),
    "half_width": (float, "find the cheapest design whose interval has this half-width"),
    "estimator": (str, "moment (the default), npmle, stratified or naive"),
    "target": (str, "point, average, worst, quantile or mean"),
    "probability": (_LIST, "F(x) at the point or quantile, or a range such as 0.1,0.9"),
    "distribution": (str, "normal (the default), uniform, exponential or lognormal"),
    "correlation": (float, "of the ranker with the truth, or of one subject's measurements"),
    "minimum_share": (float, "the least share of each rank"),
    "ranking_cost": (float, "of ranking one unit once"),
    "measuring_cost": (float, "of one measurement (default: 1)"),
    "sampling_cost": (float, "of drawing one unit (default: 0)"),
    "largest_set_size": (int, "to compare (default: 8)"),
    "most_stages": (int, "to compare (default: 2)"),
    "seed": (int, "for simulated half-widths (default: 0)"),
    "subject_cost": (float, "of recruiting one subject"),
    "std_dev": (float, "of one measurement on a random subject (default: 1)"),
    "most_replicates": (int, "that one subject can give (default: 1000)"),
    "privacy_limit": (float, "the greatest chance of the sensitive question"),
    "least_probability": (float, "the least such chance (default: 0)"),
    "probabilities": (_LIST, "fix the two chances instead, such as 0.8,0.2"),
    "means": (_LIST, "of the sensitive and the other question (default: equal)"),
    "std_devs": (_LIST, "of the sensitive and the other question (default: 1,1)"),
    "costs": (_LIST, "of a unit in each sample, separated by commas (default: 1)"),
    "known": (
        _mechanisms.distribution,
        "the last question's values, as in jaxrank rr, or mean=5,sd=2",
    ),
    "prevalence": (_LIST, "the expected share with the trait, or that of each category"),
    "nuisance": (float, "the expected value of a mechanism's unknown chance (default: 0.5)"),
    "mechanism": (str, "a family such as forced (the default), or fixed, as warner:0.7"),
    "epsilon": (float, "the privacy limit, as a log ratio of an answer's chances"),
    "worst_posterior": (float, "the most that an answer may raise the chance of the trait to"),
    "power": (float, "find the size that rejects --null with this chance"),
    "null": (float, "the prevalence to test against (default: 0)"),
    "size": (int, "fix the number of respondents instead"),
    "design_effect": (float, "of weights and clusters on the variance (default: 1)"),
    "shares": (_LIST, "those expected of the populations"),
    "rate": (float, "the expected share of the first population"),
    "difference": (float, "between the two populations' means, in standard deviations"),
}
# Where one question means something else by a name.
_OWN_FLAGS: dict[tuple[str, str], tuple[_Parser, str]] = {
    ("shares", "means"): (_options.number_rows, "a row for each population, in standard deviations")
}

SUMMARY = "plan a study for a budget or a wanted precision"
EXAMPLE = "\n".join(f"jaxrank design {name} {asked.example}" for name, asked in _QUESTIONS.items())


def add_arguments(parser: argparse.ArgumentParser) -> None:
    questions = parser.add_subparsers(title="questions", metavar="QUESTION", required=True)
    for name, asked in _QUESTIONS.items():
        question = questions.add_parser(
            name,
            help=asked.summary,
            description=asked.summary,
            epilog=f"examples:\n  jaxrank design {name} {asked.example}",
        )
        question.set_defaults(question=asked)
        for keyword in _keywords(asked):
            kind, about = _OWN_FLAGS.get((name, keyword)) or _FLAGS[keyword]
            question.add_argument(
                f"--{keyword.replace('_', '-')}",
                type=kind,
                required=keyword in asked.required.split(),
                metavar=_METAVARS.get(kind, "X,X"),
                help=about,
            )
        _options.add_results(question, output="the design")


def run(arguments: argparse.Namespace) -> Report:
    from jaxrank import design

    given = {keyword: getattr(arguments, keyword) for keyword in _keywords(arguments.question)}
    keywords = {keyword: value for keyword, value in given.items() if value is not None}
    if len(keywords.get("prevalence", ())) == 1:
        (keywords["prevalence"],) = keywords["prevalence"]
    if ":" in keywords.get("mechanism", "") or keywords.get("mechanism") == "direct":
        keywords["mechanism"] = _mechanisms.mechanism(keywords["mechanism"])
    plan = getattr(design, arguments.question.function)(**keywords, level=arguments.level)
    return Report(text=[plan], fields={"plan": plan}, table=plan.to_frame, plot=plan.plot)


def _keywords(asked: _Question) -> list[str]:
    return f"{asked.required} {asked.optional}".split()
