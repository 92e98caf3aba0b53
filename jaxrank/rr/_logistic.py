"""The logistic regression of a sensitive trait: its fit, tests and predictions."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from jaxrank import _inputs
from jaxrank._engine.equations import few_units, measured_from, refuse_collinear
from jaxrank._engine.sample import refuse_survey
from jaxrank._errors import InputError, listed, warn
from jaxrank._results import Coefficients, Estimate, HypothesisTest, wald_estimate
from jaxrank._runtime import compiled, eager, padded_size, to_numpy
from jaxrank._spelling import option
from jaxrank.core._layout import df_within
from jaxrank.core.rr._categorical import Responses
from jaxrank.core.rr._logistic import fit_logistic, mean_log_odds
from jaxrank.rr._curve import SMALLEST_PADDED
from jaxrank.rr._mechanism import Mechanism

_NEARLY_COLLINEAR = 1e-6
_DRIFTING = 0.1  # of the largest step that the search was still taking
_LEAST_UNCERTAIN, _MOST_UNCERTAIN = 1e-7, 1.5  # the standard error of a row's log odds
_NEAR_SEPARATION = (
    "The answers say little about these log odds, as happens near separation. The intervals and "
    "Wald's tests are rough: prefer the likelihood-ratio test, or fewer covariates."
)

_fit, _mean_log_odds = compiled(fit_logistic, static=(3,)), compiled(mean_log_odds)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LogisticRegression(Coefficients):
    """The `Coefficients` of a trait's log odds, with joint tests and predictions.

    Attributes
    ----------
    log_likelihood : float
        With weights, they are scaled to a mean of 1.
    nuisance : Estimate or None
        The probability that a mechanism of two samples leaves unknown.
    """

    log_likelihood: float
    nuisance: Estimate | None
    _responses: Responses
    _covariates: _inputs.Covariates
    _centred: tuple[NDArray, NDArray, NDArray]  # the centre, and the estimate and covariance there

    @eager("jr.core.rr.logistic_regression")
    def test_terms(self, *terms: str, method: str | None = None) -> HypothesisTest:
        """The test that these coefficients are all 0: by default, all but the intercept.

        A category's name stands for all its levels. ``method`` is "likelihood-ratio", the default,
        or "wald", the default where the errors are the sandwich's.
        """
        from scipy.special import chdtrc, fdtrc

        usual = "wald" if self.method == "sandwich" else "likelihood-ratio"
        method = _inputs.choice(method or usual, "method", ("likelihood-ratio", "wald"))
        tested, df = self._chosen(terms), float(np.max(self.degrees_of_freedom))
        count = int(tested.sum())
        statistic = self._wald(tested) if method == "wald" else self._likelihood_ratio(tested)
        if np.isinf(df):
            p_value = chdtrc(count, statistic)
        else:
            left = df - count + 1
            p_value = fdtrc(count, left, statistic * left / (count * df))
        named = listed(np.array(self.names)[tested].tolist())
        return HypothesisTest(
            statistic=statistic,
            p_value=float(p_value),
            null=f"{named} {'are' if count > 1 else 'is'} 0",
            method=method,
            notes=(f"The statistic has {count} degree(s) of freedom.",),
        )

    @eager("jr.core.rr.logistic_regression")
    def predict(self, covariates: _inputs.Table = None, *, level: float | None = None) -> Estimate:
        """The prevalence at each row of ``covariates``: by default, at each respondent's.

        They are a table with the fit's columns, or a matrix of them in order. In a dict, one value
        stands for all rows. The interval is Wald's on the log odds.
        """
        matrix = (
            self._covariates.matrix if covariates is None else self._covariates.like(covariates)
        )
        centre, estimate, covariance = self._centred
        terms = np.column_stack([np.ones(len(matrix)), matrix - centre])
        errors = np.sqrt(((terms @ covariance) * terms).sum(axis=1).clip(0))
        return self._of_log_odds(terms @ estimate, errors, level, "predicted prevalence")

    @eager("jr.core.rr.logistic_regression")
    def average(self, changed: _inputs.Table = None, *, level: float | None = None) -> Estimate:
        """The respondents' mean predicted prevalence, with their covariates taken as fixed.

        ``changed``, such as ``{"sex": "female"}``, first gives them all those values.
        """
        covariates = self._covariates
        matrix = covariates.matrix if changed is None else covariates.changed(changed)
        centre, estimate, covariance = self._centred
        columns, weights = _columns(matrix - centre), self._responses.weights
        log_odds, gradient = to_numpy(_mean_log_odds(estimate, columns, weights))
        error = np.sqrt(gradient @ covariance @ gradient)
        return self._of_log_odds(log_odds, error, level, "mean prevalence")

    def _of_log_odds(
        self, estimate: NDArray, error: NDArray, level: float | None, name: str
    ) -> Estimate:
        from scipy.special import expit

        log_odds = wald_estimate(
            estimate,
            error,
            level=self.level if level is None else _inputs.confidence_level(level),
            name=name,
            method="logit",
            degrees_of_freedom=np.max(self.degrees_of_freedom),
        )
        limits = {key: expit(getattr(log_odds, key)) for key in ("estimate", "low", "high")}
        return replace(log_odds, **limits, std_error=expit(estimate) * expit(-estimate) * error)

    def _chosen(self, terms: tuple[object, ...]) -> NDArray:
        if len(terms) == 1 and isinstance(terms[0], list | tuple):
            terms = tuple(terms[0])
        groups = {name: [name] for name in self.names} | self._covariates.groups
        chosen = [name for term in terms for name in groups[_inputs.choice(term, "A term", groups)]]
        return np.isin(self.names, chosen or self.names[1:])

    def _wald(self, tested: NDArray) -> float:
        if tested.sum() > (df := np.max(self.degrees_of_freedom)):
            raise InputError(
                f"The design has {df:.0f} degree(s) of freedom, too few to test "
                f"{tested.sum()} coefficients together."
            )
        errors = self.std_error[tested]
        correlation = np.asarray(self.covariance)[np.ix_(tested, tested)] / np.outer(errors, errors)
        ratios = self.estimate[tested] / errors
        return float(ratios @ np.linalg.solve(correlation, ratios))

    def _likelihood_ratio(self, tested: NDArray) -> float:
        if self._responses.layout is not None:
            refuse_survey("A likelihood-ratio test", f"Use {option('method', 'wald')}.")
        # A smaller model that has no maximum still has a supremum that its search comes up to.
        columns = _columns(self._covariates.matrix)
        smaller = _fit(self._responses, columns, ~tested, False).log_likelihood
        return max(2 * (self.log_likelihood - len(self._covariates.matrix) * float(smaller)), 0.0)


def fit_regression(
    mechanism: Mechanism,
    responses: Responses,
    covariates: _inputs.Covariates,
    level: float,
    method: str | None,
    notes: tuple[str, ...],
) -> LogisticRegression:
    level, layout = _inputs.confidence_level(level), responses.layout
    usual = "information" if layout is None else "sandwich"
    method = _inputs.choice(
        usual if method is None else method, "method", ("information", "sandwich")
    )
    if method == "information" and layout is not None:
        refuse_survey(option("method", "information"), "Use the default, 'sandwich'.")
    matrix, names = covariates.matrix, ("intercept", *covariates.names)
    if len(matrix) <= (count := len(names)):
        raise InputError(f"{len(matrix)} answers are too few for {count} coefficients.")
    columns, included = _columns(matrix), np.ones(count, bool)
    fitted = to_numpy(_fit(responses, columns, included, method == "sandwich"))
    if not fitted.independence > _NEARLY_COLLINEAR:
        refuse_collinear(matrix, names)
    estimate, covariance = fitted.from_zero()
    if not np.isfinite(covariance).all():
        raise InputError(_why_no_maximum(fitted.drift[:count], covariates, mechanism))
    if fitted.uncertainty < _LEAST_UNCERTAIN:
        raise InputError(
            "The covariates tell all the clusters apart, so no variation is left to estimate the "
            "standard errors from. Leave out those that only name a cluster."
        )
    notes += few_units(fitted.units[:count] - 1, names)
    if fitted.uncertainty > _MOST_UNCERTAIN:
        notes += (warn(_NEAR_SEPARATION),)
    errors = np.sqrt(covariance.diagonal().clip(0))
    df = np.inf if layout is None else df_within(layout.sizes)
    of_wald = partial(wald_estimate, level=level, method=method, degrees_of_freedom=df)
    nuisance = None
    if mechanism.slopes is not None and errors[-1] == 0:
        reason = (
            f"The likelihood is greatest where {mechanism._unknown} is {estimate[-1]:g}. "
            "The errors take that as known."
        )
        notes += (warn(reason),)
    elif mechanism.slopes is not None:
        nuisance = of_wald(estimate[-1], errors[-1], name=mechanism._unknown.removeprefix("the "))
        nuisance = replace(nuisance, low=max(nuisance.low, 0), high=min(nuisance.high, 1))
    coefficients = of_wald(
        estimate[:count],
        errors[:count],
        name="logistic regression",
        covariance=covariance[:count, :count],
        notes=notes + measured_from(covariates.baselines),
    )
    return LogisticRegression(
        **vars(coefficients),
        names=names,
        log_likelihood=len(matrix) * float(fitted.log_likelihood),
        nuisance=nuisance,
        _baselines=covariates.baselines,
        _responses=responses,
        _covariates=covariates,
        _centred=(fitted.centre, fitted.centred[:count], fitted.centred_covariance[:count, :count]),
    )


def _columns(matrix: NDArray) -> NDArray:
    """Each covariate as a row, padded as the answers are."""
    missing = padded_size(len(matrix), SMALLEST_PADDED) - len(matrix)
    return np.pad(np.ascontiguousarray(matrix.T), ((0, 0), (0, missing)), "edge")


def _why_no_maximum(drift: NDArray, covariates: _inputs.Covariates, mechanism: Mechanism) -> str:
    sizes = np.nan_to_num(np.abs(drift))
    drifting = list(compress(covariates.names, sizes[1:] > _DRIFTING * sizes.max()))
    for name, levels in (covariates.levels or {}).items():
        own = covariates.groups[name]
        if levels and len(own) > 1 and set(own) <= set(drifting):
            drifting.append(f"{name}[{levels[0]}]")  # the others all move away from the baseline
    also = (
        "" if mechanism.slopes is None else " One that tells the two samples apart also does this."
    )
    return (
        f"The likelihood has no maximum, as the coefficient of {listed(drifting or ['intercept'])} "
        "grows without end. This is separation: some respondents' answers are best explained by a "
        "prevalence of exactly 0 or 1, as when they say 'yes' less often than the mechanism alone "
        f"would. Merge rare levels, or leave a covariate out.{also}"
    )
