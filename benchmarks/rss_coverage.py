"""Coverage of every ranked-set interval and band: python -m benchmarks.rss_coverage [REPLICATES].

Samples are simulated by ranking whole sets on a concomitant, with ties broken at random. The real
populations are read from JAXRANK_DATA, drawn with replacement, and left out if it is absent.
"""

import sys
import warnings
from typing import NamedTuple

import numpy as np
from scipy import stats

import jaxrank as jr
from benchmarks import real_data

PROBABILITIES = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
REAL = {
    "Seedlings": ("emergence_population.csv", "actual_seed_emergence", "estimated_seed_emergence"),
    "Vines": ("coombe2019_vines.csv", "trunk_circ_19", "trunk_circ_18"),
}


class Design(NamedTuple):
    counts: tuple
    stages: int = 1
    estimator: str = "stratified"
    design: str = "rss"

    def __str__(self):
        listed = ", ".join(map(str, self.counts))
        if self.design == "jps":
            listed = f"JPS, {sum(self.counts)} in sets of {len(self.counts)}"
        elif len(self.counts) > 5:
            listed = f"{len(self.counts)} ranks of {self.counts[0]}"
        return ", ".join([listed, *["double"] * (self.stages - 1), self.estimator])


def normal_population(correlation, size=100_000):
    values = stats.norm.ppf((np.arange(size) + 0.5) / size)
    noise = np.random.default_rng(0).normal(size=size)
    return values, correlation * values + np.sqrt(1 - correlation**2) * noise


def scenarios():
    for design in (
        Design((10,) * 5),
        Design((5,) * 3, stages=2),
        Design((20, 7, 3), estimator="moment"),
        Design((20, 7, 3), estimator="npmle"),
        Design((1,) * 20, estimator="moment"),
        Design((3,) * 4, design="jps"),
    ):
        yield "Normal, perfect", normal_population(1), design
    yield "Normal, r = 0.5", normal_population(0.5), Design((10,) * 5)
    yield "Normal, r = 0.5", normal_population(0.5), Design((20, 7, 3))
    for name, (file, *columns) in REAL.items():
        if (frame := real_data.read(file)) is not None:
            population = frame[columns].dropna().to_numpy(float).T
            for counts in ((10,) * 5, (5,) * 3, (4, 6, 10, 12, 18), (20, 7, 3)):
                yield name, population, Design(counts)
            yield name, population, Design((10,) * 3, design="jps")


def sample(generator, population, design):
    values, concomitant = population
    k, ranks = len(design.counts), np.repeat(np.arange(len(design.counts)), design.counts)
    sets = generator.integers(len(values), size=(len(ranks), *[k] * design.stages))

    def order(units):
        return np.lexsort((generator.random(units.shape), concomitant[units]))

    if design.design == "jps":
        return values[sets[:, 0]], order(sets).argmin(axis=1) + 1
    for _ in range(design.stages - 1):
        sets = np.take_along_axis(sets, order(sets), -1).diagonal(axis1=-2, axis2=-1)
    return values[
        np.take_along_axis(sets, order(sets), -1)[np.arange(len(ranks)), ranks]
    ], ranks + 1


def coverage(population, design, replicates):
    ordered, generator = np.sort(population[0]), np.random.default_rng(1)
    quantiles = np.quantile(ordered, PROBABILITIES, method="inverted_cdf")
    trimmed, widths, hits = stats.trim_mean(np.repeat(ordered, 10), 0.1), {}, []
    options = dict(set_size=len(design.counts), **design._asdict())
    del options["counts"]

    def truth(x):
        return np.searchsorted(ordered, x, side="right") / len(ordered)

    def within(estimate, true):
        return (estimate.low <= true) & (true <= estimate.high)

    def holds(band, x):
        low, high = band.evaluate(x)
        return (low <= truth(x)) & (truth(x) <= high)

    for _ in range(replicates):
        fit, other = (jr.rss.fit(*sample(generator, population, design), **options) for _ in "ab")
        edges, key = np.r_[fit.x, np.nextafter(fit.x, -np.inf)], tuple(fit.counts)
        if key not in widths:
            few = 10_000 if design.design == "jps" else None
            widths[key] = fit.band(replicates=few).half_width
        row = {"Band": abs(fit.cdf(edges) - truth(edges)).max() <= widths[key]}
        for method in ("exact", "robust"):
            row[f"F(x), {method}"] = holds(fit.pointwise(method=method), quantiles)
            row[f"Quantile, {method}"] = within(
                fit.quantile(PROBABILITIES, method=method), quantiles
            )
        row["Band, robust"] = holds(fit.band(method="robust"), edges).all()
        row["F(x), Wald"] = holds(fit.pointwise(method="wald"), quantiles)
        row["Mean"] = within(fit.mean(), ordered.mean())
        row["Trimmed mean"] = within(fit.trimmed_mean(0.1), trimmed)
        row["Variance"] = within(fit.variance(), ordered.var())
        row["Difference"] = within(jr.rss.compare(fit, other), 0)
        hits.append(row)
    return {name: np.mean([row[name] for row in hits], axis=0).min() for name in hits[0]}


def main(replicates=1000):
    warnings.simplefilter("ignore", jr.InferenceWarning)
    for index, (name, population, design) in enumerate(scenarios()):
        found = coverage(population, design, int(replicates))
        if not index:
            print("| Population | Design |", " | ".join(found), "|")
            print("| --- " * (len(found) + 2) + "|")
        cells = " | ".join(f"{100 * share:.1f}" for share in found.values())
        print(f"| {name} | {design} | {cells} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
