"""What a result tells whoever takes it over. Every study here is exact, so none compiles."""

from dataclasses import replace

import pytest

import ovsjax as ovs
from ovsjax.driver import recommendation
from tests import toy


@pytest.fixture(autouse=True)
def no_model(monkeypatch):
    monkeypatch.setattr(recommendation, "model_of", lambda *_: pytest.fail("a model was fitted"))


def solved(problem=None, **options):
    return ovs.minimize(problem or toy.pumps(), toy.network, **({"budget": 18} | options))


def test_spent_leaves_out_history_and_weighs_each_level():
    whole = solved()
    assert (whole.spent, solved(history=whole.runs[:5]).summary()["spent"]) == (18, 13)
    levelled = solved(toy.pumps(fidelities={"coarse": 0.25, "fine": 1}))
    runs = (replace(levelled.runs[0], fidelity="coarse"), *levelled.runs[1:])
    assert replace(levelled, state=replace(levelled.state, runs=runs)).spent == 17.25


def test_a_frame_keeps_each_run_at_its_level_when_it_comes_back_as_history():
    pytest.importorskip("pandas")
    problem = toy.pumps(fidelities={"coarse": 0.25, "fine": 1})
    fine = solved(problem).runs
    first = solved(problem, budget=0, history=[replace(fine[0], fidelity="coarse"), *fine])
    again = solved(problem, budget=0, history=first.to_frame())
    assert [run.fidelity for run in again.runs] == ["coarse"] + ["fine"] * 18
    assert "fidelity" not in solved().to_frame()
