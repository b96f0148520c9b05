"""Studies that are killed at a random moment by a random signal, and then resumed.

Each study is a process of its own. Its simulator notes in a journal when each run starts and ends,
and the journal is held against the store: no finished run may be lost or made again, none may be
counted as failed, and no process may be left. It needs POSIX signals.

The results are saved after each study, and a later call goes on from there.
"""

import argparse
import json
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
import uuid
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

import ovsjax as ovs
from bench.harness import machine
from bench.harness.records import RESULTS
from bench.harness.tables import markdown
from ovsjax.problem.runs import Values
from ovsjax.storage.store import Store

FILE = "kills.json"
BUDGET = 12
RUN_SECONDS = 0.05
PATIENCE_SECONDS = 300.0
# A process that is still there this long after its driver is counted as left behind.
LEFT_AFTER_SECONDS = 30.0
TAG_VARIABLE = "OVSJAX_SOAK"

SIGNALS = ("SIGKILL", "SIGTERM", "SIGHUP", "SIGINT")
TARGETS = ("driver", "process group", "children first", "driver first")
BACKENDS = ("function", "command", "two threads", "two workers")
FAULTS = ("lost", "repeated", "failed", "wrong", "left")

PROGRAM = f"""
import json, os, sys, time
def note(event):
    with open("journal", "a") as file:
        file.write(f"{{event}} {{os.environ['OVSJAX_RUN_ID']}} {{time.time()}}\\n")
run = json.load(sys.stdin)
note("start")
time.sleep({RUN_SECONDS})
print(abs(run["xi"]["demand"] - run["x"]["stock"] - run["y"]["rush"]), flush=True)
note("end")
"""


class Kill(NamedTuple):
    """How a study is killed: ``delay`` seconds after ``started`` runs have begun."""

    backend: str
    signal: str
    target: str
    started: int
    delay: float

    @classmethod
    def draw(cls, seed: int) -> "Kill":
        """The kill of one study. With no run begun, it falls while the store is being made."""
        rng = random.Random(seed)
        how = (BACKENDS[seed % len(BACKENDS)], rng.choice(SIGNALS), rng.choice(TARGETS))
        return cls(*how, rng.randrange(BUDGET), rng.uniform(0, 3 * RUN_SECONDS))


def cost(x: Values, y: Values, xi: Values) -> float:
    """What every run must cost."""
    return abs(xi["demand"] - x["stock"] - y["rush"])


def note(event: str, run_id: int) -> None:
    """Add a line to the journal in the working folder."""
    with open("journal", "a") as file:
        file.write(f"{event} {run_id} {time.time()}\n")


def simulate(x: Values, y: Values, xi: Values) -> float:
    """The same as `PROGRAM`, as a function."""
    note("start", ovs.current_run().id)
    time.sleep(RUN_SECONDS)
    note("end", ovs.current_run().id)
    return cost(x, y, xi)


def drive(folder: Path, backend: str, seed: int, tag: str, doomed: bool) -> None:
    """Run or resume a study. A ``doomed`` one waits after its last run, so no kill can miss."""
    os.setsid()
    os.chdir(folder)
    os.environ[TAG_VARIABLE] = tag
    os.dup2(os.open("stderr", os.O_WRONLY | os.O_CREAT | os.O_APPEND), 2)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    problem = ovs.Problem(
        first={"stock": ovs.Integer(0, 12)},
        second={"rush": ovs.Real(0, 10)},
        scenarios=ovs.Table({"demand": [4.0, 9.5]}),
        first_cost=lambda x: 0.5 * x["stock"],
    )
    command = ovs.Command([sys.executable, "-I", "-S", "program.py"])
    announced = []

    def announce(run: ovs.Run) -> None:
        note("announced", run.id)
        announced.append(run)
        if doomed and len(announced) == BUDGET:
            time.sleep(PATIENCE_SECONDS)

    note("ready", 0)
    with ThreadPoolExecutor(2) as threads:
        ovs.minimize(
            problem,
            command if backend in ("command", "two threads") else simulate,
            budget=BUDGET,
            seed=seed,
            method="random-saa",
            store="study.db",
            workers=2 if backend == "two workers" else 1,
            executor=threads if backend == "two threads" else None,
            callback=announce,
        )


def soak_one(seed: int) -> dict[str, Any]:
    """Kill one study, resume it, and count what went wrong."""
    kill, tag = Kill.draw(seed), uuid.uuid4().hex
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "program.py").write_text(PROGRAM)
        driver = _start(folder, kill.backend, seed, tag, doomed=True)
        _require(lambda: bool(_events(folder, "ready")), folder)
        _require(lambda: len(_events(folder, "start")) >= kill.started, folder)
        time.sleep(kill.delay)
        killed_at = time.time()
        _send(kill, driver.pid)
        _require(lambda: not driver.is_alive(), folder)
        left = _left_behind(tag)
        kept = {run.id: run for run in _runs(folder) if run.status != "pending"}
        announced = {run_id for run_id, _ in _events(folder, "announced")}
        ended = {run_id: at for run_id, at in _events(folder, "end") if at < killed_at}
        before = len(_events(folder, "start"))

        resumed = _start(folder, kill.backend, seed, tag, doomed=False)
        _require(lambda: not resumed.is_alive(), folder)
        _require(lambda: resumed.exitcode == 0, folder, seconds=0)
        left += _left_behind(tag)
        runs = _runs(folder)
        again = [run_id for run_id, _ in _events(folder, "start")[before:]]
    intact = {run.id for run in runs if kept.get(run.id) == run}
    return {
        "seed": seed,
        **kill._asdict(),
        "kept": len(kept),
        "lost": len((announced | set(kept)) - intact) + BUDGET - len(runs),
        "repeated": len(set(again) & set(kept)) + len(again) - len(set(again)),
        "failed": sum(run.status != "ok" for run in runs),
        "wrong": sum(run.cost not in (None, cost(run.x, run.y, run.xi)) for run in runs),
        "left": left,
        "in_transit": [round(killed_at - at, 4) for run, at in ended.items() if run not in kept],
    }


def _start(folder: Path, backend: str, seed: int, tag: str, *, doomed: bool) -> Any:
    # The server has imported JAX but not started it, so forking is safe and saves seconds a study.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["ovsjax.study"])
    process = context.Process(target=drive, args=(folder, backend, seed, tag, doomed))
    process.start()
    return process


def _send(kill: Kill, pid: int) -> None:
    number = getattr(signal, kill.signal)
    if kill.target == "process group":
        os.killpg(pid, number)
        return
    driver = psutil.Process(pid)
    children = [] if kill.target == "driver" else driver.children(recursive=True)
    waves = [children, [driver]] if kill.target == "children first" else [[driver], children]
    for wave in waves:
        for process in wave:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        time.sleep(RUN_SECONDS)


def _left_behind(tag: str) -> int:
    """How many of the study's processes outlast the wait. They are then killed."""
    _within(LEFT_AFTER_SECONDS, lambda: not _tagged(tag))
    left = _tagged(tag)
    for process in left:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    return len(left)


def _tagged(tag: str) -> list[psutil.Process]:
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get(TAG_VARIABLE) == tag:
                found.append(process)
    return found


def _events(folder: Path, kind: str) -> list[tuple[int, float]]:
    journal = folder / "journal"
    lines = map(str.split, journal.read_text().splitlines() if journal.exists() else [])
    return [(int(words[1]), float(words[2])) for words in lines if words[:-2] == [kind]]


def _runs(folder: Path) -> tuple[ovs.Run, ...]:
    store = folder / "study.db"
    return Store(store).status().runs if Store.exists(store) else ()


def _within(seconds: float, condition: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(RUN_SECONDS / 4)
    return met


def _require(
    condition: Callable[[], bool], folder: Path, seconds: float = PATIENCE_SECONDS
) -> None:
    if not _within(seconds, condition):
        raise RuntimeError(f"A study hung or failed. It said:\n{(folder / 'stderr').read_text()}")


def section(folder: Path) -> str:
    """The stored figures as a section of the benchmark page."""
    record = json.loads((folder / FILE).read_text())
    studies = record["studies"]
    header = ["Runs made by", "Studies", "Runs stored at the kill"]
    header += ["Lost", "Repeated", "Failed", "Wrong cost", "Processes left"]
    rows = [
        [backend, len(some), *(sum(study[key] for study in some) for key in ("kept", *FAULTS))]
        for backend in BACKENDS
        if (some := [study for study in studies if study["backend"] == backend])
    ]
    counts = Counter(study["signal"] for study in studies)
    signals = ", ".join(f"{counts[name]} by {name}" for name in SIGNALS if counts[name])
    ages = [age for study in studies for age in study["in_transit"]]
    longest = f", the earliest {1000 * max(ages):.0f} ms before the signal" if ages else ""
    return (
        f"## Killed and resumed\n\n{len(studies)} studies of {record['budget']} runs were each "
        f"killed at a random moment and resumed: {signals}. The signal went to the driver alone, "
        "to its process group, or to the driver and all of its children in either order.\n\n"
        f"{markdown(header, rows)}\n\n"
        "A run is finished once the store has it, or the callback has seen it. A signal can fall "
        "between a simulator's last line and the commit of its result, and that run is made "
        f"again. Runs caught there: {len(ages)}{longest}.\n\n"
        f"Measured by `python -m bench.kills` at commit {record['commit']}, on {record['machine']}."
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--out", type=Path, default=RESULTS, metavar="DIR")
    options = parser.parse_args(arguments)
    options.out.mkdir(parents=True, exist_ok=True)
    file = options.out / FILE
    record: dict[str, Any] = {"budget": BUDGET, "studies": []}
    record |= {"commit": machine.commit(), "machine": machine.describe(["jax"])}
    if file.exists():
        record = json.loads(file.read_text())
    for seed in range(len(record["studies"]), options.studies):
        record["studies"].append(soak_one(seed))
        partial = file.with_suffix(".partial")
        partial.write_text(json.dumps(record).replace(' {"seed"', '\n{"seed"') + "\n")
        partial.replace(file)
    print(section(options.out))


if __name__ == "__main__":
    # By its name, so that the processes that it starts can import its functions.
    from bench import kills

    kills.main()
