"""A command judges its outputs as the problem does, so a good run keeps no folder."""

import sys

import pytest

import ovsjax as ovs

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs echo")


def run(folder, spare):
    command = ovs.Command(["echo", f'{{"cost": 1, "spare": {spare}}}'], folder, folder="own")
    command.prepare(
        ovs.Problem(
            first={"size": ovs.Integer(1, 2)},
            scenarios=ovs.Table({"demand": [1, 2]}),
            limits={"spare": (0, None)},
        )
    )
    return command({"size": 1}, {}, {"demand": 1})


@pytest.mark.parametrize("spare", ["Infinity", "[1, Infinity]", "[[1, 2], [3, 4]]"])
def test_a_safe_infinity_or_a_grid_is_a_good_output(tmp_path, spare):
    assert run(tmp_path, spare)["cost"] == 1
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("spare", ["-Infinity", "[1, NaN]", "[[1, null]]", "[]"])
def test_any_other_value_fails_and_keeps_the_folder(tmp_path, spare):
    with pytest.raises(ovs.OvsError, match=r"not a finite number\n.*kept"):
        run(tmp_path, spare)
