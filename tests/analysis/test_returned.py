import numpy as np

from ovsjax.analysis.returned import summarise
from ovsjax.problem import Run


def summary(*values):
    (found,) = summarise([Run(n, {}, {}, {}, outputs={"out": v}) for n, v in enumerate(values)])
    return found


def test_numbers_give_their_extent_and_anything_else_is_counted_as_text():
    found = summary(3, 1.0, 8, None, "diverged", "diverged", True, float("nan"), 10**400)
    assert (found.runs, found.extent, found.kinds) == (8, (1, 3, 8), 4)
    assert found.texts == [("diverged", 2), ("True", 1), ("nan", 1)]
    assert found.curves is None


def test_lists_of_the_commonest_length_are_curves_with_gaps():
    found = summary([1, None], [2, float("inf")], [0, 5, 9])
    np.testing.assert_array_equal(found.curves, [[1, np.nan], [2, np.nan]])
    assert found.extent == (0, 2, 9)
