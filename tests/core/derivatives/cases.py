"""A case for every public function of the core, with all its continuous arguments."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr

from jaxrank import core
from jaxrank.core import lstats, mixture, rr, rss, sampling
from tests.core.derivatives.checking import Case
from tests.engine.test_new_design import Independent

_rng = np.random.default_rng(0)
N = 24
X, Z, MOVE, OTHER_MOVE = _rng.normal(size=(4, N))
W, TURN = _rng.uniform(0.5, 2, (2, N))
SUBJECTS, RANKS = (
    np.repeat(np.arange(10), [1, 2, 3, 4, 2] * 2),
    np.r_[np.arange(21) % 3 + 1, 1, 1, 2],
)
KEY, AT = jax.random.key(0), np.array([-9, -0.31, 0.42, 9])
COUNTS, BELOW, TILT = np.array([5.0, 7, 4]), np.array([4.0, 3, 1]), np.array([1, -0.5, 0.3])
MIXING = np.array([[0.7, 0.2, 0.1], [0.2, 0.5, 0.3], [0.1, 0.3, 0.6]])
UP, DOWN, BOTH = 1, -1, 0


def xs(values):
    return X + values * MOVE


def zs(covariates):
    return Z + covariates * OTHER_MOVE


def ws(weights):
    return W + weights * TURN


def curves(mixing):
    return rss.Curves((3,), 1, MIXING + mixing * (np.eye(3) - MIXING))


def repeated(values, weights):
    return lstats.repeated(xs(values), SUBJECTS, ws(weights))


def survey(values, chance, columns=False):
    answers = jnp.column_stack([xs(values), Z]) if columns else xs(values)
    return rr.pool([answers[:14], answers[14:]], jnp.array([chance, 0.23]))


def ranked(values, mixing):
    return rss.ranked(xs(values), RANKS, 3, curves=curves(mixing))


def tally(values):
    return rss.tally(xs(values), RANKS, 3)


def spread(values, weights):
    return jnp.sqrt(weights @ (values - weights @ values) ** 2)


def gap(one, other):
    return jnp.tanh(one - other) ** 2


# A chance of 1 leaves the second sample a coefficient of 0, which a smaller one moves.
CERTAIN = [(DOWN, {"design": 1.0})]
DESIGNS = {
    "repeated": (repeated, 0.0, []),
    "survey": (survey, 0.81, CERTAIN),
    "ranked": (ranked, 0.3, []),
}


def of_designs(covers, statistic, on=("repeated", "survey"), population="", edges=(), option=0.0):
    """``statistic(design, level, option)`` on each design, whose weights ``design`` moves."""
    for label in on:
        make, ordinary, own_edges = DESIGNS[label]

        def function(values=0.0, design=ordinary, level=0.9, option=option, make=make):
            return statistic(make(values, design), level, option)

        yield Case(covers, function, [*own_edges, *edges], population, label=label)


def window(trim):
    return lambda u: ((u > trim) & (u < 1 - trim)) * (1 + trim * u)


def other():
    return lstats.repeated(Z, SUBJECTS)


def default_limits(values=0.0, weights=0.0, level=0.6):
    """A survey inherits the last two of these."""
    design = Independent(xs(values), ws(weights))
    limits = design.quantile_interval(0.47, level)[2:], design.tolerance_limits(0.3, level)
    return design.cdf_interval(AT, level), design.band(AT, level), limits


ALL = tuple(DESIGNS)
ANY_DESIGN = [
    Case(
        "Design.cdf_interval Design.band Design.quantile_interval Design.tolerance_limits "
        "rr.Survey.quantile_interval rr.Survey.tolerance_limits",
        default_limits,
    ),
    *of_designs(
        "mean Design.points Design.covariance lstats.Sample.points lstats.Sample.covariance "
        "rr.Survey.points rr.Survey.covariance lstats.repeated rr.pool rss.ranked",
        lambda d, level, _: (core.mean(d, level=level), d.points(), d.covariance(Z[:, None])),
        ALL,
    ),
    *of_designs(
        "variance", lambda d, level, _: core.variance(d, level=level, method="calibrated"), ALL
    ),
    *of_designs(
        "functional",
        lambda d, level, power: core.functional(d, lambda x, w: spread(x, w) ** power, level=level),
        option=1.5,
    ),
    *of_designs(
        "trimmed_mean", lambda d, level, trim: core.trimmed_mean(d, trim, level=level), option=0.137
    ),
    *of_designs(
        "l_statistic",
        lambda d, level, trim: core.l_statistic(d, window(trim), level=level),
        ["repeated"],
        option=0.137,
    ),
    *of_designs(
        "winsorized_mean",
        lambda d, level, trim: core.winsorized_mean(d, trim, level=level),
        ["repeated"],
        "design option",
        option=0.137,
    ),
    *of_designs(
        "interquartile_range",
        lambda d, level, _: core.interquartile_range(d, level=level),
        ["repeated"],
        "design",
    ),
    *of_designs(
        "quantile lstats.Sample.quantile_interval",
        lambda d, level, p: core.quantile(d, p, level=level),
        ["repeated"],
        "design level option",
        option=0.47,
    ),
    *of_designs(
        "quantile",
        lambda d, level, p: core.quantile(d, p, level=level),
        ["survey", "ranked"],
        "design option",
        option=0.47,
    ),
    *of_designs(
        "tolerance_interval lstats.Sample.tolerance_limits",
        lambda d, level, content: core.tolerance_interval(
            d, content, level=level, method="calibrated"
        ),
        ["repeated"],
        option=0.43,
    ),
    *of_designs(
        "proportion lstats.Sample.cdf_interval rr.Survey.cdf_interval",
        lambda d, level, x: core.proportion(d, AT + x, level=level),
        ALL,
    ),
    *of_designs(
        "band lstats.Sample.band rr.Survey.band",
        lambda d, level, x: core.band(d, AT + x, level=level),
    ),
    *of_designs(
        "u_statistic",
        lambda d, level, scale: core.u_statistic(
            d, lambda a, b: gap(scale * a, b), level=level, estimator="v"
        ),
        option=1.2,
    ),
    *of_designs(
        "covariance kendall_tau",
        lambda d, level, z: [f(d, zs(z), level=level) for f in (core.covariance, core.kendall_tau)],
        ["survey"],
    ),
    *of_designs("regression", lambda d, level, z: core.regression(d, zs(z), level=level)),
    *of_designs(
        "solve",
        lambda d, level, z: core.solve(
            d, lambda t, y, x: jnp.arctan(y - t + x[0]), 0.0, zs(z), level=level
        ),
    ),
    *of_designs("compare", lambda d, level, _: core.compare(d, other(), level=level)),
    *of_designs("auc", lambda d, level, _: core.auc(d, other(), level=level)),
    *of_designs(
        "compare_distributions",
        lambda d, *_: core.compare_distributions(d, other(), KEY, replicates=19, cells=4),
        ["repeated"],
    ),
    Case(
        "influence", lambda values=0.0, weights=0.0: core.influence(spread, xs(values), ws(weights))
    ),
]


def first_weight(weight):
    return jnp.asarray(W).at[0].set(weight)


NO_WEIGHT = [(UP, {"weight": 0.0})]
REPEATED = [
    Case(
        "lstats.mean lstats.cdf",
        lambda values=0.0, weight=1.0, x=0.0: (
            lstats.mean(xs(values), first_weight(weight)),
            lstats.cdf(xs(values), first_weight(weight), AT + x),
        ),
        NO_WEIGHT,
    ),
    Case(
        "lstats.trimmed_mean",
        lambda values=0.0, weight=1.0, trim=0.137: lstats.trimmed_mean(
            xs(values), first_weight(weight), trim
        ),
        [*NO_WEIGHT, (UP, {"trim": 0.0})],
    ),
    Case(
        "lstats.l_statistic",
        lambda values=0.0, weight=1.0, trim=0.137: jax.value_and_grad(
            lambda w: lstats.l_statistic(xs(values), w, window(trim))
        )(first_weight(weight)),
    ),
    Case(
        "lstats.density",
        lambda values=0.0, weights=0.0, x=0.0, size=20.0: lstats.density(
            xs(values), ws(weights), AT + x, size
        ),
    ),
    Case(
        "lstats.quantile lstats.interquartile_range lstats.winsorized_mean",
        lambda values=0.0, weights=0.0, p=0.37: (
            lstats.quantile(xs(values), ws(weights), p),
            lstats.interquartile_range(xs(values), ws(weights)),
            lstats.winsorized_mean(xs(values), ws(weights), p),
        ),
        population="weights p",
    ),
    Case(
        "lstats.quantile_interval",
        lambda values=0.0, weights=0.0, p=0.47, level=0.9: lstats.quantile_interval(
            repeated(values, weights), p, level
        ),
        population="weights p level",
    ),
    Case(
        "lstats.tolerance_interval",
        lambda values=0.0, weights=0.0, content=0.43, level=0.8: lstats.tolerance_interval(
            repeated(values, weights), content, level
        ),
        population="weights content level",
    ),
    Case(
        "lstats.cdf_interval lstats.pointwise",
        lambda values=0.0, weights=0.0, level=0.9: (
            lstats.cdf_interval(repeated(values, weights), AT, level, "wald"),
            lstats.pointwise(repeated(values, weights), level),
        ),
    ),
    Case(
        "lstats.functional lstats.covariance",
        lambda values=0.0, weights=0.1, level=0.9: (
            lstats.functional(
                sample := lstats.repeated(xs(values), SUBJECTS, 1 + weights * Z, pooled="auto"),
                spread,
                level,
            ),
            lstats.covariance(sample, zs(values)[:, None]),
        ),
        [(BOTH, {"weights": 0.0})],
    ),
    Case(
        "lstats.indicator_correlation lstats.optimal_weights",
        lambda values=0.0, weights=0.0, x=0.0: (
            lstats.indicator_correlation(repeated(values, weights), AT + x),
            lstats.optimal_weights(repeated(values, weights), x),
        ),
    ),
    Case(
        "lstats.normal_mle lstats.normal_quantile",
        lambda values=0.0, effects=2.0, p=0.8, level=0.9: (
            fit := lstats.normal_mle(lstats.repeated(xs(values) + effects * Z[SUBJECTS], SUBJECTS)),
            lstats.normal_quantile(fit, p, level),
        ),
        [(BOTH, {"effects": 0.0})],
    ),
]


def of_survey(covers, statistic, population="", columns=False, option=0.0):
    def function(values=0.0, design=0.81, option=option):
        return statistic(survey(values, design, columns), option)

    return Case(covers, function, CERTAIN, population)


def chances(design):
    return jnp.array([design, 0.23])


def _with_a_first_weight(weight=1.0):
    sample = lstats.repeated(X, SUBJECTS[::-1], first_weight(weight))
    return core.mean(sample), core.regression(sample, Z), core.covariance(sample, Z, estimator="v")


REPEATED.append(Case("regression", _with_a_first_weight, NO_WEIGHT, label="from no weight"))
RESPONSE = [
    of_survey(
        "rr.mean rr.variance rr.Statistic.interval",
        lambda s, level: (rr.mean(s).interval(level), rr.variance(s)),
        option=0.9,
    ),
    of_survey(
        "rr.covariance rr.kendall_tau",
        lambda s, _: (rr.covariance(s), rr.kendall_tau(s)),
        columns=True,
    ),
    of_survey("rr.functional", lambda s, _: rr.functional(s, spread)),
    of_survey(
        "rr.monotone_functional rr.trimmed_mean",
        lambda s, trim: (rr.monotone_functional(s, spread), rr.trimmed_mean(s, trim)),
        option=0.137,
    ),
    of_survey(
        "rr.quantile rr.quantile_interval",
        lambda s, p: (rr.quantile(s, p), rr.quantile_interval(s, p, 0.5)),
        "design option",
        option=0.47,
    ),
    of_survey(
        "rr.cdf rr.raw_cdf rr.pointwise",
        lambda s, level: (
            rr.cdf(s, AT),
            rr.raw_cdf(s, AT),
            rr.pointwise(s, AT, level),
            rr.pointwise(s, AT, level, method="wald"),
        ),
        option=0.9,
    ),
    of_survey(
        "rr.joint_cdf", lambda s, x: rr.joint_cdf(s, jnp.array([[0.3, 0.5]]) + x), columns=True
    ),
    of_survey(
        "rr.u_statistic rr.v_statistic",
        lambda s, _: (rr.u_statistic(s, gap), rr.v_statistic(s, gap)),
    ),
    Case(
        "rr.incomplete_statistic",
        lambda values=0.0, design=0.81: rr.incomplete_statistic(
            survey(values, design), gap, KEY, rounds=3
        ),
    ),
    Case(
        "rr.pool",
        lambda known=0.0, share=0.3, design=0.7: rr.variance(
            rr.pool([X], design, known=(Z[:2] + known, jnp.array([share, 1 - share])))
        ),
        [*CERTAIN, (UP, {"share": 0.0})],
        label="known",
    ),
    Case(
        "rr.design_matrix rr.coefficients rr.variance_inflation rr.mean_variance rr.cdf_variance",
        lambda design=0.81, size=30.0, moment=0.4: (
            rr.design_matrix(chances(design)),
            rr.coefficients(chances(design)),
            rr.variance_inflation(chances(design), sizes := jnp.array([size, 20])),
            rr.mean_variance(chances(design), sizes, TILT[:2] * moment, W[:2] + moment),
            rr.cdf_variance(chances(design), sizes, jnp.array([moment, 0.2])),
        ),
        [*CERTAIN, (UP, {"moment": 0.0})],
    ),
    *(
        Case(
            "rr.half_width",
            lambda design=0.81, size=20.0, level=0.9, *, method=method: rr.half_width(
                rr.coefficients(chances(design)), jnp.array([size, 30]), level, method=method
            ),
            CERTAIN,
            "size" * (method == "finite"),
            2e-3,
            method,
        )
        for method in ("finite", "limit", "asymptotic")
    ),
]


def counts(shift):
    return COUNTS + shift * TILT


ENDS = [(UP, {"p": 0.0}), (DOWN, {"p": 1.0})]
ESTIMATORS = ("moment", "npmle", "stratified", "naive")
RANKED = [
    Case(
        "rss.npmle",
        lambda mixing=0.3: rss.npmle(BELOW, COUNTS, curves=curves(mixing)),
        [(DOWN, {"mixing": 1.0})],
        label="perfect ranking",
    ),
    Case(
        "rss.Curves.tails rss.Curves.densities",
        lambda p=0.3, mixing=0.3: (
            curves(mixing).tails(p),
            curves(mixing).densities(p),
            rss.Curves((3,), 2).tails(p),
        ),
        [*ENDS, (DOWN, {"mixing": 1.0})],
    ),
    *(
        Case(
            f"rss.{name} rss.estimate rss.pointwise_variance",
            lambda below=0.0, sizes=0.0, *, name=name: (
                rss.estimate(BELOW + below * TILT, counts(sizes), name),
                rss.pointwise_variance(BELOW + below * TILT, counts(sizes), name),
            ),
        )
        for name in ESTIMATORS
    ),
    Case(
        "rss.moment",
        lambda total=6.5, mixing=0.3: rss.moment(total, COUNTS, curves=curves(mixing)),
        [(UP, {"total": 0.0}), (DOWN, {"total": 16.0})],
        label="ends",
    ),
    Case(
        "rss.npmle",
        lambda below=1.0: rss.npmle(below * BELOW * np.array([1, 0, 0]), COUNTS),
        [(UP, {"below": 0.0})],
        label="ends",
    ),
    *(
        Case(
            "rss.asymptotic_variance rss.asymptotic_covariance",
            lambda p=0.3, allocation=0.0, *, name=name: (
                rss.asymptotic_variance(p, counts(allocation), name),
                rss.asymptotic_covariance(p, 0.6, counts(allocation), name),
            ),
            ENDS,
            label=name,
        )
        for name in ESTIMATORS
    ),
    Case(
        "rss.asymptotic_variance",
        lambda share=0.2: rss.asymptotic_variance(0.3, jnp.array([share, 0.5, 0.3])),
        [(UP, {"share": 0.0})],
        label="allocation",
    ),
    Case(
        "rss.efficiency_bound rss.relative_precision",
        lambda p=0.3: (rss.efficiency_bound(p, 3), rss.relative_precision(p, 3)),
        ENDS,
    ),
    Case(
        "rss.judged_tails",
        lambda p=0.3, correlation=0.8: rss.judged_tails(p, correlation, 3),
        [(DOWN, {"correlation": 1.0}), (UP, {"correlation": 0.0})],
    ),
    Case(
        "rss.exact_bounds rss.p_values rss.quantile_positions",
        lambda level=0.9, p=0.4, mixing=0.3: (
            rss.exact_bounds(jnp.array([0, 6, 16.0]), COUNTS, level, curves=curves(mixing)),
            rss.p_values(1.0, p, COUNTS, curves=curves(mixing)),
            rss.quantile_positions(p, COUNTS, level),
        ),
        ENDS,
    ),
    Case("rss.critical_value", lambda level=0.9: rss.critical_value((2, 3), level)),
    Case(
        "rss.robust_bounds rss.robust_half_width rss.unranked_size",
        lambda below=0.0, sizes=0.0, level=0.9: (
            rss.robust_bounds(BELOW + below * TILT, counts(sizes), level),
            rss.robust_half_width(counts(sizes), level),
            rss.unranked_size(counts(sizes)),
        ),
    ),
    Case(
        "rss.wald_bounds rss.kolmogorov_distance",
        lambda p=0.3, variance=0.01, level=0.9: (
            rss.wald_bounds(p, variance, level),
            rss.kolmogorov_distance(p * W, W * variance, W * level),
        ),
    ),
    Case(
        "rss.tally rss.weights rss.functional",
        lambda values=0.0, mixing=0.3, level=0.9: (
            rss.weights(tally(values), curves=curves(mixing)),
            rss.functional(tally(values), spread, level=level, curves=curves(mixing)),
        ),
    ),
    Case(
        "rss.mean",
        lambda values=0.0, size=200.0, level=0.9: rss.mean(
            tally(values), "stratified", level=level, population_size=size
        ),
        [(BOTH, {"size": 30.0})],
    ),
    Case(
        "rss.variance",
        lambda values=0.0, level=0.9: rss.variance(
            tally(values), "stratified", design="jps", level=level
        ),
    ),
    Case(
        "rss.compare",
        lambda values=0.0, level=0.9: rss.compare(
            tally(values), tally(1.0), estimator="naive", level=level
        ),
    ),
    Case(
        "rss.quantile_interval",
        lambda values=0.0, p=0.47, level=0.9: rss.quantile_interval(tally(values), p, level=level),
        population="p",
    ),
    Case(
        "rss.kolmogorov_test rss.ranking_test",
        lambda values=0.0, shift=0.1, mixing=0.3: (
            rss.kolmogorov_test(
                KEY, tally(values), lambda x: ndtr(x - shift), curves=curves(mixing), replicates=9
            ),
            rss.ranking_test(KEY, tally(values), curves=curves(mixing), replicates=9),
        ),
    ),
]

YES, STRATA = (X + Z > 0).astype(int), np.arange(N) // 12


def forced(chance):
    return jnp.array([[1 - chance, 0.1], [chance, 0.9]])


def answers(chance, weights):
    return rr.categorical(YES, forced(chance), weights=ws(weights), strata=STRATA)


def scrambled(values, mean, spread, truthful):
    device = rr.scrambling((mean, spread), (mean, spread), truthful=truthful)
    return rr.scrambled_variance(
        lstats.repeated(rr.unscramble(xs(values), device), SUBJECTS), device
    )


SURVEYS = [
    Case(
        "rr.categorical rr.prevalence rr.prevalence_variance",
        lambda chance=0.15, weights=0.1, level=0.9: (
            rr.prevalence(answers(chance, weights), level=level),
            rr.prevalence_variance(forced(chance), jnp.array([1 - level, level]), 9 + weights),
        ),
        [(UP, {"chance": 0.0})],
    ),
    Case(
        "rr.prevalence",
        lambda chance=0.15: rr.prevalence(rr.categorical(YES, forced(chance)), estimator="mle"),
        [(BOTH, {"chance": 0.8})],  # where the estimate rests on 0
        label="mle",
    ),
    Case(
        "rr.logistic_regression",
        lambda chance=0.05, weights=0.1, covariates=0.0: rr.logistic_regression(
            answers(chance, weights), zs(covariates)
        ),
    ),
    Case(
        "rr.weighted",
        lambda values=0.0, chance=0.81, weights=0.1, level=0.9: [
            ask(rr.weighted(survey(values, chance), ws(weights), clusters=SUBJECTS), level=level)
            for ask in (core.mean, lambda design, level: core.proportion(design, AT, level=level))
        ],
    ),
    Case(
        "weighted",
        lambda values=0.0, weights=0.1: core.mean(
            core.weighted(xs(values), ws(weights), STRATA, SUBJECTS)
        ),
    ),
    Case(
        "lstats.stratified",
        lambda values=0.0, weights=0.1: core.mean(
            lstats.stratified(repeated(values, weights), STRATA)
        ),
    ),
    Case(
        "rr.scrambling rr.unscramble rr.scrambled_variance",
        lambda values=0.0, mean=1.5, spread=0.2, truthful=0.3: scrambled(
            values, mean, spread, truthful
        ),
        [(UP, {"truthful": 0.0}), (UP, {"spread": 0.0})],
    ),
]

AGREEMENT = [
    Case(
        "lstats.limits_of_agreement lstats.concordance",
        lambda values=0.0, weights=0.1, covariates=0.0, share=0.9: (
            lstats.limits_of_agreement(repeated(values, weights), share),
            lstats.concordance(repeated(values, weights), X + zs(covariates)),
        ),
    ),
    Case(
        "lstats.total_deviation",
        lambda values=0.0, content=0.57: lstats.total_deviation(repeated(values, 0), content),
        population="content",
    ),
    Case(
        "rr.exact_variance rr.mixed_statistic",
        lambda values=0.0, chance=0.81, share=0.3, size=9.0: (
            rr.exact_variance(
                gap, xs(values)[:2], forced(share).T, jnp.array([chance, 0.2]), size + W[:2]
            ),
            rr.mixed_statistic(survey(values, chance), gap, forced(share)),
        ),
    ),
]

_SCORES = _rng.normal(size=(2, 3, 20, 2))
_SCORES[0] += np.array([1.2, 3, 0])[:, None, None]


def scores(values):
    return tuple(_SCORES[0] + values * _SCORES[1])


def three(values):
    mixed, first, second = scores(values)
    return mixed, (first, second, second[::-1] + np.array([3, -1]))


def unit_weights(weights):
    return (1 + weights * TURN[:20],) * 3


MIXTURE = [
    Case(
        "mixture.moments mixture.rate mixture.goodness_of_fit",
        lambda values=0.0, weights=0.1: [
            f(*scores(values), weights=unit_weights(weights))
            for f in (mixture.moments, mixture.rate, mixture.goodness_of_fit)
        ],
    ),
    Case(
        "mixture.fit",
        lambda values=0.0, weights=0.1, level=0.9: mixture.fit(
            *scores(values), weights=unit_weights(weights), level=level
        ),
    ),
    Case(
        "mixture.rate",
        lambda along=0.5: (
            mixture.rate(*scores(0), direction=jnp.array([1, along])),
            mixture.rate(*scores(0), matrix=jnp.eye(2) + along),
        ),
        label="given",
    ),
    Case(
        "mixture.variance",
        lambda rate=0.3, sizes=0.0, difference=1.0, spread=0.3: mixture.variance(
            rate, 9 * counts(sizes), difference * W[:2], jnp.eye(2) + spread, jnp.eye(2) * spread
        ),
        [(UP, {"rate": 0.0}), (DOWN, {"rate": 1.0})],
    ),
    Case(
        "mixture.fit_shares mixture.shares_covariance",
        lambda values=0.0, share=0.3, level=0.9: (
            mixture.fit_shares(*three(values), level=level),
            mixture.shares_covariance(
                jnp.array([share, 0.2, 0.8 - share]),
                30 * ws(values)[:4],
                MIXING[:, :2],
                [jnp.eye(2)] * 3,
            ),
        ),
    ),
    Case(
        "mixture.fit_learned_shares",
        lambda values=0.0: mixture.fit_learned_shares(KEY, *three(values))[:2],
    ),
    Case(
        "mixture.rank_scores",
        lambda values=0.0: mixture.rank_scores(*scores(values), scores="normal"),
    ),
    Case(
        "mixture.fit_learned mixture.learned_scores",
        lambda values=0.0, level=0.9: mixture.fit_learned(KEY, *scores(values), level=level),
    ),
]


def law(shift):
    return lambda key, shape: shift * jax.random.normal(key, shape) + shift


CORRELATIONS = [(UP, {"correlation": 0.0})]
SAMPLERS = [
    Case(
        "sampling.ranked_set sampling.at_ranks sampling.post_stratified",
        lambda scale=1.5, correlation=0.7: (
            sampling.ranked_set(
                KEY, (2, 3), population=lambda u: scale * u, correlation=correlation
            ),
            sampling.at_ranks(
                KEY, jnp.array([1, 2]), 2, population=lambda u: scale * u, correlation=correlation
            ),
            sampling.post_stratified(
                KEY, 4, 3, population=lambda u: scale * u, correlation=correlation
            ),
        ),
        CORRELATIONS,
    ),
    Case(
        "sampling.simple_random sampling.ranked_set",
        lambda values=0.0: (
            sampling.simple_random(KEY, (3,), population=xs(values)),
            sampling.ranked_set(
                KEY, (1, 2), population=xs(values), concomitant=zs(values), replace=False
            ),
        ),
    ),
    Case(
        "sampling.skew_normal sampling.student_t",
        lambda skewness=2.0, freedom=4.5: (
            sampling.skew_normal(KEY, (5,), skewness),
            sampling.student_t(KEY, (5,), freedom),
        ),
        [(BOTH, {"skewness": 0.0})],
    ),
    Case(
        "sampling.repeated_measurements",
        lambda between=1.5, within=0.5: sampling.repeated_measurements(
            KEY, (2, 3), between=between, within=within
        ),
        [(UP, {"between": 0.0}), (UP, {"within": 0.0})],
    ),
    Case(
        "sampling.scrambled_response",
        lambda values=0.0, shift=1.5: sampling.scrambled_response(
            KEY, xs(values), multiplier=law(shift), addend=law(shift), truthful=0.3
        ),
    ),
    Case(
        "sampling.mixture sampling.mixture_of sampling.randomized_response",
        lambda chance=0.6, shift=1.5: (
            sampling.mixture(KEY, (4, 2, 2), chance, law(shift), law(1.0)),
            sampling.randomized_response(KEY, (3, 3), chances(chance), [law(shift), law(1.0)]),
        ),
    ),
]
