"""Coverage of the defaults that a design gets from its three members, on simulated data."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from scipy import stats

import jaxrank as jr

REPLICATES = 2000
PROBABILITIES = np.array([0.1, 0.5, 0.9])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Clusters(jr.core.Design):
    """A row of values for each independent unit."""

    values: jax.Array
    weights: jax.Array

    @property
    def size(self):
        return len(self.values)

    def points(self):
        return self.values.ravel(), self.weights.ravel() / self.weights.sum()

    def covariance(self, influence):
        terms = self.points()[1][:, None] * influence
        totals = terms.reshape(self.size, -1, terms.shape[1]).sum(axis=1)
        return totals.T @ totals * self.size / (self.size - 1), self.size - 1


def length_biased(shape):
    def draw(rng, units):
        values = rng.gamma(shape + 1, size=(REPLICATES, units, 1))
        return values, 1 / values

    return stats.gamma(shape), draw


def clustered(rng, units):
    effects, weights = rng.normal(size=(2, REPLICATES, units, 1))
    values = (effects + rng.normal(size=(REPLICATES, units, 3))) / 2**0.5
    return values, np.exp(weights / 2) * np.ones(3)


def counts(rng, units):
    values = 1.0 + rng.poisson(3, (REPLICATES, units, 1))
    return values, np.exp(rng.normal(size=values.shape) / 2)


POPULATIONS = {
    "Normal, clusters of 3, lognormal weights": (stats.norm(), clustered),
    "Poisson(3), lognormal weights": (stats.poisson(3, 1), counts),
    "Gamma(4), length-biased": length_biased(4),
    "Gamma(2), length-biased": length_biased(2),
    "Exponential, length-biased": length_biased(1),
}


@jax.jit
@jax.vmap
def intervals(values, weights):
    design, ordered = Clusters(values, weights), jnp.sort(values.ravel())
    edges = jnp.concatenate([ordered, ordered - 1e-9])
    quantiles = jr.core.quantile(design, PROBABILITIES)
    return edges, jr.core.band(design, edges), jr.core.mean(design), quantiles


def covers(interval, truth):
    return np.asarray((interval.low <= truth) & (truth <= interval.high))


def main():
    jax.config.update("jax_enable_x64", True)
    rng = np.random.default_rng(0)
    print("| Population | Units | Band | Mean | 0.1 quantile | Median | 0.9 quantile |")
    print("| --- " * 7 + "|")
    for name, (truth, draw) in POPULATIONS.items():
        for units in (12, 50, 200):
            edges, band, mean, quantiles = intervals(*draw(rng, units))
            held = [covers(band, truth.cdf(edges)).all(axis=1), covers(mean, truth.mean())]
            held += list(covers(quantiles, truth.ppf(PROBABILITIES)).T)
            cells = " | ".join(f"{100 * each.mean():.1f}" for each in held)
            print(f"| {name} | {units} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
