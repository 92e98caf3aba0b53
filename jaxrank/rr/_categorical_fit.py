"""The fit of categorical answers, and everything that can be asked of it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxrank import _inputs
from jaxrank._engine.sample import few_clusters, refuse_survey, required_covariates
from jaxrank._errors import InputError, warn
from jaxrank._results import Estimate, HypothesisTest, Result, Summary, wald_estimate
from jaxrank._runtime import compiled, eager, to_numpy
from jaxrank._spelling import option
from jaxrank.core._interval import Interval
from jaxrank.core._layout import df_within
from jaxrank.core.rr import _categorical as core
from jaxrank.rr._logistic import LogisticRegression, fit_regression
from jaxrank.rr._mechanism import Mechanism
from jaxrank.rr._prevalence import (
    BinomialTest,
    Prevalence,
    Prevalences,
    ScoreTest,
    draw_prevalences,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_ROUNDING = 1e-9
_CONTRADICTED = 0.01  # the p-value below which the answers are said to contradict the mechanism

_prevalences = compiled(core.prevalences, static=(1,))
_lack_of_fit, _nuisance = compiled(core.lack_of_fit), compiled(core.nuisance)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CategoricalFit(Result):
    """Answers of yes or no, or of a few categories, as `fit_categorical` returns them.

    Attributes
    ----------
    mechanism : Mechanism
    labels, sizes : tuple, ndarray
        Each sample's label and number of answers, in the mechanism's order.
    notes : tuple of str
        The warnings that were given with this fit.
    """

    mechanism: Mechanism
    labels: tuple[Hashable, ...]
    sizes: NDArray
    notes: tuple[str, ...]
    _responses: core.Responses
    _covariates: _inputs.Covariates | None
    _design: str
    _variable: str

    @eager("jr.core.rr.prevalence")
    def prevalence(
        self, *, estimator: str = "unbiased", level: float = 0.95, method: str = "wilson"
    ) -> Estimate:
        """The share with the trait, or of each of more than two categories, as ``shares["a"]``.

        The interval stays within [0, 1], and ``.test(value)`` is the test that it inverts.

        Parameters
        ----------
        estimator : {"unbiased", "mle"}
            The unbiased estimate can leave [0, 1], with a warning. That of maximum likelihood
            cannot, and is the more precise where there are more answers than categories.
        level : float
        method : {"wilson", "exact"}
            "wilson" is the score interval. "exact" never covers less often than stated, and needs
            one simple random sample, of a yes-or-no or a k-ary mechanism.
        """
        estimator = _inputs.choice(estimator, "estimator", core.ESTIMATORS)
        level = _inputs.confidence_level(level)
        method = _inputs.choice(method, "method", ("wilson", "exact"))
        result, covariance, variance = to_numpy(_prevalences(self._responses, estimator, level))
        if np.isnan(result.estimate).any():
            raise InputError(
                f"The likelihood's maximum was not found. Use {option('estimator', 'unbiased')}."
            )
        categories = range(len(self.mechanism.categories))
        tests: list[Any] = [
            ScoreTest(variance._make(p[..., k] for p in variance)) for k in categories
        ]
        if method == "exact":
            tests = list(map(self._binomial_test, categories))
            low, high = np.transpose([test.limits(level) for test in tests])
            result = result._replace(low=low, high=high)
        shares = Prevalences(
            **result._asdict(),
            level=level,
            method=method,
            name="prevalence",
            covariance=covariance,
            names=tuple(map(str, self.mechanism.categories)),
            notes=self._notes() + self._remarks(result, variance.estimate, estimator),
            _inverted=tuple(tests),
        )
        if len(categories) > 2:
            return shares
        trait: Prevalence = shares[shares.names[1]]
        return replace(trait, name="prevalence") if self.mechanism._is_yes_or_no else trait

    @eager("jr.core.rr.prevalence")
    def nuisance(self, *, level: float = 0.95) -> Estimate:
        """The probability u that a mechanism of two samples leaves unknown. It can leave [0, 1]."""
        if self.mechanism.slopes is None:
            raise InputError(f"{self.mechanism.name} has no unknown chance to estimate.")
        result = wald_estimate(
            *to_numpy(_nuisance(self._responses)),
            level=_inputs.confidence_level(level),
            name=self.mechanism._unknown.removeprefix("the "),
            degrees_of_freedom=self._degrees_of_freedom,
            notes=self._notes(),
        )
        if not abs(result.estimate - 0.5) > 0.5 + _ROUNDING:
            return replace(result, low=np.clip(result.low, 0, 1), high=np.clip(result.high, 0, 1))
        reason = (
            f"The {result.name}, {result.estimate:.4g}, is outside [0, 1]: see test_mechanism()."
        )
        return replace(result, notes=(*result.notes, warn(reason)))

    @eager("jr.core.rr.prevalence")
    def test_mechanism(self) -> HypothesisTest:
        """Test that the mechanism could give such answers, at some prevalence.

        Too few "yes" for the forced ones alone, say, show that instructions were not followed.
        Answers that are possible do not show that they were.
        """
        from scipy.special import chdtrc, fdtrc

        statistic, binding = map(float, _lack_of_fit(self._responses))
        if np.isnan(statistic):
            raise InputError("The likelihood's maximum was not found, so there is no test.")
        if statistic < _ROUNDING or binding < 1:
            statistic, p_value = 0.0, 1.0
        elif self._responses.layout is None:
            p_value = chdtrc(binding, statistic)
        else:
            p_value = fdtrc(binding, self._degrees_of_freedom, statistic / binding)
        # A single share of "yes" can err past only one end at a time.
        one_sided = statistic > 0 and self.mechanism.chances.shape == (2, 2)
        return HypothesisTest(
            statistic=statistic,
            p_value=float(p_value / 2 if one_sided else p_value),
            null="the answers are possible under the mechanism",
            method="likelihood ratio" if self._responses.layout is None else "rao-scott",
            notes=self._notes(),
        )

    @eager("jr.core.rr.logistic_regression")
    def regression(
        self, family: str = "logistic", *, level: float = 0.95, method: str | None = None
    ) -> LogisticRegression:
        """The trait's log odds on the covariates, by maximum likelihood.

        ``method`` is "information", the observed one, or "sandwich", which holds if the model is
        wrong and is the only one for weights, strata and clusters. Separation is refused, with
        the covariates that cause it.
        """
        _inputs.choice(family, "family", ("logistic",))
        covariates = required_covariates(self._covariates, "regression")
        if len(self.mechanism.categories) > 2:
            raise InputError(
                "A logistic regression needs a trait that is held or not, but the mechanism has "
                f"{len(self.mechanism.categories)} true categories."
            )
        notes = self._notes()
        return fit_regression(self.mechanism, self._responses, covariates, level, method, notes)

    def plot(
        self, ax: "Axes | None" = None, *, estimator: str = "unbiased", level: float = 0.95
    ) -> "Axes":
        """Draw each prevalence with its interval, beside the share of such answers."""
        result, mechanism = self.prevalence(estimator=estimator, level=level), self.mechanism
        names, seen = list(mechanism.categories), self._table.sum(axis=0)
        shown = slice(1 if len(names) == 2 else 0, None)  # of two, the trait alone
        if mechanism._is_yes_or_no:
            names[1] = self._variable or "trait"
        comparable = mechanism.answers == mechanism.categories
        return draw_prevalences(ax, names[shown], result, seen[shown] if comparable else None)

    def to_frame(self) -> "pd.DataFrame":
        """Each sample's count of each answer, and its share as weighted."""
        return self._summary().frame()

    @property
    def _table(self) -> NDArray:
        return self._tally(self._responses.weights)

    def _tally(self, weights: ArrayLike) -> NDArray:
        responses, shape = self._responses, (len(self.sizes), len(self.mechanism.answers))
        cells = np.ravel_multi_index((responses.samples, responses.answers), shape)
        return np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)

    def _binomial_test(self, category: int) -> BinomialTest:
        if self._responses.layout is not None:
            refuse_survey("An exact interval", "Use the default method.")
        table = self.mechanism._device.probabilities[0]
        answer = (table[:, category] - table.mean(axis=1)).argmax()
        others = np.delete(table[answer], category)
        if len(self.sizes) > 1 or len(table) > table.shape[1] or np.ptp(others) > _ROUNDING:
            raise InputError(
                "An exact interval needs one sample, of a yes-or-no or a k-ary mechanism. Use the "
                "default method."
            )
        count = int(self._tally(self._responses.weights > 0)[0, answer])
        return BinomialTest(count, int(self.sizes[0]), others[0], table[answer, category])

    def _remarks(self, result: Interval, linear: NDArray, estimator: str) -> tuple[str, ...]:
        """What to say if the answers lie outside what the mechanism is expected to give."""
        notes: tuple[str, ...] = ()
        if (result.std_error == 0).any():
            notes += ("A standard error is 0, as the answers do not vary. The interval holds.",)
        inside = np.abs(linear - 0.5).max() <= 0.5 + _ROUNDING
        if inside and self.mechanism.chances.shape == (len(linear),) * 2:
            return notes
        if (p_value := self.test_mechanism().p_value) < _CONTRADICTED:
            reason = (
                f"The answers contradict the mechanism (p = {p_value:.2g}). Check its "
                "probabilities and the coding; respondents may not have followed the instructions."
            )
            notes += (warn(reason),)
        if inside:
            return notes
        if estimator == "mle":
            return (*notes, "The likelihood is greatest at a prevalence of 0 or 1.")
        worst = linear[1] if len(linear) == 2 else linear[np.abs(linear - 0.5).argmax()]
        reason = (
            f"An unbiased prevalence, {worst:.4g}, is outside [0, 1], as sampling noise can make "
            f"it. Its own interval stays within, and so does {option('estimator', 'mle')}."
        )
        return (*notes, warn(reason))

    def _notes(self) -> tuple[str, ...]:
        return self.notes + few_clusters(self._responses.layout)

    @property
    def _degrees_of_freedom(self) -> float:
        layout = self._responses.layout
        return float(df_within(self.sizes if layout is None else layout.sizes))

    def _summary(self) -> Summary:
        counts, table = self._tally(self._responses.weights > 0), self._table
        shares, several = table / table.sum(axis=1, keepdims=True), len(self.sizes) > 1
        rows = [
            [*[label] * several, answer, int(counts[row, place]), shares[row, place]]
            for row, label in enumerate(self.labels)
            for place, answer in enumerate(self.mechanism.answers)
        ]
        header = [*["sample"] * several, "answer", "count", "share"]
        notes = (*self.mechanism._instructions, *filter(None, [self._design]), *self.notes)
        return Summary(f"{self.mechanism.name}: {self.sizes.sum():,} answers", header, rows, notes)
