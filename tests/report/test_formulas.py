import functools

import numpy as np
import pytest

from ovsjax.report.formulas import formula_text
from ovsjax.studyfile import StudyFile


def stepped(x):
    """Left out."""
    base = 3 * x["size"]  # and so is this
    return np.maximum(base, x["size in m"])


PAIR = lambda x: x["a"] + 1, lambda x: max(map(lambda n: n * x["b"], (1, 2)))  # noqa: C417


@pytest.mark.parametrize(
    ("function", "text"),
    [
        (PAIR[0], "a + 1"),
        (PAIR[1], "max(map(lambda n: n * b, (1, 2)))"),
        (stepped, "base = 3 * size\nreturn np.maximum(base, x['size in m'])"),
        (eval("lambda x: 1"), "a Python function"),
        (functools.partial(stepped), "a Python function, partial"),
    ],
)
def test_a_function_is_shown_by_its_source_if_that_can_be_found(function, text):
    assert formula_text(function) == text


def test_a_study_file_shows_its_own_expression(tmp_path):
    (path := tmp_path / "study.toml").write_text(
        'budget = 9\nnoisy = true\n[first]\ncost = "120 * rooms"\n'
        'variables.rooms = { low = 2, high = 9 }\n[simulator]\ncommand = ["none"]\n'
    )
    assert formula_text(StudyFile(path).problem.first_cost) == "120 * rooms"
