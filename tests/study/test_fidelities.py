"""The level of a run, on its way from the method to the simulator, the store and back."""

import csv
import io
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import ovsjax as ovs
from ovsjax.methods.answer import Answer, Decisions
from ovsjax.methods.base import Method
from ovsjax.problem.observations import OK, Points
from ovsjax.storage.store import Store
from tests import toy


@dataclass(frozen=True, kw_only=True)
class Alternating(Method):
    """Asks at random, at each level in turn, and recommends the best run of the dearest."""

    name = "alternating"

    def check_features(self, problem, tolerance):
        pass

    def init(self, problem):
        return np.zeros(1)

    def ask(self, rng, situation, memory, n):
        problem = situation.problem
        level = (situation.observations.size + np.arange(n)) % len(problem.level_costs)
        level[problem.level_costs[level] > situation.remaining] = len(problem.level_costs) - 1
        x, y = (space.sample(rng, n) for space in (problem.first, problem.second))
        return memory, Points(x, y, problem.scenarios.sample(rng, n), level)

    def recommend(self, rng, situation, memory):
        seen = situation.observations
        best = np.argmin(np.where((seen.status == OK) & (seen.points.level == 0), seen.cost, 1e9))

        def decide(xi):
            y = seen.points.y[[best] * xi.count]
            return Decisions(y, np.zeros(xi.count), np.ones(xi.count, bool))

        return Answer(x=seen.points.x[best], cost=seen.cost[best], interval=(0, 9), decide=decide)

    def incumbent(self, memory):
        return None


COSTS = {"coarse": 1.0, "fine": 2.0}


def levelled(coarse=0.25):
    return toy.problem(fidelities={"coarse": coarse, "fine": 1})


def by_level(x, y, xi):
    return COSTS[ovs.current_run().fidelity]


def solve(problem=None, simulator=by_level, **options):
    options = {"budget": 3, "method": Alternating()} | options
    return ovs.minimize(problem or levelled(), simulator, **options)


def assert_levels_arrived(runs):
    assert {(run.fidelity, run.cost) for run in runs} == set(COSTS.items())


@pytest.mark.parametrize("where", ["here", "workers", "threads"])
def test_a_function_gets_the_level_and_the_budget_holds(where):
    def simulator(x, y, xi):
        return {"coarse": 1.0, "fine": 2.0}[ovs.current_run().fidelity]

    with ThreadPoolExecutor(3) as threads:
        options = {"here": {}, "workers": {"workers": 2}, "threads": {"executor": threads}}
        result = solve(simulator=simulator, **options[where])
    assert_levels_arrived(result.runs)
    assert sum({"coarse": 0.25, "fine": 1}[run.fidelity] for run in result.runs) == 3


def test_a_command_gets_the_level_in_templates_arguments_and_its_environment(tmp_path):
    (tmp_path / "deck").write_text("{{ run.fidelity }}")
    (tmp_path / "solve.py").write_text(
        "import os, sys\n"
        "(level,) = {open('deck').read(), sys.argv[1], os.environ['OVSJAX_FIDELITY']}\n"
        f"print({COSTS}[level])"
    )
    argv = ["{python}", "-S", "solve.py", "{run.fidelity}"]
    assert_levels_arrived(solve(simulator=ovs.Command(argv, tmp_path, templates=["deck"])).runs)
    for command in (ovs.Command(argv, tmp_path), ovs.Command(argv[:3], tmp_path, templates="deck")):
        with pytest.raises(ovs.OvsError, match="fidelity"):
            toy.minimize(command)


def test_a_script_finds_its_level_through_current_run(monkeypatch):
    variables = {"OVSJAX_RUN_ID": "3", "OVSJAX_SEED": "4", "OVSJAX_FIDELITY": "coarse"}
    monkeypatch.setattr(os, "environ", variables)
    assert ovs.current_run().fidelity == "coarse"


def test_a_validation_runs_at_the_dearest_level():
    check = ovs.validate(levelled(), by_level, solve())
    assert {run.cost for run in check.runs} == {COSTS["fine"]}


def test_an_interrupted_run_is_made_again_at_its_level(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        solve(simulator=toy.Counted(by_level, at=2), store=tmp_path / "s.db")
    assert Store(tmp_path / "s.db").status().runs[1].fidelity == "coarse"
    assert solve(store=tmp_path / "s.db").runs == solve().runs


def test_a_levels_cost_may_change_on_resuming_but_not_the_truth(tmp_path):
    store = tmp_path / "s.db"
    first = solve(store=store)
    assert solve(levelled(0.35), toy.never, store=store).runs == first.runs  # It is overspent.
    cheaper = solve(levelled(0.125), store=store)
    assert cheaper.runs[: len(first.runs)] == first.runs != cheaper.runs
    assert cheaper.state.spent == Store(store).status().spent == 3
    for other in (levelled(2), toy.problem()):
        with pytest.raises(ovs.OvsError, match="the dearest fidelity was 'fine'"):
            solve(other, store=store)


def test_a_study_may_gain_fidelities(tmp_path):
    old = solve(toy.problem(), lambda *_: 2.0, store=tmp_path / "s.db")
    result = solve(budget=5, store=tmp_path / "s.db")
    assert (result.runs[:3], result.state.spent) == (old.runs, 5)


@pytest.mark.parametrize("form", ["runs", "csv", "frame", "store"])
def test_history_keeps_its_levels_and_is_never_taken_for_the_truth(tmp_path, form):
    result = solve(store=tmp_path / "s.db")
    result.export(table := tmp_path / "runs.csv")
    forms = {"runs": result.runs, "csv": table, "frame": pd.read_csv(table), "store": result.store}
    assert_levels_arrived(solve(simulator=toy.never, budget=0, history=forms[form]).runs)
    with pytest.raises(ovs.OvsError, match="problem has none"):
        toy.minimize(history=forms[form])


def test_history_with_no_level_is_of_the_dearest_and_a_wrong_level_is_refused():
    row = {"stock": 1, "rush": 2.0, "demand": 4.0, "cost": 3.0}
    history = [row, row | {"fidelity": "Coarse"}, row | {"fidelity": None}]
    levels = [run.fidelity for run in solve(budget=0, history=history).runs]
    assert levels == ["fine", "coarse", "fine"]
    with pytest.raises(ovs.OvsError, match=r"history\[0\].*Did you mean 'coarse'"):
        solve(history=[row | {"fidelity": "corse"}])
    assert toy.study(history=history).runs[1].fidelity is None  # Here it is just another column.


def test_an_output_named_fidelity_stays_apart_from_the_level(tmp_path):
    result = solve(simulator=lambda *_: {"cost": 1.0, "fidelity": 0.9})
    result.export(tmp_path / "runs.csv")
    row = next(csv.DictReader(io.StringIO((tmp_path / "runs.csv").read_text())))
    assert (row["fidelity"], row["out.fidelity"]) == ("fine", "0.9")
    again = solve(budget=0, history=tmp_path / "runs.csv").runs[0]
    assert (again.fidelity, again.outputs["fidelity"]) == ("fine", 0.9)


def test_the_progress_bar_shows_what_is_spent(capsys):
    def stop(run):
        if run.id == 1:
            raise StopIteration

    solve(progress=True, callback=stop)
    assert "1.25/3" in capsys.readouterr().err


def test_a_budget_too_small_for_the_dearest_is_refused():
    with pytest.raises(ovs.OvsError, match="too small for one run at the dearest"):
        solve(budget=0.5)
