import json

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from sklearn.datasets import load_digits

import jaxrank as jr
from jaxrank import core
from jaxrank.cli import main
from jaxrank.core.mixture._learned import left_out_distances

MEANS = np.array([[2.5, 0, 0], [0, 2.5, 0], [0, 0, 0]])
doubtful = pytest.mark.filterwarnings("ignore::jaxrank.InferenceWarning")


def draw(seed, shares=(0.5, 0.3, 0.2), means=MEANS, size=120):
    rng = np.random.default_rng(seed)
    truths = rng.choice(len(means), size, p=shares)
    references = {
        name: rng.normal(mean, 1, (70, 3)) for name, mean in zip("abc", means, strict=True)
    }
    return rng.normal(means[truths], 1), references, truths


def numbers(found):
    return np.array([found.estimate, found.std_error, found.low, found.high])


@doubtful
@pytest.mark.parametrize("shift", [0, 0.7])
def test_the_estimate_solves_the_equation_and_has_the_papers_variance(shift):
    mixed, references, _ = draw(3)
    mixed = mixed + shift * np.array([1, 1, 0])  # away from the third population
    found = jr.mixture.fit_shares(mixed, references, scores="raw")
    means = np.array([part.mean(axis=0) for part in references.values()])
    plain = np.array([np.cov(part.T, ddof=0) for part in references.values()])
    steady = plain + (plain.mean(axis=0) + np.cov(means.T, ddof=0)) / 70
    theta = found.estimate
    noise, metric = (np.tensordot(theta * (1 / 120 + theta / 70), c, 1) for c in (plain, steady))
    root = np.linalg.cholesky(np.linalg.inv(metric)).T
    best = optimize.nnls(np.vstack([root @ means.T, [1e6] * 3]), np.r_[root @ mixed.mean(0), 1e6])[
        0
    ]
    assert_allclose(theta, best, atol=1e-6)
    assert (theta[2] == 0) == (shift > 0)
    gaps = (means[:2] - means[2]).T
    drawn = (np.diag(theta) - np.outer(theta, theta))[:2, :2] / 120
    expected = drawn + np.linalg.inv(gaps.T @ np.linalg.solve(noise, gaps))
    assert_allclose(found.covariance[:2, :2], expected, rtol=2e-3)
    assert_allclose(found.covariance.sum(axis=0), 0, atol=1e-10)


def test_left_out_distances_are_refits(x64):
    mixed, references, _ = draw(0)
    parts = [mixed[:3], *(part[:6] for part in references.values())]
    rows, labels = np.vstack(parts), np.repeat([-1, 0, 1, 2], [3, 6, 6, 6])
    found = left_out_distances(rows, tuple(np.ones(len(part)) for part in parts), 0.7)
    for place in (0, 4, 11, 20):
        kept = np.where(np.arange(21) == place, -1, labels)
        means = np.array([rows[kept == k].mean(axis=0) for k in range(3)])
        deviations = (rows - means[kept])[kept >= 0]
        inverse = np.linalg.inv(deviations.T @ deviations + 0.7 * np.eye(3))
        distances = np.diag((rows[place] - means) @ inverse @ (rows[place] - means).T)
        assert_allclose(found[place], -9 * (distances - distances.mean()))


@pytest.mark.parametrize("scores", ["learned", "wilcoxon"])
def test_two_populations_are_the_rates_fit(scores):
    mixed, references, _ = draw(0, (0.4, 0.6, 0))
    rate = jr.mixture.fit(mixed, references["a"], references["b"], scores=scores)
    found = jr.mixture.fit_shares(mixed, {name: references[name] for name in "ab"}, scores=scores)
    assert_allclose(numbers(found["a"]), numbers(rate))
    assert_allclose([found["b"].low, found["b"].test(1 - rate.high).p_value], [1 - rate.high, 0.05])
    assert found.memberships().shape == (120, 2)
    with pytest.raises(jr.InputError, match="fit_shares"):
        jr.mixture.fit(mixed, *references.values())


@pytest.mark.parametrize("scores", ["learned", "wilcoxon"])
def test_transforms_and_the_order_of_the_references_change_nothing(scores):
    mixed, references, _ = draw(1)
    found = jr.mixture.fit_shares(mixed, references, scores=scores)
    moved = {name: np.exp(references[name]) for name in "cab"}
    other = jr.mixture.fit_shares(np.exp(mixed), moved, scores=scores)
    assert_allclose(numbers(other)[:, [1, 2, 0]], numbers(found), atol=1e-4)
    for one in (found["b"], found.total("a", "c")):
        assert_allclose([one.test(end).p_value for end in (one.low, one.high)], 0.05)
    assert_allclose(found.total("a", "c").low, 1 - found["b"].high, atol=1e-6)


@doubtful
@pytest.mark.parametrize(
    ("means", "shares", "scores"),
    [
        (MEANS, (0.6, 0.4, 0), "learned"),
        (MEANS * [1, 0.2, 1], (0.3, 0.6, 0.1), "learned"),
        (np.outer([0, 1, 2], [1, 0, 0]), (0.45, 0.1, 0.45), "wilcoxon"),
    ],
)
def test_coverage_at_zero_near_twins_and_on_a_line(means, shares, scores):
    fits = [
        jr.mixture.fit_shares(*draw(run, shares, means)[:2], scores=scores) for run in range(250)
    ]
    covered = np.mean([(fit.low <= shares) & (shares <= fit.high) for fit in fits], axis=0)
    assert covered.min() > 0.92
    assert np.mean([fit.goodness_of_fit.p_value < 0.05 for fit in fits]) < 0.085


def test_twins_are_named_and_their_total_is_known():
    mixed, references, _ = draw(0, means=MEANS * [1, 0, 1])
    with pytest.warns(jr.InferenceWarning, match="'b' and 'c'"):
        found = jr.mixture.fit_shares(mixed, references)
    total = found.total("b", "c")
    assert found.alike == (("b", "c"),) and found["b"].low == 0
    assert 0.3 < total.low < 0.5 < total.high == pytest.approx(found["b"].high)


def test_a_stranger_is_noticed():
    mixed, references, _ = draw(0)
    mixed[:40, 2] += 3
    with pytest.warns(jr.InferenceWarning, match="does not look like a mixture"):
        jr.mixture.fit_shares(mixed, references)


@pytest.mark.parametrize("scores", ["learned", "wilcoxon"])
def test_memberships_are_near_bayes_rule(scores):
    mixed, references, _ = draw(0)
    index = np.arange(120)[::-1] + 1000
    found = jr.mixture.fit_shares(pd.DataFrame(mixed, index), references, scores=scores)
    densities = np.column_stack([stats.norm.logpdf(mixed, mean).sum(axis=1) for mean in MEANS])
    chances = found.memberships()
    assert chances.index.tolist() == index.tolist() and list(chances) == [*"abc"]
    assert (
        np.abs(chances - special.softmax(densities + np.log([0.5, 0.3, 0.2]), 1)).mean().max()
        < 0.06
    )


def test_categories_count_as_their_indicators():
    rng, chances = np.random.default_rng(0), 0.1 + 0.7 * np.eye(3)
    kinds = np.array(["red", "green", "blue"])
    references = {
        k: pd.DataFrame({"colour": rng.choice(kinds, 100, p=chances[k])}) for k in range(3)
    }
    mixed = pd.DataFrame({"colour": rng.choice(kinds, 120, p=[0.45, 0.3, 0.25])})

    def seen(frame):
        return frame.colour.value_counts(normalize=True)[kinds]

    expected = np.linalg.solve(np.transpose(list(map(seen, references.values()))), seen(mixed))
    found = jr.mixture.fit_shares(mixed, references, scores="wilcoxon")
    assert_allclose(found.estimate, expected, atol=1e-6)
    assert_allclose(jr.mixture.fit_shares(mixed, references).estimate, expected, atol=0.04)
    two = [frame.colour.replace("blue", "green") for frame in (mixed, references[0], references[1])]
    assert_allclose(
        jr.mixture.fit(*two).estimate, jr.mixture.fit(*(x == "red" for x in two)).estimate
    )


@pytest.fixture(scope="module")
def weeks():
    (early, references, _), late = draw(0, (0.7, 0.2, 0.1)), draw(1, (0.1, 0.2, 0.7))[0]
    parts = [pd.DataFrame(rows, columns=[*"xyz"]) for rows in (early, late, *references.values())]
    frame = pd.concat(parts, ignore_index=True)
    return frame.assign(
        origin=np.repeat(["catch", *"abc"], [240, 70, 70, 70]),
        week=np.repeat([10, 9, np.nan], [120, 120, 210]),
    )


def test_several_mixed_samples(weeks, ax):
    more = dict(data=weeks, group="origin", variables=[*"xyz"])
    found = jr.mixture.fit_shares("catch", [*"abc"], by="week", **more)
    assert list(found) == [9, 10] and len(found.to_frame()) == 6
    assert_allclose(
        [found[10].estimate, found[9].estimate], [[0.7, 0.2, 0.1], [0.1, 0.2, 0.7]], atol=0.12
    )
    assert found[9].memberships().index.tolist() == list(range(120, 240))
    tables = {name: rows[[*"xyz"]] for name, rows in weeks[240:].groupby("origin")}
    other = jr.mixture.fit_shares(weeks[:240].drop(columns="origin"), tables, by="week")
    assert_allclose(numbers(other[9]), numbers(found[9]))
    assert_allclose(
        found.plot(ax).lines[0].get_ydata(), [found[9].estimate[0], found[10].estimate[0]]
    )


def test_the_command(weeks, tmp_path, capsys):
    weeks.to_csv(tmp_path / "fish.csv", index=False)
    words = f"mixture {tmp_path}/fish.csv --group origin --mixed catch --references a,b,c --json"
    more = f"--by week --output {tmp_path}/rows.csv --plot {tmp_path}/a.png"
    assert main(f"{words} {more}".split()) == 0
    printed = json.loads(capsys.readouterr().out)["samples"]
    found = jr.mixture.fit_shares("catch", [*"abc"], by="week", data=weeks, group="origin")
    assert_allclose([fit["high"] for fit in printed.values()], [fit.high for fit in found.values()])
    rows = pd.read_csv(tmp_path / "rows.csv")
    assert_allclose(rows[[*"abc"]][:120], found[10].memberships())
    assert main(f"{words} --first a".split()) == 2


def test_the_core_under_vmap_in_float32_and_against_the_eager_fit():
    def analyse(mixed, references):
        mixed, *references = core.mixture.rank_scores(mixed, *references, scores="normal")
        key = jax.random.key(0, impl="threefry2x32")
        return core.mixture.fit_learned_shares(key, mixed, references)

    draws = [draw(seed)[:2] for seed in range(3)]
    mixed = np.array([mixed for mixed, _ in draws], np.float32)
    references = [np.array([own[name] for _, own in draws], np.float32) for name in "abc"]
    found = jax.jit(jax.vmap(analyse))(mixed, references)
    assert found.low.dtype == np.float32
    for run, given in enumerate(draws):
        assert_allclose(
            np.array(found[:4])[:, run], numbers(jr.mixture.fit_shares(*given)), atol=0.01
        )


def test_the_sampler_and_the_plan_agree(x64):
    shares = np.array([0.5, 0.3, 0.2])
    plan = jr.design.shares_allocation(shares=shares, means=MEANS, budget=600)
    laws = [lambda key, shape, m=m: m + jax.random.normal(key, (*shape, 3)) for m in MEANS]

    def estimate(key):
        mixed, references = core.sampling.mixture_of(key, plan.counts, shares, laws)
        return core.mixture.fit_shares(mixed, references).estimate

    found = jax.jit(jax.vmap(estimate))(jax.random.split(jax.random.key(0), 3000))
    assert_allclose(found.mean(axis=0), shares, atol=0.01)
    assert_allclose(found.var(axis=0).mean(), plan.whole_variance, rtol=0.08)
    two = jr.design.shares_allocation(shares=[0.3, 0.7], means=[2, 0], budget=300)
    assert (
        two.counts.tolist()
        == jr.design.mixture_allocation(rate=0.3, difference=2, budget=300).counts.tolist()
    )
    pilot = jr.mixture.fit_shares(*draw(0)[:2])
    assert jr.design.shares_allocation(pilot, budget=600).counts.argmax() == 0


@doubtful
def test_nearly_constant_variables_do_not_draw_the_rate_to_an_end():
    rows, digit = load_digits(return_X_y=True)
    odd, even, rng = rows[digit % 2 == 1], rows[digit % 2 == 0], np.random.default_rng(0)
    for count in (10, 60) * 60:
        mixed = np.vstack([rng.choice(odd, count), rng.choice(even, 200 - count)])
        rate = jr.mixture.fit(mixed, rng.choice(odd, 100), rng.choice(even, 100)).estimate
        assert abs(rate - count / 200) < 0.25


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda own: {"a": own["a"]}, "1 population"),
        (lambda own: own | {"c": own["c"][:0]}, r"references\['c'\] is empty"),
        (lambda own: own | {"c": own["c"][:1]}, r"references\['c'\] has only 1 unit"),
        (lambda own: own | {"c": own["c"][:, :2]}, "same variables"),
        (lambda own: [own["a"]] * 31, "2 to 30"),
        (lambda own: own["a"], "must be a dict"),
        (lambda own: [*own.values()] * 2, "cannot separate 6"),
    ],
)
def test_refusals(change, cause):
    mixed, references, _ = draw(0)
    with pytest.raises(jr.InputError, match=cause):
        jr.mixture.fit_shares(mixed, change(references), scores="wilcoxon")


@pytest.mark.filterwarnings("ignore:.*not look like a mixture")
@pytest.mark.parametrize("scores", ["wilcoxon", "raw"])
def test_a_variable_that_is_constant_in_the_references_changes_nothing(scores):
    mixed, references, _ = draw(0)
    plain = jr.mixture.fit_shares(mixed, references, scores=scores).estimate
    wider = [np.c_[own, np.zeros(len(own))] for own in references.values()]
    for count in range(1, 9):
        found = jr.mixture.fit_shares(
            np.c_[mixed, np.arange(len(mixed)) < count], wider, scores=scores
        )
        assert_allclose(found.estimate, plain, atol=1e-5)


def test_a_hybrid_is_not_ruled_out():
    two = {"a": ["x"] * 55 + ["y"] * 5, "b": ["x", "y"] * 30, "c": ["x"] * 5 + ["y"] * 55}
    with pytest.raises(jr.InputError, match="only 2 different"):
        jr.mixture.fit_shares(two["b"], two)
    three = {name: own + ["z"] * 6 for name, own in two.items()}
    assert jr.mixture.fit_shares(three["b"] * 2, three)["b"].high == pytest.approx(1)
    rng = np.random.default_rng(68)  # the equation's search fails on these
    a, b, hybrid, mixed = (rng.normal(size=(size, 2)) for size in (60, 60, 60, 120))
    b[:, 0], hybrid[:30, 0], mixed[:60, 0] = b[:, 0] + 4, hybrid[:30, 0] + 4, mixed[:60, 0] + 4
    assert jr.mixture.fit_shares(mixed, [a, hybrid, b]).estimate @ [0, 0.5, 1] == pytest.approx(
        0.5, abs=0.1
    )


def test_one_population_of_many_can_be_the_whole():
    rng, means = np.random.default_rng(0), 2.5 * np.eye(6)
    highs = [
        jr.mixture.fit_shares(
            rng.normal(means[0], size=(120, 6)), [rng.normal(m, size=(40, 6)) for m in means]
        ).high[0]
        for _ in range(60)
    ]
    assert np.mean(np.array(highs) > 1 - 1e-9) > 0.9


@pytest.mark.filterwarnings("ignore:.*taken as categories")
def test_labels_keep_their_meaning_and_order():
    mixed, references, _ = draw(0)
    frame = pd.concat(
        pd.DataFrame({"x": own[:, 0], "origin": name, "kind": np.digitize(own[:, 1], [0, 1])})
        for name, own in {"catch": mixed, **references}.items()
    ).reset_index(drop=True)

    def fit(table, **options):
        return jr.mixture.fit_shares(
            "catch", list(references), data=table, group="origin", **options
        )

    one, other = (frame.assign(kind=((frame.kind + k) % 3).astype("category")) for k in (0, 1))
    assert_allclose(*(fit(each, scores="raw").estimate for each in (one, other)), atol=1e-4)
    frame["week"] = np.resize(["week 10", "week 2"], len(frame))
    found = fit(frame, by=frame.week, scores="raw")
    assert list(found) == ["week 2", "week 10"]
    assert found["week 2"].variables == ("x", "kind")
    months = pd.Categorical(np.resize(["June", "May"], len(frame)), ["May", "June"])
    assert list(fit(frame.assign(week=months), by="week", scores="raw")) == ["May", "June"]
