"""The architecture page's "Add a design", followed for a plain simple random sample."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

import jaxrank as jr
from jaxrank.core._interval import wald
from tests.families import SIMPLE


class Draws(NamedTuple):
    values: np.ndarray


class Simple(Draws, jr.core.Design):
    @property
    def size(self):
        return jnp.asarray(len(self.values), float)

    def points(self):
        return self.values, jnp.ones_like(self.values) / self.size

    def covariance(self, influence):
        return influence.T @ influence / self.size**2, jnp.full(influence.shape[1], self.size - 1)

    def _cdf(self, x, level):
        share = jr.core.lstats.cdf(*self.points(), x)
        return wald(share, jnp.sqrt(jnp.maximum(share * (1 - share), 0) / self.size), level)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SimpleFit(jr.DistributionFit):
    ordered: np.ndarray
    _rows = slice(None)

    @property
    def _scaled(self):
        return Simple(self.ordered), 1.0

    @property
    def _steps(self):
        return self.ordered, np.arange(1, len(self.ordered) + 1) / len(self.ordered)


def test_four_answers_give_a_design_every_statistic():
    values = np.sort(np.random.default_rng(0).normal(size=50))
    fits = SimpleFit(ordered=values), SIMPLE["lstats"](values)
    for ask in [
        lambda fit: fit.trimmed_mean(),
        lambda fit: fit.quantile(0.5),
        lambda fit: fit.proportion(0),
        lambda fit: fit.functional(jnp.dot),
        lambda fit: fit.u_statistic(lambda x, y: abs(x - y)),
        lambda fit: fit.solve(lambda theta, value, _: jnp.tanh(value - theta), 0.0),
        lambda fit: jr.auc(fit, SIMPLE["rss"](values + 1)),
    ]:
        found, expected = map(ask, fits)
        assert_allclose([found.estimate, found.std_error], [expected.estimate, expected.std_error])
    assert_allclose(fits[0].band().half_width, fits[1].band().half_width)
