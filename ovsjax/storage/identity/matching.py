"""What makes a store belong to a study, and the words for what has changed."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ovsjax.display import count
from ovsjax.errors import OvsError
from ovsjax.problem import Problem, Run

_STAGES = {"first": "the first-stage variable", "second": "the second-stage variable"}
# History may have passed through float32, and a stored run may hold the value as it was rounded.
ROUNDING = 1e-5


def define(problem: Problem, *, method: str, seed: int, maximize: bool) -> dict[str, Any]:
    """Everything that must stay the same for a study to go on, as it reads back from JSON."""
    settings = {"method": method, "seed": seed, "maximize": maximize}
    return json.loads(json.dumps(problem.describe() | settings))


def level_shares(problem: Problem) -> dict[str, float]:
    """What a run costs at each level, as a share of the dearest, which comes first."""
    return dict(zip(problem.levels, problem.level_costs.tolist(), strict=False))


def changes(
    stored: dict[str, Any], settings: dict[str, Any], given: dict[str, Any], problem: Problem
) -> list[str]:
    """A clause for each difference that keeps a stored study from going on.

    Args:
        stored: The study's definition, as `define` gave it.
        settings: Its stored settings, which name its levels, dearest first.
        given: The definition of ``problem``.
        problem: Today's problem.
    """
    found = [
        *(text for stage in _STAGES for text in _variable_changes(stage, stored, given)),
        *problem.scenarios.changes_from(stored["scenarios"]),
        *(
            _was_now(name, stored[name], given[name])
            for name in stored
            if name not in (*_STAGES, "scenarios") and stored[name] != given[name]
        ),
    ]
    truth = next(iter(settings.get("fidelities", ())), None)
    if truth not in (None, problem.dearest):
        found.append(_was_now("the dearest fidelity", truth, problem.dearest))
    return found


def another_study(path: Path, differences: Sequence[str]) -> OvsError:
    """The refusal of a store that was made for another definition."""
    return OvsError(
        f"The store {path} belongs to another study: {'; '.join(differences)}. Undo the change, or "
        f"keep its runs: name a new store, and give this one as history ({_as_history(path)}). "
        "With budget=0, the answer comes from those runs alone."
    )


def same_inputs(stored: dict[str, Any], names: Sequence[str], problem: Problem) -> bool:
    """Whether the formulas of ``problem`` can be applied to the runs of a stored study."""
    given = json.loads(json.dumps({stage: getattr(problem, stage).describe() for stage in _STAGES}))
    return set(names) == set(problem.stage_names) and all(stored[s] == given[s] for s in _STAGES)


def lacking_outputs(problem: Problem, stored: Sequence[Run]) -> list[Run]:
    """The runs that succeeded, but did not return an output that the problem has come to need."""
    needed = set(problem.modelled)
    return [run for run in stored if run.status == "ok" and not needed <= _returned(run).keys()]


def require_usable_outputs(
    path: Path, problem: Problem, stored: Sequence[Run], derived: Sequence[Run]
) -> None:
    """Refuse a problem that would turn good runs into failures for want of an output.

    So is one under which no run at all would count, as with a mistake in the cost formula.
    """
    lost = [new for old, new in zip(stored, derived, strict=True) if old.status == "ok"]
    if lost and not any(run.status == "ok" for run in derived):
        raise OvsError(
            f"No run in the store {path} gives what the problem now needs. In run {lost[0].id}, "
            f"{str(lost[0].reason).rstrip('.')}\nThe store was left as it is. Mend the name or the "
            "formula. If the simulator has only now begun to return that output, name a new store."
        )
    if lacking := lacking_outputs(problem, stored):
        name = next(name for name in problem.modelled if name not in _returned(lacking[0]))
        raise OvsError(
            f"The problem now needs the output {name!r}, but in the store {path}, "
            f"{count(len(lacking), 'good run')} without such an output, from run {lacking[0].id} "
            "on. The store was left as it is. Name a new store, and give this one as history "
            f"({_as_history(path)}): the runs that have every output are then kept."
        )


def completed_from(
    path: Path, stored: Sequence[Run], derived: Sequence[Run], history: Sequence[Run]
) -> list[Run]:
    """The stored runs of history that ``history`` has more outputs for, with those outputs.

    A study of one number reads no outputs from its history, and may since have been given a limit.

    Raises:
        OvsError: If ``history`` has runs that the study has not seen, rather than pass over them.
    """
    by_cost: dict[str, list[Run]] = defaultdict(list)
    for run in derived:
        by_cost[_cost_key(run)].append(run)
    completed, unseen = [], 0
    for given in history:
        others = by_cost[_cost_key(given)]
        place = next((i for i, other in enumerate(others) if _same_question(given, other)), None)
        if place is None:
            others = by_cost[""]
            fits = (i for i, run in enumerate(others) if _extends(given, stored[run.id]))
            if (place := next(fits, None)) is None:
                unseen += 1
                continue
            old = stored[others[place].id]
            outputs = _returned(old) | _returned(given)
            completed.append(
                replace(
                    old, cost=given.cost, status=given.status, reason=given.reason, outputs=outputs
                )
            )
        del others[place]
    if unseen:
        raise OvsError(
            f"The history has {unseen} runs that are not in the store {path}, and a study "
            "takes history only when it starts. Leave them out, or name a new store and give it "
            "these runs and the old store's exported ones as history."
        )
    return completed


def _extends(given: Run, stored: Run) -> bool:
    """Whether ``given`` is this run of a stored history, with outputs that the store lacks."""
    old, new = _returned(stored), _returned(given)
    agree = all(_close(old[name], new[name]) for name in old.keys() & new.keys())
    more = bool(new.keys() - old.keys())
    return stored.from_history and more and agree and _same_question(given, stored)


def _returned(run: Run) -> dict[str, Any]:
    return run.outputs or ({} if run.cost is None else {"cost": run.cost})


def _as_history(path: Path) -> str:
    return f"history={json.dumps(str(path), ensure_ascii=False)}"


def _cost_key(run: Run) -> str:
    # Twelve digits outlast a round trip through a spreadsheet, which keeps fifteen.
    return "" if run.cost is None else f"{run.cost:.12g}"


def _same_question(one: Run, other: Run) -> bool:
    mine, theirs = (run.x | run.y | run.xi for run in (one, other))
    if one.fidelity and other.fidelity and one.fidelity != other.fidelity:
        return False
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
