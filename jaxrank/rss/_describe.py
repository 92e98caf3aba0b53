"""A fit in words and pictures."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from jaxrank._errors import warn
from jaxrank._results import HypothesisTest, Summary, drawing
from jaxrank._results.digits import plain
from jaxrank._spelling import option
from jaxrank.rss import _hypotheses
from jaxrank.rss._data import RankedData

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CHECK_REPLICATES, _CHECK_LEVEL = 1999, 0.01
_MOST_POINTS = 2000


def summary(ranked: RankedData, check: HypothesisTest | None, notes: tuple[str, ...]) -> Summary:
    strata, curves = ranked.strata, ranked.strata.curves
    title = "Judgement post-stratified sample" if ranked.design == "jps" else "Ranked set sample"
    rows: list[tuple[str, object]] = [
        ("Units", strata.size),
        ("Set size", ", ".join(map(str, curves.set_sizes))),
        ("Stages of ranking", curves.stages),
    ]
    if ranked.several_rankers:
        rows.append(("Rankers", len(ranked.views)))
    else:
        counts = "; ".join(map(_listed, strata.by_set_size))
        rows.append(("Expected counts by rank" if strata.imprecise else "Counts by rank", counts))
    rows += [
        ("Estimator", ranked.estimator),
        ("Range", f"{plain(ranked.x[0])} to {plain(ranked.x[-1])}"),
    ]
    robust = option("method", "robust")
    advice = f"Exact intervals and bands may be too narrow; those of {robust} are not."
    faults = (ranked.bias(), ranked.missing_tail(), contradiction(check, advice))
    said = (assumption(ranked), *notes, *filter(None, faults))
    return Summary(title, (), rows, said)


def assumption(ranked: RankedData) -> str:
    if ranked.several_rankers:
        return (
            "The rankers' estimates are averaged. Nothing assumes perfect ranking, only that the "
            "units were chosen at random."
        )
    assumed = (
        "that the rank probabilities are right" if ranked.strata.imprecise else "perfect ranking"
    )
    if ranked.leans_on_ranking:
        assumed += ", and so does the estimate itself"
    return f"Exact intervals and bands assume {assumed}. The robust method does not."


def assumptions(
    ranked: RankedData, check: Callable[[], HypothesisTest | None], *more: str
) -> tuple[str, ...]:
    """What the estimate itself assumes, with a warning if the `ranking_check` rejects that."""
    if not ranked.leans_on_ranking:
        return more
    assumed = (
        f"The {ranked.estimator} estimator is consistent here only under perfect ranking. The "
        "stratified one, which needs every rank, is so under any."
    )
    rejected = contradiction(check(), "The estimate may be biased: use the stratified estimator.")
    return (assumed, *filter(None, [rejected]), *more)


def plot_strata(ranked: RankedData, ax: "Axes | None") -> "Axes":
    view = ranked.only_view("Pictures of the strata")
    strata, grid = view.strata, np.linspace(0, 1, 128)

    sizes = strata.curves.set_sizes
    names = [f"Rank {r + 1}" + f" of {k}" * (len(sizes) > 1) for k in sizes for r in range(k)]
    # Imprecise units are shared out among the ranks, as their probabilities say.
    mixing = strata.curves.rank_probabilities
    shares = np.eye(len(names)) if mixing is None else np.asarray(mixing)
    occupied = np.flatnonzero(strata.counts @ shares)
    shares = shares[:, occupied] / (strata.counts @ shares)[occupied]
    curves = shares.T * strata.counts @ strata.lower_tails(grid)
    observed = (view.below()[: len(ranked.x)] @ shares).T
    names = [names[index] for index in occupied]
    return _draw_strata(ax, names, ranked.curve, observed, grid, curves)


def _draw_strata(
    ax: "Axes | None",
    names: Sequence[str],
    estimate: NDArray,
    observed: NDArray,
    grid: NDArray,
    curves: NDArray,
) -> "Axes":
    """A stratum is a row of ``observed``, along ``estimate``, and of ``curves``, on ``grid``."""
    from matplotlib import colormaps

    ax = drawing.axes(ax)
    few = len(names) <= len(drawing.PALETTE)
    colors = drawing.PALETTE if few else colormaps["viridis"](np.linspace(0, 0.9, len(names)))
    shown = np.linspace(0, len(estimate) - 1, min(len(estimate), _MOST_POINTS)).astype(int)
    for index, (name, seen, curve, color) in enumerate(
        zip(names, observed, curves, colors, strict=False)
    ):
        ax.plot(grid, curve, color=color, lw=1, ls="--")
        ax.plot(
            np.r_[0, estimate[shown]],
            np.r_[0, seen[shown]],
            color=color,
            lw=1.6,
            marker="osD^vPX"[index % 7] if len(shown) <= 20 else "",
            markersize=4,
            label=name if few or index in (0, len(names) - 1) else None,
        )
    ax.plot([], [], color=drawing.GREY, lw=1, ls="--", label="Perfect ranking")
    ax.set(
        xlabel="Estimated share of the population at or below",
        ylabel="Share of the stratum at or below",
    )
    ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5))
    return ax


def ranking_check(ranked: RankedData) -> HypothesisTest | None:
    """A short simulated test of the ranking, where there is one."""
    if ranked.several_rankers or not _hypotheses.testable(ranked.views[0]):
        return None
    return _hypotheses.perfect_ranking_test(ranked.views[0], _CHECK_REPLICATES, seed=0)


def contradiction(test: HypothesisTest | None, advice: str) -> str:
    """A warning, if the `ranking_check` rejects the ranking that is assumed."""
    if test is None or test.p_value > _CHECK_LEVEL:
        return ""
    return warn(
        f"The data contradict the assumption that {test.null} (p = {test.p_value:.2g}). {advice}"
    )


def _listed(counts: np.ndarray) -> str:
    shown = [f"{count:,.0f}" if count % 1 == 0 else f"{count:.2f}" for count in counts]
    return " ".join(shown if len(shown) <= 12 else [*shown[:6], "...", *shown[-3:]])
