"""Plain random search over (x, y) that keeps its best run."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from bench.harness.jobs import Job
from bench.harness.scoring import Answer
from bench.peers.task import Task
from bench.problems import Case, Simulator


def search(case: Case, simulate: Simulator, job: Job) -> Iterator[Callable[[], Answer]]:
    """Each run has a uniform x, a fresh scenario, and the allowed y nearest a uniform one."""
    task = Task(case, simulate, job.seed)
    problem, rng, count = task.problem, task.rng, job.budgets[-1]
    x, scenarios = problem.first_region.sample(rng, count), problem.scenarios.sample(rng, count)
    points = np.hstack([x, problem.second.sample(rng, count)])[:, : task.dimensions]
    costs = np.full(count, np.inf)
    for start, budget in zip((0, *job.budgets), job.budgets, strict=False):
        for run in range(start, budget):
            (costs[run],) = task.costs(points[run], scenarios.take([run]))
        yield functools.partial(task.answer, points[costs.argmin()], float(costs.min()))
