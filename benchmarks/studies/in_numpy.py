"""The NumPy side. Each function gives the two limits of ``runs`` replicates."""

import numpy as np
from scipy import optimize, special, stats

from benchmarks.studies.trials import PROBABILITIES, UNEQUAL_SUBJECTS

Z = special.ndtri(0.975)


def draw_ranked(rng, runs, counts):
    k = len(counts)
    return [-np.log1p(-rng.beta(r + 1, k - r, (runs, n))) for r, n in enumerate(counts)]


def draw_repeated(rng, runs):
    return rng.normal(size=(runs, 60, 1)) + rng.normal(size=(runs, 60, 3))


def student(estimate, influences, df=None):
    """From each stratum's influence values, with Satterthwaite's degrees of freedom by default."""
    sizes = np.array([each.shape[1] for each in influences])[:, None]
    parts = np.stack([each.var(1, ddof=1) for each in influences]) / sizes / len(sizes) ** 2
    df = parts.sum(0) ** 2 / (parts**2 / (sizes - 1)).sum(0) if df is None else df
    half_width = special.stdtrit(df, 0.975) * np.sqrt(parts.sum(0))
    return estimate - half_width, estimate + half_width


def mean(rng, runs):
    strata = draw_ranked(rng, runs, (12, 16, 32))
    return student(np.mean([each.mean(1) for each in strata], 0), strata)


def variance(rng, runs):
    strata = np.stack(draw_ranked(rng, runs, (15,) * 4))
    squares = (strata - strata.mean((0, 2), keepdims=True)) ** 2
    estimate = squares.mean((0, 2)) + strata.var(2, ddof=1).sum(0) / 240
    factor = np.exp(student(estimate, squares)[1] / estimate - 1)
    return estimate / factor, estimate * factor


def trimmed_mean(rng, runs):
    strata = draw_ranked(rng, runs, (20,) * 3)
    ordered = np.sort(np.hstack(strata))
    winsorized = [np.clip(each, ordered[:, 5:6], ordered[:, 53:54]) / 0.8 for each in strata]
    return student(ordered[:, 6:54].mean(1), winsorized)


def median_position():
    pmf = np.ones(1)
    for r in range(3):
        pmf = np.convolve(pmf, stats.binom.pmf(range(21), 20, special.betainc(r + 1, 3 - r, 0.5)))
    return np.searchsorted(pmf.cumsum(), 0.025)


def median(rng, runs):
    low = median_position()
    ordered = np.sort(np.hstack(draw_ranked(rng, runs, (20,) * 3)))
    return ordered[:, low - 1], ordered[:, 60 - low]


def post_stratified_mean(rng, runs):
    sets = rng.exponential(size=(3, runs, 60))
    values, member = sets[0], (sets[1:] < sets[0]).sum(0) == np.arange(3)[:, None, None]
    counts = member.sum(2)
    means = (member * values).sum(2) / counts
    variances = (member * (values - means[..., None]) ** 2).sum(2) / (counts - 1)
    half_width = special.stdtrit(57, 0.975) * np.sqrt((variances / counts).sum(0) / 9)
    return means.mean(0) - half_width, means.mean(0) + half_width


def slope(rng, runs):
    x = np.hstack(draw_ranked(rng, runs, (20,) * 3))
    y = x + rng.normal(size=x.shape)
    x, y = x - x.mean(1, keepdims=True), y - y.mean(1, keepdims=True)
    squares = x * x
    estimate = (x * y).sum(1) / squares.sum(1)
    influence = x * (y - estimate[:, None] * x) / squares.mean(1, keepdims=True)
    df = squares.sum(1) ** 2 / (squares * squares).sum(1)
    return student(estimate, np.split(influence, 3, axis=1), df)


def calibrated_mean(rng, runs):
    """As in jaxrank with a fixed seed, all replicates share one set of 1,999 resamples."""
    limits, counts = [], rng.multinomial(10, [0.1] * 10, (3, 1999)).transpose(0, 2, 1) / 10
    for strata in np.split(np.stack(draw_ranked(rng, runs, (10,) * 3)), runs // 100, axis=1):
        estimate, centred = strata.mean((0, 2)), strata - strata.mean(2, keepdims=True)
        means, squares = centred @ counts, centred**2 @ counts
        pivots = means.mean(0) / np.sqrt((squares - means**2).sum(0) / 81)
        std_error = np.sqrt(strata.var(2, ddof=1).sum(0) / 90)
        low, high = estimate - np.quantile(pivots, [0.975, 0.025], axis=1) * std_error
        usual = student(estimate, strata)
        limits.append([np.minimum(low, usual[0]), np.maximum(high, usual[1])])
    return np.hstack(limits)


def repeated_mean(rng, runs):
    means = draw_repeated(rng, runs).mean(2)
    half_width = Z * means.std(1) / 60**0.5
    return means.mean(1) - half_width, means.mean(1) + half_width


def repeated_quantile(rng, runs):
    values = draw_repeated(rng, runs)
    ordered = np.sort(values.reshape(runs, -1))
    margin = Z * (values <= ordered[:, 134, None, None]).mean(2).std(1) / 60**0.5
    places = np.ceil(180 * (0.75 + np.stack([-margin, margin], 1))).astype(int) - 1
    return np.take_along_axis(ordered, places.clip(0, 179), 1).T


def response_mean(rng, runs):
    other = rng.random((2, runs, 100)) > PROBABILITIES[:, None, None]
    values, coefficients = rng.normal(size=other.shape) + 2 * other, np.array([4, -1]) / 3
    estimate = coefficients @ values.mean(2)
    half_width = Z * np.sqrt(coefficients**2 @ values.var(2, ddof=1) / 100)
    return estimate - half_width, estimate + half_width


def prevalence(rng, runs):
    yes = (rng.random((runs, 400)) < 1 / 6 + 0.25 * 2 / 3).mean(1)
    centre, half_width = yes + Z**2 / 800, Z * np.sqrt(yes * (1 - yes) / 400 + Z**2 / 640_000)
    return [((centre + sign * half_width) / (1 + Z**2 / 400) - 1 / 6) * 1.5 for sign in (-1, 1)]


def auc(rng, runs):
    x, y = (np.hstack(draw_ranked(rng, runs, (10,) * 3)) for _ in range(2))
    less = x[:, :, None] < y[:, None, :]
    placements = np.split(2 * less.mean(2), 3, axis=1) + np.split(2 * less.mean(1), 3, axis=1)
    return student(less.mean((1, 2)), placements)


def moment_mean(rng, runs):
    """The heights of the estimate of F, and their slopes in the count, serve all replicates."""
    counts, ranks = np.array([12, 16, 32]), np.arange(1, 4)

    def excess(p, total):
        return counts @ special.betainc(ranks, 4 - ranks, p) - total

    heights = np.array([optimize.brentq(excess, 0, 1, (total,)) for total in range(1, 60)])
    slopes = 1 / (stats.beta.pdf(heights[:, None], ranks, 4 - ranks) @ counts)
    values = np.hstack(draw_ranked(rng, runs, counts))
    order = np.argsort(values)
    ordered, effects = np.take_along_axis(values, order, 1), np.zeros_like(values)
    np.put_along_axis(effects, order[:, 1:], np.cumsum(np.diff(ordered) * slopes, 1), 1)
    strata = np.split(effects, counts.cumsum()[:-1], axis=1)
    influences = [3 * count * each for count, each in zip(counts, strata, strict=True)]
    return student(ordered @ np.diff(heights, prepend=0, append=1), influences)


def unequal_subjects_mean(rng, runs):
    sizes = np.array(UNEQUAL_SUBJECTS)
    values = rng.normal(size=(runs, 60)).repeat(sizes, 1) + rng.normal(size=(runs, sizes.sum()))
    means = np.add.reduceat(values, sizes.cumsum() - sizes, axis=1) / sizes
    half_width = Z * means.std(1) / 60**0.5
    return means.mean(1) - half_width, means.mean(1) + half_width


def mixture_rate(rng, runs):
    """Fieller's interval on Wilcoxon's scores, with none of jaxrank's small-sample allowances."""
    values = rng.normal(size=(runs, 200))
    values[:, :100] += 1.5 * (rng.random((runs, 100)) < 0.3)
    values[:, 100:150] += 1.5
    scores = np.empty_like(values)
    np.put_along_axis(scores, np.argsort(values), np.arange(1, 201) / 201, 1)
    mixed, first, second = np.split(scores, [100, 150], axis=1)
    gap = second.mean(1) - first.mean(1)
    centre = ((second.mean(1) - mixed.mean(1)) / gap).clip(0, 1)
    one, other = (each.var(1, ddof=1) / gap**2 for each in (first, second))
    a = 1 - Z**2 * ((one + other) / 50 - 1 / 100)
    b = 2 * centre + Z**2 * ((1 + one - other) / 100 - other / 25)
    root = np.sqrt(b**2 - 4 * a * (centre**2 - Z**2 * other * (1 / 100 + 1 / 50)))
    return ((b - root) / (2 * a)).clip(0, 1), ((b + root) / (2 * a)).clip(0, 1)


def tolerance(rng, runs):
    """Assaad and Choudhary's (25), for equal subjects, on the 18 values that each tail can hold."""
    values = draw_repeated(rng, runs).reshape(runs, -1)
    order = np.argsort(values)
    lower, upper = order[:, :18] // 3, order[:, :-19:-1] // 3

    def pairs(one, other):
        """Of one subject's values, as the two tails grow."""
        same = one[:, :, None] == other[:, None, :]
        return (np.tril(same).sum(2) + np.triu(same, 1).sum(1)).cumsum(1)

    counts = np.arange(1, 19)
    share = counts / 180
    together = pairs(lower, lower) + pairs(upper, upper) + 2 * pairs(lower, upper) - 2 * counts
    correlations = (together / 360 - 4 * share**2) / (share * (1 - share))
    tail = (counts - 1) / 180 + 1e-9
    outside = 2 * tail
    variance = (outside * (1 - outside) + 2 * tail * (1 - tail) * correlations) / 180
    margin = (-special.logit(outside) - special.logit(0.8)) * outside * (1 - outside)
    holds = special.ndtri(0.95) * np.sqrt(variance) <= margin
    last = 17 - holds[:, ::-1].argmax(1)
    return np.take_along_axis(values, np.take_along_axis(order, np.c_[last, 179 - last], 1), 1).T


def logistic_slope(rng, runs):
    x = np.hstack(draw_ranked(rng, runs, (40,) * 3))
    y = rng.random(x.shape) < special.expit(x - 1)
    intercept, slope, step = np.zeros((3, runs, 1))
    for _ in range(25):
        fitted = 1 / (1 + np.exp(-intercept - slope * x))
        variances, residuals = fitted * (1 - fitted), y - fitted
        total = variances.sum(1, keepdims=True)
        centre = (variances * x).sum(1, keepdims=True) / total
        centred = x - centre
        squares = variances * centred**2
        information = squares.sum(1, keepdims=True)
        step = (residuals * centred).sum(1, keepdims=True) / information
        intercept += residuals.sum(1, keepdims=True) / total - step * centre
        slope += step
        if np.abs(step).max() < 1e-6:
            break
    influence = 120 * residuals * centred / information
    df = information[:, 0] ** 2 / (squares**2).sum(1) - 1
    return student(slope[:, 0], np.split(influence, 3, axis=1), df)
