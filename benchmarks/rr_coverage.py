"""Coverage of every randomized-response interval and band: python -m benchmarks.rr_coverage [RUNS].

The simulated sensitive answer is a normal pair with means 5, standard deviations 2 and correlation
0.5. The other question's pair has means 8, standard deviations 3 and no correlation. Scalar
statistics use the first column.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

from jaxrank.core import rr

MEANS, SCALES, CORRELATIONS = np.array([[5.0, 8.0, 3.0], [2.0, 3.0, 1.0], [0.5, 0.0, 0.0]])
SENSITIVE = stats.norm(5, 2)
TWO = [[0.8, 0.2], [0.2, 0.8]]
THREE = [[0.7, 0.2, 0.1], [0.2, 0.7, 0.1], [0.1, 0.2, 0.7]]
CARDS = np.array([[2.0, 9.0], [4.0, 3.0], [6.0, 7.0], [8.0, 11.0], [11.0, 5.0]])
# Title: design, size of each sample, and how the answers differ from the above.
SETTINGS = {
    "20 + 20": (TWO, 20, None),
    "100 + 100": (TWO, 100, None),
    "500 + 500": (TWO, 500, None),
    "100 + 100, one law": (TWO, 100, "one law"),
    "3 questions, 100 each": (THREE, 100, None),
    "200, known cards": ([[0.6, 0.4]], 200, "cards"),
}
BANDS = ("finite", "limit", "asymptotic")
CHUNK = 50


def draw(rng, design, size, variant):
    samples = []
    for row in design:
        asked = rng.choice(len(row), (CHUNK, size), p=row) * (variant != "one law")
        first, noise = rng.normal(size=(2, CHUNK, size))
        second = CORRELATIONS[asked] * first + np.sqrt(1 - CORRELATIONS[asked] ** 2) * noise
        pairs = np.stack([MEANS[asked] + SCALES[asked] * z for z in (first, second)], axis=-1)
        if variant == "cards":
            pairs = np.where(asked[..., None] == 0, pairs, rng.choice(CARDS, (CHUNK, size)))
        samples.append(pairs)
    return samples


def gap(x, y):
    return abs(x - y)


def variation(values, weights):
    mean = weights @ values
    return jnp.sqrt(jnp.abs(weights @ (values - mean) ** 2)) / mean


def covered(pairs, key, widths):
    """Whether each interval and band holds the truth in one survey."""
    survey = pairs._replace(values=pairs.values[:, 0])
    gini = 4 / np.sqrt(np.pi)
    statistics = {
        "Mean": (rr.mean(survey), 5),
        "Variance": (rr.variance(survey), 4),
        "Covariance": (rr.covariance(pairs), 2),
        "Kendall's tau": (rr.kendall_tau(pairs), 1 / 3),
        "U-statistic, mean gap": (rr.u_statistic(survey, gap), gini),
        "V-statistic, mean gap": (rr.v_statistic(survey, gap), gini),
        "Incomplete, 10 tuples an answer": (
            rr.incomplete_statistic(survey, gap, key, rounds=10),
            gini,
        ),
        "10% trimmed mean": (rr.trimmed_mean(survey, 0.1), 5),
        "Functional, coefficient of variation": (rr.functional(survey, variation), 0.4),
    }
    intervals = {name: (*found.interval(), truth) for name, (found, truth) in statistics.items()}
    for share in (0.5, 0.9):
        truth = SENSITIVE.ppf(share)
        intervals[f"{share} quantile"] = (*rr.quantile_interval(survey, share), truth)
    for method in ("wilson", "wald"):
        for share in (0.05, 0.5):
            limits = rr.pointwise(survey, SENSITIVE.ppf(share), method=method)
            intervals[f"F = {share}, {method}"] = (*limits, share)
    hits = {
        name: (low <= truth) & (truth <= high) for name, (low, high, truth) in intervals.items()
    }
    # The greatest distance is reached at a jump, or just before one.
    x = jnp.stack([survey.values, jnp.nextafter(survey.values, -jnp.inf)])
    truth = jax.scipy.stats.norm.cdf(x, 5, 2)
    for curve, estimate in (("", rr.cdf), (", round the raw curve", rr.raw_cdf)):
        distance = jnp.abs(estimate(survey, x) - truth).max()
        hits |= {f"Band, {name}{curve}": distance <= width for name, width in widths.items()}
    return list(hits), jnp.stack(list(hits.values()))


def study(design, size, variant, runs):
    known = (CARDS, np.full(len(CARDS), 1 / len(CARDS))) if variant == "cards" else None
    sizes = [size] * len(design) + [np.inf] * bool(known)
    signed = rr.coefficients(design)
    half_width = jax.jit(rr.half_width, static_argnames="method")
    widths = {name: half_width(signed, np.array(sizes), method=name) for name in BANDS}
    names = []

    def trial(samples_and_key):
        samples, key = samples_and_key
        names[:], hits = covered(rr.pool(samples, design, known=known), key, widths)
        return hits

    chunk = jax.jit(lambda *given: jax.lax.map(trial, given))
    rng, keys = (
        np.random.default_rng(0),
        jax.random.split(jax.random.key(0), (runs // CHUNK, CHUNK)),
    )
    hits = np.concatenate([chunk(draw(rng, design, size, variant), key) for key in keys])
    return dict(zip(names, 100 * hits.mean(axis=0), strict=True))


def main(runs=5000):
    runs = -(-runs // CHUNK) * CHUNK
    with jax.enable_x64(True):
        columns = [study(*setting, runs) for setting in SETTINGS.values()]
    error = 100 * np.sqrt(0.95 * 0.05 / runs)
    print(f"Per cent covered at level 95 in {runs:,} runs; Monte Carlo error {error:.2f} at 95.\n")
    print("| Interval |", " | ".join(SETTINGS), "|")
    print("| --- " * (len(SETTINGS) + 1) + "|")
    for name in columns[0]:
        print(f"| {name} |", " | ".join(f"{column[name]:.1f}" for column in columns), "|")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
