import json
import threading

import numpy as np
import pytest

import jaxrank as jr
from jaxrank._results.digits import supported
from jaxrank._runtime import programs
from jaxrank.cli import main
from tests.families import FITS

VALUES = np.random.default_rng(0).normal(50, 7, 60)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (3.622222, 0.2345678, "3.62"),
        (3.6, 0.02, "3.600"),
        (0.0996, 0.0996, "0.10"),
        (56789.1, 1234.5, "56800"),
        (1e6 + 0.12345, 0.012, "1000000.123"),
        (-0.00042, 0.5, "-0.0004"),
        (-3e-17, 0.5, "0.00"),
        (9.9996e200, 1.2e199, "1.000e+201"),
        (1.23456e-200, 2.5e-202, "1.235e-200"),
        (1.7e308, 1e308, "1.7e+308"),
        (1.797e308, 1e308, "1.8e+308"),
        (1 / 3, 1e-30, "3.33333333333333e-1"),
        (1 / 3, 0.0, "0.333333"),
        (1 / 3, np.nan, "0.333333"),
        (np.inf, 1.0, "inf"),
        (np.nan, 1.0, "none"),
    ],
)
def test_digits_end_at_the_second_of_the_error(value, error, text):
    assert supported(value, error) == text


def test_an_estimate_is_printed_short_and_kept_whole():
    found = jr.lstats.fit(VALUES, range(60)).mean()
    assert 0.1 < found.std_error < 1
    shown = [f"{value:.2f}" for value in (VALUES.mean(), found.std_error, found.low, found.high)]
    assert str(found).splitlines()[2].split() == shown
    assert all(f"<td>{cell}</td>" in found._repr_html_() for cell in shown)
    assert found.to_frame().estimate[0] == pytest.approx(VALUES.mean(), rel=1e-14)


def test_json_keeps_every_digit(tmp_path, capsys):
    rows = "".join(f"{value!r},{row}\n" for row, value in enumerate(VALUES.tolist()))
    (tmp_path / "data.csv").write_text(f"value,subject\n{rows}")
    main(["lstats", str(tmp_path / "data.csv"), "--value=value", "--subject=subject", "--json"])
    found = json.loads(capsys.readouterr().out)["mean"]["estimate"]
    assert found == pytest.approx(VALUES.mean(), rel=1e-14)


OTHER_FITS = {
    "agreement": lambda values: jr.lstats.agreement(first=values, second=values[::-1]),
    "categorical": lambda values: jr.rr.fit_categorical(values > 50, jr.rr.warner(0.7)),
    "scrambled": lambda values: jr.rr.fit_scrambled(values, addend=[-1, 0, 1]),
    "mixture": lambda values: jr.mixture.fit(values + [0, 20] * 30, values, values + 20),
}


@pytest.mark.parametrize("make", (FITS | OTHER_FITS).values(), ids=list(FITS | OTHER_FITS))
def test_repr_runs_no_program(make, monkeypatch):
    fit, this_thread = make(VALUES), threading.current_thread()
    cached, asked = programs.cached, []

    def counted(key, *rest):
        asked.append(threading.current_thread())
        return cached(key, *rest)

    monkeypatch.setattr(programs, "cached", counted)
    assert repr(fit)
    assert this_thread not in asked


def test_print_checks_the_ranking_and_repr_does_not():
    backwards = jr.rss.fit(np.sort(VALUES), np.repeat([3, 2, 1], 20), set_size=3)
    assert "may be too narrow" not in repr(backwards)
    with pytest.warns(jr.InferenceWarning, match="contradict"):
        assert "may be too narrow" in str(backwards)
        assert "may be too narrow" in backwards._repr_html_()


def test_values_far_from_zero_are_still_told_apart():
    fit = jr.lstats.fit(1e7 + VALUES, range(60))
    limits = fit.tolerance_interval(0.8)
    shown = list(map(float, str(limits).splitlines()[2].split()[:2]))
    assert shown == pytest.approx([limits.low, limits.high], abs=0.05, rel=0)
    assert float(str(fit.band()).splitlines()[2].split()[0]) == round(1e7 + VALUES.min(), 3)
    assert "is 10000050.25" in str(fit.mean().test(1e7 + 50.25))
