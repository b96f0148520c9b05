import numpy as np
import pytest

from ovsjax.errors import OvsError
from ovsjax.studyfile.expressions import Expression
from ovsjax.studyfile.formulas import Scope
from ovsjax.studyfile.terms import named_term

COLUMNS = {
    "a": np.array([0, 2, 9]),
    "yield": np.array([0.1, 0.2, 0.3]),
    "wind speed": np.array([1.0, 2.0, 3.0]),
    "mode": np.array(["fast", "slow", "fast"]),
    "open": np.array([True, False, True]),
}
SCOPE = {name: named_term(name, type(column.item(0))) for name, column in COLUMNS.items()} | {
    "mode": named_term("mode", str, ("fast", "slow"))
}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("10 * a + 1e1", [10, 30, 100]),
        ("-a ** 2 // 4 % 5", [0, 4, 4]),
        ("(a + 1) ** -1", [1, 1 / 3, 0.1]),
        ("min(a, 5, `wind speed`) + max(A, 1)", [1, 4, 12]),
        ("sqrt(a) if a != 2 else abs(-7)", [0, 7, 3]),
        ("18 / a if a > 0 else 0", [0, 9, 2]),
        ("(a > 0) + (a > 2) - open", [-1, 1, 1]),
        ("0 < a <= 2", [0, 1, 0]),
        ("yield + 0.1 <= 0.3", [1, 1, 0]),
        ("yield + 0.1 > 0.3", [0, 0, 1]),
        ("mode == 'fast' AND not a == 0\n or false", [0, 0, 1]),
        ("mode not in ['slow'] and a in (0, 2)", [1, 0, 0]),
        ("a ** 99 > 1e90", [0, 0, 1]),
    ],
)
def test_values_on_columns_and_on_single_rows(text, expected):
    value = Expression(text, "here").compile(SCOPE, "number").value
    rows = [{name: column.item(row) for name, column in COLUMNS.items()} for row in range(3)]
    np.testing.assert_allclose(value(COLUMNS), expected)
    np.testing.assert_allclose([value(row) for row in rows], expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a < 9**9**9", "too large"),
        ("a < 1" + "0" * 400, "too large"),
        ("a < 1 / 0", "undefined"),
        ("print('hello')", "function 'print', unknown"),
        ("a.real > 0", "an expression cannot"),
        ("[a for a in (1, 2)]", "cannot be read"),
        ("a ^ 2 < 1", r"\*\*"),
        ("a = 2", "equality is =="),
        ("", "cannot be read"),
        ("yeild < 1", "Did you mean 'yield'"),
        ("min(a) < 1", r"min\(a, b"),
        ("a + 1", "comparison is needed"),
        ("mode * 9 == 'a'", "computes with text"),
        ("mode < 'slow'", "compares text"),
        ("mode == 'Fast'", "Did you mean 'fast'"),
        ("-" * 5000 + "a < 1", "cannot be read|steps within"),
        ("a + " * 300 + "a < 1", "steps within"),
        ("a" * 20_000, "longer than"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals_name_the_place_and_the_fault(text, message):
    with pytest.raises(OvsError, match=f"^here: .*({message})"):
        Expression(text, "here").compile(SCOPE, "truth")


VECTORS = {
    "size": np.array([1.0, 2.0, 4.0]),
    "level": np.array([[1, 3, 2], [0, 0, 0], [4, 4, 1]]),
    "gear": np.array([["a", "b", "a"], ["b", "b", "b"], ["a", "a", "a"]]),
    "flow": np.array([[1.0, 2.0, 3.0]] * 3),
    "energy": np.array([5.0, 6.0, 7.0]),
}
VECTOR_SCOPE = Scope(
    {
        "size": named_term("size", float),
        "level": named_term("level", float, length=3),
        "gear": named_term("gear", str, ("a", "b"), 3),
        "flow": named_term("flow", float, length=None),
        "energy": named_term("energy", float, length=None),
    }
)


def both_ways(function):
    """On all rows at once, which are as many as the elements, and then on each row alone."""
    rows = [{name: column[row].tolist() for name, column in VECTORS.items()} for row in range(3)]
    together, apart = function(VECTORS), [function(row) for row in rows]
    np.testing.assert_allclose(together, apart)
    return together.tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sum(size * level)", [6, 0, 36]),
        ("level[0] + 10 * level[-1]", [21, 0, 14]),
        ("max(level) - min(level) + mean(level[1:])", [4.5, 0, 5.5]),
        ("sum(max(level, size))", [6, 6, 12]),
        ("sum(abs(diff(level))) + cumsum(level)[1]", [7, 0, 11]),
        ("sum(gear == 'a') + (gear[1] == 'b')", [3, 1, 3]),
        ("any(level > 3) + 2 * all(level >= 1)", [2, 0, 3]),
        ("sum(flow * level * size) + sum(energy)", [18, 6, 67]),
        ("energy * flow[2]", [15, 18, 21]),
        ("7", [7, 7, 7]),
    ],
)
def test_numbers_from_vectors_and_outputs(text, expected):
    assert both_ways(VECTOR_SCOPE.number(Expression(text, "here"))) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("level <= size", [False, True, True]),
        ("level >= 1 and abs(diff(level)) <= 2", [True, False, False]),
        ("gear == 'b' or level <= 2", [True, True, False]),
        ("size > 3 or (level < 1 and diff(level) <= 0)", [False, True, True]),
    ],
)
def test_a_comparison_holds_for_every_element(text, expected):
    feasible, _ = VECTOR_SCOPE.constraints([Expression(text, "here")], ())
    assert both_ways(feasible) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("level * size", "gives a list"),
        ("flow * size", "gives a list"),
        ("level[3]", "numbered 0 to 2"),
        ("level[size]", "fixed whole number"),
        ("size[0]", "single value as a vector"),
        ("sum(size)", "for one vector"),
        ("sum(level + diff(level))", "vectors of 2 and 3"),
        ("sum(level[2:1])", "no elements"),
    ],
)
def test_a_misused_vector_is_named(text, message):
    with pytest.raises(OvsError, match=f"^here: .*{message}"):
        VECTOR_SCOPE.number(Expression(text, "here"))(VECTORS)
