"""Four of SimOpt's problems with one stage: ovsjax beside SimOpt's ASTRO-DF and Optuna's GP.

Every method gets the same box and the same number of replications. Its answer is then scored on
fresh replications, which are the same for all answers. Each study is saved when it ends, and a
later call goes on from there. Shards can share a folder. This needs the extras ``bench`` and
``tabulate``.

Facility sizing limits the chance of a stockout, which ovsjax is told as a limit on a mean. The two
peers cannot take such a limit. They pay a penalty for each stockout instead, at the price that puts
their optimum on the limit.
"""

import argparse
import functools
import itertools
import json
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.base import Objective, RepResult, Solution
from simopt.models import dynamnews, facilitysizing, ironore, san
from simopt.solvers.astrodf import ASTRODF

from bench.harness import jobs, machine, releases
from bench.harness.records import append_line
from bench.peers import comparison

FILE, SEEDS, BUDGET = "one-stage.jsonl", range(5), 300
SCORING_STREAM, FIRST_STUDY_STREAM = 0, 3  # of SimOpt's generator


class Task(NamedTuple):
    """A problem of SimOpt's, and the range of each of its variables.

    Attributes:
        kind: SimOpt's class.
        low: The lower end of each variable.
        high: The upper end, which SimOpt leaves open. The box holds SimOpt's starting point.
        scored_by: The number of fresh replications that score an answer.
        penalty: The peers' price for the problem's stochastic constraint, if it has one.
    """

    kind: Any
    low: float
    high: float
    scored_by: int
    penalty: float = 0.0


TASKS = {
    "facility-sizing": Task(facilitysizing.FacilitySizingTotalCost, 0, 400, 20000, penalty=1160),
    "activity-network": Task(san.SANLongestPath, 0.01, 10, 2000),
    "iron-ore": Task(ironore.IronOreMaxRevCnt, 10, 200, 2000),
    "dynamic-newsvendor": Task(dynamnews.DynamNewsMaxProfit, 0, 10, 2000),
}


def replications(task: Task, x: Any, stream: int, count: int = 1, first: int = 0) -> Any:
    """The cost of each replication at x, and its excess over the constraint, which is 0 if none.

    Args:
        task: The problem. Where SimOpt maximises a profit, the cost is its negative.
        x: The decision.
        stream: The stream of random numbers.
        count: The number of replications.
        first: The number of the first replication within the stream.
    """
    problem = task.kind()
    solution = Solution(tuple(map(float, x)), problem)
    solution.attach_rngs(_generators(stream, range(problem.model.n_rngs), first), copy=False)
    problem.simulate(solution, count)
    excess = solution.stoch_constraints[:, 0] if task.penalty else np.zeros(count)
    return -problem.minmax[0] * solution.objectives[:, 0], excess


def astro_df(task: Task, budget: int, seed: int) -> Any:
    """SimOpt's trust-region solver, from the problem's starting point.

    It has its defaults, except that it sees no gradients, as the other methods see none.
    """

    class Boxed(task.kind):  # type: ignore[name-defined]
        lower_bounds = property(lambda self: (task.low,) * self.dim)
        upper_bounds = property(lambda self: (task.high,) * self.dim)

        def replicate(self, x: tuple) -> RepResult:
            result = super().replicate(x)
            if not task.penalty:
                return result
            cost = result.objectives[0].value()
            return RepResult(
                [Objective(cost + task.penalty * result.stochastic_constraints[0].value())]
            )

    problem = Boxed(fixed_factors={"budget": budget})
    solver = ASTRODF(fixed_factors={"use_gradients": False})
    stream, used = FIRST_STUDY_STREAM + seed, problem.model.n_rngs
    solver.solution_progenitor_rngs = _generators(stream, range(used))
    solver.attach_rngs(_generators(stream, range(used, used + 3)))
    return solver.run(problem)[0][-1].x


def optuna_gp(task: Task, budget: int, seed: int) -> Any:
    """Optuna's GP sampler, with one replication a trial.

    Optuna's own best trial is the luckiest. So the answer is the trial with the lowest mean under
    a Gaussian process that is fitted to all of them.
    """
    import optuna
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, count = (
        optuna.create_study(sampler=optuna.samplers.GPSampler(seed=seed)),
        task.kind().dim,
    )
    units, costs = np.empty((budget, count)), np.empty(budget)
    for run in range(budget):
        trial = study.ask()
        units[run] = [trial.suggest_float(f"x{i}", 0, 1) for i in range(count)]
        x = task.low + (task.high - task.low) * units[run]
        (cost,), (excess,) = replications(task, x, FIRST_STUDY_STREAM + seed, first=run)
        costs[run] = cost + task.penalty * excess
        study.tell(trial, costs[run])
    kernel = 1.0 * kernels.Matern(np.ones(count), (0.02, 100), nu=2.5) + kernels.WhiteKernel(0.1)
    means = GaussianProcessRegressor(kernel, normalize_y=True).fit(units, costs).predict(units)
    return task.low + (task.high - task.low) * units[means.argmin()]


def ovsjax(task: Task, budget: int, seed: int) -> Any:
    """The default method. It is told no formula, so it learns the whole cost as the peers do."""
    import ovsjax as ovs

    names, runs = [f"x{i}" for i in range(task.kind().dim)], itertools.count()
    problem = ovs.Problem(
        first=dict.fromkeys(names, ovs.Real(task.low, task.high)),
        limits={"excess": ovs.Limit(high=0, mean_over="replications")} if task.penalty else None,
        noisy=True,
    )

    def simulate(x: Any, y: Any, xi: Any) -> dict[str, float]:
        point = [x[name] for name in names]
        (cost,), (excess,) = replications(task, point, FIRST_STUDY_STREAM + seed, first=next(runs))
        return {"cost": float(cost), "excess": float(excess)}

    best = ovs.minimize(problem, simulate, budget=budget, seed=seed, progress=False).x
    return [best[name] for name in names]


METHODS: dict[str, Callable[[Task, int, int], Any]] = {
    "ovsjax": ovsjax,
    "astro-df": astro_df,
    "optuna-gp": optuna_gp,
}


def score(task: Task, x: Any) -> dict[str, Any]:
    """The mean cost and excess of x on the fresh replications, each with its standard error."""
    row: dict[str, Any] = {"x": [float(value) for value in x]}
    found = replications(task, x, SCORING_STREAM, task.scored_by)
    for name, values in zip(("cost", "excess"), found, strict=True):
        row |= {name: values.mean(), f"{name}_error": values.std(ddof=1) / np.sqrt(len(values))}
    return row


def _generators(stream: int, substreams: range, replication: int = 0) -> list[MRG32k3a]:
    return [MRG32k3a(s_ss_sss_index=[stream, substream, replication]) for substream in substreams]


def _stored(file: Path) -> list[dict[str, Any]]:
    lines = file.read_text().splitlines() if file.exists() else []
    return [json.loads(line) for line in lines if line.endswith("}")]


def _study(job: jobs.Job) -> dict[str, Any]:
    task, start = TASKS[job.problem], time.process_time()
    x = METHODS[job.method](task, job.budgets[-1], job.seed)
    seconds = round(time.process_time() - start, 1)
    return score(task, x) | {"seconds": seconds}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--problems", nargs="+", choices=TASKS, default=list(TASKS))
    add("--methods", nargs="*", choices=METHODS, default=list(METHODS))
    add("--budget", type=int, default=BUDGET)
    jobs.add_sharing(parser)
    options = parser.parse_args(arguments)
    options.out.mkdir(parents=True, exist_ok=True)
    file, commit, failures = options.out / FILE, machine.commit(), 0
    source = {"commit": commit, "machine": machine.describe(("simoptlib", "optuna", "jax"))}
    budgets = dict.fromkeys(options.problems, (options.budget,))
    wanted = jobs.crossed(budgets, options.methods, options.seeds or SEEDS)
    for job in jobs.in_shard(wanted, options.shard):
        row = {"problem": job.problem, "budget": options.budget}
        row |= {"method": job.method, "seed": job.seed}
        if not any(row.items() <= stored.items() for stored in _stored(file)):
            row |= jobs.guarded(functools.partial(_study, job))
            failures += "error" in row
            if "error" not in row:
                append_line(file, json.dumps(row | source))
    print(comparison.one_stage(_stored(file)))
    jobs.report_failures(failures)


if __name__ == "__main__":
    releases.keep_compiled_code()
    main()
