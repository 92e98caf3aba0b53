"""A yes-or-no question: the mechanism under a privacy limit, and the sample size."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs, rr
from jaxrank._errors import InputError
from jaxrank._results import Result, Summary, critical_value, drawing
from jaxrank._runtime import compiled, eager
from jaxrank._spelling import argument
from jaxrank.core.rr._mechanism import variance_at
from jaxrank.design._allocate import MOST_UNITS, positive
from jaxrank.rr._mechanism import checked_mechanism

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_FURTHER_SIZES = 5000  # past the large-sample one, among which an exact power is sought

_variance = compiled(variance_at)

# Each family's arguments, from the probabilities of a 1 without the trait and with it.
_ARGUMENTS: dict[str, Callable[[float, float], dict[str, float]]] = {
    "forced": lambda a, b: {"yes": a, "no": 1 - b},
    "unrelated": lambda a, b: {"probability": b - a, "share": a / (1 - b + a)},
    "kuk": lambda a, b: {"with_trait": b, "without_trait": a},
    "warner": lambda a, b: {"probability": b},
    "crosswise": lambda a, b: {"probability": b},
    "triangular": lambda a, b: {"probability": a},
    "mangat": lambda a, b: {"probability": 1 - a},
}
_SYMMETRIC, _ONE_SIDED = ("warner", "crosswise"), ("triangular", "mangat")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PrevalencePlan(Result):
    """A mechanism and a sample size, with what they give in large samples.

    Attributes
    ----------
    mechanism : Mechanism
    arguments : dict
        Those of the function in `jaxrank.rr` that makes it, if they were chosen.
    size : int
        The respondents in all. Two samples have half each.
    std_error, half_width : float
        At the planned prevalence. With more than two categories, the largest.
    power : float or None
        Of the two-sided test against ``null``, if that was given. For a yes-or-no mechanism of
        one simple random sample it is exact.
    level : float
    variance_inflation : float
        The variance over that of a direct question, if people answered that truly.
    epsilon, worst_posterior : float
    """

    mechanism: rr.Mechanism
    arguments: dict[str, float]
    size: int
    std_error: float
    half_width: float
    power: float | None
    level: float
    variance_inflation: float
    epsilon: float
    worst_posterior: float

    def to_frame(self) -> "pd.DataFrame":
        """The plan as one row."""
        import pandas as pd

        return pd.DataFrame([self._facts()])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the half-width against the sample size, beside that of a direct question."""
        ax, sizes = drawing.axes(ax), np.linspace(0.2, 2, 100) * self.size
        widths = self.half_width * np.sqrt(self.size / sizes)
        direct = widths / self.variance_inflation**0.5
        ax.plot(sizes, widths, color=drawing.BLUE, label=self.mechanism.name)
        ax.plot(sizes, direct, "--", color=drawing.GREY, label="A direct question, answered truly")
        ax.plot(self.size, self.half_width, "o", color=drawing.RED, label="The plan")
        ax.set(xlabel="Respondents", ylabel=f"Half-width of the {self.level * 100:g}% interval")
        ax.set_ylim(bottom=0)
        return drawing.legend(ax)

    def _facts(self) -> dict[str, float]:
        names = ("size", "std_error", "half_width", "power", "variance_inflation", "epsilon")
        facts = {name: getattr(self, name) for name in (*names, "worst_posterior")}
        return self.arguments | {name: fact for name, fact in facts.items() if fact is not None}

    def _summary(self) -> Summary:
        title = f"Plan for a prevalence, at level {self.level:g}. {self.mechanism.name}"
        return Summary(title, (), list(self._facts().items()), self.mechanism._instructions)


@eager("jr.core.rr.prevalence_variance")
def rr_sample_size(
    mechanism: str | rr.Mechanism = "forced",
    *,
    prevalence: ArrayLike,
    epsilon: float | None = None,
    worst_posterior: float | None = None,
    half_width: float | None = None,
    power: float | None = None,
    size: int | None = None,
    null: float | None = None,
    nuisance: float = 0.5,
    design_effect: float = 1.0,
    level: float = 0.95,
) -> PrevalencePlan:
    """Choose a mechanism's probabilities under a privacy limit, and the number of respondents.

    Parameters
    ----------
    mechanism : str or Mechanism
        A family, whose most precise member within the limits is taken: "forced", "unrelated",
        "kuk", "warner", "crosswise", "triangular", "mangat" or "k_ary". Or a fixed mechanism.
    prevalence : float or array_like
        The expected share with the trait, or that of each category.
    epsilon, worst_posterior : float, optional
        The privacy limits, as in `jaxrank.rr.Mechanism`. A family needs one or both.
    half_width, power, size : optional
        Give one: the interval's half-width, the power to reject ``null``, or the respondents.
    null : float, optional
        The prevalence to test against. With ``power``, it is 0 by default.
    nuisance : float
        The expected value of a mechanism's unknown probability.
    design_effect : float
        What weights and clusters are expected to multiply the variance by.
    level : float

    Examples
    --------
    >>> import jaxrank as jr
    >>> plan = jr.design.rr_sample_size("warner", prevalence=0.2, epsilon=1, half_width=0.05)
    >>> round(plan.arguments["probability"], 4), plan.size
    (0.7311, 1661)
    """
    level, effect = _inputs.confidence_level(level), positive(design_effect, "design_effect")
    nuisance = _inputs.fraction(nuisance, "nuisance", closed=True)
    if sum(goal is not None for goal in (half_width, power, size)) != 1:
        raise InputError(
            "Give one of {}, {} and {}.".format(*map(argument, ("half_width", "power", "size")))
        )
    chosen, arguments = _within_limits(mechanism, prevalence, epsilon, worst_posterior)
    shares, samples = chosen._shares(prevalence), len(chosen._device.probabilities)

    def spread(shares: NDArray) -> float:
        """The standard error from one respondent."""
        sizes = np.full(samples, 1 / samples)
        return math.sqrt(effect * np.max(_variance(chosen._device, shares, sizes, nuisance)))

    z, own = critical_value(level), spread(shares)
    if own == 0:
        raise InputError("At this prevalence the answers cannot vary: plan for one inside (0, 1).")
    if tested := power is not None or null is not None:
        null = _inputs.fraction(0 if null is None else null, "null", closed=True)
        if len(shares) > 2 or shares[1] == null:
            raise InputError("A power needs one prevalence, and a null that differs from it.")
        gap, critical = abs(shares[1] - null), z * spread(chosen._shares(null))
    if size is not None:
        needed: float = _inputs.whole(size, "size", 2 * samples, MOST_UNITS)
    elif half_width is not None:
        needed = (z * own / max(_inputs.fraction(half_width, "half_width"), 1e-20)) ** 2
    else:
        margin = critical + NormalDist().inv_cdf(_inputs.fraction(power, "power")) * own
        needed = (max(margin, 0) / max(gap, 1e-20)) ** 2
    if needed > MOST_UNITS:
        raise InputError(f"That takes more than {MOST_UNITS:,.0f} respondents, which is the limit.")
    count = samples * max(math.ceil(needed / samples - 1e-9), 2) if size is None else int(needed)
    reached = _power(gap * count**0.5, critical, own) if tested else None
    if tested and effect == 1 and chosen.chances.shape == (2, 2):
        sizes = count + np.arange(1 if power is None else _FURTHER_SIZES)
        under_null, in_truth = chosen.chances[1] @ np.c_[chosen._shares(null), shares]
        powers = _binomial_power(sizes, under_null, in_truth, z)
        first = int(np.argmax(powers >= (power or 0)))
        count, reached = int(sizes[first]), float(powers[first])
    with np.errstate(divide="ignore"):
        inflation = own**2 / effect / (shares * (1 - shares)).max()
    return PrevalencePlan(
        mechanism=chosen,
        arguments=arguments,
        size=count,
        std_error=own / count**0.5,
        half_width=z * own / count**0.5,
        power=reached,
        level=level,
        variance_inflation=float(inflation),
        epsilon=chosen.epsilon,
        worst_posterior=_posterior(chosen, shares),
    )


def _power(gap: float, critical: float, spread: float) -> float:
    return sum(NormalDist(0, spread).cdf(side * gap - critical) for side in (1, -1))


def _binomial_power(sizes: NDArray, null: float, truth: float, z: float) -> NDArray:
    """The score test's exact power, from the probabilities of a 1 under the null and in truth."""
    from scipy.stats import binom

    margin = z * np.sqrt(sizes * null * (1 - null))
    low, high = np.ceil(sizes * null - margin) - 1, np.floor(sizes * null + margin)
    return binom.cdf(low, sizes, truth) + binom.sf(high, sizes, truth)


def _posterior(mechanism: rr.Mechanism, shares: NDArray) -> float:
    worst = mechanism.worst_posterior(shares)
    return float(worst[1] if len(worst) == 2 else worst.max())


def _within_limits(
    given: str | rr.Mechanism, prevalence: ArrayLike, epsilon: float | None, posterior: float | None
) -> tuple[rr.Mechanism, dict[str, float]]:
    epsilon = np.inf if epsilon is None else _inputs.real(epsilon, "epsilon", 1e-4, 30)
    posterior = 1.0 if posterior is None else _inputs.fraction(posterior, "worst_posterior")
    if isinstance(given, str):
        family = _inputs.choice(given.replace("-", "_"), "mechanism", [*_ARGUMENTS, "k_ary"])
        if family == "k_ary":
            return _k_ary(
                _inputs.fractions(prevalence, "prevalence", closed=True), epsilon, posterior
            )
        share = _inputs.fraction(prevalence, "prevalence", closed=posterior == 1)
        arguments = _ARGUMENTS[family](*_best_probabilities(family, share, epsilon, posterior))
        return getattr(rr, family)(**arguments), arguments
    fixed = checked_mechanism(given)
    limits = {
        "epsilon": (fixed.epsilon, epsilon),
        "worst_posterior": (_posterior(fixed, fixed._shares(prevalence)), posterior),
    }
    for name, (own, limit) in limits.items():
        if own > limit * (1 + 1e-9):
            raise InputError(
                f"The mechanism's {argument(name)} is {own:.4g}, past the limit of {limit:.4g}. "
                "Name a family, such as 'forced', to have the probabilities chosen."
            )
    return fixed, {}


def _k_ary(shares: NDArray, epsilon: float, posterior: float) -> tuple[rr.Mechanism, dict]:
    """The commonest category's posterior is the worst."""
    shares = shares if shares.ndim else np.array([1 - shares, shares])
    if posterior < 1:
        most = shares.max() if len(shares) > 2 else shares[1]
        epsilon = min(epsilon, -math.log(_least_ratio(most, posterior)))
    if np.isinf(epsilon):
        raise _no_limit()
    arguments: dict[str, Any] = {"categories": len(shares), "epsilon": epsilon}
    return rr.k_ary(**arguments), arguments


def _least_ratio(prevalence: float, posterior: float) -> float:
    """That of an answer's probabilities without the trait and with it, at this posterior."""
    if not 0 < prevalence < posterior:
        raise InputError(
            f"{argument('worst_posterior')} must exceed the prevalence, {prevalence:g}, and that "
            "must exceed 0: any answer that tells something can raise it."
        )
    return prevalence / (1 - prevalence) * (1 / posterior - 1)


def _best_probabilities(
    family: str, prevalence: float, epsilon: float, posterior: float
) -> tuple[float, float]:
    """Of a 1, without the trait and with it. Each answer tells as much as the limits allow.

    Any other mechanism within them is this one with noise added, so none is more precise.
    """
    if np.isinf(epsilon) and posterior == 1:
        raise _no_limit()
    if family in _ONE_SIDED and np.isfinite(epsilon):
        raise InputError(
            f"In the {family} design a 'no' rules the trait out, so its epsilon is infinite. "
            f"Limit {argument('worst_posterior')} instead."
        )
    # The least ratio of each answer's probabilities, on the side that the answer speaks against.
    of_no = math.exp(-epsilon)
    odds = _least_ratio(prevalence, posterior) if posterior < 1 else 0
    of_yes = max(of_no, odds)
    of_no = of_yes if family in _SYMMETRIC else of_no
    held = (1 - of_no) / (1 - of_yes * of_no)
    return of_yes * held, held


def _no_limit() -> InputError:
    return InputError(
        f"Give a privacy limit, {argument('epsilon')} or {argument('worst_posterior')}, or a "
        "mechanism that is fixed."
    )
