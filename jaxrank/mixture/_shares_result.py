"""The results of `fit_shares`."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._errors import InputError, listed
from jaxrank._results import (
    Coefficients,
    Estimate,
    HypothesisTest,
    Result,
    Summary,
    normal_tails,
    tailed_test,
)
from jaxrank._runtime import compiled, eager, to_numpy
from jaxrank.core.mixture._profile import Profile, profiles
from jaxrank.core.mixture._several import at_prior
from jaxrank.mixture._pictures import draw_by_group, draw_shares
from jaxrank.mixture._result import MixtureFit
from jaxrank.mixture._samples import Samples
from jaxrank.mixture._scoring import Learner

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_profiles, _limits = compiled(profiles, long_running=True), compiled(Profile.limits)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class _Share(Estimate):
    _inverted: Any  # the core's profile, or else a fit of two populations and the place in that

    def test(self, value: float = 0.0, *, alternative: str = "two-sided") -> HypothesisTest:
        """The test that the share is ``value``, which the interval inverts."""
        value = _inputs.fraction(value, "value", closed=True)
        z, null = self._z_score(value), f"the {self.name} is {value:.12g}"
        return tailed_test(z, *normal_tails(z), alternative, null, self.method)

    def _z_score(self, value: float) -> float:
        if not isinstance(self._inverted, Profile):
            two, place = self._inverted
            return two.test(value).statistic if place == 0 else -two.test(1 - value).statistic
        if value == self.estimate:
            return 0.0
        side, sign = (1, 1) if value > self.estimate else (0, -1)
        values, z_scores = (part[side] for part in self._inverted)
        # Past the last value there is no room, or no population that could make up the difference.
        beyond = np.inf if sign * (value - values[-1]) > 1e-9 else float(z_scores[-1])
        return float(-sign * np.interp(sign * value, sign * values, z_scores, 0, beyond))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Shares(Coefficients):
    """The populations' shares of a mixed sample. ``result["north"]`` is one, with its ``test``.

    Attributes
    ----------
    names : tuple of str
        The populations, in the order of the references.
    estimate, std_error, covariance
        The shares are never negative, and sum to 1.
    low, high : ndarray
        The intervals to report, each for its own share. They hold at 0, and widen where
        populations are alike.
    alike : tuple of pairs
        The populations that cannot be told apart at this level. Ask for their `total`.
    goodness_of_fit : HypothesisTest
        That the mixed sample is a mixture of these populations at all.
    estimator : str
        "learned" or "optimised".
    sizes : tuple of int
        Of the mixed sample, and then of each reference sample.
    variables : tuple
    """

    alike: tuple[tuple[str, str], ...]
    goodness_of_fit: HypothesisTest
    estimator: str
    sizes: tuple[int, ...]
    variables: tuple[Any, ...]
    _noun: str = "population"
    _rows: NDArray  # of the learner's mixed sample
    _index: Any
    _learner: Learner
    _moments: tuple[NDArray, NDArray]  # each population's mean scores and their covariance
    _limits: Any  # the fit of two populations, or the core's tested scores and profile

    @classmethod
    def _of(cls, fitted: Any, samples: Samples, rows: NDArray, **fields: Any) -> "Shares":
        names = samples.labels[1:]
        return cls(
            **{key: value for key, value in fitted._asdict().items() if key != "distinct"},
            name="share",
            names=names,
            alike=alike_pairs(fitted.distinct, names),
            sizes=(len(rows), *map(len, samples.matrices[1:])),
            variables=tuple(samples.variables),
            _rows=rows,
            _index=samples.row_labels[rows],
            **fields,
        )

    def __getitem__(self, name: object) -> Estimate:
        entry = replace(super().__getitem__(str(name)), name=f"share of {name}")
        place = self.names.index(str(name))
        if isinstance(self._limits, MixtureFit):
            return _Share(**vars(entry), _inverted=(self._limits, place))
        return _Share(**vars(entry), _inverted=Profile(*(part[place] for part in self._limits[1])))

    @eager("jr.core.mixture.fit_shares")
    def total(self, *names: Any) -> Estimate:
        """The sum of these populations' shares. It may be well known where they are not."""
        names = tuple(names[0]) if len(names) == 1 and _is_collection(names[0]) else names
        chosen = [_inputs.choice(str(name), "A population", self.names) for name in names]
        if len(set(chosen)) != len(chosen) or not 0 < len(chosen) < len(self.names):
            raise InputError(f"Name some of {listed(self.names)}, each once: all of them sum to 1.")
        if len(chosen) == 1:
            return self[chosen[0]]
        members = np.isin(self.names, chosen)
        profile = Profile(
            *(part[0] for part in to_numpy(_profiles(self._limits[0], members[None])))
        )
        low, high = np.asarray(_limits(profile, self.level))
        estimate = min(members @ self.estimate, 1)
        return _Share(
            estimate=estimate,
            std_error=np.sqrt(max(members @ np.asarray(self.covariance) @ members, 0)),
            low=min(low, estimate),
            high=max(high, estimate),
            level=self.level,
            method=self.method,
            name=f"share of {' and '.join(chosen)}",
            notes=self.notes,
            _inverted=profile,
        )

    @eager("jr.core.mixture.fit_learned_shares")
    def memberships(self) -> "pd.DataFrame":
        """Each mixed unit's probability of belonging to each population, under its row's label.

        They are the learned score's, whichever scores were fitted, with the shares as prior odds.
        """
        import pandas as pd

        probabilities = self._learner.of_mixed()[self._rows] + np.finfo(float).tiny
        return pd.DataFrame(at_prior(probabilities, self.estimate), self._index, list(self.names))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each share with its interval."""
        return draw_shares(ax, self)

    def _summary(self) -> Summary:
        plain = super()._summary()
        facts = f"Goodness of fit: p = {self.goodness_of_fit.p_value:.3g}."
        if any(isinstance(variable, str) for variable in self.variables):
            facts += f" Variables: {listed(self.variables)}."
        title = f"Shares of {self.sizes[0]:,} mixed units, with {self.level * 100:g}% intervals"
        return plain._replace(title=f"{title} ({self.estimator})", notes=(facts, *plain.notes))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class SharesByGroup(Result, Mapping):
    """The `Shares` of each of several mixed samples, under its label.

    They rest on the same reference samples, so their errors are not independent.

    Attributes
    ----------
    fits : dict
    """

    fits: dict[Any, Shares]

    def __getitem__(self, label: Hashable) -> Shares:
        return self.fits[label]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def to_frame(self) -> "pd.DataFrame":
        """One row for each mixed sample and population."""
        import pandas as pd

        frames = [fit.to_frame() for fit in self.values()]
        return pd.concat(frames, keys=pd.Index(list(self), tupleize_cols=False), names=["sample"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw each population's share through the samples, with its intervals."""
        return draw_by_group(ax, self.fits)

    def _summary(self) -> Summary:
        first = next(iter(self.values()))
        rows = [[label, *row] for label, fit in self.items() for row in fit._summary().rows]
        notes = tuple(dict.fromkeys(note for fit in self.values() for note in fit.notes))
        title = f"Shares of {len(self):,} mixed samples, with {first.level * 100:g}% intervals"
        return Summary(title, ["sample", *first._summary().header], rows, notes)


def alike_pairs(distinct: NDArray, names: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    return tuple((names[j], names[k]) for j, k in np.argwhere(np.triu(~distinct, 1)))


def _is_collection(given: object) -> bool:
    return np.iterable(given) and not isinstance(given, str)
