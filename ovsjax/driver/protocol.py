"""The state of a study, and the four steps that make and read it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from ovsjax.capacity import MAX_BUDGET
from ovsjax.driver import plan as plans
from ovsjax.driver.exhaustive import Universe, exact_answer, list_questions
from ovsjax.driver.plan import Plan
from ovsjax.driver.recommendation import Milestone, Recommendation, present
from ovsjax.errors import OvsError
from ovsjax.methods import resolve
from ovsjax.methods.base import Method, Situation
from ovsjax.problem import Problem, Run, checks
from ovsjax.problem.observations import OK, PENDING, STATUS_CODES, Observations, Points
from ovsjax.problem.recourse import viable_decisions
from ovsjax.problem.runs import Values
from ovsjax.search.designs import random_points


class _Queue(NamedTuple):
    """The plan's questions as runs ready to hand out, and the observations as it will then be."""

    runs: tuple[Run, ...]
    observations: Observations


@dataclass(frozen=True, eq=False)
class State:
    """A study at one moment. ``runs`` holds history first, and the runs still out too."""

    problem: Problem
    method: Method
    budget: int
    runs: tuple[Run, ...] = field(repr=False)
    free: int
    observations: Observations = field(repr=False)
    plan: Plan = field(repr=False)
    queue: _Queue = field(repr=False)
    universe: Universe | None = field(repr=False)

    @property
    def maximize(self) -> bool:
        """Whether the user's figures are profits."""
        return self.problem.sign < 0

    @property
    def spent(self) -> int:
        """Runs asked so far, history apart."""
        return len(self.runs) - self.free

    @property
    def stop_reason(self) -> str | None:
        """``"exhausted"`` if nothing is left to ask, ``"budget"``, or ``None`` while it goes on."""
        if (self.observations.status == PENDING).any():
            return None
        if self.plan.dry or _covered(self):
            return "exhausted"
        return "budget" if self.spent >= self.budget else None

    @property
    def done(self) -> bool:
        """Whether no run is out and none will be asked."""
        return self.stop_reason is not None

    @property
    def incumbent(self) -> tuple[Values, float] | None:
        """The best ``x`` when the method last planned, and its rough objective. It is free."""
        best = self.method.incumbent(self.plan.memory)
        if best is None:
            return None
        return self.problem.first.records(best[0][None])[0], self.problem.sign * best[1]

    @property
    def situation(self) -> Situation:
        """All that the method may look at."""
        return Situation(self.problem, self.budget + self.free, self.observations)


def init(
    key: jax.Array,
    problem: Problem,
    *,
    budget: int,
    method: str | Method = "pooled",
    history: Sequence[Run] = (),
    maximize: bool = False,
) -> State:
    """The state before the first run. ``history`` holds finished runs, which are free."""
    if any(run.status == "pending" for run in history):
        raise OvsError("history must hold finished runs only; one is still pending.")
    runs = [replace(run, id=i, from_history=True) for i, run in enumerate(history)]
    state = restore(key, problem, runs, None, budget=budget, method=method, maximize=maximize)
    if state.universe is None or not state.universe.points.size:
        state.method.check(state.problem, state.budget + state.free)
        state.problem.first_costs(viable_decisions(_generator(key), state.problem, 16))
    return state


def ask(key: jax.Array, state: State, n: int = 1) -> tuple[State, list[Run]]:
    """Up to ``n`` runs to simulate: fewer if the budget is short or the method awaits results."""
    wanted = min(checks.whole(n, "n", least=0), state.budget - state.spent)
    given: list[Run] = []
    rng = None
    while len(given) < wanted and not state.plan.dry:
        if not state.queue.runs:
            rng = rng or _generator(key)
            state = _plan(rng, state, wanted - len(given))
        if not state.queue.runs:
            break
        state, runs = _hand_out(state, wanted - len(given))
        given += runs
    return state, given


def tell(
    key: jax.Array, state: State, run_id: int, cost: float | None, *, reason: str | None = None
) -> State:
    """Record a run's cost, in any order. ``None``, NaN or infinity marks the run as failed.

    Recording draws nothing from ``key``. Telling the same result twice changes nothing.
    """
    if not checks.is_number(run_id) or run_id not in range(len(state.runs)):
        known = f"Ids go from 0 to {len(state.runs) - 1}" if state.runs else "None has been asked"
        raise OvsError(f"There is no run {run_id!r}. {known}.")
    before = state.runs[int(run_id)]
    run = _finished(before, cost, reason)
    if before.status != "pending":
        if before.cost != run.cost:
            had, new = ("a failure" if r.cost is None else r.cost for r in (before, run))
            raise OvsError(f"Run {run.id} already has a result, {had}; it cannot become {new}.")
        return state
    signed = np.nan if run.cost is None else state.problem.sign * run.cost
    return replace(
        state,
        runs=(*state.runs[: run.id], run, *state.runs[run.id + 1 :]),
        observations=state.observations.settled(run.id, STATUS_CODES[run.status], signed),
    )


def recommend(key: jax.Array, state: State) -> Recommendation:
    """The best decision on the runs finished so far, with its policy and interval."""
    if not (state.observations.status == OK).any():
        reasons = [run.reason for run in state.runs if run.reason]
        last = f" The last failure was: {reasons[-1]}" if reasons else ""
        raise OvsError(f"There is no answer yet, since no run has succeeded.{last}")
    problem, answer = state.problem, None
    if state.universe is not None and _covered(state) and state.done:
        answer = exact_answer(problem, state.observations, state.universe)
    if answer is None:
        with state.method.computing():
            answer = state.method.recommend(_generator(key), state.situation, state.plan.memory)
    runs, xs, costs = state.plan.trace
    trace = zip(
        [*(runs - state.free).tolist(), state.spent],
        problem.first.records(np.vstack([xs, answer.x])),
        (problem.sign * np.append(costs, answer.cost)).tolist(),
        strict=True,
    )
    return present(problem, state.method, answer, tuple(map(Milestone._make, trace)))


def snapshot(state: State) -> bytes:
    """What `restore` needs beyond the runs. It changes only when ``state.plan`` does."""
    return plans.to_bytes(state.plan, state.method)


def restore(
    key: jax.Array,
    problem: Problem,
    runs: Sequence[Run],
    snapshot: bytes | None,
    *,
    budget: int,
    method: str | Method = "pooled",
    maximize: bool = False,
) -> State:
    """The state with these runs. Without a usable snapshot the method starts afresh from them."""
    if not isinstance(problem, Problem):
        raise OvsError(f"problem must be a Problem, not {type(problem).__name__}.")
    budget = checks.whole(budget, "budget", least=1, most=MAX_BUDGET)
    problem, method = problem.as_profit() if maximize else problem, resolve(method)
    blank = Plan.blank(problem, method)
    plan = plans.from_bytes(snapshot, blank, method) if snapshot else None
    if plan is None or plan.start > len(runs):
        plan = blank
    free = sum(run.from_history for run in runs)
    observations = Observations.of(problem, runs)
    universe = list_questions(problem, budget + free)
    queue = _queued(problem, observations, plan)
    return State(problem, method, budget, tuple(runs), free, observations, plan, queue, universe)


def _generator(key: jax.Array) -> np.random.Generator:
    """The host's random stream for ``key``: the user's samplers and constraints speak NumPy."""
    return np.random.default_rng(np.asarray(jax.random.key_data(key)).ravel())


def _covered(state: State) -> bool:
    universe, observations = state.universe, state.observations
    if universe is None or observations.size < len(universe.ids):
        return False
    return bool(observations.has(universe.ids).all())


def _plan(rng: np.random.Generator, state: State, n: int) -> State:
    """Refill the queue from the method, or by exploring if it has nothing new and none is out."""
    if _covered(state):
        return state
    with state.method.computing():
        memory, points = state.method.ask(rng, state.situation, state.plan.memory, n)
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
    return replace(state, plan=plan, queue=_queued(state.problem, state.observations, plan))


def _worth_asking(state: State, points: Points) -> Points:
    if state.universe is not None:
        points = points.take(np.isin(points.ids(), state.universe.ids))
    return points if state.problem.noisy else state.observations.unasked(points)


def _queued(problem: Problem, observations: Observations, plan: Plan) -> _Queue:
    x, y, xi = plan.waiting(observations.size)
    questions = zip(problem.first.records(x), problem.second.records(y), xi.records(), strict=True)
    runs = tuple(Run(observations.size + i, *question) for i, question in enumerate(questions))
    return _Queue(runs, observations.extended(Observations.of(problem, runs, xi)))


def _hand_out(state: State, n: int) -> tuple[State, list[Run]]:
    runs, ahead = state.queue.runs[:n], state.queue.observations
    state = replace(
        state,
        runs=state.runs + runs,
        observations=state.observations.advanced(ahead, len(state.runs) + len(runs)),
        queue=_Queue(state.queue.runs[n:], ahead),
    )
    # Copies, so that a simulator that edits its arguments changes no record.
    return state, [Run(run.id, dict(run.x), dict(run.y), dict(run.xi)) for run in runs]


def _finished(run: Run, cost: Any, reason: str | None) -> Run:
    if cost is not None:
        if isinstance(cost, str | bytes | bool) or np.ndim(cost) or not hasattr(cost, "__float__"):
            raise OvsError(f"The cost of run {run.id} must be a number, not {cost!r}.")
        if math.isfinite(cost):
            return replace(run, status="ok", cost=float(cost), reason=None)
        reason = reason or f"the cost was {float(cost)}"
    return replace(run, status="failed", cost=None, reason=reason or "no reason was given")
