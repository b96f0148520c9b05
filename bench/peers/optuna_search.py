"""Optuna over (x, y), averaging a few scenarios a trial."""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import optuna

from bench.harness.jobs import Job
from bench.harness.scoring import Answer
from bench.peers.task import Task, compress
from bench.problems import Case, Simulator
from ovsjax.problem.space import Space

# Of 5 and 10 scenarios a trial, 5 did better at 200 runs and 10 at 600, on seeds 1000 to 1005.
SMALL_STUDY, FEW_SCENARIOS, MORE_SCENARIOS = 200, 5, 10
LOGARITHMIC_ABOVE = 1e-3  # of the first trial's cost

optuna.logging.set_verbosity(optuna.logging.ERROR)


def tpe_sampler(seed: int, startup: int = 10) -> optuna.samplers.BaseSampler:
    return optuna.samplers.TPESampler(seed=seed, multivariate=True, n_startup_trials=startup)


def suggest(trial: optuna.Trial, spaces: Sequence[Space]) -> np.ndarray:
    """The trial's unit coordinates. Optuna sees a discrete variable as an ordered integer."""
    return np.array(
        [
            trial.suggest_float(name, 0, 1)
            if variable.size is None
            else trial.suggest_int(name, 0, variable.size - 1) / (variable.size - 1)
            for space in spaces
            for name, variable in space.elements.items()
        ]
    )


def _search(
    sampler: Callable[[int], optuna.samplers.BaseSampler],
    case: Case,
    simulate: Simulator,
    job: Job,
) -> Iterator[Callable[[], Answer]]:
    """All trials meet the same stratified scenarios, so that luck does not pick the winner."""
    task = Task(case, simulate, job.seed)
    study = optuna.create_study(sampler=sampler(job.seed))
    trial_runs = FEW_SCENARIOS if job.budgets[-1] <= SMALL_STUDY else MORE_SCENARIOS
    common = task.problem.scenarios.spread(task.rng, trial_runs)
    points: list[np.ndarray] = []
    means: list[np.ndarray] = []
    for budget in job.budgets:
        while task.affords(trial_runs, len(means), budget):
            trial = study.ask()
            points.append(suggest(trial, task.spaces))
            means.append(task.costs(points[-1], common).mean())
            unit = float(means[0]) * LOGARITHMIC_ABOVE
            study.tell(trial, float(compress(means[-1], unit > 0, unit)))
        best = int(np.argmin(means))
        yield functools.partial(task.answer, points[best], float(means[best]))


tpe_search = functools.partial(_search, tpe_sampler)
gp_search = functools.partial(_search, lambda seed: optuna.samplers.GPSampler(seed=seed))
