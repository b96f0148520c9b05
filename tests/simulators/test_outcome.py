import asyncio
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import ovsjax as ovs
from ovsjax.simulators.context import RunInfo
from ovsjax.simulators.outcome import attempt, judge

QUESTION = ({"size": 3}, {"level": [1, 2]}, {"demand": 1.5})


def test_a_missing_cost_is_a_failed_run():
    pd = pytest.importorskip("pandas")
    for missing in (None, np.nan, np.ma.masked, np.ma.array([3.0], mask=True), pd.NA, pd.NaT, {}):
        outcome = judge(missing)
        assert (outcome.answered, outcome.value, outcome.status) == (False, None, "failed")


def test_a_mapping_gives_outputs():
    outcome = judge({"flow": np.arange(2), "note": "fine"})
    assert (outcome.answered, outcome.value) == (True, {"flow": [0, 1], "note": "fine"})


def test_a_simulator_cannot_change_the_record():
    attempt(lambda x, y, xi: y["level"].clear(), QUESTION)
    assert QUESTION[1] == {"level": [1, 2]}


def test_the_current_run_is_known_inside_a_run_only():
    def simulate(x, y, xi):
        with ThreadPoolExecutor() as threads:
            return ovs.current_run().id + threads.submit(ovs.current_run).result().seed

    assert attempt(simulate, QUESTION, RunInfo(7, 100)).cost == 107
    with pytest.raises(ovs.OvsError, match="only inside a simulator"):
        ovs.current_run()


def test_async_runs_share_one_loop_even_if_the_caller_has_another():
    loops = set()

    async def simulate(x, y, xi):
        loops.add(asyncio.get_running_loop())
        await asyncio.sleep(0)
        return ovs.current_run().id or sys.exit("no licence")

    async def notebook():
        return [attempt(simulate, QUESTION, RunInfo(number, 0)) for number in range(3)]

    outcomes = asyncio.run(notebook())
    assert [outcome.cost for outcome in outcomes] == [None, 1, 2]
    assert (outcomes[0].reason, len(loops)) == ("SystemExit: no licence", 1)


def test_an_exit_from_a_signal_handler_is_no_failed_run():
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    try:
        with pytest.raises(SystemExit):
            attempt(lambda *_: signal.raise_signal(signal.SIGTERM), QUESTION)
    finally:
        signal.signal(signal.SIGTERM, before)


@pytest.mark.parametrize(
    ("status", "interrupted"), [(-15, True), (143, True), (-11, False), (1, False)]
)
def test_a_wrapped_program_that_was_shut_down_is_told_from_a_crash(status, interrupted):
    def simulate(x, y, xi):
        raise subprocess.CalledProcessError(status, "solver")

    assert attempt(simulate, QUESTION).interrupted == interrupted


def test_a_simulator_finds_separate_elements_by_their_own_names_and_as_a_list():
    def simulate(x, y, xi):
        return {"names": list(xi), "one": xi["load[1]"], "all": xi["Load"]}

    outcome = attempt(simulate, ({}, {}, {"load[0]": 3, "load[1]": 4}))
    assert outcome.outputs == {"names": ["load[0]", "load[1]"], "one": 4, "all": [3, 4]}
