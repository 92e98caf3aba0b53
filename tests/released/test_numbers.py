"""Released calls give the numbers that they gave at commit 8213ae0."""

import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from tests.released.calls import CALLS, outcome

RELEASED = json.loads(Path(__file__).with_name("numbers.json").read_text("utf-8"))


@pytest.mark.parametrize("name", CALLS)
def test_a_released_call_keeps_its_numbers(name):
    (words, numbers), (released_words, released_numbers) = outcome(name), RELEASED[name]
    assert words == released_words
    assert_allclose(numbers, released_numbers, rtol=1e-9, atol=1e-12)
