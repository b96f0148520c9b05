"""A case as a `Problem` of the ovsjax at hand, with as much of its sense as that version takes."""

import functools
import inspect
from typing import Any

import ovsjax
from bench.problems.case import COST, NO_SCENARIOS, Case
from ovsjax.problem import Problem

COARSE, FINE = "coarse", "fine"
_KEPT = (
    "first_cost", "first_feasible", "first_equal", "second_cost", "second_feasible",
    "second_equal", "reliability", "noisy", "risk",
)  # fmt: skip


@functools.cache
def stated(case: Case, *, baseline: bool = False, coarse: bool = False) -> Problem:
    """The problem that a method is given, if asked with the case's baseline or coarse form.

    Release 8ddc2fc gets each limit as a pair, and is not told which columns are observed.
    """
    ovs: Any = ovsjax  # what it has depends on the version
    problem, taken = case.problem, inspect.signature(Problem).parameters
    changes: dict[str, Any] = {}
    if case.mean_over and hasattr(ovs, "Limit"):
        changes["limits"] = {
            name: ovs.Limit(*ends, mean_over=case.mean_over.get(name))
            for name, ends in case.limits.items()
        }
    if case.observed is not None and "observed" in taken:
        changes["observed"] = list(case.observed)
    if baseline and case.baseline is not None:
        y = {} if case.one_stage else case.baseline.y
        changes["baseline"] = ovs.Plan(x=case.baseline.x, y=y)
    if coarse and case.coarse is not None:
        changes["fidelities"] = {COARSE: case.coarse.cost, FINE: 1}
    unused = {"second": case.one_stage, "scenarios": problem.scenarios is NO_SCENARIOS}
    left_out = [n for n, no in unused.items() if no and taken[n].default is not taken[n].empty]
    if not changes and not left_out:
        return problem
    parts: dict[str, Any] = {name: getattr(problem, name) for name in _KEPT} | {
        "first": problem.first.variables,
        "second": problem.second.variables,
        "scenarios": problem.scenarios,
        "outputs": [name for name in problem.modelled if name != COST or problem.second_cost],
        "limits": case.limits,
    }
    return Problem(**{n: part for n, part in (parts | changes).items() if n not in left_out})
