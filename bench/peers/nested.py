"""The nested loop: an outer search over x, and an inner one over y for each scenario."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import optuna
from scipy.spatial.distance import cdist

from bench.harness.jobs import Job
from bench.harness.scoring import Answer
from bench.peers.optuna_search import suggest, tpe_sampler
from bench.peers.task import Task
from bench.problems import Case, Simulator
from ovsjax.problem.scenarios.draws import Draws

OUTER_STARTUP, INNER_STARTUP = 5, 3  # Optuna's 10 would leave these short searches purely random


class Solved(NamedTuple):
    """The best trial of one inner search."""

    cost: float
    y: np.ndarray
    parameters: dict[str, float]


def search(case: Case, simulate: Simulator, job: Job) -> Iterator[Callable[[], Answer]]:
    """TPE in both loops, on common scenarios. The split depends on the budget, so there is one."""
    (budget,) = job.budgets
    task = Task(case, simulate, job.seed)
    # Scenarios, inner trials and outer trials grow together, in the ratio 1 : 2 : 4.
    scenarios = task.problem.scenarios.spread(task.rng, round((budget / 8) ** (1 / 3)))
    inner_trials = 2 * scenarios.count
    outer = optuna.create_study(sampler=tpe_sampler(job.seed, OUTER_STARTUP))
    visits: list[tuple[np.ndarray, list[Solved]]] = []
    no_y = np.zeros(task.problem.second.dimensions)
    while task.affords(scenarios.count * inner_trials, len(visits), budget):
        trial = outer.ask()
        x = task.split(np.r_[suggest(trial, [task.problem.first]), no_y])[0]
        starts = visits[outer.best_trial.number][1] if visits else [None] * scenarios.count
        solved = [
            _solve(task, x, scenarios.take([index]), inner_trials, start)
            for index, start in enumerate(starts)
        ]
        visits.append((x, solved))
        outer.tell(trial, float(np.mean([each.cost for each in solved])))
    x, solved = visits[outer.best_trial.number]
    yield functools.partial(_answer, task, x, scenarios, solved, outer.best_value)


def _solve(task: Task, x: np.ndarray, scenario: Draws, trials: int, start: Solved | None) -> Solved:
    """Search y for one scenario, beginning with the y that it has at the best x so far."""
    inner = optuna.create_study(sampler=tpe_sampler(int(task.rng.integers(2**31)), INNER_STARTUP))
    if start is not None:
        inner.enqueue_trial(start.parameters)
    tried = []
    for _ in range(trials):
        trial = inner.ask()
        y = suggest(trial, [task.problem.second])
        cost = float(task.costs(np.r_[x, y], scenario)[0])
        inner.tell(trial, cost)
        tried.append(Solved(cost, y, trial.params))
    return min(tried, key=lambda case: case.cost)


def _answer(task: Task, x: np.ndarray, known: Draws, solved: list[Solved], cost: float) -> Answer:
    """The policy takes the y of the nearest solved scenario."""
    y = np.array([case.y for case in solved])

    def decide(scenarios: Draws) -> np.ndarray:
        return task.repair(
            x, y[cdist(scenarios.features, known.features).argmin(axis=1)], scenarios
        )

    return Answer(task.problem.first.records(x[None])[0], decide, cost)
