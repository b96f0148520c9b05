"""Making the runs of a validation, none of which is paid for twice."""

import json
import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress

from ovsjax import display
from ovsjax.errors import OvsError
from ovsjax.execution.pool import MAX_FIRST_FAILURES, Pool
from ovsjax.problem import Problem, Run
from ovsjax.simulators.context import RunInfo
from ovsjax.simulators.outcome import Outcome
from ovsjax.storage.sqlite.records import Transaction
from ovsjax.storage.sqlite.rescue import Rescue
from ovsjax.storage.sqlite.waiting import patiently
from ovsjax.storage.store import Store
from ovsjax.study.progress import progress_bar


class Trials:
    """The runs of one validation, and the outcomes that are known so far.

    Equal runs share one call of a deterministic simulator. A noisy one is called for each, and
    ``seed`` then keeps one validation's calls apart from another's.

    Attributes:
        notes: What the outcomes have had to say.
    """

    def __init__(
        self, problem: Problem, runs: Sequence[Run], store: Store | None, seed: int
    ) -> None:
        self._problem, self._runs = problem, runs
        self._book = None if store is None else _Book(store)
        self._questions = {run.id: _question(run, seed if problem.noisy else None) for run in runs}
        self._distinct = {self._questions[run.id]: run for run in reversed(runs)}
        self._outcomes: dict[str, Outcome] = {}
        self._succeeded = False
        self.notes: list[str] = []

    def finished(self) -> tuple[Run, ...]:
        """The runs that have an outcome."""
        outcomes = ((run, self._outcomes.get(self._questions[run.id])) for run in self._runs)
        return tuple(self._settle(run, outcome) for run, outcome in outcomes if outcome is not None)

    def make(self, pool: Pool, identify: Callable[[int], RunInfo], progress: bool | None) -> None:
        """Make the runs that the store has no usable result for, unless the first all fail."""
        book = self._book
        self._recall()
        if len(self._outcomes) == len(self._distinct):
            return
        with book.store.sole_use("validation") if book else nullcontext():
            if book is not None:
                book.prove_writable()
                self._recall()
            waiting = [run for key, run in self._distinct.items() if key not in self._outcomes]

            def supply(room: int) -> list[Run]:
                hopeless = not self._succeeded and len(self._outcomes) >= MAX_FIRST_FAILURES
                return [waiting.pop() for _ in range(0 if hopeless else min(room, len(waiting)))]

            total = len(self._distinct)
            with pool, progress_bar(progress, "validation", total, len(self._outcomes)) as bar:

                def announce(_: Run) -> None:
                    if book is not None:
                        book.flush()
                    bar(len(self._outcomes), "")

                pool.work(supply, self._keep, announce, identify)

    def _recall(self) -> None:
        stored = self._book.store.read(Transaction.validation_outcomes) if self._book else {}
        for question, run in self._distinct.items():
            if question in stored and self._settle(run, stored[question]).status == "ok":
                self._outcomes[question], self._succeeded = stored[question], True

    def _keep(self, run: Run, outcome: Outcome) -> None:
        question = self._questions[run.id]
        self._outcomes[question] = outcome
        if self._book is not None:
            self._book.record(question, outcome)
        self._succeeded = self._succeeded or self._settle(run, outcome).status == "ok"
        for note in outcome.notes:
            if note not in self.notes:
                self.notes.append(note)
                display.say(note)

    def _settle(self, run: Run, outcome: Outcome) -> Run:
        return self._problem.settle(run, outcome.value, outcome.reason)


class _Book:
    """Writes validation runs to a store, and to a rescue file while the store cannot take them."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._rescue = Rescue(store.path, "validation")
        self._unsaved: dict[str, Outcome] = {}
        self._rescued = False
        self._turn = threading.Lock()

    def prove_writable(self) -> None:
        """Make a change, or raise. Results that an earlier validation rescued go in with it."""
        for record in self._rescue.records():
            self._rescued = True
            with suppress(KeyError, TypeError):
                question = record.pop("question")
                self._unsaved[question] = Outcome(**record)
        self.store.write(Transaction.touch)
        self.flush()

    def record(self, question: str, outcome: Outcome) -> None:
        """Keep a result without waiting for the store."""
        backlog = any(other != question for other in list(self._unsaved))
        self._unsaved[question] = outcome
        if not backlog:
            with suppress(OvsError):
                self._write()
        with self._turn:
            if question in self._unsaved:
                self._rescued = True
                answer = {name: getattr(outcome, name) for name in ("cost", "reason", "outputs")}
                self._rescue.add({"question": question, **answer})

    def flush(self) -> None:
        """Return once every result is in the store. One that has been deleted is an error."""
        if self._unsaved:
            patiently(self._write, runs_at_stake=True)

    def _write(self) -> None:
        if not self.store.path.exists():
            raise OvsError(
                f"The store {self.store.path} has vanished. This exception's .runs has the "
                "validation runs so far, and the result still has the study's."
            )
        backlog = dict(self._unsaved)
        with self.store.transaction(write=True) as stored:
            for question, outcome in backlog.items():
                stored.put_validation(question, outcome)
        with self._turn:
            for question in backlog:
                self._unsaved.pop(question, None)
            if self._rescued and not self._unsaved:
                self._rescued = False
                self._rescue.clear()


def _question(run: Run, noise_seed: int | None) -> str:
    repeat = None if noise_seed is None else [noise_seed, run.id]
    return json.dumps([run.x, run.y, run.xi, repeat], sort_keys=True)
