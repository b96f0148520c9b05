"""A study's runs in memory, kept in step with its store.

A result is recorded from whichever thread it arrives in, while another may be planning. If the
store cannot take it, it stays here and in a rescue file until the store can.
"""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, replace
from typing import Any, TypeVar

from ovsjax import display
from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run
from ovsjax.problem.runs import require_run, require_same_result
from ovsjax.simulators.outcome import Outcome
from ovsjax.storage.identity.terms import Terms
from ovsjax.storage.sqlite import database
from ovsjax.storage.sqlite.records import Origin, Transaction
from ovsjax.storage.sqlite.rescue import Rescue
from ovsjax.storage.sqlite.waiting import patiently
from ovsjax.storage.store import Store, is_started, lay_out

T = TypeVar("T")

Extra = Callable[[Transaction], None]
"""More to write in the same transaction."""


class Ledger:
    """The runs of a study that has no store.

    Attributes:
        origins: The origin of each run.
        notes: What the simulator's outcomes have had to say.
        loads: Goes up whenever runs change in any way but being added or finished here.
    """

    def __init__(self, history: Sequence[Run] = ()) -> None:
        self._runs = list(history)
        self.origins: list[Origin] = ["history"] * len(history)
        self.notes: list[str] = []
        self.loads = 0

    def __len__(self) -> int:
        return len(self._runs)

    def __getitem__(self, run_id: int) -> Run:
        return self._runs[run_id]

    def runs(self) -> list[Run]:
        """Every run, pending ones included."""
        return [self[run_id] for run_id in range(len(self))]

    def add(self, runs: Sequence[Run], origin: Origin, after: int, extra: Extra) -> bool:
        """Record new runs, unless there are no longer just ``after`` runs before them."""
        self.origins[after:] = [origin] * len(runs)
        self._runs[after:] = runs
        return True

    def tell(self, run: Run) -> bool:
        """Record the result of a run before returning, if that run is pending."""
        if pending := self._runs[run.id].status == "pending":
            self._runs[run.id] = run
        return pending

    def accept(self, problem: Problem, run_id: int, outcome: Outcome) -> Run:
        """Record the outcome of a run that was handed out, and return the finished run.

        The same result again changes nothing.

        Raises:
            OvsError: If there is no such run, or it has another result.
        """
        self.refresh()
        require_run(run_id, len(self))
        run = problem.settle(self[run_id], outcome.value, outcome.reason)
        if self.tell(run):
            return run
        before = Terms(problem).derive(self[run_id])
        require_same_result(before, run, problem.modelled)
        return before

    def record(self, run: Run) -> None:
        """Keep the result of a driver's run. It neither waits for the store nor raises."""
        self._runs[run.id] = run

    def reopen(self, run_ids: Iterable[int]) -> None:
        """Make runs pending again."""
        for run_id in run_ids:
            self._runs[run_id] = _pending(self._runs[run_id])
        self.loads += 1

    def refresh(self) -> None:
        """Take in what other processes have asked and told."""

    def flush(self) -> None:
        """Return once every result is in the store."""

    @contextmanager
    def driving(self) -> Iterator[None]:
        """Be the study's only driver."""
        yield


class StoredLedger(Ledger):
    """The runs of a study that has a store, which other processes may be changing.

    Args:
        store: The store.
        facts: What to write it anew with, should it vanish under a driver.

    Attributes:
        trouble: Why the store could not be used the last time it was tried, if it could not.
    """

    def __init__(self, store: Store, facts: Mapping[str, Any]) -> None:
        super().__init__()
        self.store, self._facts = store, facts
        self.trouble: OvsError | None = None
        self._revision: int | None = None
        self._unsaved: dict[int, Run] = {}
        self._amended: dict[int, Run] = {}
        self._rescue = Rescue(store.path, "run")
        self._rescued = self._stranded = False
        self._saved_notes = 0
        self._locks: ExitStack | None = None
        self._turn = threading.RLock()
        self._rescue_turn = threading.Lock()

    def __getitem__(self, run_id: int) -> Run:
        return self._unsaved.get(run_id) or self._amended.get(run_id) or self._runs[run_id]

    @property
    def is_saved(self) -> bool:
        """Whether the store has taken every result."""
        return not self._unsaved

    @property
    def is_damaged(self) -> bool:
        """Whether the store was last found to be in a state that waiting cannot mend."""
        return self.trouble is not None and not isinstance(self.trouble, database.UnavailableError)

    def add(self, runs: Sequence[Run], origin: Origin, after: int, extra: Extra) -> bool:
        def action(stored: Transaction) -> bool:
            if len(self) != after:
                return False
            stored.add(runs, origin)
            extra(stored)
            return True

        def commit(added: bool) -> None:
            if added:
                Ledger.add(self, runs, origin, after, extra)

        return self._patiently(action, write=True, commit=commit)

    def tell(self, run: Run) -> bool:
        def action(stored: Transaction) -> bool:
            if pending := self[run.id].status == "pending":
                stored.settle([run])
            return pending

        return self._patiently(action, write=True, commit=lambda _: Ledger.tell(self, run))

    def record(self, run: Run) -> None:
        backlog = self.trouble is not None and bool(self._unsaved)
        self._unsaved[run.id] = run
        # With a backlog the store is known to be in trouble, and the driver is trying it.
        if not backlog and self._turn.acquire(timeout=2 * database.BUSY_SECONDS):
            try:
                with suppress(OvsError):
                    self._once(lambda _: None, write=True)
            finally:
                self._turn.release()
        with self._rescue_turn:
            if run.id in self._unsaved:
                self._rescued = True
                self._rescue.add(asdict(run))

    def reopen(self, run_ids: Iterable[int]) -> None:
        ids = list(run_ids)
        self._patiently(
            lambda stored: stored.settle([_pending(self[run_id]) for run_id in ids]),
            write=True,
            commit=lambda _: Ledger.reopen(self, ids),
        )

    def refresh(self) -> None:
        if self._stranded and self.trouble is not None:
            # A driver has been stopped by its store. Its runs must still be there to be read.
            with suppress(OvsError):
                self._once(lambda _: None, write=True)
        else:
            self.read(lambda _: None)

    def flush(self) -> None:
        if self._unsaved:
            self._patiently(lambda _: None, write=True)

    def amend(self, runs: Sequence[Run], *, at_once: bool = False) -> None:
        """Replace finished runs by fuller records of them, in the store with its next change."""
        if runs:
            with self._turn:
                self._amended |= {run.id: run for run in runs}
                self.loads += 1
            if at_once:
                self._patiently(lambda _: None, write=True)

    def read(self, action: Callable[[Transaction], T]) -> T:
        """What ``action`` makes of the store, with which the runs here then agree."""
        return self._patiently(action, write=bool(self._unsaved))

    def write_if_possible(self, action: Extra) -> None:
        """Make a change that is only a convenience, unless the store is read-only or in use."""
        with self._turn:
            trouble = self.trouble
            try:
                self._once(action, write=True)
            except OvsError:
                self.trouble = trouble

    def reprice(self, stored: Transaction, derived: Sequence[Run]) -> None:
        """Within a change, store these costs and statuses, for readers that have no problem."""
        # Only a run that has outputs can be derived again, so no other is ever rewritten.
        pairs = zip(self._runs, derived, strict=False)
        if changed := [new for old, new in pairs if old.outputs and _differs(old, new)]:
            stored.settle(changed)
            for run in changed:
                self._runs[run.id] = run

    @contextmanager
    def driving(self) -> Iterator[None]:
        """Be the store's only driver, having proved that it can be written.

        Results that an earlier driver rescued go into the store first. From then on a store that
        is out of use is waited for, and one that vanishes is written anew.
        """
        with ExitStack() as locks:
            locks.enter_context(self.store.sole_use("run"))
            self.refresh()
            self._take_in_rescued()
            self._patiently(Transaction.touch, write=True)
            self._locks = locks
            try:
                yield
            finally:
                with self._turn:
                    self._locks, self._stranded = None, self.trouble is not None

    def _take_in_rescued(self) -> None:
        for record in self._rescue.records():
            self._rescued = True
            with suppress(TypeError, IndexError):
                run = Run(**record)
                if _same_question(run, self._runs[run.id]):
                    self._unsaved[run.id] = run

    def _patiently(
        self,
        action: Callable[[Transaction], T],
        *,
        write: bool,
        commit: Callable[[T], object] | None = None,
    ) -> T:
        return patiently(
            lambda: self._once(action, write=write, commit=commit),
            runs_at_stake=self._locks is not None,
        )

    def _once(
        self,
        action: Callable[[Transaction], T],
        *,
        write: bool,
        commit: Callable[[T], object] | None = None,
    ) -> T:
        """One try at a transaction. ``commit`` then makes the same change in memory."""
        with self._turn:
            try:
                try:
                    result = self._transact(action, write, commit)
                except OvsError as error:
                    if isinstance(error, database.LockedError) or not self._write_anew():
                        raise
                    result = self._transact(action, write, commit)
            except OvsError as error:
                self.trouble = error
                raise
            self.trouble, self._stranded = None, False
            return result

    def _transact(
        self, action: Callable[[Transaction], T], write: bool, commit: Callable[[T], object] | None
    ) -> T:
        with self.store.transaction(write=write) as stored:
            older = stored.format
            # Cleared first: if this step is cut short, the next one reads the store again.
            known, self._revision = self._revision, None
            if stored.get("revision") != known:
                self._load(stored)
            saved = self._save_backlog(stored) if write else {}
            if write and self._amended:
                stored.settle(self._amended.values())
            notes = len(self.notes)
            if write and notes > self._saved_notes:
                stored.put("notes", self.notes[:notes])
            result = action(stored)
            if stored.format > older:  # Today's definition is finer, so it notices more changes.
                stored.put("definition", self._facts["definition"])
            revision = stored.get("revision")
        if write:
            self._saved_notes = notes
            self._forget(saved)
            for run in self._amended.values():
                self._runs[run.id] = run
            self._amended = {}
        if commit is not None:
            commit(result)
        self._revision = revision
        return result

    def _load(self, stored: Transaction) -> None:
        runs, origins = list(stored.runs()), stored.origins()
        if not all(map(_same_question, runs, self._runs)):
            raise database.damaged(self.store.path, "it has been replaced by another study's")
        if self._locks is not None:
            # An older copy may have been put in the store's place.
            for mine, theirs in zip(self._runs, runs, strict=False):
                if theirs.status == "pending" and mine.status != "pending":
                    self._unsaved.setdefault(mine.id, mine)
            for run in self._runs[len(runs) :]:
                stored.add([run], self.origins[run.id])
                runs.append(run)
                origins.append(self.origins[run.id])
        if runs != self._runs:
            self.loads += 1
        self._runs, self.origins = runs, origins
        notes = stored.get("notes", [])
        self.notes[:] = dict.fromkeys([*notes, *self.notes])
        self._saved_notes = len(notes)

    def _save_backlog(self, stored: Transaction) -> dict[int, Run]:
        """Write the results that wait, and return what the store then has for each."""
        backlog = [run for run in list(self._unsaved.values()) if run.id < len(self._runs)]
        news = {run.id: run for run in backlog if _improves(self._runs[run.id], run)}
        if news:
            stored.settle(news.values())
        return {run.id: self._runs[run.id] for run in backlog} | news

    def _forget(self, saved: Mapping[int, Run]) -> None:
        with self._rescue_turn:
            for run_id, run in saved.items():
                self._runs[run_id] = run
                if self._unsaved.pop(run_id) is not run:  # Somebody told another result first.
                    self.loads += 1
            if self._rescued and not self._unsaved:
                self._rescued = False
                self._rescue.clear()

    def _write_anew(self) -> bool:
        """If the store has vanished under its driver, write it again from memory."""
        path = self.store.path
        if self._locks is None or is_started(path):
            return False
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
        if lay_out(path, self._facts, list(zip(self._runs, self.origins, strict=True))):
            display.say(f"The store {path} had vanished. It has been written again from memory.")
        self._revision = None
        self._locks.close()
        self._locks.enter_context(self.store.sole_use("run"))
        return True


def _pending(run: Run) -> Run:
    return replace(run, cost=None, status="pending", reason=None, outputs=None)


def _same_question(one: Run, other: Run) -> bool:
    mine, theirs = ((run.x, run.y, run.xi, run.fidelity) for run in (one, other))
    return mine == theirs or repr(mine) == repr(theirs)  # NaN differs from itself.


def _improves(stored: Run, run: Run) -> bool:
    return stored.status == "pending" or (stored.status, run.status) == ("failed", "ok")


def _differs(old: Run, new: Run) -> bool:
    """Whether the same outputs have another cost or reason."""
    changed = (old.cost, old.reason) != (new.cost, new.reason)
    return changed and repr(old.outputs) == repr(new.outputs)
