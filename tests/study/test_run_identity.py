from concurrent.futures import ThreadPoolExecutor

import pytest

import ovsjax as ovs
from ovsjax.simulators.context import add_note
from tests import toy


def introspective(x, y, xi):
    run = ovs.current_run()
    return {"cost": toy.simulate(x, y, xi), "id": run.id, "seed": run.seed}


def identities(runs):
    return [(run.outputs["id"], run.outputs["seed"]) for run in runs]


def test_each_run_has_its_own_seed_on_every_back_end():
    study = toy.study()
    while runs := study.ask(40):
        for run in runs:
            study.tell(run.id, 1)
    expected = [(number, study.run_info(number).seed) for number in range(40)]
    assert len({seed for _, seed in expected}) == 40
    assert all(0 < seed < 2**31 for _, seed in expected)
    with ThreadPoolExecutor(2) as threads:
        for where in [{}, {"timeout": 600}, {"executor": threads}]:
            assert identities(toy.minimize(introspective, **where).runs) == expected
    with pytest.raises(ovs.OvsError, match="no run 40"):
        study.run_info(40)


def test_other_studies_and_validations_have_other_seeds():
    one, other = (toy.minimize(introspective, seed=seed) for seed in (0, 1))
    checks = [ovs.validate(toy.problem(), introspective, one, seed=seed) for seed in (0, 1)]
    seeds = [seed for each in (one, other, *checks) for _, seed in identities(each.runs)]
    assert len(set(seeds)) == len(seeds) == 96


def test_a_simulator_may_refuse_the_problem_before_a_store_is_made(tmp_path):
    class Picky(toy.Counted):
        def prepare(self, problem):
            raise ovs.OvsError(f"no template takes {problem.first.names[0]}")

    with pytest.raises(ovs.OvsError, match="takes stock"):
        toy.minimize(Picky(), store=tmp_path / "study.db")
    with pytest.raises(ovs.OvsError, match="takes stock"):
        ovs.validate(toy.problem(), Picky(), toy.minimize())
    assert not list(tmp_path.iterdir())


def test_a_method_that_only_shares_the_name_prepare_is_left_alone():
    class Model(toy.Counted):
        def prepare(self, mesh):
            raise NotImplementedError

    assert toy.minimize(Model()).runs == toy.minimize().runs


def test_a_runs_note_is_shown_once_and_stays_with_the_store(tmp_path, capsys):
    def noting(x, y, xi):
        add_note("Two runs rewrote input.txt.")
        return toy.simulate(x, y, xi)

    def shown_at_once(run):
        assert capsys.readouterr().err.count("input.txt") == (run.id == 0)

    result = toy.minimize(noting, store=tmp_path / "study.db", callback=shown_at_once)
    assert result.notes.count("Two runs rewrote input.txt.") == 1
    assert toy.minimize(toy.never, store=tmp_path / "study.db").notes == result.notes
