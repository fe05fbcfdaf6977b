"""An estimate stands in for its number where Python allows that."""

import pytest

from beam_sketches import Estimate

ROUGH = Estimate(40219.75, 39522.0, 40928.0, 0.95, False)
HUGE = Estimate(3**50, 3**50, 3**50, 1.0, True)


def test_it_converts_and_rounds_as_its_value_does():
    assert (int(ROUGH), round(ROUGH), round(ROUGH, -3), round(ROUGH, 1)) == (40219, 40220, 40000, 40219.8)
    assert int(HUGE) == round(HUGE) == 3**50


@pytest.mark.parametrize(
    ("spec", "text"), [(",.0f", "40,220"), (">9.2e", " 4.02e+04"), (",d", "40,220"), ("", repr(ROUGH))]
)
def test_a_format_spec_applies_to_the_value(spec, text):
    assert format(ROUGH, spec) == text


def test_an_exact_whole_answer_keeps_every_digit():
    assert f"{HUGE:d}" == str(3**50)
