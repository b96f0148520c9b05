"""The runs of another study's store, as history. The store is only read."""

from pathlib import Path

from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run
from ovsjax.storage.store import Store
from ovsjax.tables.names import find_name


def store_rows(problem: Problem, path: Path) -> list[tuple[str, Run]]:
    """Each run of the store at ``path``, after the words that say where it stands.

    Raises:
        OvsError: If the runs differ in a variable that ``problem`` does not have. Their costs
            would then seem to differ for no reason.
    """
    runs = Store(path).status().runs
    decisions = [run.x | run.y for run in runs if run.status != "pending"]
    for name in decisions[0] if decisions else ():
        varies = any(decision[name] != decisions[0][name] for decision in decisions)
        if varies and find_name(name, problem.stage_names) is None:
            raise OvsError(
                f"The runs of the store {path} differ in the variable {name!r}, which the problem "
                "does not have. To fix a variable, keep it and give it one value."
            )
    return [(f"{path}, run {run.id}", run) for run in runs]
