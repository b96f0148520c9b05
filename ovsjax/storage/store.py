"""The store: one SQLite file with a study's definition and every run. It needs no JAX to read."""

import json
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from ovsjax.errors import OvsError
from ovsjax.problem.runs import Run
from ovsjax.simulators.outcome import Outcome
from ovsjax.storage import database

Origin = Literal["history", "driver", "ask"]
"""Who answers a run. A driver's pending runs die with it; those handed out by ``ask`` stay out."""


@dataclass(frozen=True)
class Contents:
    """What a store holds.

    ``names`` are those of x, y and xi in order. ``answer`` is the last `Result.summary`, if one
    was made, and its ``"runs"`` is the number of finished runs that it rests on.
    """

    method: str
    seed: int
    maximize: bool
    budget: int
    names: tuple[str, ...]
    runs: tuple[Run, ...]
    answer: dict[str, Any] | None


class Transaction:
    """The contents of a store, for the length of one transaction."""

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._execute = connection.execute
        self._path = path

    def get(self, name: str) -> Any:
        """One fact about the study."""
        row = self._execute("SELECT value FROM study WHERE name = ?", (name,)).fetchone()
        if row is None:
            raise database.damaged(self._path, f"its {name} is missing")
        return self._parse(row[0])

    def put(self, name: str, value: Any) -> None:
        """Set one fact about the study."""
        self._execute("REPLACE INTO study VALUES (?, ?)", (name, json.dumps(value)))

    def runs(self) -> tuple[Run, ...]:
        """Every run in the order asked, pending ones included."""
        rows = self._execute(
            "SELECT id, x, y, xi, cost, status, reason, origin = 'history' FROM runs ORDER BY id"
        )
        parse = self._parse
        runs = tuple(
            Run(number, parse(x), parse(y), parse(xi), cost, status, reason, bool(free))
            for number, x, y, xi, cost, status, reason, free in rows
        )
        if runs and runs[-1].id != len(runs) - 1:
            raise database.damaged(self._path, "some runs are missing")
        return runs

    def run_ids(self, origin: Origin) -> set[int]:
        """The ids of the runs of one origin."""
        return {row[0] for row in self._execute("SELECT id FROM runs WHERE origin = ?", (origin,))}

    def add(self, runs: Iterable[Run], origin: Origin) -> None:
        """Record new runs."""
        for run in runs:
            question = [json.dumps(part) for part in (run.x, run.y, run.xi)]
            self._execute(
                "INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                (run.id, *question, run.cost, run.status, run.reason, origin),
            )
        self._touch()

    def settle(self, run_id: int, outcome: Outcome | None) -> None:
        """Record the outcome of a run. ``None`` makes it pending again."""
        ended = (
            (outcome.cost, outcome.status, outcome.reason) if outcome else (None, "pending", None)
        )
        self._execute(
            "UPDATE runs SET cost = ?, status = ?, reason = ? WHERE id = ?",
            (*ended, run_id),
        )
        self._touch()

    def snapshot(self, settings: str) -> bytes | None:
        """The method's last plan, if it was made under these settings."""
        row = self._execute("SELECT data FROM snapshot WHERE settings = ?", (settings,)).fetchone()
        return row[0] if row else None

    def put_snapshot(self, settings: str, data: bytes) -> None:
        """Replace the method's plan."""
        self._execute("DELETE FROM snapshot")
        self._execute("INSERT INTO snapshot VALUES (?, ?)", (settings, data))
        self._touch()

    def validation_costs(self) -> dict[str, float]:
        """The cost of each validation run that succeeded, by its question."""
        return dict(self._execute("SELECT question, cost FROM validation WHERE cost IS NOT NULL"))

    def put_validation(self, question: str, outcome: Outcome) -> None:
        """Record a validation run."""
        self._execute(
            "REPLACE INTO validation VALUES (?, ?, ?)", (question, outcome.cost, outcome.reason)
        )

    def _touch(self) -> None:
        """Count a change, so that other processes see cheaply that their state is behind."""
        self.put("revision", self.get("revision") + 1)

    def _parse(self, text: str) -> Any:
        try:
            return json.loads(text)
        except (TypeError, ValueError) as error:
            raise database.damaged(self._path, error) from error


class Store:
    """A study on disk. It keeps no file open, so there is nothing to close.

    ``Store(path)`` opens one that exists, and refuses a damaged, foreign or newer file.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = _resolve(path)
        if not self.exists(self.path):
            raise OvsError(f"There is no store at {self.path} yet. Run the study, or ask for runs.")
        with database.transaction(self.path, write=False) as connection:
            (finding,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
        if finding != "ok":
            raise database.damaged(self.path, " ".join(finding.split()))

    @staticmethod
    def exists(path: str | os.PathLike[str]) -> bool:
        """Whether a study has been started at ``path``. Any other file there is refused."""
        file = _resolve(path)
        database.check_header(file)
        if not file.exists():
            return False
        with database.transaction(file, write=False) as connection:
            return not database.is_blank(connection)

    @classmethod
    def create(
        cls, path: str | os.PathLike[str], facts: Mapping[str, Any], history: Sequence[Run]
    ) -> Self:
        """Start a store, unless another process has just done so, and open it."""
        file = _resolve(path)
        database.check_header(file)
        with database.transaction(file, write=True, create=True) as connection:
            if database.is_blank(connection):
                database.lay_out(connection)
                stored = Transaction(connection, file)
                for name, value in {**facts, "answer": None, "revision": 0}.items():
                    stored.put(name, value)
                stored.add(history, "history")
        return cls(file)

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[Transaction]:
        """One transaction."""
        with database.transaction(self.path, write=write) as connection:
            yield Transaction(connection, self.path)

    def sole_use(self, job: str) -> AbstractContextManager[None]:
        """Keep any other process or thread from doing the same ``job`` on this store."""
        return database.sole_use(self.path, job)

    def status(self) -> Contents:
        """Everything that can be said without the method."""
        with self.transaction() as stored:
            definition = stored.get("definition")
            return Contents(
                method=definition["method"],
                seed=definition["seed"],
                maximize=definition["maximize"],
                budget=stored.get("budget"),
                names=tuple(stored.get("names")),
                runs=stored.runs(),
                answer=stored.get("answer"),
            )


def _resolve(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise OvsError(f"store must be the path of a file, such as 'study.db', not {path!r}.")
    return Path(path).expanduser().resolve()
