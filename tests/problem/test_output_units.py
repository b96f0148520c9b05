import numpy as np
import pytest

from ovsjax.problem.outputs.arrays import as_cell
from ovsjax.problem.outputs.values import as_outputs, units_of


class Quantity:
    def __init__(self, magnitude, units):
        self.magnitude, self.units = magnitude, units


def test_a_list_of_quantities_has_their_unit():
    returned = {"p": [Quantity(1.0, "bar"), Quantity(2.0, "bar")]}
    assert (as_outputs(returned), units_of(returned)) == ({"p": [1, 2]}, {"p": "bar"})


@pytest.mark.parametrize(
    "value",
    [
        [Quantity(1.0, "bar"), Quantity(2.0, "Pa")],
        np.array([3, 4], "m8[ns]"),
        np.array(3, "M8[ns]"),
    ],
)
def test_mixed_units_and_nanoseconds_are_not_numbers(value):
    assert as_cell(as_outputs({"p": value})["p"]) is None
