"""The queue of runs: filling it from the method, and handing runs out of it."""

from dataclasses import replace

import jax
import numpy as np

from ovsjax.driver.plan import Plan
from ovsjax.driver.state import Queue, State, affordable, covered
from ovsjax.methods.base import Method
from ovsjax.methods.designs import random_points
from ovsjax.problem import Problem, Run
from ovsjax.problem.feasibility.recourse import Recourse
from ovsjax.problem.observations import (
    PENDING,
    Observations,
    Points,
)
from ovsjax.problem.runs import Values


def host_generator(key: jax.Array) -> np.random.Generator:
    """The host's random stream for ``key``: the user's samplers and constraints speak NumPy."""
    return np.random.default_rng(np.asarray(jax.random.key_data(key)).ravel())


def refilled(rng: np.random.Generator, state: State, n: int) -> State:
    """Refill the queue from the method. If it has nothing new and no run is out, ask at random."""
    if covered(state):
        return state
    memory, points = state.plan.memory, Points.empty(state.problem)
    if not _needs_no_model(state):
        with state.method.computing():
            memory, points = state.method.ask(rng, state.situation, memory, n)
    points = _worth_asking(state, points)
    idle = not (state.observations.status == PENDING).any()
    if not points.size and state.universe is not None:
        points = _worth_asking(state, state.universe.points)
        points = points.take(rng.permutation(points.size)[: max(n, points.size // 8)])
    for trials in (n, 4096) if idle else ():
        if not points.size:
            points = _worth_asking(state, random_points(rng, state.problem, trials)).take(slice(n))
    trace, best = state.plan.trace, state.method.incumbent(memory)
    if best is not None:
        trace = trace.noting(len(state.runs), *best)
    dry = np.array(idle and not points.size)
    plan = Plan(memory, points, np.array(len(state.runs)), trace, dry)
    return replace(state, plan=plan, queue=queued(state.problem, state.observations, plan))


def _needs_no_model(state: State) -> bool:
    """Whether every question will be run whatever their order, so that compiling is a waste.

    The paper's methods still choose the order, since their runs are what is studied.
    """
    return state.universe is not None and state.tolerance is None and state.method.name == "pooled"


def _worth_asking(state: State, points: Points) -> Points:
    if state.universe is not None:
        points = points.take(np.isin(points.ids(), state.universe.ids))
    else:  # A method's memory may be older than a constraint.
        points = points.take(_allowed(state.problem, points))
    points = points if state.problem.noisy else state.observations.unasked(points)
    return points.take(affordable(state, points.level)) if state.problem.levels else points


def _allowed(problem: Problem, points: Points) -> np.ndarray:
    allowed = Recourse(problem, points.x, points.xi).allows(points.y)
    return problem.first_region.allows(points.x) & allowed


def still_allowed(problem: Problem, method: Method, plan: Plan, asked: int) -> bool:
    """Whether the queue and the best ``x`` of an earlier plan meet the present constraints."""
    points, best = plan.waiting(asked), method.incumbent(plan.memory)
    if best is not None and not problem.first_region.allows(best[0][None])[0]:
        return False
    return bool((points.level < len(problem.level_costs)).all() and _allowed(problem, points).all())


def within_budget(state: State) -> State:
    """``state`` without the queued runs that are too dear for what is left.

    Runs of one cost need only be counted, and stay queued in case the budget is raised.
    """
    if not state.problem.levels:
        return state
    asked = len(state.runs)
    plan = state.plan.keeping(asked, affordable(state, state.plan.waiting(asked).level))
    if plan is state.plan:
        return state
    return replace(state, plan=plan, queue=queued(state.problem, state.observations, plan))


def queued(problem: Problem, observations: Observations, plan: Plan) -> Queue:
    """The questions of ``plan`` that have not been asked, as runs in the user's values."""
    x, y, xi, level = plan.waiting(observations.size)
    questions = zip(problem.first.records(x), problem.second.records(y), xi.records(), strict=True)
    names = problem.levels or (None,)
    runs = tuple(
        Run(observations.size + i, *question, fidelity=names[level[i]])
        for i, question in enumerate(questions)
    )
    return Queue(runs, observations.extended(Observations.of(problem, runs, xi)))


def hand_out(state: State, n: int) -> tuple[State, list[Run]]:
    """The state with the first ``n`` queued runs pending, and those runs."""
    runs, ahead = state.queue.runs[:n], state.queue.observations
    state = replace(
        state,
        runs=state.runs + runs,
        observations=state.observations.advanced(ahead, len(state.runs) + len(runs)),
        queue=Queue(state.queue.runs[n:], ahead),
    )
    # Copies, so that a simulator that edits its arguments changes no record.
    return state, [replace(r, x=_copied(r.x), y=_copied(r.y), xi=_copied(r.xi)) for r in runs]


def _copied(values: Values) -> Values:
    return {name: list(v) if isinstance(v, list) else v for name, v in values.items()}
