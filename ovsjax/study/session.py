"""The driver's state, kept in step with the ledger of runs."""

import json
import math
import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ovsjax import __version__, display, driver, methods
from ovsjax.capacity import MAX_BUDGET
from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run, checks
from ovsjax.problem.feasibility.recourse import Recourse
from ovsjax.problem.observations import OK, PENDING, Observations
from ovsjax.problem.options.fidelities import levels_of
from ovsjax.simulators.context import RunInfo
from ovsjax.simulators.outcome import Outcome, failure
from ovsjax.storage import opening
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


def _checked_budget(problem: Problem, budget: Any) -> int:
    if problem.levels and checks.is_number(budget) and 0 < budget < 1:
        raise OvsError(
            f"A budget of {budget} is too small for one run at the dearest fidelity, "
            f"{problem.dearest!r}. The budget counts such runs."
        )
    return checks.whole(budget, "budget", least=0, most=MAX_BUDGET)


class Session:
    """One study in one process. Its ledger is the truth, and the state is a cache of that.

    Every key comes from the seed and the number of runs asked, so it does not matter in which
    process, or after how many restarts, a step is taken. The method plans with the store unlocked.

    The arguments are those of `Study`. With ``read_only``, `result` writes only the saved answer to
    the store, and without ``save_answer`` not even that.

    Attributes:
        inputs: Files that an export or a report must not overwrite.
        aim: If set, it gives the problem, with other limits, for which the next runs are chosen.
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
        save_answer: bool = True,
    ) -> None:
        require_problem(problem)
        self._problem, self._terms = problem, Terms(problem)
        self._budget, self._save_answer = _checked_budget(problem, budget), save_answer
        self._seed = checks.whole(seed, "seed", least=0)
        self._method = methods.resolve(method)
        self._maximize, self._tolerance, self._read_only = bool(maximize), tolerance, read_only
        self._turn = threading.RLock()
        self._loads = self._stored_budget = -1
        self._saved_plan: object = None
        self.aim: Callable[[driver.State], Problem] | None = None
        self.inputs = [Path(file).absolute() for file in problem.scenarios.files]
        if isinstance(history, str | os.PathLike):
            self.inputs.append(Path(history).absolute())
        self.store: Store | None = None
        past = read_history(problem, history)
        if store is not None and past and not self._budget:
            store = self._store_for_history(store, history, past)
        if store is None:
            self.state = self._start(past)
            self.ledger, self._loads = Ledger(self.state.runs), 0
        else:
            self._attach(store, past)

    @property
    def is_finished(self) -> bool:
        """Whether no run is left to make. With a budget of 0, not even an interrupted one is."""
        succeeded = any(run.status == "ok" and not run.from_history for run in self.state.runs)
        return not self._budget or (succeeded and self.state.done)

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
        self._note(outcome)
        self.ledger.accept(self._problem, run_id, outcome)
        with self._turn:
            try:
                self.catch_up()
            except Exception:
                self._loads = -1  # The next step builds the state anew from the ledger.
                raise

    def settle(self, run_id: int, outcome: Outcome) -> Run:
        """A run as it is with this outcome, whose notes are shown and kept. No thread waits."""
        self._note(outcome)
        return self._problem.settle(self.ledger[run_id], outcome.value, outcome.reason)

    def run_info(self, run_id: int) -> RunInfo:
        """The id, the seed and the level of a run."""
        level = self.ledger[run_id].fidelity or self._problem.dearest
        return run_info(self._seed, run_id, fidelity=level)

    def left_by_driver(self, status: str) -> list[Run]:
        """The runs with this status that a driver asked for, and that the constraints still allow.

        A pending one that they have come to forbid must never be made, so it is marked as failed.
        """
        pairs = zip(self.refresh().runs, self.ledger.origins, strict=False)
        runs = [run for run, origin in pairs if origin == "driver" and run.status == status]
        allowed = self.allows(runs)
        for run in compress(runs, ~allowed) if status == "pending" else ():
            self.tell(run.id, failure("it was not made, since the constraints now forbid it"))
        return list(compress(runs, allowed))

    def allows(self, runs: Sequence[Run]) -> np.ndarray:
        """Whether today's constraints allow each of these ``runs``."""
        if not runs:
            return np.zeros(0, bool)
        problem, (x, y, xi, _) = self._problem, Observations.of(self._problem, runs).points
        return problem.first_region.allows(x) & Recourse(problem, x, xi).allows(y)

    def result(self, stop_reason: str | None = None, *, upgrade: bool = False) -> Result:
        """The answer from the runs so far. The store keeps a summary, and the saved answer.

        An answer that was saved for the same runs, problem and method is used again. A store of an
        older format is left as it is, unless ``upgrade``.
        """
        state, ledger = self.refresh(), self.ledger
        records: list[dict[str, Any]] = []
        fingerprint, saved, current = "", None, False
        if isinstance(ledger, StoredLedger) and ledger.trouble is None:
            fingerprint = self._fingerprint(state)
            records, saved, current = ledger.read(
                lambda stored: (
                    stored.get("validations", []),
                    stored.saved_answer(fingerprint),
                    stored.format == database.FORMAT,
                )
            )
        recommendation = driver.recommend(self._key(Stream.RECOMMEND), state, saved=saved)
        result = self._result(state, recommendation, stop_reason)
        if not isinstance(ledger, StoredLedger):
            return result
        if check := answers.latest_validation(records, result._outline(), self._terms, state.runs):
            result._validations.append(check)
        if ledger.trouble is None:
            policy = answers.policy_identity(result._outline())
            found = ledger.read(
                lambda stored: answers.current_findings(
                    stored, "comparison", self._terms, state.runs
                )
            )
            result._comparisons.extend(own for own in found.values() if own["policy"] == policy)
        if not (self._save_answer and (current or upgrade)):
            return result
        arrays = recommendation.saved if fingerprint else None
        summary = None if self._read_only and not upgrade else result.summary()

        def keep(stored: Transaction) -> None:
            if arrays is not None and arrays != saved:
                stored.put_saved_answer(fingerprint, arrays)
            if summary is not None:
                ledger.reprice(stored, state.runs)
                if state.done:
                    self._put_settings(stored, state)
                answers.put_answer(stored, summary, self._terms, state.runs)

        if summary is not None or arrays not in (None, saved):
            ledger.write_if_possible(keep)
        return result

    def results_under(self, problems: Sequence[Problem], stop_reason: str | None) -> list[Result]:
        """The answer for each of ``problems``, which differ in their limits, from one fit."""
        state, key = self.refresh(), self._key(Stream.RECOMMEND)
        plan = state.plan._replace(trace=state.plan.blank(state.problem, state.method).trace)
        first, *others = states = [replace(state, problem=own, plan=plan) for own in problems]
        known = driver.recommend(key, first)
        found = [known, *(driver.reconsider(key, own, known) for own in others)]
        return [self._result(*pair, stop_reason) for pair in zip(states, found, strict=True)]

    def _result(
        self, state: driver.State, recommendation: driver.Recommendation, stop_reason: str | None
    ) -> Result:
        return Result(
            state=state,
            recommendation=recommendation,
            stop_reason=state.stop_reason or stop_reason,
            seed=self._seed,
            store=self.store.path if self.store else None,
            _run_notes=tuple(self.ledger.notes),
            _inputs=tuple(self.inputs),
        )

    @cached_property
    def _facts(self) -> opening.Facts:
        problem, method = self._problem, self._method
        return {
            "definition": matching.define(
                problem, method=method.name, seed=self._seed, maximize=self._maximize
            ),
            "budget": self._budget,
            "names": problem.stage_names,
            "settings": {
                "method": asdict(method),
                "tolerance": self._tolerance and checks.number(self._tolerance, "tolerance"),
                "fidelities": matching.level_shares(problem),
            },
        }

    def _attach(self, path: str | os.PathLike[str], history: Sequence[Run]) -> None:
        # Starting first lets the driver refuse a study before any file is made.
        exists = Store.exists(path)
        store = (
            Store(path) if exists else Store.create(path, self._facts, self._start(history).runs)
        )
        ledger = opening.open_ledger(store, self._problem, self._facts)
        opening.join_history(ledger, self._problem, history)
        self.store, self.ledger = store, ledger
        self._load()
        matching.require_usable_outputs(store.path, self._problem, ledger.runs(), self.state.runs)

    def _store_for_history(
        self, path: str | os.PathLike[str], source: Any, history: Sequence[Run]
    ) -> str | os.PathLike[str] | None:
        """Where a study of history alone is kept, if anywhere. Its question may change freely."""
        if opening.is_same_file(path, source):
            return None
        if not Store.exists(path):
            return path if self._save_answer else None
        if opening.is_outdated_copy(store := Store(path), self._problem, self._facts, history):
            if not self._save_answer:
                return None
            self._start(history)
            with store.sole_use("run"), store.sole_use("validation"):
                store.path.unlink(missing_ok=True)
        return path

    def _put_settings(self, stored: Transaction, state: driver.State) -> None:
        """Keep what `load` and ``ovsjax tell`` need to know without asking the method."""
        status = state.observations.status
        all_back = state.observations._replace(status=np.where(status == PENDING, OK, status))
        stored.update("all_asked", replace(state, observations=all_back).done)
        stored.update("budget", state.budget)
        stored.update("settings", self._facts["settings"])

    def _fingerprint(self, state: driver.State) -> str:
        settings = [self._facts["definition"], self._settings(), __version__]
        # With no budget, the model also learns from history that lies far outside the ranges.
        return answers.fingerprint(self._terms, state.runs, [*settings, not state.budget])

    def _note(self, outcome: Outcome) -> None:
        for note in outcome.notes:
            if note not in self.ledger.notes:
                self.ledger.notes.append(note)
                display.say(note)

    def _try_to_ask(self, count: int, origin: Origin) -> list[Run] | None:
        before = self.refresh()
        asked = len(before.runs)
        aimed = before if self.aim is None else replace(before, problem=self.aim(before))
        state, runs = driver.ask(self._key(Stream.ASK, asked), aimed, count)
        if aimed is not before:  # The best x under other limits is no part of this study's course.
            own = state.plan._replace(trace=before.plan.trace)
            own = before.plan if state.plan is before.plan else own
            state = replace(state, problem=before.problem, plan=own)
        plan: tuple[bytes, Stamp] | None = None
        if self.store is not None and state.plan is not self._saved_plan:
            plan = driver.snapshot(state), self._terms.stamp(state.runs)

        def keep_plan(stored: Transaction) -> None:
            self._put_settings(stored, state)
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
        if paid := [run for run in runs if not run.from_history]:
            spent = math.floor(self._problem.cost_of(levels_of(self._problem.levels, paid)))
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
        if not self._budget and not history:
            raise OvsError(
                "budget must be at least 1, not 0, unless there is history to answer from."
            )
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
        """What a snapshot rests on beyond the definition: the options, and the order of inputs."""
        inputs = [self._problem.stage_names, self._problem.scenarios.features]
        inputs += [self._problem.levels] if self._problem.levels else []
        return json.dumps([asdict(self._method), inputs])

    def _key(self, stream: Stream, step: int = 0) -> jax.Array:
        words = seeds(self._seed, stream, step).generate_state(2, np.uint32)
        return jax.random.wrap_key_data(jax.device_put(words), impl="threefry2x32")
