"""A state from stored runs and a snapshot of the method's plan."""

from collections.abc import Sequence

import jax
import numpy as np

from ovsjax.capacity import MAX_BUDGET
from ovsjax.driver import plan as plans
from ovsjax.driver.asking import (
    queued,
    still_allowed,
)
from ovsjax.driver.exhaustive import list_questions
from ovsjax.driver.plan import Plan
from ovsjax.driver.state import State
from ovsjax.errors import OvsError
from ovsjax.methods import resolve
from ovsjax.methods.base import Method, special_features
from ovsjax.problem import Problem, Run, checks
from ovsjax.problem.observations import (
    FARTHEST,
    FARTHEST_WITHOUT_BUDGET,
    Observations,
)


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
        or not still_allowed(problem, method, plan, len(runs))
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
    queue = queued(problem, observations, plan)
    return State(
        problem, method, budget, tuple(runs), free, observations, plan, queue, universe, tolerance
    )


def _rederived(problem: Problem, run: Run) -> Run:
    """``run`` with its cost and status derived afresh from its outputs, under ``problem``."""
    if run.outputs is not None:
        settled = problem.settle(run, run.outputs)
        return run if settled.cost is None and run.status == "failed" else settled
    return problem.settle(run, run.cost) if problem.modelled and run.status == "ok" else run
