"""The state of a study, and the four steps that make and read it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from ovsjax import display
from ovsjax.capacity import MAX_BUDGET
from ovsjax.driver import plan as plans
from ovsjax.driver.exact_plans import exact_plan
from ovsjax.driver.exhaustive import Universe, exact_answer, list_questions
from ovsjax.driver.plan import Plan
from ovsjax.driver.recommendation import Milestone, Recommendation, present
from ovsjax.errors import OvsError
from ovsjax.methods import resolve
from ovsjax.methods.answer import Answer
from ovsjax.methods.base import Method, Situation, special_features
from ovsjax.methods.designs import random_points
from ovsjax.methods.pooled.answer import conclude
from ovsjax.problem import Problem, Run, checks
from ovsjax.problem.fidelities import DECIMALS
from ovsjax.problem.observations import (
    FARTHEST,
    FARTHEST_WITHOUT_BUDGET,
    OUTSIDE,
    PENDING,
    STATUS_CODES,
    Observations,
    Points,
)
from ovsjax.problem.recourse import Recourse, viable_decisions
from ovsjax.problem.runs import Values, require_run, require_same_result


class _Queue(NamedTuple):
    """Planned ``runs`` not yet handed out, and the ``observations`` with those runs appended."""

    runs: tuple[Run, ...]
    observations: Observations


@dataclass(frozen=True, eq=False)
class State:
    """A study at one moment. `init` makes the first; `ask` and `tell` each return a new one.

    Read its progress from `spent`, `done`, `stop_reason` and `incumbent`.

    Attributes:
        problem: What is optimised.
        method: The method's settings.
        budget: The most runs to ask for, history apart. With fidelities, in runs of the dearest.
        runs: Every `Run` in the order of its id: history first, and pending runs too.
        tolerance: The share of the objective within which the study stops early, or ``None``.
        free: Internal: the number of runs from history.
        observations: Internal: the runs as arrays.
        plan: Internal: the method's memory, and the questions that it has chosen.
        queue: Internal: those questions as runs that are ready to hand out.
        universe: Internal: every feasible question, if the budget covers them all.
    """

    problem: Problem
    method: Method
    budget: int
    runs: tuple[Run, ...] = field(repr=False)
    free: int
    observations: Observations = field(repr=False)
    plan: Plan = field(repr=False)
    queue: _Queue = field(repr=False)
    universe: Universe | None = field(repr=False)
    tolerance: float | None = None

    @property
    def maximize(self) -> bool:
        """Whether the user's figures are profits."""
        return self.problem.sign < 0

    @property
    def spent(self) -> Any:
        """Runs asked so far, history apart: an ``int``, or with fidelities their total cost."""
        return self.problem.cost_of(self.observations.points.level[self.free :])

    @property
    def stop_reason(self) -> str | None:
        """``"exhausted"`` if nothing is left to ask, ``"converged"``, ``"budget"`` or ``None``."""
        if (self.observations.status == PENDING).any():
            return None
        if _covered(self):
            return "exhausted"
        if self.plan.dry:  # With fidelities, it may be that no question fits what is left.
            return "budget" if self.problem.levels and _left(self) < 1 else "exhausted"
        if _converged(self):
            return "converged"
        return None if _can_pay(self) else "budget"

    @property
    def done(self) -> bool:
        """Whether no run is out and none will be asked."""
        return self.stop_reason is not None

    @property
    def incumbent(self) -> tuple[Values, float] | None:
        """The best ``x`` and its rough objective when the method last planned, or ``None``."""
        best = self.method.incumbent(self.plan.memory)
        if best is None:
            return None
        return self.problem.first.records(best[0][None])[0], self.problem.sign * best[1]

    @property
    def situation(self) -> Situation:
        """All that the method may look at."""
        history = self.problem.cost_of(self.observations.points.level[: self.free])
        return Situation(self.problem, self.budget + history, self.observations)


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
        state.problem.first_costs(viable_decisions(_generator(key), state.problem, 16))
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
    while len(given) < wanted and _can_pay(state) and not (state.plan.dry or _converged(state)):
        count = min(wanted - len(given), int(_left(state) / state.problem.level_costs[-1]) or 1)
        state = _within_budget(state)
        if not state.queue.runs:
            rng = rng or _generator(key)
            state = _plan(rng, state, count)
        if not state.queue.runs or _converged(state):
            break
        state, runs = _hand_out(state, count)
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


def recommend(key: jax.Array, state: State, *, saved: bytes | None = None) -> Recommendation:
    """Work out the answer from the runs that have finished. The study need not be done.

    Args:
        key: A PRNG key, from which all randomness comes.
        state: The study so far.
        saved: The ``saved`` of an earlier recommendation for the same runs and problem, which a
            method may use in place of a fit and a search.

    Returns:
        A `Recommendation`: the best ``x``, its objective with an interval, and the policy.

    Raises:
        OvsError: If no run has succeeded, or no decision has a feasible ``y`` in every scenario.
    """
    if not state.method.can_answer(state.observations):
        reasons = [run.reason for run in state.runs if run.reason]
        last = f" The last failure was: {reasons[-1]}" if reasons else ""
        raise OvsError(f"There is no answer yet, since no run has succeeded.{last}")
    problem, answer = state.problem, None
    if state.universe is not None and _covered(state) and state.done:
        with suppress(OvsError):  # a limit's formula fails on some run
            answer = exact_answer(problem, state.observations, state.universe)
        if answer is not None and problem.baseline is not None:
            today = exact_plan(problem, state.observations, state.universe, problem.baseline)
            answer = answer._replace(saving=today and (today.cost - answer.cost,) * 3)
    if answer is None and saved is not None:
        answer = state.method.reopen(state.situation, saved)
    if answer is None:
        with state.method.computing():
            answer = state.method.recommend(_generator(key), state.situation, state.plan.memory)
    return _presented(state, answer)


def reconsider(key: jax.Array, state: State, known: Recommendation) -> Recommendation:
    """`recommend`, with the fit behind an answer that is ``known`` for other limits."""
    if known.exact or state.method.name != "pooled":
        return recommend(key, state)
    with state.method.computing():
        return _presented(state, conclude(known.model.under(state.problem)))


def _presented(state: State, answer: Answer) -> Recommendation:
    problem, (runs, xs, costs) = state.problem, state.plan.trace
    trace = zip(
        [*(runs - state.free).tolist(), len(state.runs) - state.free],
        problem.first.records(np.vstack([xs, answer.x])),
        (problem.sign * np.append(costs, answer.cost)).tolist(),
        strict=True,
    )
    answer = answer._replace(notes=(*answer.notes, *_notes(state)))
    return present(state.situation, state.method, answer, tuple(map(Milestone._make, trace)))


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
    tolerance: float | None = None,
) -> State:
    """The state with these runs. Without a usable snapshot the method starts afresh from them."""
    if not isinstance(problem, Problem):
        raise OvsError(f"problem must be a Problem, not {type(problem).__name__}.")
    if problem.levels and not runs and checks.number(budget, "budget") < 1:
        raise OvsError(
            f"A budget of {budget} is too small for one run at the dearest fidelity, "
            f"{problem.levels[0]!r}. The budget counts such runs."
        )
    budget = checks.whole(budget, "budget", least=0 if runs else 1, most=MAX_BUDGET)
    problem, method = problem.as_profit() if maximize else problem, resolve(method)
    if tolerance is not None and not 0 < checks.number(tolerance, "tolerance") < 1:
        raise OvsError(f"tolerance must be above 0 and below 1, not {tolerance}: 0.01 means 1 %.")
    runs = [_rederived(problem, run) for run in runs]
    blank = Plan.blank(problem, method)
    plan = plans.from_bytes(snapshot, blank, method) if snapshot else None
    if (
        plan is None
        or plan.start > len(runs)
        or not _still_allowed(problem, method, plan, len(runs))
    ):
        plan = blank
    if problem.levels:  # The budget, or a level's cost, may have changed.
        plan = plan._replace(dry=blank.dry)
    free = sum(run.from_history for run in runs)
    observations = Observations.of(
        problem, runs, reach=FARTHEST if budget else FARTHEST_WITHOUT_BUDGET
    )
    past, asked = np.split(observations.points.level, [free])
    dearest = budget + int((past == 0).sum()) - problem.cost_of(asked[asked > 0])
    universe = list_questions(problem, int(dearest))
    if universe is None or not universe.points.size or special_features(problem):
        method.check_features(problem, tolerance)
    queue = _queued(problem, observations, plan)
    return State(
        problem, method, budget, tuple(runs), free, observations, plan, queue, universe, tolerance
    )


def _generator(key: jax.Array) -> np.random.Generator:
    """The host's random stream for ``key``: the user's samplers and constraints speak NumPy."""
    return np.random.default_rng(np.asarray(jax.random.key_data(key)).ravel())


def _left(state: State) -> float:
    """What is left of the budget, with the runs that are out paid for."""
    return round(state.budget - state.spent, DECIMALS)


def _can_pay(state: State) -> bool:
    """Whether the budget has room for a run at the cheapest level."""
    return bool(_affordable(state, np.array([len(state.problem.level_costs) - 1]))[0])


def _affordable(state: State, level: np.ndarray) -> np.ndarray:
    """Which runs at these levels the budget pays for, if each that does not fit is skipped."""
    left, fits = _left(state), np.zeros(len(level), bool)
    for row, cost in enumerate(state.problem.level_costs[level].tolist()):
        fits[row] = round(left - cost, DECIMALS) >= 0
        left -= cost * fits[row]
    return fits


def _within_budget(state: State) -> State:
    """``state`` without the queued runs that are too dear for what is left.

    Runs of one cost need only be counted, and stay queued in case the budget is raised.
    """
    if not state.problem.levels:
        return state
    asked = len(state.runs)
    plan = state.plan.keeping(asked, _affordable(state, state.plan.waiting(asked).level))
    if plan is state.plan:
        return state
    return replace(state, plan=plan, queue=_queued(state.problem, state.observations, plan))


def _still_allowed(problem: Problem, method: Method, plan: Plan, asked: int) -> bool:
    """Whether the queue and the best ``x`` of an earlier plan meet the present constraints."""
    points, best = plan.waiting(asked), method.incumbent(plan.memory)
    if best is not None and not problem.first_region.allows(best[0][None])[0]:
        return False
    return bool((points.level < len(problem.level_costs)).all() and _allowed(problem, points).all())


def _allowed(problem: Problem, points: Points) -> np.ndarray:
    allowed = Recourse(problem, points.x, points.xi).allows(points.y)
    return problem.first_region.allows(points.x) & allowed


def _converged(state: State) -> bool:
    return state.tolerance is not None and state.method.gap(state.plan.memory) <= state.tolerance


def _notes(state: State) -> tuple[str, ...]:
    """What the answer's reader should know of the scenarios and the history."""
    notes = list(state.problem.notes)
    if outside := int((state.observations.status == OUTSIDE).sum()):
        notes.append(
            f"Of the history, {display.count(outside, 'run')} outside today's ranges or grids. "
            "Such runs are kept, and never recommended."
        )
    return tuple(notes)


def _covered(state: State) -> bool:
    """Whether the space is small enough to list, and all its questions have been asked."""
    universe, observations = state.universe, state.observations
    if universe is None or observations.size < len(universe.ids):
        return False
    return bool(observations.has(universe.ids).all())


def _plan(rng: np.random.Generator, state: State, n: int) -> State:
    """Refill the queue from the method. If it has nothing new and no run is out, ask at random."""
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
    else:  # A method's memory may be older than a constraint.
        points = points.take(_allowed(state.problem, points))
    points = points if state.problem.noisy else state.observations.unasked(points)
    return points.take(_affordable(state, points.level)) if state.problem.levels else points


def _queued(problem: Problem, observations: Observations, plan: Plan) -> _Queue:
    x, y, xi, level = plan.waiting(observations.size)
    questions = zip(problem.first.records(x), problem.second.records(y), xi.records(), strict=True)
    names = problem.levels or (None,)
    runs = tuple(
        Run(observations.size + i, *question, fidelity=names[level[i]])
        for i, question in enumerate(questions)
    )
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
    return state, [replace(r, x=_copied(r.x), y=_copied(r.y), xi=_copied(r.xi)) for r in runs]


def _copied(values: Values) -> Values:
    return {name: list(v) if isinstance(v, list) else v for name, v in values.items()}


def _rederived(problem: Problem, run: Run) -> Run:
    """``run`` with its cost and status derived afresh from its outputs, under ``problem``."""
    if run.outputs is not None:
        settled = problem.settle(run, run.outputs)
        return run if settled.cost is None and run.status == "failed" else settled
    return problem.settle(run, run.cost) if problem.modelled and run.status == "ok" else run
