"""The steps that make and advance a study: `init`, `ask` and `tell`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from ovsjax.driver.asking import (
    hand_out,
    host_generator,
    refilled,
    within_budget,
)
from ovsjax.driver.restoring import restore
from ovsjax.driver.state import State, budget_left, can_pay, converged
from ovsjax.errors import OvsError
from ovsjax.methods.base import Method
from ovsjax.problem import Problem, Run, checks
from ovsjax.problem.feasibility.recourse import viable_decisions
from ovsjax.problem.observations import (
    STATUS_CODES,
)
from ovsjax.problem.runs import require_run, require_same_result


def init(
    key: jax.Array,
    problem: Problem,
    *,
    budget: int,
    method: str | Method = "pooled",
    history: Sequence[Run] = (),
    maximize: bool = False,
    tolerance: float | None = None,
) -> State:
    """The state before the first run.

    Args:
        key: A PRNG key.
        problem: What to optimise.
        budget: The most runs to ask for; with fidelities, their cost in runs of the dearest level.
            It may be 0 if there is history.
        method: A method's name, or its settings.
        history: Finished runs, which are free.
        maximize: Whether the figures are profits.
        tolerance: Stop early once no other ``x`` is likely to be better by this share of the
            objective, and the policy has settled to within it.

    Returns:
        A `State` whose only runs are those of ``history``.

    Raises:
        OvsError: If the method cannot take the problem or the budget, or nothing is feasible.
    """
    if any(run.status == "pending" for run in history):
        raise OvsError("history must hold finished runs only; one is still pending.")
    runs = [replace(run, id=i, from_history=True) for i, run in enumerate(history)]
    state = restore(
        key,
        problem,
        runs,
        None,
        budget=budget,
        method=method,
        maximize=maximize,
        tolerance=tolerance,
    )
    if state.universe is None or not state.universe.points.size:
        dearest = int((state.observations.points.level == 0).sum())
        state.method.check(state.problem, state.budget + dearest)
        state.problem.first_costs(viable_decisions(host_generator(key), state.problem, 16))
    return state


def ask(key: jax.Array, state: State, n: int = 1) -> tuple[State, list[Run]]:
    """Choose the next runs to simulate.

    Args:
        key: A PRNG key, from which all of this step's randomness comes.
        state: The study so far.
        n: The number of runs wanted.

    Returns:
        The next state, and up to ``n`` pending `Run` objects. There are fewer if the budget is
        short, the study has converged, or the method awaits results.

    Raises:
        OvsError: If ``n`` is not a whole number of at least 0, or a formula of the problem raises.
    """
    wanted = checks.whole(n, "n", least=0)
    given: list[Run] = []
    rng = None
    while len(given) < wanted and can_pay(state) and not (state.plan.dry or converged(state)):
        count = min(
            wanted - len(given), int(budget_left(state) / state.problem.level_costs[-1]) or 1
        )
        state = within_budget(state)
        if not state.queue.runs:
            rng = rng or host_generator(key)
            state = refilled(rng, state, count)
        if not state.queue.runs or converged(state):
            break
        state, runs = hand_out(state, count)
        given += runs
    return state, given


def tell(
    key: jax.Array, state: State, run_id: int, cost: Any, *, reason: str | None = None
) -> State:
    """Record what a run returned. Runs may come back in any order.

    Args:
        key: A PRNG key. Recording draws nothing from it.
        state: The study so far.
        run_id: The id of a run that `ask` gave.
        cost: A number, or a mapping of outputs. ``None``, NaN or infinity marks the run as failed,
            as does a modelled output that is missing.
        reason: Why the run failed.

    Returns:
        The next state. Telling the same result twice changes nothing.

    Raises:
        OvsError: If there is no such run, it has another result, or ``cost`` is of another type.
    """
    require_run(run_id, len(state.runs))
    before = state.runs[int(run_id)]
    run = state.problem.settle(before, cost, reason)
    if before.status != "pending":
        require_same_result(before, run, state.problem.modelled)
        return state
    signed = np.nan if run.cost is None else state.problem.sign * run.cost
    return replace(
        state,
        runs=(*state.runs[: run.id], run, *state.runs[run.id + 1 :]),
        observations=state.observations.settled(
            run.id, STATUS_CODES[run.status], signed, run.outputs
        ),
    )
