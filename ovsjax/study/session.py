"""The driver's state, kept in step with a store that other processes may be changing."""

import json
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from typing import Any

import jax
import numpy as np

from ovsjax import driver, methods
from ovsjax.capacity import MAX_BUDGET
from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run, checks
from ovsjax.simulators.outcome import Outcome
from ovsjax.storage import matching
from ovsjax.storage.export import column_names
from ovsjax.storage.history import read_history
from ovsjax.storage.store import Origin, Store, Transaction
from ovsjax.study.result import Result
from ovsjax.study.streams import Stream, seeds


class Session:
    """One study in one process. With a store, the store is the truth and the state a cache of it.

    Every key comes from the seed and the number of runs asked, so it does not matter in which
    process, or after how many restarts, a step is taken.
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
    ) -> None:
        if not isinstance(problem, Problem):
            raise OvsError(f"problem must be an ovsjax.Problem, not {type(problem).__name__}.")
        self._problem = problem
        self._budget = checks.whole(budget, "budget", least=1, most=MAX_BUDGET)
        self._seed = checks.whole(seed, "seed", least=0)
        self._method = methods.resolve(method)
        self._maximize = bool(maximize)
        self._turn = threading.RLock()
        self._revision: int | None = None
        self._saved_plan: object = None
        self.store: Store | None = None
        past = read_history(problem, history)
        if store is None:
            self.state = self._start(past)
        else:
            self._attach(store, past)

    def refresh(self) -> driver.State:
        """The state, with whatever other processes have asked and told."""
        with self._step(write=False):
            return self.state

    def ask(self, count: int, origin: Origin) -> list[Run]:
        """Up to ``count`` new runs, which are on disk when this returns."""
        with self._step(write=True) as store:
            key = self._key(Stream.ASK, len(self.state.runs))
            state, runs = driver.ask(key, self.state, count)
            if store is not None:
                self._revision = None
                store.add(runs, origin)
                store.put("budget", state.budget)
                if state.plan is not self._saved_plan:
                    store.put_snapshot(self._settings(), driver.snapshot(state))
                    self._saved_plan = state.plan
            self.state = state
        return runs

    def tell(self, run_id: int, outcome: Outcome) -> None:
        """Put a result on disk, and only then show it to the method."""
        with self._turn:
            with self._step(write=True) as store:
                runs = self.state.runs
                # The driver refuses, or passes over, a result for any other run.
                if store and run_id < len(runs) and runs[run_id].status == "pending":
                    store.settle(run_id, outcome)
            revision, self._revision = self._revision, None
            key = self._key(Stream.TELL, run_id)
            self.state = driver.tell(key, self.state, run_id, outcome.cost, reason=outcome.reason)
            self._revision = revision

    def driver_runs(self) -> list[Run]:
        """The stored runs that were asked for by a driver, as opposed to a person."""
        with self._step(write=False) as store:
            ids = store.run_ids("driver") if store else set()
            return [run for run in self.state.runs if run.id in ids]

    def reopen(self, runs: Sequence[Run]) -> None:
        """Make stored runs pending again."""
        with self._turn:
            with self._step(write=True) as store:
                if store is not None:
                    for run in runs:
                        store.settle(run.id, None)
            self._revision = None

    def result(self, stop_reason: str | None = None) -> Result:
        """The answer from the runs so far, of which the store keeps a summary."""
        state = self.refresh()
        result = Result(
            state=state,
            recommendation=driver.recommend(self._key(Stream.RECOMMEND), state),
            stop_reason=state.stop_reason or stop_reason,
            seed=self._seed,
            store=self.store.path if self.store else None,
        )
        if self.store is not None:
            # The summary is only a convenience, and a read-only store must still give its answer.
            with suppress(OvsError), self.store.transaction(write=True) as store:
                store.put("answer", result.summary())
        return result

    def _attach(self, path: str | os.PathLike[str], history: Sequence[Run]) -> None:
        definition = matching.define(
            self._problem, method=self._method.name, seed=self._seed, maximize=self._maximize
        )
        if Store.exists(path):
            self.store = Store(path)
        else:
            # Starting first lets the driver refuse a study before any file is made.
            runs = self._start(history).runs
            names = column_names(self._problem)
            facts = {"definition": definition, "budget": self._budget, "names": names}
            self.store = Store.create(path, facts, runs)
        with self.store.transaction() as store:
            stored = store.get("definition")
        matching.require_same_study(self.store.path, stored, definition, self._problem)
        matching.require_known_history(self.store.path, self.refresh().runs, history)

    @contextmanager
    def _step(self, *, write: bool) -> Iterator[Transaction | None]:
        """A transaction in which the state is up to date.

        A step that changes the state clears the revision first. If it is then cut short, the
        next one reads the state from the store again.
        """
        with self._turn:
            if self.store is None:
                yield None
                return
            with self.store.transaction(write=write) as store:
                if (revision := store.get("revision")) != self._revision:
                    self._load(store)
                    self._revision = revision
                yield store
                revision = store.get("revision")
            self._revision = revision

    def _load(self, store: Transaction) -> None:
        runs = store.runs()
        spent = sum(not run.from_history for run in runs)
        self._saved_plan = None
        if spent == 0:
            self.state = self._start(runs)
            return
        self.state = driver.restore(
            self._key(Stream.START),
            self._problem,
            runs,
            store.snapshot(self._settings()),
            budget=max(self._budget, spent),
            method=self._method,
            maximize=self._maximize,
        )

    def _start(self, history: Sequence[Run]) -> driver.State:
        return driver.init(
            self._key(Stream.START),
            self._problem,
            budget=self._budget,
            method=self._method,
            history=history,
            maximize=self._maximize,
        )

    def _settings(self) -> str:
        """What a snapshot rests on beyond the definition: the options and the order of inputs."""
        inputs = [column_names(self._problem), self._problem.scenarios.features]
        return json.dumps([asdict(self._method), inputs])

    def _key(self, stream: Stream, step: int = 0) -> jax.Array:
        words = seeds(self._seed, stream, step).generate_state(2, np.uint32)
        return jax.random.wrap_key_data(jax.device_put(words), impl="threefry2x32")
