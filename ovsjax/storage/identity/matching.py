"""What makes a store belong to a study, and the words for what has changed."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run

_STAGES = {"first": "the first-stage variable", "second": "the second-stage variable"}
# History may have passed through float32, and a stored run may hold the value as it was rounded.
ROUNDING = 1e-5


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
        *problem.scenarios.changes_from(stored["scenarios"]),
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


def same_inputs(stored: dict[str, Any], names: Sequence[str], problem: Problem) -> bool:
    """Whether the formulas of ``problem`` can be applied to the runs of a stored study."""
    given = json.loads(json.dumps({stage: getattr(problem, stage).describe() for stage in _STAGES}))
    return set(names) == set(problem.stage_names) and all(stored[s] == given[s] for s in _STAGES)


def require_usable_outputs(path: Path, stored: Sequence[Run], derived: Sequence[Run]) -> None:
    """Refuse a problem under which every run that had succeeded would count as failed."""
    lost = [new for old, new in zip(stored, derived, strict=True) if old.status == "ok"]
    if lost and not any(run.status == "ok" for run in derived):
        raise OvsError(
            f"No run in the store {path} gives what the problem now needs. In run {lost[0].id}, "
            f"{str(lost[0].reason).rstrip('.')}\nThe store was left as it is. Mend the name or the "
            "formula. If the simulator has only now begun to return that output, name a new store."
        )


def require_known_history(path: Path, stored: Sequence[Run], history: Sequence[Run]) -> None:
    """Refuse history that a started study has not seen, rather than pass over it in silence."""
    unseen = _unmatched(history, stored)
    if unseen:
        raise OvsError(
            f"The history has {unseen} runs that are not in the store {path}, and a study "
            "takes history only when it starts. Leave them out, or name a new store and give it "
            "these runs and the old store's exported ones as history."
        )


def _unmatched(given: Sequence[Run], stored: Sequence[Run]) -> int:
    """How many of the ``given`` runs are left when each is paired with a stored one like it."""
    by_cost: dict[str, list[Run]] = defaultdict(list)
    for run in stored:
        by_cost[_cost_key(run)].append(run)
    left = 0
    for run in given:
        others = by_cost[_cost_key(run)]
        place = next((i for i, other in enumerate(others) if _same_question(run, other)), None)
        if place is None:
            left += 1
        else:
            del others[place]
    return left


def _cost_key(run: Run) -> str:
    # Twelve digits outlast a round trip through a spreadsheet, which keeps fifteen.
    return "" if run.cost is None else f"{run.cost:.12g}"


def _same_question(one: Run, other: Run) -> bool:
    mine, theirs = (run.x | run.y | run.xi for run in (one, other))
    return all(_close(value, theirs.get(name)) for name, value in mine.items())


def _close(one: Any, other: Any) -> bool:
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_close, one, other))
    if {type(one), type(other)} in ({float}, {int, float}):
        return math.isclose(one, other, rel_tol=ROUNDING) or repr(one) == repr(other)
    return bool(one == other)


def _variable_changes(stage: str, stored: dict[str, Any], given: dict[str, Any]) -> Iterator[str]:
    before, after = stored[stage], given[stage]
    yield from _added_and_removed(_STAGES[stage], before, after)
    for name in before:
        if name in after and before[name] != after[name]:
            old, new = _spelled(before[name]), _spelled(after[name])
            yield f"{_STAGES[stage]} {name!r} was {old} and is now {new}"


def _added_and_removed(what: str, before: Sequence[str], after: Sequence[str]) -> Iterator[str]:
    yield from (f"{what} {name!r} is gone" for name in before if name not in after)
    yield from (f"{what} {name!r} is new" for name in after if name not in before)


def _was_now(what: str, before: Any, after: Any) -> str:
    return f"{what} was {before!r} and is now {after!r}"


def _spelled(variable: dict[str, Any]) -> str:
    fields = ", ".join(
        f"{key}={_spelled(value) if isinstance(value, dict) else repr(value)}"
        for key, value in variable.items()
        if key != "kind"
    )
    return f"{variable['kind']}({fields})"
