"""A randomized-response survey as a `Design`."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import lax
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from jaxrank.core._bootstrap import Units
from jaxrank.core._design import Design, even_band
from jaxrank.core._interval import Interval, Linearization
from jaxrank.core._joint import Joint, KnownPart
from jaxrank.core._kernels import KernelPoints
from jaxrank.core._layout import Layout
from jaxrank.core._rows import RowDesign
from jaxrank.core._tuples import from_components
from jaxrank.core.rr._checks import question_in_design, sources_agree
from jaxrank.core.rr._curves import cdf_interval, half_width
from jaxrank.core.rr._matrix import coefficients
from jaxrank.core.rr._survey import Answers, source_sizes_for, variance_components
from jaxrank.numerics.arrays import as_floats, divide
from jaxrank.numerics.checks import checked
from jaxrank.numerics.groups import of_own_group
from jaxrank.numerics.modes import traced_once, with_default_config

PairComponents = Callable[[Answers, str], Array]


class Survey(Answers, RowDesign):  # type: ignore[misc]
    """The answers of all sources in one list. Make one with `pool`.

    A source is a sample, or a known distribution, which counts as a sample of infinite size.
    """

    __slots__ = ()

    signed = True
    student = False

    @property
    @with_default_config
    def size(self) -> Float[Array, ""]:
        """The size of a direct sample that is as precise, if all questions had one distribution."""
        return 1 / divide(self.coefficients**2, self.sizes).sum()

    @with_default_config
    def points(self) -> tuple[Array, Array]:
        """The answers and their signed weights, which are NaN if a sample that matters is empty."""
        answered = jnp.all((self.sizes > 0) | (self.coefficients == 0))
        return self.values, jnp.where(answered, self.weights, jnp.nan)

    @property
    def _layout(self) -> Layout:
        """The samples are the strata, as in Sen's (1973) (3.24). A row may be many answers."""
        sizes = jnp.where(jnp.isfinite(self.sizes), self.sizes, 0)
        return Layout(None, self.sources, self.shares * of_own_group(sizes, self.sources), sizes)

    def _terms(self, influence: Array) -> Array:
        weights = divide(self.coefficients, self.sizes)
        return of_own_group(weights, self.sources)[:, None] * influence

    @property
    def _factors(self) -> Array:
        """A sample of under two answers has no variance, which matters if it has a coefficient."""
        too_few = jnp.where(self.coefficients == 0, 0, jnp.nan)
        return jnp.where(self.sizes < 2, too_few, self._layout.factors)

    @property
    @with_default_config
    def degrees_of_freedom(self) -> Array:
        """Satterthwaite's, if all the samples had one variance."""
        shares = divide(self.coefficients**2, self.sizes) * self.size
        return jnp.maximum(divide(1, divide(shares**2, self.sizes - 1).sum()), 1)

    def _units(self, influence: Array) -> Units:
        keys = jnp.where(self.weights[:, None] > 0, influence, -influence)
        return super()._units(influence)._replace(keys=keys)

    @property
    def band_size(self) -> Array:
        """The `size`, as in Sen's (1973) Theorem 4.2."""
        return self.size

    @with_default_config
    def cdf_interval(
        self, x: ArrayLike, level: ArrayLike = 0.95, method: str | None = None
    ) -> Interval:
        """The raw estimate, with limits that combine the samples' Wilson intervals."""
        return cdf_interval(self, jnp.asarray(x), level)

    @with_default_config
    def band(self, x: ArrayLike, level: ArrayLike = 0.95) -> Interval:
        """Sen's (1973) (4.31), which holds at any sample size."""
        return even_band(self, x, level, half_width(self.coefficients, self.sizes, level))

    def _joint(self, covariates: ArrayLike | None) -> tuple[Design, Joint]:
        """Rows past those of the covariates are a known distribution's, which is the last source.

        Its term is averaged over all respondents' covariates, so the samples weigh as their sizes.
        """
        answers = len(self.values if covariates is None else jnp.asarray(covariates))
        if answers >= len(self.values):
            return super()._joint(covariates)
        sizes, sources = self.sizes[:-1], self.sources[:answers]
        portions = sizes / sizes.sum()
        is_known = jnp.isinf(self.sizes)[self.sources]
        aligned = jnp.all(is_known == (jnp.arange(len(self.values)) >= answers))
        shares = jnp.where(aligned, self.shares[:answers], jnp.nan)
        respondents = Survey(self.values[:answers], sources, shares, portions, sizes)
        design, joint = respondents._joint(covariates)
        own = divide(self.coefficients[:-1], portions)[sources]
        known = KnownPart(own, self.values[answers:], self.weights[answers:])
        return design, joint._replace(known=known)

    def _kernel_points(self, estimator: str) -> KernelPoints:
        sampled = jnp.isfinite(self.sizes)[self.sources]
        return KernelPoints(
            *self.points(), self.sources, source_sizes_for(self, estimator), sampled
        )

    def _variance(self, estimator: str = "u", scale: ArrayLike = 1) -> Linearization:
        scaled = self._replace(values=self.values / scale)
        return self._of_pairs(variance_components, estimator, scaled)

    def _of_pairs(
        self, components: PairComponents, estimator: str, answers: Answers | None = None
    ) -> Linearization:
        """A statistic of degree 2 whose components need no pass over all pairs."""
        parts = components(self if answers is None else answers, estimator)
        return from_components(self, parts, self._kernel_points(estimator), 2)


@checked(question_in_design, sources_agree)
@traced_once()
def pool(
    samples: Sequence[ArrayLike],
    probabilities: ArrayLike,
    *,
    question: ArrayLike = 0,
    known: tuple[ArrayLike, ArrayLike] | None = None,
    sizes: ArrayLike | None = None,
) -> Survey:
    """Gather samples, each of shape (n,) or (n, columns), to estimate one question.

    ``probabilities`` is as in `design_matrix`. ``known`` is the values and the probabilities of
    the last question. With ``sizes``, which may be traced, each sample's later rows are padding.
    """
    parts = as_floats(*samples, *(known[:1] if known else ()))
    dtype = parts[0].dtype
    counts = jnp.asarray([len(part) for part in parts[: len(samples)]] if sizes is None else sizes)
    counts = counts.astype(dtype)
    shares = [
        (jnp.arange(len(parts[i])) < counts[i]) / jnp.maximum(counts[i], 1)
        for i in range(len(samples))
    ]
    if known:
        shares.append(jnp.asarray(known[1], dtype))
        counts = jnp.append(counts, jnp.array(jnp.inf, dtype))
    signed = coefficients(jnp.asarray(probabilities, dtype), question)
    if len(signed) != len(parts):
        raise ValueError(f"the design has {len(signed)} questions but {len(parts)} source(s)")
    values, share = jnp.concatenate(parts), jnp.concatenate(shares)
    # A known value of no probability is no padding, since that may be about to change.
    answers = sum(map(len, parts[: len(samples)]))
    finite = jnp.isfinite(values).reshape(len(values), -1).all(axis=1)
    present = (share > 0) | ((jnp.arange(len(values)) >= answers) & finite)
    present = present.reshape(-1, *[1] * (values.ndim - 1))
    values = jnp.where(present, values, lax.stop_gradient(values[jnp.argmax(share > 0)]))
    sources = jnp.concatenate([jnp.full(len(part), i, jnp.int32) for i, part in enumerate(parts)])
    return Survey(values, sources, share, signed, counts)
