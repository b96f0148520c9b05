"""Making the runs of a validation or a comparison, none of which is paid for twice."""

import json
import threading
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from itertools import chain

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
    """The runs of one or more policies, and the outcomes that are known so far.

    Equal runs share one call of a deterministic simulator. A noisy one is called once for each id
    that they have, and ``seed`` then keeps one validation's calls apart from another's.

    Args:
        problem: Turns outcomes into costs.
        groups: The runs of each policy. Runs with the same id get the same seed.
        store: Where outcomes are kept, if anywhere.
        seed: That of the validation.

    Attributes:
        notes: What the outcomes have had to say.
    """

    def __init__(
        self, problem: Problem, groups: Sequence[Sequence[Run]], store: Store | None, seed: int
    ) -> None:
        self._problem, self._noise_seed = problem, seed if problem.noisy else None
        self._book = None if store is None else _Book(store)
        self._groups = [[(self._question(run), run) for run in runs] for runs in groups]
        # Policies take turns, so that an interrupted comparison has whole pairs.
        self._distinct: dict[str, Run] = {}
        for question, run in sorted(chain(*self._groups), key=lambda pair: pair[1].id):
            self._distinct.setdefault(question, run)
        self._unproven = [{question for question, _ in group} for group in self._groups]
        self._outcomes: dict[str, Outcome] = {}
        self._failed: set[str] = set()
        self.notes: list[str] = []

    def finished(self) -> list[tuple[Run, ...]]:
        """For each policy, the runs that have an outcome."""
        known = self._outcomes
        return [
            tuple(self._settle(run, known[key]) for key, run in group if key in known)
            for group in self._groups
        ]

    def make(self, pool: Pool, identify: Callable[[int], RunInfo], progress: bool | None) -> None:
        """Make the runs that have no usable stored result, unless a policy's first all fail."""
        book = self._book
        self._recall()
        if len(self._outcomes) == len(self._distinct):
            return
        with book.store.sole_use("validation") if book else nullcontext():
            if book is not None:
                book.prove_writable()
                self._recall()
            waiting = [run for key, run in self._distinct.items() if key not in self._outcomes]
            waiting.reverse()

            def supply(room: int) -> list[Run]:
                failures = (len(questions & self._failed) for questions in self._unproven)
                hopeless = any(count >= MAX_FIRST_FAILURES for count in failures)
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
        for question, run in self._distinct.items() if stored else ():
            # A run from before the problem had fidelities counts as the dearest.
            outcome = stored.get(question) or stored.get(
                self._question(replace(run, fidelity=None))
            )
            if outcome is not None and self._settle(run, outcome).status == "ok":
                self._outcomes[question] = outcome
                self._prove(question)

    def _keep(self, run: Run, outcome: Outcome) -> None:
        question = self._question(run)
        self._outcomes[question] = outcome
        if self._book is not None:
            self._book.record(question, outcome)
        if any(question in questions for questions in self._unproven):
            if self._settle(run, outcome).status == "ok":
                self._prove(question)
            else:
                self._failed = self._failed | {question}
        for note in outcome.notes:
            if note not in self.notes:
                self.notes.append(note)
                display.say(note)

    def _prove(self, question: str) -> None:
        """Note that the policies which ask this question have had a run succeed."""
        self._unproven = [questions for questions in self._unproven if question not in questions]

    def _settle(self, run: Run, outcome: Outcome) -> Run:
        return self._problem.settle(run, outcome.value, outcome.reason)

    def _question(self, run: Run) -> str:
        repeat = None if self._noise_seed is None else [self._noise_seed, run.id]
        level = [] if run.fidelity is None else [run.fidelity]
        return json.dumps([run.x, run.y, run.xi, repeat, *level], sort_keys=True)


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
