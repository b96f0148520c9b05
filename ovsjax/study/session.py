"""The driver's state, kept in step with the ledger of runs."""

import json
import os
import threading
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ovsjax import display, driver, methods
from ovsjax.capacity import MAX_BUDGET
from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run, checks
from ovsjax.problem.observations import PENDING
from ovsjax.simulators.context import RunInfo
from ovsjax.simulators.outcome import Outcome
from ovsjax.storage.exchange.history import read_history
from ovsjax.storage.identity import answers, matching
from ovsjax.storage.identity.terms import Stamp, Terms
from ovsjax.storage.ledger import Ledger, StoredLedger
from ovsjax.storage.sqlite import database
from ovsjax.storage.sqlite.records import Origin, Transaction
from ovsjax.storage.store import Store
from ovsjax.study.result import Result
from ovsjax.study.streams import Stream, run_info, seeds

# NumPy reads a snapshot's headers with `ast`, which in Python 3.11 can raise a SystemError if two
# threads use it at once.
_RESTORING = threading.RLock()


def require_problem(problem: object) -> None:
    """Refuse anything but a `Problem`."""
    if not isinstance(problem, Problem):
        raise OvsError(f"problem must be an ovsjax.Problem, not {type(problem).__name__}.")


class Session:
    """One study in one process. Its ledger is the truth, and the state is a cache of that.

    Every key comes from the seed and the number of runs asked, so it does not matter in which
    process, or after how many restarts, a step is taken. The method plans with the store unlocked.

    The arguments are those of `Study`. With ``read_only``, a result is not written to the store.

    Attributes:
        inputs: Files that an export or a report must not overwrite.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        budget: int,
        seed: int,
        method: Any,
        store: str | os.PathLike[str] | None,
        history: Any,
        maximize: bool,
        tolerance: float | None = None,
        read_only: bool = False,
    ) -> None:
        require_problem(problem)
        self._problem, self._terms = problem, Terms(problem)
        self._budget = checks.whole(budget, "budget", least=1, most=MAX_BUDGET)
        self._seed = checks.whole(seed, "seed", least=0)
        self._method = methods.resolve(method)
        self._maximize, self._tolerance, self._read_only = bool(maximize), tolerance, read_only
        self._turn = threading.RLock()
        self._loads = self._stored_budget = -1
        self._saved_plan: object = None
        self.inputs = [Path(file).absolute() for file in problem.scenarios.files]
        if isinstance(history, str | os.PathLike):
            self.inputs.append(Path(history).absolute())
        self.store: Store | None = None
        past = read_history(problem, history)
        if store is None:
            self.state = self._start(past)
            self.ledger, self._loads = Ledger(self.state.runs), 0
        else:
            self._attach(store, past)

    def refresh(self) -> driver.State:
        """The state, with whatever other processes have asked and told."""
        self.ledger.refresh()
        return self.catch_up()

    def catch_up(self) -> driver.State:
        """The state, with every result that has been recorded in this process."""
        with self._turn:
            if self._loads != self.ledger.loads or len(self.state.runs) != len(self.ledger):
                self._load()
            for run_id in np.flatnonzero(self.state.observations.status == PENDING).tolist():
                if (run := self.ledger[run_id]).status != "pending":
                    self._show_method(run_id, run.outputs or run.cost, run.reason)
            return self.state

    def ask(self, count: int, origin: Origin) -> list[Run]:
        """Up to ``count`` new runs, which are on disk when this returns."""
        with self._turn:
            # If another process asks while this one plans, its runs stand and the plan is dropped.
            while (runs := self._try_to_ask(count, origin)) is None:
                pass
            return runs

    def tell(self, run_id: int, outcome: Outcome) -> None:
        """Put a result on disk, and only then show it to the method.

        Raises:
            OvsError: If there is no such run, or it has another result.
        """
        self.ledger.refresh()
        recorded = run_id < len(self.ledger) and self.ledger.tell(self.settle(run_id, outcome))
        with self._turn:
            try:
                self.catch_up()
            except Exception:
                self._loads = -1  # The next step builds the state anew from the ledger.
                raise
            if not recorded:  # The driver passes over a repeat, and refuses anything else.
                self._show_method(run_id, outcome.value, outcome.reason)

    def settle(self, run_id: int, outcome: Outcome) -> Run:
        """A run as it is with this outcome, whose notes are shown and kept. No thread waits."""
        for note in outcome.notes:
            if note not in self.ledger.notes:
                self.ledger.notes.append(note)
                display.say(note)
        return self._problem.settle(self.ledger[run_id], outcome.value, outcome.reason)

    def run_info(self, run_id: int) -> RunInfo:
        """The id and the seed of a run."""
        return run_info(self._seed, run_id)

    def result(self, stop_reason: str | None = None, *, upgrade: bool = False) -> Result:
        """The answer from the runs so far, of which the store keeps a summary.

        A store of an older format is left as it is, unless ``upgrade``.
        """
        state, ledger = self.refresh(), self.ledger
        result = Result(
            state=state,
            recommendation=driver.recommend(self._key(Stream.RECOMMEND), state),
            stop_reason=state.stop_reason or stop_reason,
            seed=self._seed,
            store=self.store.path if self.store else None,
            _run_notes=tuple(ledger.notes),
            _inputs=tuple(self.inputs),
        )
        if not isinstance(ledger, StoredLedger):
            return result
        records: list[dict[str, Any]] = []
        current = False
        if ledger.trouble is None:
            records, current = ledger.read(
                lambda stored: (stored.get("validations", []), stored.format == database.FORMAT)
            )
        if check := answers.latest_validation(records, result.summary(), self._terms, state.runs):
            result._validations.append(check)
        summary = result.summary()

        def keep(stored: Transaction) -> None:
            ledger.reprice(stored, state.runs)
            if state.done and stored.get("budget") != state.budget:
                stored.put("budget", state.budget)
            answers.put_answer(stored, summary, self._terms, state.runs)

        if upgrade or (current and not self._read_only):
            ledger.write_if_possible(keep)
        return result

    def _attach(self, path: str | os.PathLike[str], history: Sequence[Run]) -> None:
        self._definition = matching.define(
            self._problem, method=self._method.name, seed=self._seed, maximize=self._maximize
        )
        names = self._problem.stage_names
        facts = {"definition": self._definition, "budget": self._budget, "names": names}
        # Starting first lets the driver refuse a study before any file is made.
        exists = Store.exists(path)
        store = Store(path) if exists else Store.create(path, facts, self._start(history).runs)
        stored = store.read(lambda stored: stored.get("definition"))
        matching.require_same_study(store.path, stored, self._definition, self._problem)
        self.store, self.ledger = store, StoredLedger(store, facts)
        self._load()
        matching.require_usable_outputs(store.path, self.ledger.runs(), self.state.runs)
        matching.require_known_history(store.path, self.state.runs, history)

    def _try_to_ask(self, count: int, origin: Origin) -> list[Run] | None:
        before = self.refresh()
        asked = len(before.runs)
        state, runs = driver.ask(self._key(Stream.ASK, asked), before, count)
        plan: tuple[bytes, Stamp] | None = None
        if self.store is not None and state.plan is not self._saved_plan:
            plan = driver.snapshot(state), self._terms.stamp(state.runs)

        def keep_plan(stored: Transaction) -> None:
            stored.put("budget", state.budget)
            if plan is not None and isinstance(self.ledger, StoredLedger):
                stored.put_snapshot(self._settings(), plan[0])
                stored.put("snapshot_stamp", plan[1])
                self.ledger.reprice(stored, before.runs)

        if runs or state.plan is not before.plan or state.budget != self._stored_budget:
            if not self.ledger.add(state.runs[asked:], origin, asked, keep_plan):
                return None
            self._saved_plan, self._stored_budget = state.plan, state.budget
        self.state = state
        return runs

    def _show_method(self, run_id: int, value: Any, reason: str | None) -> None:
        key = self._key(Stream.TELL, run_id)
        self.state = driver.tell(key, self.state, run_id, value, reason=reason)

    def _load(self) -> None:
        ledger, snapshot, stamp = self.ledger, None, None
        if isinstance(ledger, StoredLedger) and ledger.trouble is None:
            snapshot, stamp, self._stored_budget = ledger.read(
                lambda stored: (
                    stored.snapshot(self._settings()),
                    stored.get("snapshot_stamp", None),
                    stored.get("budget"),
                )
            )
        loads = ledger.loads
        runs = [self._terms.derive(run) for run in ledger.runs()]
        if spent := sum(not run.from_history for run in runs):
            with _RESTORING:
                state = driver.restore(
                    self._key(Stream.START),
                    self._problem,
                    runs,
                    snapshot if self._terms.hold_for(stamp, runs) else None,
                    budget=max(self._budget, spent),
                    method=self._method,
                    maximize=self._maximize,
                    tolerance=self._tolerance,
                )
        else:
            state = self._start(runs)
        self.state, self._saved_plan, self._loads = state, None, loads

    def _start(self, history: Sequence[Run]) -> driver.State:
        return driver.init(
            self._key(Stream.START),
            self._problem,
            budget=self._budget,
            method=self._method,
            history=history,
            maximize=self._maximize,
            tolerance=self._tolerance,
        )

    def _settings(self) -> str:
        """What a snapshot rests on beyond the definition: the options and the order of inputs."""
        inputs = [self._problem.stage_names, self._problem.scenarios.features]
        return json.dumps([asdict(self._method), inputs])

    def _key(self, stream: Stream, step: int = 0) -> jax.Array:
        words = seeds(self._seed, stream, step).generate_state(2, np.uint32)
        return jax.random.wrap_key_data(jax.device_put(words), impl="threefry2x32")
