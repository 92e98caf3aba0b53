"""Dümbgen and Zamanzade (2013): Figure 4, and the mean half-width under post-stratification."""

import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import jaxrank as jr
from benchmarks.report import table
from jaxrank._results import drawing
from jaxrank.core import rss, sampling

SIZE, LEVEL = 50, 0.95


def trial(key, first):
    """Both estimates' distances from F, with ``first`` units of rank 1 and the rest of rank 2."""
    ranks = jnp.where(jnp.arange(SIZE) < first, 1, 2)
    ordered = jnp.sort(sampling.at_ranks(key, ranks, 2))
    totals = jnp.arange(SIZE + 1)
    steps = {"moment": rss.moment(totals, jnp.stack([first, SIZE - first])), "naive": totals / SIZE}
    return {name: rss.kolmogorov_distance(ordered, s[:-1], s[1:]) for name, s in steps.items()}


def half_widths(study):
    return {name: study.quantile(name, probability=LEVEL) for name in study.outputs}


def bands(share):
    replicates, firsts = round(100_000 * share), np.arange(SIZE + 1)
    found = jr.montecarlo.sweep(
        trial, {"first": firsts * 1.0}, summarize=half_widths, replicates=replicates
    )
    moment, naive = (found[found.summary == name] for name in ("moment", "naive"))
    exact = np.array([jr.rss.critical_value([m, SIZE - m], method="exact") for m in firsts])
    simple = jr.rss.critical_value([SIZE], method="exact")
    chances = stats.binom.pmf(firsts, SIZE, 0.5)

    def simulated(weights):
        # The settings share their random numbers, so their errors are added as if in step.
        return f"{weights @ moment.estimate:.4f} ± {weights @ moment.std_error:.4f}"

    rows = [
        ["Simple random sample", "0.1884", "", f"{simple:.6f}"],
        *(
            [f"Counts ({m}, {SIZE - m})", "", simulated(firsts == m), f"{exact[m]:.6f}"]
            for m in (25, 10, 0)
        ),
        ["Mean over binomial counts", "0.1712", simulated(chances), f"{chances @ exact:.6f}"],
    ]
    gap = (np.abs(moment.estimate - exact) / moment.std_error).max()
    yield (
        "dumbgen-half-widths",
        f"{table(['Half-width', 'Printed', 'Simulated', 'Exact'], rows)}\n\n"
        f"Each of the {len(firsts)} splits ran {replicates:,} times. The largest gap between a "
        f"simulated and an exact half-width is {gap:.1f} standard errors.",
    )
    yield "dumbgen-figure-4", figure(firsts, moment.estimate, naive.estimate, exact, simple)


def figure(firsts, moment, naive, exact, simple):
    picture = Figure(figsize=(6, 4), layout="constrained")
    ax = picture.subplots()
    ax.plot(firsts, naive, "s", color=drawing.ORANGE, ms=3, label="Ranks ignored, simulated")
    ax.plot(firsts, moment, "o", color=drawing.BLUE, ms=3, label="Moment estimator, simulated")
    ax.plot(firsts, exact, color=drawing.BLUE, lw=1, label="Moment estimator, exact")
    ax.axhline(simple, color=drawing.GREY, lw=1, ls="--", label="Simple random sample")
    ax.set(xlabel=f"Units of rank 1, out of {SIZE}", ylabel="Half-width of the 95% band")
    ax.legend(frameon=False, fontsize="small", loc="upper center")
    return picture
