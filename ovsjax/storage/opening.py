"""Opening a store for a problem: making it, or checking that it belongs to that problem."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run
from ovsjax.storage.identity import matching
from ovsjax.storage.identity.terms import Terms
from ovsjax.storage.ledger import StoredLedger
from ovsjax.storage.sqlite.records import Transaction
from ovsjax.storage.store import Store

Facts = Mapping[str, Any]
"""What a new store says of its study: ``definition``, ``budget``, ``names`` and ``settings``."""


def open_ledger(store: Store, problem: Problem, facts: Facts) -> StoredLedger:
    """The runs of a store, unless it was made for another definition than that in ``facts``."""
    definition, settings = store.read(lambda s: (s.get("definition"), s.get("settings", {})))
    if changes := matching.changes(definition, settings, facts["definition"], problem):
        raise matching.another_study(store.path, changes)
    ledger = StoredLedger(store, facts)
    ledger.refresh()
    return ledger


def open_for_results(
    path: str | os.PathLike[str], problem: Problem, *, seed: int, maximize: bool
) -> StoredLedger:
    """The runs of a started study, for recording results. That needs no method, and so no JAX."""
    store = Store(path)
    facts = store.read(lambda s: {name: s.get(name) for name in ("definition", "budget", "names")})
    method = facts["definition"]["method"]
    facts["definition"] = matching.define(problem, method=method, seed=seed, maximize=maximize)
    return open_ledger(store, problem, facts)


def join_history(ledger: StoredLedger, problem: Problem, history: Sequence[Run]) -> None:
    """Check that a started study knows ``history``, and take from it any outputs that it lacks."""
    if history:
        stored = ledger.runs()
        derived = list(map(Terms(problem).derive, stored))
        ledger.amend(matching.completed_from(ledger.store.path, stored, derived, history))


def is_outdated_copy(store: Store, problem: Problem, facts: Facts, history: Sequence[Run]) -> bool:
    """Whether a store holds only history, under a budget of 0, and is for another question.

    Such a store has nothing that was paid for, so it may be made anew.
    """

    def is_copy(stored: Transaction) -> bool:
        paid = set(stored.origins()) - {"history"} or stored.validation_outcomes()
        return stored.get("budget") == 0 and not paid

    if not store.read(is_copy):
        return False
    try:
        join_history(ledger := open_ledger(store, problem, facts), problem, history)
    except OvsError:
        return True
    return len(ledger) != len(history)


def is_same_file(store: Any, history: Any) -> bool:
    """Whether the two are paths of one file."""
    if not all(isinstance(path, str | os.PathLike) for path in (store, history)):
        return False
    return Path(store).expanduser().resolve() == Path(history).expanduser().resolve()
