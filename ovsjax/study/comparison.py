"""Trying several ways of deciding on the same scenarios and seeds."""

import json
import os
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import suppress
from typing import Any

from ovsjax.errors import OvsError
from ovsjax.execution.pool import Pool, prepare
from ovsjax.problem import Problem, checks
from ovsjax.simulators.outcome import Simulator
from ovsjax.storage.identity import answers
from ovsjax.storage.identity.terms import Terms
from ovsjax.storage.store import Store
from ovsjax.study.measuring.experiment import Experiment
from ovsjax.study.measuring.ranking import Comparison
from ovsjax.study.result import Result


def compare(
    problem: Problem,
    simulate: Simulator,
    plans: Mapping[str, Any],
    *,
    runs: int = 100,
    seed: int = 1,
    replications: int | None = None,
    store: str | os.PathLike[str] | None = None,
    maximize: bool | None = None,
    workers: int = 1,
    executor: Executor | None = None,
    timeout: float | None = None,
    progress: bool | None = None,
) -> Comparison:
    """Run each of ``plans`` on the same fresh scenarios, with the same seeds.

    Differences are then paired, so they are known far better than the costs themselves. A run that
    two plans share is made once, and one that a store has is not made again.

    Args:
        problem: Gives the scenarios, prices and limits.
        simulate: The simulator, as for `minimize`.
        plans: Two or more by name, each a `Result`, `Plan` or `Rule`, or what `Result.evaluate`
            returns. A plan with no ``y`` takes it from the model of the first result.
        runs: The most runs for each plan.
        seed: As for `validate`, and so are ``replications``, ``store``, ``maximize``, ``workers``,
            ``executor``, ``timeout`` and ``progress``.

    Returns:
        The `Comparison`.

    Raises:
        OvsError: As `validate` does, with the name of the plan at fault. An exception that ends
            the runs has the finished ones as ``.runs``.

    Example:
        >>> import ovsjax as ovs
        >>> problem = ovs.Problem(
        ...     first={"pipes": ovs.Integer(1, 3)},
        ...     second={"pumps": ovs.Integer(0, 1)},
        ...     scenarios=ovs.Table({"demand": [1, 3]}),
        ...     first_cost=lambda x: 5 * x["pipes"],
        ...     limits={"spare": (0, None)},
        ... )
        >>> def simulate(x, y, xi):
        ...     return {"cost": 2 * y["pumps"], "spare": x["pipes"] + y["pumps"] - xi["demand"]}
        >>> plans = {
        ...     "today": ovs.Plan({"pipes": 3}, {"pumps": 0}),
        ...     "new": ovs.Plan({"pipes": 2}, {"pumps": lambda xi: int(xi["demand"] > 2)}),
        ...     "cheap": ovs.Plan({"pipes": 1}, {"pumps": 0}),
        ... }
        >>> found = ovs.compare(problem, simulate, plans)
        >>> found.best, found.difference("today", "new"), found["cheap"].reliability
        ('new', (4.0, 4.0, 4.0), 0.5)
    """
    if not isinstance(problem, Problem) or not isinstance(plans, Mapping) or len(plans) < 2:
        raise OvsError(
            "compare takes a Problem, a simulator and a dict of two or more plans by name, such as "
            "{'new': result, 'today': plan}. To try just one, use validate."
        )
    plans = {checks.name(name, "Each plan"): plan for name, plan in plans.items()}
    prepare(simulate, problem)
    pool = Pool(simulate, workers=workers, executor=executor, timeout=timeout)
    experiment = Experiment(
        problem,
        plans,
        runs=runs,
        seed=seed,
        replications=replications,
        store=store,
        maximize=maximize,
    )
    with experiment.guarded():
        comparison = Comparison(experiment.measure(pool, progress))
    for name, plan in plans.items():
        if isinstance(plan, Result) and experiment.is_own(plan):
            _keep(problem, plan, name, comparison)
            if plan.validation is None:  # One from `validate` may be narrower.
                experiment.remember(plan, comparison[name])
    return comparison


def _keep(problem: Problem, result: Result, name: str, comparison: Comparison) -> None:
    """Keep the summary with the result and in its store, under the identity of its policy."""
    policy = answers.policy_identity(result._outline())
    summary = comparison.summary() | {"policy": policy, "own": name}
    result._comparisons.append(summary)
    if result.store is None:
        return
    key, runs = json.dumps([policy, list(comparison)]), result.state.runs
    with suppress(OvsError), Store(result.store).transaction(write=True) as stored:
        answers.put_finding(stored, "comparison", key, summary, Terms(problem), runs)
