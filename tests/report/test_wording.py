import pytest

from ovsjax.problem.outputs.modelled import Bound
from ovsjax.report import wording
from tests.analysis import studies


@pytest.mark.parametrize(
    ("value", "margin", "text"),
    [
        (10635.27, 220, "10,635"),
        (56.2886, 1.3, "56.3"),
        (-0.001, 1.3, "0.0"),
        (0.25, 0, "0.25"),
        (1200.0, 0, "1,200"),
        (2.5e-9, 0, "2.5e-09"),
        (3.0, float("inf"), "3"),
        (float("inf"), 1, "no limit"),
    ],
)
def test_an_amount_has_the_digits_that_its_margin_deserves(value, margin, text):
    assert wording.amount(value, margin) == text


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([1, 2.5], "[1; 2.5]"),
        ([0.5] * 24, "0.5 in all 24 steps"),
        ([1] * 5 + [0] * 19, "1 in 5 of 24 steps, else 0"),
        (["off"] * 6 + ["on"], "off in 6 of 7 steps"),
        ([0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, float("nan")], "0 to 6, mean 3"),
    ],
)
def test_a_long_list_is_summed_up(values, text):
    assert wording.setting(values) == text


def test_a_small_breach_is_not_rounded_away():
    assert wording.near_limit(-0.00042, 10) == "-0.00042"
    assert wording.near_limit(69.996, 10, -0.004) == "69.996"
    assert wording.near_limit(1e-15, 10) == "0"


def test_an_eased_limit_moves_outward():
    assert wording.limit(Bound("gain", -1, 0.3), 0.1 + 0.2) == "gain ≥ 0"
    assert wording.limit(Bound("gain", 1, 70.0), 5) == "gain ≤ 75"
    assert wording.limit(studies.heater().outputs.bounds[1], 2) == "noise ≤ its formula + 2"
