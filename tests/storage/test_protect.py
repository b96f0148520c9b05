from pathlib import Path

import pytest

import ovsjax as ovs
from ovsjax.storage.sqlite.protect import refuse_overwrite
from tests import toy


def test_no_name_of_any_store_can_be_written_to(tmp_path):
    store, other = tmp_path / "study.db", tmp_path / "other.csv"
    result = toy.minimize(store=store)
    toy.study(store=other)
    (tmp_path / "soft.csv").symlink_to(store)
    (tmp_path / "hard.csv").hardlink_to(store)
    contents = store.read_bytes()
    for name in ("study.db", "other.csv", "soft.csv", "hard.csv", "study.db-journal"):
        for write in (result.export, result.report):
            with pytest.raises(ovs.OvsError, match="store"):
                write(tmp_path / name)
    assert store.read_bytes() == contents


def test_the_table_the_history_and_the_simulator_are_not_overwritten(tmp_path):
    table, history, deck = (tmp_path / name for name in ("days.csv", "past.csv", "deck.cir"))
    table.write_text("demand\n4\n6\n")
    history.write_text("stock,rush,demand,cost\n3,1.5,4,2\n")
    deck.write_text("* deck")

    class Program(toy.Counted):
        def input_files(self):
            return [deck]

    problem = toy.problem(scenarios=ovs.Table.from_csv(table))
    result = toy.solve(problem, Program(), history=history)
    for path in (table, history, deck):
        with pytest.raises(ovs.OvsError, match="part of the study"):
            result.export(path)
    assert Path(toy.__file__) in toy.minimize()._inputs
    for _ in range(2):
        result.export(tmp_path / "runs.csv")


def test_a_folder_protects_the_files_that_it_has(tmp_path):
    (tmp_path / "model.lib").touch()
    refuse_overwrite(tmp_path / "new.csv", [tmp_path, tmp_path / "gone"])
    with pytest.raises(ovs.OvsError, match=r"model\.lib"):
        refuse_overwrite(tmp_path / "model.lib", [tmp_path])
