"""The naive plan of each problem: the best x with one y for all scenarios.

Its cost less the optimum is the gap, which is what a policy can gain. The plans are stored, and
`python -m bench.problems.naive` adds those that are missing.
"""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize

from bench.problems import listing, registry
from bench.problems.case import ROUNDING, Case, Plan, violation
from ovsjax.problem.runs import Values

FILE = Path(__file__).with_name("tables") / "naive.json"
MOST_LISTED = 2**16  # pairs of x and y
POPULATION, GENERATIONS = 64, 1000
BREACH = 1e3  # in optima: what the search pays for a plan that is not allowed


@functools.cache
def cost(name: str) -> float | None:
    """The true cost of a problem's naive plan, or ``None`` if no fixed y keeps its limits."""
    known = stored()
    found = known[name] if name in known else _record(registry.load(name))
    return None if found is None else found["cost"]


def stored() -> dict[str, Any]:
    """By problem, the ``x``, ``y`` and ``cost`` of its naive plan, or ``None``."""
    return json.loads(FILE.read_text())


def cost_of(case: Case, plan: Plan) -> float:
    """The true cost of a plan. Where the scenarios are a sample, most of their error cancels."""
    total = case.total(plan.x, case.follow(plan))
    if case.exact is None:
        return total
    return total + case.exact(plan.x) - case.total(plan.x, case.recourse(case, plan.x))


def search(case: Case) -> Plan | None:
    """The best fixed plan that keeps the limits: by listing, or else by differential evolution."""
    if case.naive is not None:
        return case.naive() if callable(case.naive) else case.naive
    first, second = case.problem.first, case.problem.second
    if case.one_stage:
        return Plan(case.best, second.records(np.zeros((1, 1)))[0])
    if first.size and second.size and first.size * second.size <= MOST_LISTED:
        settings = listing.every(second)
        pairs = [np.c_[np.tile(x, (len(settings), 1)), settings] for x in listing.every(first)]
        scores = np.concatenate([_scores(case, block) for block in pairs])
        point = np.concatenate(pairs)[scores.argmin()]
    else:
        start = np.random.default_rng(0).random((POPULATION, first.dimensions + second.dimensions))
        start[0] = np.r_[first.encode([case.best])[0], np.zeros(second.dimensions)]
        point = optimize.differential_evolution(
            lambda points: _scores(case, points.T),
            [(0, 1)] * start.shape[1],
            strategy="randtobest1bin",
            init=start,
            maxiter=GENERATIONS,
            tol=1e-6,
            vectorized=True,
            updating="deferred",
            polish=False,
            rng=0,
        ).x
    x, y = _split(case, point[None])
    plan = Plan(first.records(x)[0], second.records(y)[0])
    return plan if is_sound(case, plan) else None


def is_sound(case: Case, plan: Plan) -> bool:
    """Whether a fixed plan meets the declared constraints, and the limits often enough."""
    assert not callable(plan.y)
    y = {name: np.asarray(value) for name, value in plan.y.items()}
    return bool(case.allows(plan.x, y).all()) and case.is_reliable(case.follow(plan))


def _split(case: Case, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    x, y = np.split(points, [case.problem.first.dimensions], axis=-1)
    return case.problem.first.snap(x), case.problem.second.snap(y)


def _scores(case: Case, points: np.ndarray) -> np.ndarray:
    """The cost of each point as a fixed plan, with a penalty that leads to a sound one."""
    problem, (x_unit, y_unit) = case.problem, _split(case, points)
    costs, missed, margins, allowed = _assess(case, x_unit, y_unit)
    broken = (missed > ROUNDING) @ case.weights > 1 - problem.reliability + ROUNDING
    fault = broken * (missed @ case.weights + ROUNDING) + violation(case.weights @ margins)
    fault = fault + ~allowed @ case.weights
    if problem.first_feasible is not None:
        fault = fault + ~problem.first_feasible(problem.first.decode(x_unit))
    total = problem.first_costs(x_unit) + problem.objective(costs, case.weights)
    return np.where(fault > 0, BREACH * abs(case.optimum) * (1 + fault), total)


def _assess(case: Case, x_unit: np.ndarray, y_unit: np.ndarray) -> list[np.ndarray]:
    """`Case.assess` and `Case.allows` for each fixed plan, along a new first axis."""

    def assess(x: Values, y: Values) -> list[np.ndarray]:
        costs, missed, margins = case.assess(x, y)
        return [costs, missed, margins, np.broadcast_to(case.allows(x, y), costs.shape)]

    first, second = case.problem.first, case.problem.second
    if not second.lengths and all(np.ndim(column) == 1 for column in case.scenarios.values()):
        return assess(first.decode(x_unit[:, None]), second.decode(y_unit[:, None]))
    # A formula with vectors takes one x, since an array of them would meet the vectors' axis.
    plans = zip(first.records(x_unit), y_unit, strict=True)
    found = (assess(x, second.decode(y[None])) for x, y in plans)
    return [np.array(part) for part in zip(*found, strict=True)]


def _record(case: Case) -> dict[str, Any] | None:
    plan = search(case)
    return None if plan is None else {"x": plan.x, "y": plan.y, "cost": cost_of(case, plan)}


def main() -> None:
    plans = {name: plan for name, plan in stored().items() if name in registry.ENTRIES}
    for name in registry.ENTRIES:
        if name not in plans:
            plans[name] = _record(registry.load(name))
            lines = (f"{json.dumps(key)}: {json.dumps(plans[key])}" for key in sorted(plans))
            FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
            print(f"Stored the naive plan of {name}")


if __name__ == "__main__":
    main()
