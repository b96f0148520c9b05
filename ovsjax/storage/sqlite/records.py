"""The rows of a store, read and written as runs and plain data."""

import json
import sqlite3
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from ovsjax.problem.runs import Run
from ovsjax.simulators.outcome import Outcome
from ovsjax.storage.sqlite import database

Origin = Literal["history", "driver", "ask"]
"""Who answers a run. A driver's pending runs die with it; those handed out by ``ask`` stay out."""

# Enough to go back and forth between a few prices. A fitted model can take megabytes.
MAX_SAVED_ANSWERS = 8

_REQUIRED = object()


class Transaction:
    """The contents of a store of any format, for the length of one transaction.

    The first change upgrades an older store in the same transaction. Until then it is untouched.
    """

    def __init__(self, connection: sqlite3.Connection, path: Path) -> None:
        self._connection = connection
        self._read = connection.execute
        self._path = path
        self.format = database.format_of(connection)

    def get(self, name: str, default: Any = _REQUIRED) -> Any:
        """One fact about the study. Without a ``default``, a store that lacks it is damaged."""
        row = self._read("SELECT value FROM study WHERE name = ?", (name,)).fetchone()
        if row is None and default is _REQUIRED:
            raise database.damaged(self._path, f"its {name} is missing")
        return default if row is None else self._parse(row[0])

    def put(self, name: str, value: Any) -> None:
        """Set one fact about the study."""
        self._write("REPLACE INTO study VALUES (?, ?)", name, json.dumps(value))

    def update(self, name: str, value: Any) -> None:
        """`put`, unless the store has just that. A store that needs no change stays untouched."""
        if self.get(name, None) != json.loads(json.dumps(value)):
            self.put(name, value)

    def runs(self) -> tuple[Run, ...]:
        """Every run in the order asked, with its cost as last derived. Some may be pending."""
        rows = self._read(
            f"SELECT id, x, y, xi, cost, status, reason, origin = 'history', {self._outputs}, "
            f"{'fidelity' if self.format >= 3 else 'NULL'} FROM runs ORDER BY id"
        )
        parse = self._parse
        runs = tuple(
            Run(
                i,
                parse(x),
                parse(y),
                parse(xi),
                cost,
                status,
                reason,
                bool(free),
                outputs=parse(outputs),
                fidelity=level,
            )
            for i, x, y, xi, cost, status, reason, free, outputs, level in rows
        )
        if runs and runs[-1].id != len(runs) - 1:
            raise database.damaged(self._path, "some runs are missing")
        return runs

    def origins(self) -> list[Origin]:
        """The origin of each run."""
        return [row[0] for row in self._read("SELECT origin FROM runs ORDER BY id")]

    def add(self, runs: Iterable[Run], origin: Origin) -> None:
        """Record new runs."""
        for run in runs:
            question = [json.dumps(part) for part in (run.x, run.y, run.xi)]
            self._write(
                "INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                *(run.id, *question, run.cost, run.status, run.reason, origin),
                *(_optional_json(run.outputs), run.fidelity),
            )
        self.touch()

    def settle(self, runs: Iterable[Run]) -> None:
        """Record the status, cost, reason and outputs of runs that the store has."""
        for run in runs:
            self._write(
                "UPDATE runs SET cost = ?, status = ?, reason = ?, outputs = ? WHERE id = ?",
                *(run.cost, run.status, run.reason, _optional_json(run.outputs), run.id),
            )
        self.touch()

    def snapshot(self, settings: str) -> bytes | None:
        """The method's last plan, if it was made under these settings."""
        row = self._read("SELECT data FROM snapshot WHERE settings = ?", (settings,)).fetchone()
        return row[0] if row else None

    def snapshot_settings(self) -> str | None:
        """The settings under which the method's last plan was made, if there is one."""
        row = self._read("SELECT settings FROM snapshot").fetchone()
        return row[0] if row else None

    def put_snapshot(self, settings: str, data: bytes) -> None:
        """Replace the method's plan."""
        self._write("DELETE FROM snapshot")
        self._write("INSERT INTO snapshot VALUES (?, ?)", settings, data)
        self.touch()

    def validation_outcomes(self) -> dict[str, Outcome]:
        """What each validation run returned, by its question."""
        rows = self._read(f"SELECT question, cost, reason, {self._outputs} FROM validation")
        return {
            question: Outcome(cost, reason, outputs=self._parse(outputs))
            for question, cost, reason, outputs in rows
        }

    def put_validation(self, question: str, outcome: Outcome) -> None:
        """Record a validation run. One that returned nothing never replaces one that did."""
        self._write(
            f"INSERT OR {'IGNORE' if outcome.value is None else 'REPLACE'} INTO validation "
            "VALUES (?, ?, ?, ?)",
            *(question, outcome.cost, outcome.reason, _optional_json(outcome.outputs)),
        )

    def findings(self, kind: str) -> dict[str, Any]:
        """The records of one ``kind`` by their keys, with the most recently written last."""
        if self.format < 3:
            return {}
        rows = self._read("SELECT key, record FROM findings WHERE kind = ? ORDER BY rowid", (kind,))
        return {key: self._parse(record) for key, record in rows}

    def put_finding(self, kind: str, key: str, record: Any) -> None:
        """Keep plain data about a policy, in place of any with the same ``kind`` and ``key``.

        Args:
            kind: What was measured, such as ``"validation"`` or ``"comparison"``.
            key: Any text that identifies the policy or policies that were measured.
            record: Anything that JSON can hold.
        """
        self._write("REPLACE INTO findings VALUES (?, ?, ?)", kind, key, json.dumps(record))

    def saved_answer(self, fingerprint: str) -> bytes | None:
        """The arrays of the answer that was saved under this fingerprint, if there is one."""
        if self.format < 3:
            return None
        query = "SELECT data FROM saved_answers WHERE fingerprint = ?"
        row = self._read(query, (fingerprint,)).fetchone()
        return row[0] if row else None

    def put_saved_answer(self, fingerprint: str, data: bytes) -> None:
        """Keep the arrays of an answer, and drop the oldest beyond `MAX_SAVED_ANSWERS`."""
        self._write("REPLACE INTO saved_answers VALUES (?, ?)", fingerprint, data)
        self._write(
            "DELETE FROM saved_answers WHERE rowid NOT IN "
            "(SELECT rowid FROM saved_answers ORDER BY rowid DESC LIMIT ?)",
            MAX_SAVED_ANSWERS,
        )

    def touch(self) -> None:
        """Count a change, so that other processes see cheaply that their state is behind."""
        self.put("revision", self.get("revision") + 1)

    @property
    def _outputs(self) -> str:
        return "outputs" if self.format >= 2 else "NULL"

    def _write(self, statement: str, *values: Any) -> None:
        if self.format < database.FORMAT:
            database.upgrade(self._connection)
            self.format = database.FORMAT
        self._connection.execute(statement, values)

    def _parse(self, text: str | None) -> Any:
        try:
            return None if text is None else json.loads(text)
        except (TypeError, ValueError) as error:
            raise database.damaged(self._path, error) from error


def _optional_json(value: Any) -> str | None:
    return None if value is None else json.dumps(value)
