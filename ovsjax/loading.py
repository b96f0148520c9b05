"""`load`: the answer of a stored study, with no simulator."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ovsjax.errors import OvsError
from ovsjax.problem import Problem
from ovsjax.storage.sqlite import database
from ovsjax.storage.sqlite.records import Transaction
from ovsjax.storage.store import Store
from ovsjax.studyfile import StudyFile

if TYPE_CHECKING:
    from ovsjax.study.result import Result


def load(path: str | os.PathLike[str], problem: Problem | None = None) -> "Result":
    """The answer of a stored study. No run is made, and nothing is written.

    If the store has saved the answer for these runs and this problem, it is given with no fit and
    no search. Otherwise, as under new prices or after more runs, it is worked out from the runs.

    Args:
        path: A study file or its folder; or a store, if ``problem`` is given.
        problem: The problem of the store. The seed, the method and the budget come from the store.

    Returns:
        The `Result`, as `minimize` or `maximize` would give it from the runs so far.

    Raises:
        OvsError: If there is no store, it belongs to another study, or no run has succeeded.

    Example:
        >>> import tempfile, ovsjax as ovs
        >>> problem = ovs.Problem(
        ...     first={"stock": ovs.Integer(0, 2)},
        ...     second={"rush": ovs.Integer(0, 1)},
        ...     scenarios=ovs.Table({"demand": [1, 2]}),
        ... )
        >>> def simulate(x, y, xi):
        ...     return abs(xi["demand"] - x["stock"] - y["rush"])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = ovs.minimize(problem, simulate, budget=12, store=f"{folder}/study.db")
        ...     ovs.load(f"{folder}/study.db", problem).x
        {'stock': 1}
    """
    from ovsjax.methods import resolve
    from ovsjax.study.session import Session, require_problem

    if not isinstance(path, str | os.PathLike):
        raise OvsError(f"load takes the path of a study file or a store, not {path!r}.")
    if problem is None:
        if database.is_store(Path(path).expanduser()):
            raise OvsError(
                f"{os.fspath(path)} is a store, which holds no formulas. Give its problem too: "
                "load(store, problem)."
            )
        file = StudyFile(Path(path).expanduser())
        problem = file.problem
        options = study_options(file, started_budget(file))
        options.update(maximize=file.maximize)
        parts = file.parts()
    else:
        require_problem(problem)
        options = Store(path).read(_stored_options)
        options.update(store=path, history=None)
        parts = []
        options["method"] = resolve(options["method"], **options.pop("method_options"))
    session = Session(problem, **options, read_only=True, save_answer=False)
    session.inputs += [part.absolute() for part in parts]
    return session.result()


def study_options(file: StudyFile, budget: int | None) -> dict[str, Any]:
    """The keywords that a `Session` and `minimize` share. ``budget`` overrides the file's."""
    from ovsjax.study.study import DEFAULT_METHOD

    return {
        "budget": file.budget if budget is None else budget,
        "seed": file.seed,
        "store": file.store,
        "history": file.history,
        "method": file.method() or DEFAULT_METHOD,
        "tolerance": file.tolerance,
    }


def started_budget(file: StudyFile) -> int:
    """The budget that a study was last run with. One of history alone need not have been run."""
    if file.budget == 0 and file.history is not None:
        return 0
    return Store(file.store).read(_stored_budget)


def _stored_budget(stored: Transaction) -> int:
    budget: int = stored.get("budget")
    if not budget and not stored.origins():
        raise OvsError(
            "The store has only the runs of a validation or a comparison. Run the study."
        )
    return budget


def _stored_options(stored: Transaction) -> dict[str, Any]:
    definition, settings = stored.get("definition"), stored.get("settings", None)
    if settings is None:  # Before format 3, the options were kept only with the method's plan.
        planned = stored.snapshot_settings()
        settings = {"method": json.loads(planned)[0] if planned else {}, "tolerance": None}
    return {
        **{name: definition[name] for name in ("method", "seed", "maximize")},
        "budget": _stored_budget(stored),
        "method_options": settings["method"],
        "tolerance": settings["tolerance"],
    }
