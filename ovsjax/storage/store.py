"""The store: one SQLite file with a study's definition and every run. It needs no JAX to read."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any, Self, TypeVar

from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run
from ovsjax.problem.options.fidelities import DECIMALS
from ovsjax.storage.identity import matching
from ovsjax.storage.identity.terms import Terms
from ovsjax.storage.sqlite import database, locks
from ovsjax.storage.sqlite.records import Origin, Transaction
from ovsjax.storage.sqlite.rescue import JOBS, Rescue
from ovsjax.storage.sqlite.waiting import patiently

T = TypeVar("T")


@dataclass(frozen=True)
class Contents:
    """What a store holds.

    Attributes:
        names: Those of x, y and xi, in order.
        answer: The last `Result.summary`, if there is one. Its ``"runs"`` is the number of finished
            runs that it rests on.
        outdated: Whether there is an answer that is left out, since it was made under other
            prices or limits, or for a problem that differs in some other way.
        fidelities: What a run costs at each level, as a share of the dearest, which comes first.
    """

    method: str
    seed: int
    maximize: bool
    budget: int
    names: tuple[str, ...]
    runs: tuple[Run, ...]
    answer: dict[str, Any] | None
    outdated: bool = False
    fidelities: Mapping[str, float] = field(default_factory=dict)

    @property
    def spent(self) -> float:
        """What the finished runs have cost, history apart, in runs of the dearest level."""
        paid = [run for run in self.runs if run.status != "pending" and not run.from_history]
        return round(sum(self.fidelities.get(run.fidelity or "", 1) for run in paid), DECIMALS)


class Store:
    """A study on disk. It keeps no file open, so there is nothing to close.

    ``Store(path)`` opens one that exists, and refuses a damaged, foreign or newer file.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = _resolve(path)
        if not self.exists(self.path):
            raise OvsError(f"There is no store at {self.path} yet. Run the study, or ask for runs.")
        patiently(self._check_integrity)

    @staticmethod
    def exists(path: str | os.PathLike[str]) -> bool:
        """Whether a study has been started at ``path``. Any other file there is refused."""
        file = _resolve(path)
        return patiently(lambda: is_started(file))

    @classmethod
    def create(
        cls, path: str | os.PathLike[str], facts: Mapping[str, Any], history: Sequence[Run]
    ) -> Self:
        """Start a store, unless another process has just done so, and open it."""
        file = _resolve(path)
        if patiently(lambda: lay_out(file, facts, [(run, "history") for run in history])):
            # They are from a study that was deleted, perhaps because its simulator was wrong.
            for job in JOBS:
                Rescue(file, job).clear()
        return cls(file)

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[Transaction]:
        """One transaction. It raises if the store is locked; `read` and `write` wait instead."""
        with database.transaction(self.path, write=write) as connection:
            yield Transaction(connection, self.path)

    def read(self, action: Callable[[Transaction], T]) -> T:
        """What ``action`` makes of the contents, once no other program holds the lock."""
        return patiently(lambda: self._apply(action, write=False))

    def write(self, action: Callable[[Transaction], T]) -> T:
        """Make the changes of ``action``, once no other program holds the lock."""
        return patiently(lambda: self._apply(action, write=True))

    def sole_use(self, job: str) -> AbstractContextManager[None]:
        """Keep any other process or thread from doing the same ``job`` on this store."""
        return locks.sole_use(self.path, job)

    def status(self, problem: Problem | None = None) -> Contents:
        """Everything that can be said without the method.

        Costs and the answer are as they were last stored. Given a ``problem``, costs follow its
        prices, and an answer that was made for a problem that differs in any way is left out.
        """
        contents, definition, settings, stamp = self.read(
            lambda stored: (
                _contents(stored),
                stored.get("definition"),
                stored.get("settings", {}),
                stored.get("answer_stamp", None),
            )
        )
        if problem is None:
            return contents
        current = matching.same_inputs(definition, contents.names, problem)
        if current and not matching.lacking_outputs(problem, contents.runs):
            terms = Terms(problem)
            runs = tuple(map(terms.derive, contents.runs))
            contents = replace(
                contents,
                runs=runs,
                fidelities=matching.level_shares(problem) or contents.fidelities,
            )
            if contents.answer is None:
                return contents
            same = {name: definition[name] for name in ("method", "seed", "maximize")}
            given = matching.define(problem, **same)
            changed = matching.changes(definition, settings, given, problem)
            if not changed and terms.hold_for(stamp, runs):
                return contents
        return replace(contents, answer=None, outdated=contents.answer is not None)

    def _apply(self, action: Callable[[Transaction], T], *, write: bool) -> T:
        with self.transaction(write=write) as stored:
            return action(stored)

    def _check_integrity(self) -> None:
        with database.transaction(self.path, write=False) as connection:
            (finding,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
        if finding != "ok":
            raise database.damaged(self.path, " ".join(finding.split()))


def is_started(file: Path) -> bool:
    """`Store.exists` for a resolved path, with no waiting."""
    database.check_header(file)
    if not file.exists():
        return False
    with database.transaction(file, write=False) as connection:
        return not database.is_blank(connection)


def lay_out(file: Path, facts: Mapping[str, Any], runs: Sequence[tuple[Run, Origin]]) -> bool:
    """Write a new store, and return true, unless there is one already."""
    database.check_header(file)
    with database.transaction(file, write=True, create=True) as connection:
        if not database.is_blank(connection):
            return False
        stored = Transaction(connection, file)
        for name, value in {**facts, "answer": None, "revision": 0}.items():
            stored.put(name, value)
        for origin, pairs in groupby(runs, key=lambda pair: pair[1]):
            stored.add([run for run, _ in pairs], origin)
    return True


def _contents(stored: Transaction) -> Contents:
    definition = stored.get("definition")
    return Contents(
        method=definition["method"],
        seed=definition["seed"],
        maximize=definition["maximize"],
        budget=stored.get("budget"),
        names=tuple(stored.get("names")),
        runs=stored.runs(),
        answer=stored.get("answer"),
        fidelities=stored.get("settings", {}).get("fidelities", {}),
    )


def _resolve(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise OvsError(f"store must be the path of a file, such as 'study.db', not {path!r}.")
    return Path(path).expanduser().resolve()
