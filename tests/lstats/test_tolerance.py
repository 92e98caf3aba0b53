import re

import jax
import numpy as np
import pytest
from scipy import stats

import jaxrank as jr

METHODS = ["logit", "plain", "calibrated"]


def alike(subjects, repeats, seed=0):
    rng = np.random.default_rng(seed)
    return 3 * rng.normal(size=(subjects, 1)) + rng.normal(size=(subjects, repeats))


@pytest.mark.parametrize(("side", "sides"), [("two-sided", 2), ("lower", 1)])
@pytest.mark.parametrize("size", [46, 93, 300])
def test_one_measurement_a_subject_gives_wilks_interval(size, side, sides):
    found = jr.lstats.fit(np.arange(1, size + 1), range(size)).tolerance_interval(0.9, side=side)
    ranks = np.arange(1, size // 2)
    rank = ranks[stats.beta.sf(0.9, size + 1 - sides * ranks, sides * ranks) >= 0.95].max()
    assert (found.method, found.low) == ("wilks", rank)
    assert found.high == (size + 1 - rank if sides == 2 else np.inf)


@pytest.mark.parametrize(
    ("content", "side", "needed"),
    [(0.9, "two-sided", 46), (0.95, "two-sided", 93), (0.95, "lower", 59), (0.99, "lower", 299)],
)
def test_wilks_refusal_gives_the_classical_sample_size(content, side, needed):
    fit = jr.lstats.fit(np.arange(needed - 1), range(needed - 1))
    with pytest.raises(jr.InputError, match=f"At least {needed} subjects"):
        fit.tolerance_interval(content, side=side)


@pytest.mark.parametrize("method", METHODS)
def test_many_replicates_do_not_make_up_for_few_subjects(method):
    # The paper's equations accept this sample's range, since its extremes show no correlation.
    with pytest.raises(jr.InputError, match="12 subjects are too few") as refusal:
        jr.lstats.fit(alike(12, 8)).tolerance_interval(0.9, method=method)
    needed = int(re.search(r"About (\d+)", str(refusal.value))[1])
    assert 25 <= needed <= 47


def test_an_interval_that_leans_on_the_estimated_correlation_warns():
    fit = jr.lstats.fit(np.random.default_rng(0).normal(size=(30, 5)))
    with pytest.warns(jr.InferenceWarning, match="only because"):
        assert fit.tolerance_interval(0.9).effective_size > 46


@pytest.mark.parametrize("method", METHODS)
def test_intervals_widen_with_the_level_and_reflect(study, method):
    fit, mirror = (jr.lstats.fit(sign * study[0], study[1]) for sign in (1, -1))
    found = [fit.tolerance_interval(0.8, level, method=method) for level in (0.5, 0.9, 0.99)]
    assert found[0].low > found[1].low > found[2].low
    assert found[0].high < found[1].high < found[2].high
    # The paper's lower tail includes its limit and the upper does not, so its own do not reflect.
    if method == "calibrated":
        reflected = mirror.tolerance_interval(0.8, 0.9, method=method)
        assert (-reflected.high, -reflected.low) == pytest.approx((found[1].low, found[1].high))
    assert found[1].to_frame().loc[0, "low_probability"] == found[1].low_probability < 0.1


def test_calibrated_interval_covers_where_the_papers_does_not(x64):
    rng, subjects = np.random.default_rng(0), np.repeat(np.arange(60), np.repeat([1, 2, 3, 4], 15))
    values = 3 * rng.normal(size=(6000, 60))[:, subjects] + rng.normal(size=(6000, 150))

    def limits(row):
        sample = jr.core.lstats.repeated(row, subjects, subject_count=60)
        methods = ("logit", "calibrated")
        return [jr.core.lstats.tolerance_interval(sample, method=m)[:2] for m in methods]

    shares = stats.norm.cdf(np.array(jax.jit(jax.vmap(limits))(values)) / np.sqrt(10))
    paper, calibrated = (shares[:, 1] - shares[:, 0] >= 0.9).mean(axis=1)
    assert 0.91 < paper < 0.94 < calibrated < 0.97


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"content": 90}, "pass 0.9"),
        ({"level": 0.05}, "at least 0.5"),
        ({"side": "both"}, "side must be one of"),
        ({"method": "wilks"}, "one measurement a subject"),
    ],
)
def test_bad_options(study, options, message):
    with pytest.raises(jr.InputError, match=message):
        jr.lstats.fit(*study).tolerance_interval(**options)
