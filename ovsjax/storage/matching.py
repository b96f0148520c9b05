"""What makes a store belong to a study, and the words for what has changed."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run, Sampler

_STAGES = {"first": "the first-stage variable", "second": "the second-stage variable"}
# The parts of a source's description that go by column: a digest or quantiles, not for reading.
_BY_COLUMN = {"columns": "values", "quantiles": "distribution"}


def define(problem: Problem, *, method: str, seed: int, maximize: bool) -> dict[str, Any]:
    """Everything that must stay the same for a study to go on, as it reads back from JSON."""
    settings = {"method": method, "seed": seed, "maximize": maximize}
    return json.loads(json.dumps(problem.describe() | settings))


def require_same_study(
    path: Path, stored: dict[str, Any], given: dict[str, Any], problem: Problem
) -> None:
    """Refuse a store that was made for another definition, naming each difference."""
    changes = [
        *(text for stage in _STAGES for text in _variable_changes(stage, stored, given)),
        *_scenario_changes(stored["scenarios"], given["scenarios"], problem),
        *(
            _was_now(name, stored[name], given[name])
            for name in stored
            if name not in (*_STAGES, "scenarios") and stored[name] != given[name]
        ),
    ]
    if changes:
        raise OvsError(
            f"The store {path} belongs to another study: {'; '.join(changes)}. Undo the change, "
            "or name a new store; exported runs that still apply can be its history."
        )


def require_known_history(path: Path, stored: Sequence[Run], history: Sequence[Run]) -> None:
    """Refuse history that a started study has not seen, rather than pass over it in silence."""
    unseen = Counter(map(_fingerprint, history)) - Counter(map(_fingerprint, stored))
    if unseen:
        raise OvsError(
            f"The history has {unseen.total()} runs that are not in the store {path}, and a study "
            "takes history only when it starts. Leave them out, or name a new store and give it "
            "these runs and the old store's exported ones as history."
        )


def _fingerprint(run: Run) -> str:
    # Twelve digits outlast a round trip through a spreadsheet, which keeps fifteen.
    values = sorted((run.x | run.y | run.xi).items())
    cells = (run.cost, *(value for _, value in values))
    return repr([f"{cell:.12g}" if isinstance(cell, int | float) else cell for cell in cells])


def _variable_changes(stage: str, stored: dict[str, Any], given: dict[str, Any]) -> Iterator[str]:
    before, after = stored[stage], given[stage]
    yield from _added_and_removed(_STAGES[stage], before, after)
    for name in before:
        if name in after and before[name] != after[name]:
            old, new = _spelled(before[name]), _spelled(after[name])
            yield f"{_STAGES[stage]} {name!r} was {old} and is now {new}"


def _scenario_changes(
    before: dict[str, Any], after: dict[str, Any], problem: Problem
) -> Iterator[str]:
    for part in ("kind", "rows"):
        if before.get(part) != after.get(part):
            yield _was_now(f"the scenarios' {part}", before.get(part), after.get(part))
            return
    if before.get("weights") != after.get("weights"):
        yield "the scenarios' weights changed"
    if before.get("features") != after.get("features"):
        yield _was_now("the list of features", before["features"], after["features"])
    for part, what in _BY_COLUMN.items():
        old, new = before.get(part, {}), after.get(part, {})
        yield from _added_and_removed("the scenario column", old, new)
        if isinstance(old, dict):
            changed = [name for name in old if name in new and old[name] != new[name]]
            yield from (f"the {what} of the scenario column {name!r} changed" for name in changed)
    if isinstance(problem.scenarios, Sampler):
        for name in problem.scenarios.drifted_from(before["deciles"]):
            yield f"the sampler draws the scenario column {name!r} from another distribution"


def _added_and_removed(what: str, before: Sequence[str], after: Sequence[str]) -> Iterator[str]:
    yield from (f"{what} {name!r} is gone" for name in before if name not in after)
    yield from (f"{what} {name!r} is new" for name in after if name not in before)


def _was_now(what: str, before: Any, after: Any) -> str:
    return f"{what} was {before!r} and is now {after!r}"


def _spelled(variable: dict[str, Any]) -> str:
    fields = ", ".join(f"{key}={value!r}" for key, value in variable.items() if key != "kind")
    return f"{variable['kind']}({fields})"
