"""Released calls give the numbers that they gave at commits 8213ae0 and b4ced3a."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from tests.released import designs
from tests.released.calls import CALLS, outcome

RELEASED = json.loads(Path(__file__).with_name("numbers.json").read_text("utf-8"))
OF_DESIGNS = json.loads(Path(__file__).with_name("designs.json").read_text("utf-8"))

# Its variance under JPS ignored the random counts. So many leading numbers do not rest on it.
_ESTIMATES = dict.fromkeys(["mean", "trimmed_mean", "finite population", "compare"], 1)
_ESTIMATES |= {"quantile": 3, "functional": 2, "variance": 0, "test_mean": 0}
CORRECTED = {
    f"jps {fit}: {asked}": count
    for fit in ("moment", "empty rank")
    for asked, count in _ESTIMATES.items()
}


@pytest.mark.parametrize("name", CALLS)
def test_a_released_call_keeps_its_numbers(name):
    (words, numbers), (released_words, released_numbers) = outcome(name), RELEASED[name]
    if name in CORRECTED:
        estimates = CORRECTED[name]
        numbers, released_numbers = numbers[:estimates], released_numbers[:estimates]
        words = words.replace("random ranks", "within ranks")
    assert words == released_words
    assert_allclose(numbers, released_numbers, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", designs.CALLS)
def test_the_core_keeps_its_numbers(name):
    assert_allclose(designs.numbers(designs.CALLS[name]), OF_DESIGNS[name], rtol=1e-9, atol=1e-12)
