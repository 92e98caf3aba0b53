"""Abu-Dayyeh, Samawi and Bani-Hani (2002): Tables 1 to 4, corrected."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxrank as jr
from benchmarks.papers import printed
from benchmarks.report import table
from jaxrank.core import rss, sampling

SET_SIZES, CYCLES, LEVELS = range(2, 6), np.arange(2, 21), (0.9, 0.95, 0.99)
PROBABILITIES = np.array([0.01, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5])
MOST_EXACT_STATES, GAIN_CYCLES, SHOWN_CYCLES = 1500, 9, (2, 5, 10, 20)


def precision_trial(key, set_size):
    """One cycle's estimates of F after no, one and two stages of ranking."""
    keys, cycle = jax.random.split(key, 3), (1,) * set_size
    samples = [sampling.simple_random(keys[0], set_size)]
    samples += [sampling.ranked_set(keys[stages], cycle, stages) for stages in (1, 2)]
    return [(sample <= PROBABILITIES[:, None]).mean(axis=1, dtype=float) for sample in samples]


def precision(share):
    replicates = round(1_000_000 * share)
    studies = [
        jr.montecarlo.run(
            precision_trial, replicates=replicates, arguments={"set_size": size}, stream=True
        )
        for size in SET_SIZES
    ]
    for stages, theirs in enumerate([printed.PRECISION_OVER_SIMPLE, printed.PRECISION_OVER_RANKED]):
        rows, gaps = [], []
        for size, study, row in zip(SET_SIZES, studies, theirs, strict=True):
            with jax.enable_x64(True):
                exact = np.asarray(rss.relative_precision(PROBABILITIES, size, 2, stages))
            simulated = study.relative_efficiency(2, stages, truth=PROBABILITIES)
            gaps.extend(np.abs(simulated.estimate - exact) / simulated.std_error)
            cells = [f"{x:.2f} ({y})" for x, y in zip(exact, row, strict=True)]
            wrong = np.abs(exact - np.array(row, float)) > 0.02
            rows.append(
                [size, *(f"**{c}**" if w else c for c, w in zip(cells, wrong, strict=True))]
            )
        yield (
            f"abu-dayyeh-table-{stages + 1}",
            f"{table(['Set size', *(f'p = {p:g}' for p in PROBABILITIES)], rows)}\n\n"
            f"In {replicates:,} simulated cycles of each design, every ratio was within "
            f"{max(gaps):.1f} standard errors of its exact value.",
        )


def distance_trial(key, set_size, stages):
    """The distance from F of the first 2, 3, ..., 20 cycles' estimate, from one sort."""
    sample = sampling.ranked_set(key, (CYCLES[-1],) * set_size, stages)
    order = jnp.argsort(sample)
    included = order % CYCLES[-1] < CYCLES[:, None]
    step = included / (set_size * CYCLES[:, None])
    # A running total, as a product: XLA's cumulative sum is slow on a CPU.
    after = step @ np.triu(np.ones((len(sample), len(sample))))
    return rss.kolmogorov_distance(sample[order], after - step, after)


def bands(share):
    replicates = round(400_000 * share)
    theirs = np.array(printed.CRITICAL_VALUES, float).reshape(len(CYCLES), len(SET_SIZES), -1)
    widths, errors = np.empty((2, 2, *theirs.shape))
    coverage = np.empty(theirs.shape[:2])
    for stages, (column, size) in itertools.product((1, 2), enumerate(SET_SIZES)):
        arguments = {"set_size": size, "stages": stages}
        study = jr.montecarlo.run(distance_trial, replicates=replicates, arguments=arguments)
        for place, level in enumerate(LEVELS):
            found = study.quantile(probability=level)
            widths[stages - 1, :, column, place] = found.estimate
            errors[stages - 1, :, column, place] = found.std_error
        if stages == 2:
            coverage[:, column] = (study.values <= theirs[:, column, 1]).mean(axis=0)

    checked, gap = against_exact(widths[1], errors[1])
    yield (
        "abu-dayyeh-table-3",
        f"{by_cycles(widths[1], printed.CRITICAL_VALUES, '.3f')}\n\n"
        f"Each design ran {replicates:,} times, and no Monte Carlo error exceeds "
        f"{errors[1].max():.4f}. The {checked} entries small enough to compute exactly are all "
        f"within {gap:.1f} standard errors of their exact values.",
    )
    rows = [[k, *(f"{c:.1%}" for c in coverage[k - CYCLES[0]])] for k in SHOWN_CYCLES]
    yield "abu-dayyeh-coverage", table(["Cycles", *(f"Set size {r}" for r in SET_SIZES)], rows)

    simple = stats.kstwo.ppf(LEVELS, np.outer(CYCLES, SET_SIZES)[..., None])
    relative_error = (2 * errors / widths).sum(axis=0)[:GAIN_CYCLES].max()
    for name, reference, gains in [
        ("simple", simple, printed.BAND_GAIN_OVER_SIMPLE),
        ("ranked", widths[0], printed.BAND_GAIN_OVER_RANKED),
    ]:
        text = by_cycles((reference / widths[1])[:GAIN_CYCLES] ** 2, gains, ".2f")
        note = (
            f"\n\nMonte Carlo errors in both halves are at most {relative_error:.1%} of an entry."
        )
        yield f"abu-dayyeh-table-4-{name}", text + note * (name == "ranked")


def against_exact(widths, errors):
    gaps = []
    for (row, cycles), (column, size) in itertools.product(enumerate(CYCLES), enumerate(SET_SIZES)):
        if (cycles + 1) ** size <= MOST_EXACT_STATES:
            counts = [cycles] * size
            exact = [
                jr.rss.critical_value(counts, level=p, stages=2, method="exact") for p in LEVELS
            ]
            gaps.extend(np.abs(widths[row, column] - exact) / errors[row, column])
    return len(gaps), max(gaps)


def by_cycles(values, theirs, form):
    header = ["Cycles", *(f"{size}: {level:.0%}" for size in SET_SIZES for level in LEVELS)]
    rows = []
    for cycles, ours, row in zip(CYCLES, values, theirs, strict=False):
        pairs = itertools.zip_longest(ours.ravel(), row)
        rows.append([cycles, *(f"{x:{form}}" + (f" ({y})" if y else "") for x, y in pairs)])
    return table(header, rows)
